"""The rules that are the same on every basis. They name accounts, and so are no part of `core`."""
