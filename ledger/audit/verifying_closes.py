"""Comparing every close with a replay, and telling another release's rules from tampering."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import pyarrow as pa

from ledger.audit.tables import fetch
from ledger.backend import Backend
from ledger.closes.history import Close, history, in_force
from ledger.closes.stored import Manifest, read_manifest, read_table
from ledger.release import this_release
from ledger.replay.changes import changed_since
from ledger.replay.database import connect_to_shared
from ledger.replay.looking_ahead import Drafts, Step, whole_table
from ledger.replay.replayer import Replayer
from ledger.store import DamagedBookError
from ledger.wording import counted
from projections.currencies import minor_digits
from projections.errors import MeasurementError
from projections.policy import BASES, BASIS_NAMES

RATE_TOLERANCE = 1e-9
"""Tiers' rates are floats, whose last digits differ between processors. Money is compared exactly."""

_CONTENTS = {
    "entries": "entries",
    "detail": "detailed entries",
    "totals": "totals",
    "tiers": "tier values",
    "groups": "groups",
    "policy_effect": "effects of a new policy",
}

Gaps = Mapping[tuple[str, str, str], Decimal]
"""By group, currency and account: all that this release posts up to a date, less all that is sealed."""


@dataclass(frozen=True)
class Verdict:
    close: Close
    faults: Sequence[str] = ()
    """What no release can explain."""
    difference: str = ""
    """Where another release made the close, how far this one measures otherwise."""
    gaps: Gaps | None = field(default=None, repr=False)
    """None if the close could not be replayed."""


class _Unlike(NamedTuple):
    rows: int
    first: str


def verify_closes(book: Backend, replayer: Replayer) -> Iterator[Verdict]:
    """Reopened closes are replayed too: their entries may have reached the general ledger.

    `book` and its `replayer` must have no cache that they did not build themselves.
    """
    own, *others = (_Comparison(book, replayer, parallel) for parallel in (None, *BASES))
    with book.progress("Comparing the closes", len(own.places)) as advance:
        for at, place in own.places.items():
            verdict = own.verdict(place)
            for other in (other for other in others if at in other.places):
                second, under = other.verdict(other.places[at]), f"under {BASIS_NAMES[str(other.parallel)]}"
                faults = [*verdict.faults, *(f"{under}, {fault}" for fault in second.faults)]
                difference = second.difference and f" As sealed {under}: {second.difference}"
                verdict = replace(
                    verdict, faults=faults, difference=(verdict.difference + difference).strip()
                )
            yield verdict
            advance(1)


class _Comparison:
    def __init__(self, book: Backend, replayer: Replayer, parallel: str | None) -> None:
        position = len(replayer.seals)
        closes = [step for step in history(book.store, position, parallel) if isinstance(step, Close)]
        self.parallel, self.places = parallel, {close.position: place for place, close in enumerate(closes)}
        self._store, self._replayer = book.store, replayer.for_sealing()
        self._before = {
            close.position: in_force(book.store, close.position - 1, parallel) for close in closes
        }
        """By its position, the closes in force just before each."""
        if closes:
            self._replayer.inputs(position)  # Read the log in one go, and not close by close.
        self._steps = [self._step(*pair) for pair in zip(closes, [None, *closes], strict=False)]
        self._drafts = Drafts(self._replayer, self._steps, parallel)
        self._last: Verdict | None = None

    def verdict(self, place: int) -> Verdict:
        """Judge a close. They are taken in order."""
        close = self._steps[place].close
        try:
            self._last = self._judged(place) if self._follows(close) else Verdict(close, [_OUT_OF_TURN])
        except DamagedBookError as error:
            self._last = Verdict(close, [error.cause or str(error)])
        return self._last

    def _follows(self, close: Close) -> bool:
        earlier = self._before[close.position]
        after = earlier[-1].through if earlier else None
        return close.position > 1 and close.after == after and not (after and close.through <= after)

    def _step(self, close: Close, previous: Close | None) -> Step:
        if previous and self._follows(close) and self._before[close.position][-1:] == [previous]:
            try:
                return Step(close, changed_since(self._replayer.at(close.position - 1), previous))
            except DamagedBookError:
                pass  # The verdict on the damaged close reports it.
        return Step(close, None)

    def _judged(self, place: int) -> Verdict:
        close, changed = self._steps[place].close, self._steps[place].changed
        manifest, last = read_manifest(self._store, close), self._last
        sealed = {name: lambda name=name: read_table(self._store, [close], name) for name in _CONTENTS}
        ours = manifest.release == this_release()
        # A close by this release corrects every group for whatever another release sealed before it.
        if last is None or last.gaps is None or (ours and not self._is_ours(last.close)):
            changed = None
        unlike: dict[str, _Unlike] = {}
        gaps: Gaps = {
            key: gap
            for key, gap in ((last and last.gaps) or {}).items()
            if changed is not None and key[0] not in changed
        }
        try:
            replayed = self._drafts.of(place, changed)
            for name, parts in replayed.tables.items():
                tables = sealed[name](), whole_table(name, parts)
                if found := _unlike(*tables):
                    unlike[name] = found
                    gaps = _added(gaps, *tables) if name == "entries" else gaps
        except MeasurementError as error:
            cause = str(error).rstrip(".")
            if ours:
                return Verdict(close, [f"its events no longer replay. {cause}"])
            for name in _CONTENTS:  # Their digests must hold all the same.
                sealed[name]()
            return Verdict(close, difference=f"{_made_by(manifest)} This one cannot replay it: {cause}.")

        faults = ["it records another policy than the events adopt"] * (
            replayed.policies != manifest.policies
        )
        if not ours:
            size = _size(gaps, unlike)
            return Verdict(close, faults, size and f"{_made_by(manifest)} {size}", gaps)
        stated = self._replayer.seals[close.position - 1].metadata
        adopted = (replayed.policies.own_basis, replayed.policies.parallel_basis)
        if not self.parallel and (stated.get("basis", BASES[0]), stated.get("parallel_basis")) != adopted:
            faults.append("it seals other bases than the events adopt")
        if not self.parallel and tuple(replayed.periods) != close.periods:
            faults.append("it lists other periods than its calendar has")
        faults += [
            f"its {_CONTENTS[name]} differ from a replay of the events: "
            f"{counted(rows, 'row')}, of which {first}"
            for name, (rows, first) in unlike.items()
        ]
        return Verdict(close, faults, gaps={})

    def _is_ours(self, close: Close) -> bool:
        return read_manifest(self._store, close).release == this_release()


_OUT_OF_TURN = "it does not follow from the closes before it"


def _made_by(manifest: Manifest) -> str:
    return f"Release {manifest.release} sealed it, and this is {this_release()}."


def _size(gaps: Gaps, unlike: Mapping[str, _Unlike]) -> str:
    """State how far this release's figures are from the sealed ones; nothing if they are the same."""
    by_account: defaultdict[str, defaultdict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for (_, currency, account), gap in sorted(gaps.items()):
        by_account[currency][account] += gap
    sentences = []
    if unlike:
        tables = ", ".join(f"{_CONTENTS[name]} {found.rows:,}" for name, found in unlike.items())
        sentences.append(f"Rows that differ: {tables}.")
    for currency, accounts in sorted(by_account.items()):
        profit = -sum((gap for account, gap in accounts.items() if account.startswith("pl.")), Decimal(0))
        largest, digits = max(accounts, key=lambda account: abs(accounts[account])), minor_digits(currency)
        sentences.append(
            f"This release changes the profit of all periods so far by {profit:z,.{digits}f} {currency}, and "
            f"no account by more than {abs(accounts[largest]):,.{digits}f} ({largest})."
        )
    return " ".join(sentences)


def _added(gaps: Gaps, sealed: pa.Table, replayed: pa.Table) -> Gaps:
    query = """
        SELECT "group", currency, unnest([debit, credit]) AS account, unnest([amount, -amount]) * side AS gap
        FROM (SELECT *, -1 AS side FROM sealed UNION ALL SELECT *, 1 FROM replayed)"""
    sums = defaultdict(Decimal, gaps)
    for row in _over(
        sealed, replayed, f"SELECT * EXCLUDE gap, sum(gap) AS gap FROM ({query}) GROUP BY ALL"
    ).to_pylist():
        sums[row["group"], row["currency"], row["account"]] += row["gap"]
    return {key: gap for key, gap in sums.items() if gap}


def _unlike(sealed: pa.Table, replayed: pa.Table) -> _Unlike | None:
    if sealed.equals(replayed):
        return None
    rates = [field.name for field in sealed.schema if pa.types.is_floating(field.type)]
    exact = ", ".join(f'"{name}"' for name in sealed.schema.names if name not in rates)
    apart = [f"max({rate}) - min({rate}) > {RATE_TOLERANCE} OR count({rate}) % 2 = 1" for rate in rates]
    query = f"""
        SELECT {exact}, sum(side) AS side
        FROM (SELECT *, 1 AS side FROM sealed UNION ALL SELECT *, -1 FROM replayed)
        GROUP BY ALL HAVING {" OR ".join(["sum(side) <> 0", *apart])} ORDER BY ALL"""
    if not len(rows := _over(sealed, replayed, query)):
        return None
    [first] = rows.slice(0, 1).to_pylist()
    side = first.pop("side")
    place = "only sealed" if side > 0 else "only in the replay" if side else "at another rate"
    fields = ", ".join(f"{name} {value}" for name, value in first.items() if value)
    return _Unlike(len(rows), f"the first is {place} ({fields})")


def _over(sealed: pa.Table, replayed: pa.Table, query: str) -> pa.Table:
    with connect_to_shared() as sql:
        sql.register("sealed", sealed)
        sql.register("replayed", replayed)
        return fetch(sql, query)
