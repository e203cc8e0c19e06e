"""What a register may well mean otherwise than it was read. Each draws a warning, and is taken as written."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import Array, to_numpy
from ledger.intake.grid import matching
from ledger.registers.history import ItemHistory
from ledger.registers.snapshot import Snapshot

_NOT_GROSS = re.compile(r"\bnet of (?:re-?ins\w+|r/?i\b)|\breinsurers?\W*s? share\b|\bceded\b", re.IGNORECASE)
_NEVER_ON_RISK = r"(?i)^(?:quot|ntu\b|not taken|void|declin|reject|propos|draft)"
_ENDED_EARLY = r"(?i)^(?:cancel|canx|laps|terminat|storn|r[ée]sili)"


def warn_if_net(file: Snapshot) -> None:
    """The issued groups hold gross figures. Net ones would have the treaties taken off twice."""
    title = " ".join(cell for row in file.table.above for cell in row)
    if (found := _NOT_GROSS.search(title)) and "gross" not in title.casefold():
        file.warn(f"its title says '{found[0]}', and its amounts were taken as gross of reinsurance.")


def warn_of_spellings(file: Snapshot, keys: pa.Array, history: ItemHistory, others: ItemHistory) -> None:
    """A spreadsheet turns policy 00417 into 417, which would then be counted twice."""
    new = np.flatnonzero(~history.known)
    if not len(new):
        return
    in_book = history.state.rows.select(others.definition).column("name").cast(keys.type)
    every = pa.concat_arrays([in_book, keys])
    alike = to_numpy(pc.index_in(_plain(every), _plain(keys.take(new))), -1)
    places = np.flatnonzero(alike >= 0)
    places = places[places != len(in_book) + new[alike[places]]]
    twins = np.full(len(keys), -1)
    twins[new[alike[places]]] = places
    file.name_rows(
        twins >= 0,
        f"these were each taken as a new {history.field}, but differ from another only in case or leading "
        "zeros. If they are the same, it is now counted twice",
        lambda row: f"{keys[row]} and {every[twins[row]]}",
    )


def _plain(keys: pa.Array) -> pa.Array:
    return pc.ascii_ltrim(pc.ascii_lower(keys), "0")


def warn_of_statuses(file: Snapshot, names: pa.Array, has_premium: Array, runs_on: Array) -> None:
    """A policy's status changes nothing, so its row must show a cancellation in its cover and premium."""
    if column := file.table.find("status", "policy_status", "contract_status", "statut"):
        cells = file.table.cells(column)
        file.name_rows(
            has_premium & (matching(cells, _NEVER_ON_RISK) | (matching(cells, _ENDED_EARLY) & runs_on)),
            "a status is not read, so these earn the premium in their row until the end of its cover. "
            "Give the last day of cover and the premium that is kept, or leave out one that was never bound",
            lambda row: f"{names[row]} is {cells[row]}",
        )
