"""A claims register as new claims, payments, re-estimates, closings and reopenings."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import Array
from ledger.importers.known import Known
from ledger.importers.outcome import ImportOutcome
from ledger.intake.files import FilePath
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import listed
from ledger.registers import headings
from ledger.registers.differences import Differences
from ledger.registers.history import ItemHistory
from ledger.registers.kinds import Claims
from ledger.registers.outstanding import ListedClaims, set_claims
from ledger.registers.owners import Owners
from ledger.registers.snapshot import Snapshot
from ledger.registers.spreading import Spreading
from projections.dates import NO_DAY, day_of

_CLOSED = re.compile(
    r"c|cl|cwp|cnp|(?:re)?closed\w*|close|settled|finali[sz]ed|final|withdrawn|declined|denied|rejected"
    r"|repudiated|void|cancell?ed|nil|geschlossen|erledigt|clos|cloture|cerrado"
)
_OPEN = re.compile(
    r"o|op|r|ro|(?:re)?open\w*|new|active|pending|outstanding|reported|notified|inprogress|litigation"
    r"|inlitigation|offen|ouvert|encours|abierto"
)


def claims(path: FilePath, kind: Claims, read: ReadOptions, known: Known, *, restate: bool) -> ImportOutcome:
    required = ("claim", "paid", "occurred")
    file = Snapshot(path, read, headings.CLAIMS, required, scale=kind.scale, blank_is_zero=kind.blank_is_zero)
    if not file.has("outstanding") and not file.has("incurred"):
        file.refuse_without(file.table, "outstanding")
    as_at = file.as_at(kind.date)
    names = file.texts("claim", required=True)
    file.refuse_duplicates(names, "claim", "claim")
    occurred, reported = file.days("occurred", required=True), file.days("reported")
    for role, days in (("occurred", occurred), ("reported", reported)):
        if file.has(role):
            file.refuse(days > day_of(as_at), role, f"is after the date of the register, {as_at}")
    if file.has("reported"):
        file.refuse((reported != NO_DAY) & (reported < occurred), "reported", "is before the claim occurred")
    paid, risk = file.amounts("paid", required=True), file.amounts("risk_adjustment")
    outstanding = _outstanding(file, paid, names)
    contract_names = file.texts("contract")
    file.check()

    history = ItemHistory.of(known.state, "claim", names)
    contracts = ItemHistory.of(known.state, "contract", contract_names)
    owners = Owners(file, kind, known, occurred, np.where(contracts.known, contracts.group, history.group))
    elsewhere = contracts.known & (contracts.group != owners.key)
    file.name_rows(
        elsewhere,
        "these claims are not in their contract's group, and went to the group of their own row",
        lambda row: names[row].as_py(),
    )
    given = ListedClaims(
        occurred,
        reported,
        owners.minor(paid, "paid"),
        owners.minor(outstanding, "outstanding"),
        owners.minor(risk, "risk_adjustment"),
        pc.if_else(contracts.known & ~elsewhere, contract_names, pa.scalar(None, pa.string())),
    )
    found = Differences("claims", as_at, file, known, owners, names, history)
    spreading = Spreading(file, kind.pattern, known, owners)
    return set_claims(found, given, spreading, "claim", bulk=False, restate=restate)


def _outstanding(file: Snapshot, paid: Array, names: pa.Array) -> Array:
    """A closed claim may leave it blank. A file without it gives the incurred amount."""
    closed = _is_closed(file)
    role = "outstanding" if file.has("outstanding") else "incurred"
    if role == "incurred":
        outstanding = file.amounts("incurred", required=True) - paid
        file.made.notes.append("What is outstanding is the incurred amount less what is paid.")
    else:
        outstanding = file.amounts("outstanding", required=~closed)
        outstanding = np.where(closed, np.nan_to_num(outstanding), outstanding)
        file.name_rows(
            np.abs(file.amounts("incurred") - paid - outstanding) > 0.0151,
            "paid and outstanding, which were taken, do not add up to incurred",
            lambda row: names[row].as_py(),
        )
    file.refuse(
        closed & (np.abs(outstanding) >= 0.005), role, "leaves an amount outstanding on a closed claim"
    )
    return outstanding


def _is_closed(file: Snapshot) -> Array:
    status, words = file.coded("status")
    closed = [bool(_CLOSED.fullmatch(squash(word))) for word in words]
    if unknown := [
        w for w, shut in zip(words, closed, strict=True) if not shut and not _OPEN.fullmatch(squash(w))
    ]:
        file.warn(f"a claim whose status is {listed(unknown)} is open if it has an amount outstanding.")
    return np.array([*closed, False])[status]
