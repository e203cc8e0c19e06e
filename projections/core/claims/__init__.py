"""Incurred claims: the payments expected of each, and what events do to those."""
