"""The events that a book holds: their `models`, and the `stored` form that never changes.

Nothing is imported here, so that a report can read stored events without loading pydantic.
"""
