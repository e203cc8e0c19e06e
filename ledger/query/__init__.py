"""A user's read-only SQL: the views that it may read, and the sandbox that it runs in."""
