"""Reading users' files: `tables.read_table` for any table, and `events.read_events` for events.

Nothing is imported here, so that the command line can take `options` without loading the readers.
"""
