"""The input tables: the log as columns, cached in files that may be deleted at any time.

`rows` turns stored events into columns, and `keys` their names into row numbers. `segments` keeps the rows
on disk and `cache` keeps those files up to date. `state` works out what is in force at a position, and
`Inputs` serves it to the engine and the reports.
"""

from ledger.inputs.cache import differences, load_inputs
from ledger.inputs.inputs import Inputs

__all__ = ["Inputs", "differences", "load_inputs"]
