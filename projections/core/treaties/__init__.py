"""Quota shares and excess of loss: a treaty's events, derived from the business that it covers."""
