"""How much one file may hold. Each limit is far above real need, and is there for a quick, clear refusal."""

MOST_BYTES = 2_000_000_000
"""A file's size, as it is stored and once it is decompressed."""
MOST_ROWS = 20_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 400_000_000
MOST_SHEET_CELLS = 50_000_000
"""A sheet is read as one rectangle, blank cells included."""
MOST_CELL_CHARACTERS = 20_000_000
"""Room for the longest schedule, written as JSON."""
MOST_NESTING = 8
MOST_LINES = 100_000
"""Cash flows, coverage units or payments in one list."""
MOST_DIGITS = 40
MOST_TITLE_ROWS = 100
MOST_SETTINGS_BYTES = 10_000_000
