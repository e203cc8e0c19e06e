"""A group's contracts and their remaining cover: recognition, expected flows, units, premiums and cash."""
