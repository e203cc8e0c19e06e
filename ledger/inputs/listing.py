"""The log as a table for people and for SQL."""

from collections.abc import Iterable, Sequence
from typing import TypedDict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import Array, pick, texts, to_arrow, whole, with_nulls
from ledger.events.topics import CODES, TYPES
from ledger.inputs.keys import find_ids, find_names
from ledger.inputs.rows import is_type
from ledger.inputs.state import State
from ledger.inputs.table import NONE
from ledger.store import Seal


class Filters(TypedDict, total=False):
    """A group's events include those that name only one of its contracts or claims; a contract's likewise."""

    group: str | None
    portfolio: str | None
    contract: str | None
    claim: str | None
    type: str | None
    id: str | None


def matching(state: State, numbers: Iterable[int] | None, filters: Filters) -> Array:
    """The rows that pass all the filters, in the order recorded."""
    table = state.rows
    rows = np.arange(len(table)) if numbers is None else np.unique(table.find(list(numbers)))
    rows = rows[rows >= 0]
    if (name := filters.get("type")) is not None:
        rows = rows[table["type"][rows] == CODES.get(name, NONE)]
    if (name := filters.get("id")) is not None:
        rows = rows[rows == find_ids(table, texts([name]))[0]]
    for field, name in (
        ("group", filters.get("group")),
        ("contract", filters.get("contract")),
        ("claim", filters.get("claim")),
    ):
        if name is not None:
            key = find_names(table, field, texts([name]))[0]
            named = _key(state, _behind_reversals(state, rows), field) == key
            rows = rows[named | (table["from_claim"][rows] == key) if field == "claim" else named]
    if (name := filters.get("portfolio")) is not None:
        portfolios, places = _portfolios(state, rows, _keys(state, rows)["group"])
        rows = rows[np.array([portfolio == name for portfolio in portfolios] + [False])[places]]
    return rows


def columns(state: State, seals: Sequence[Seal], rows: Array) -> pa.Table:
    """`group`, `contract` and `claim` are the event's own or those it implies.

    `name` is a curve's, pattern's or currency's. `reverses` is the number of the event that this one
    reverses or replaces; `reversed_by` and `reversed_in` are null while it is in force.
    """
    table, chosen = state.rows, state.rows.select(rows)
    numbers, codes, amounts = chosen["number"], chosen["type"], chosen["amount"]
    positions = numbers >> 32
    keys = _keys(state, rows)
    portfolios, portfolio_places = _portfolios(state, rows, keys["group"])
    own_name = is_type(codes, "rate_observed", "pattern_defined", "exchange_rate_observed")
    reversers = np.full(len(table), NONE, np.int32)
    reversers[state.effective.target] = state.effective.source
    target, reverser = np.where(chosen["event"] >= 0, chosen["event"], chosen["replaces"]), reversers[rows]
    return pa.table(
        {
            "number": to_arrow(numbers),
            "position": to_arrow(positions),
            "id": ids(state, rows),
            "type": pick(texts(TYPES), codes),
            "date": to_arrow(chosen["day"]).cast(pa.date32()),
            "group": _names(state, keys["group"]),
            "portfolio": pick(texts(portfolios), portfolio_places),
            "contract": _names(state, keys["contract"]),
            "claim": _names(state, keys["claim"]),
            "name": _names(state, np.where(own_name, rows, NONE)),
            "amount": with_nulls(amounts, ~np.isnan(amounts)),
            "file": _files(seals, positions, chosen["file"]),
            "line": with_nulls(chosen["line"], chosen["line"] > 0),
            "recorded_at": _moments(seals).take(to_arrow(positions - 1)),
            "user": pick(texts([seal.recorded_by for seal in seals]), positions - 1),
            "reverses": with_nulls(table["number"][target], target >= 0),
            "reversed_by": with_nulls(table["number"][reverser], reverser >= 0),
            "reversed_in": with_nulls(table["number"][reverser] >> 32, reverser >= 0),
        }
    )


def owners(state: State, rows: Array) -> pa.Table:
    """Of the `columns`, only the date and whose each event is. The rows may be in any order."""
    keys = _keys(state, rows)
    portfolios, places = _portfolios(state, rows, keys["group"])
    return pa.table(
        {
            "date": to_arrow(state.rows["day"][rows]).cast(pa.date32()),
            "portfolio": pick(texts(portfolios), places),
            **{field: _names(state, own) for field, own in keys.items()},
        }
    )


def ids(state: State, rows: Array) -> pa.Array:
    """The user's id, or else what `automatic_id` gives."""
    given, numbers = state.rows.select(rows).column("id"), state.rows["number"][rows]
    if not given.null_count:
        return given
    parts = [to_arrow(part).cast(pa.string()) for part in (numbers >> 32, (numbers & 0xFFFFFFFF) + 1)]
    prefix, dash = texts(["auto", "-"])
    return pc.coalesce(given, pc.binary_join_element_wise(prefix, *parts, dash))


def _keys(state: State, rows: Array) -> dict[str, Array]:
    """The group, contract and claim of each row. A reversal has those of the event that it reverses."""
    rows = _behind_reversals(state, rows)
    return {field: _key(state, rows, field) for field in ("group", "contract", "claim")}


def _behind_reversals(state: State, rows: Array) -> Array:
    """Put in each reversal's place the event that it reverses."""
    targets = state.rows["event"]
    while len(state.reversals.source) and (reversing := targets[rows] >= 0).any():
        rows = np.where(reversing, targets[rows], rows)
    return rows


def _key(state: State, rows: Array, field: str) -> Array:
    table = state.rows
    keys: Array = (state.last_owner if field == "group" else table[field])[rows]
    if field == "contract":
        claim = table["claim"][rows]
        of_claim = np.flatnonzero((claim >= 0) & (table["type"][rows] != CODES["claim_incurred"]))
        keys[of_claim] = table["contract"][state.last_definition[claim[of_claim]]]
    return keys


def _portfolios(state: State, rows: Array, group: Array) -> tuple[list[str], Array]:
    """Some portfolios' names, and each row's place among them or NONE. `group` has each row's key."""
    source = np.where(group >= 0, state.last_definition[group], NONE)
    source = np.where(is_type(state.rows["type"][rows], "policy_adopted", "group_opened"), rows, source)
    sources = np.flatnonzero(np.bincount(source[source >= 0]))
    names = [fields.get("portfolio", "") for fields in state.rows.select(sources).fields()]
    places = np.full(len(state.rows) + 1, NONE, np.int32)
    places[sources] = [place if name else NONE for place, name in enumerate(names)]
    return names, places[source]


def _names(state: State, keys: Array) -> pa.Array:
    if len(keys) > len(state.rows) // 8:
        return pick(whole(state.rows.column("name")), keys)
    named = keys >= 0
    return pick(state.rows.select(keys[named]).column("name"), np.where(named, np.cumsum(named) - 1, NONE))


def _files(seals: Sequence[Seal], positions: Array, places: Array) -> pa.Array:
    files: list[list[dict[str, str]]] = [
        seal.metadata["files"] if seal.kind == "events" else [] for seal in seals
    ]
    firsts = np.cumsum([0, *map(len, files)])
    return pick(texts([file["name"] for batch in files for file in batch]), firsts[positions - 1] + places)


def _moments(seals: Sequence[Seal]) -> pa.Array:
    moments = np.array([seal.recorded_at.replace(tzinfo=None) for seal in seals], "datetime64[us]")
    return to_arrow(moments.astype(np.int64)).cast(pa.timestamp("us"))
