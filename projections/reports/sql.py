"""Conditions over the journal's postings, and the sums on which they are quick to test."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from projections.projection import Projection

_OPTIONAL_COLUMNS = ("group", "portfolio", "movement", "tier", "step", "prior_period", "event")


_answered: WeakKeyDictionary[object, dict[str, Sequence[tuple[Any, ...]]]] = WeakKeyDictionary()


def rows_of(projection: Projection, query: str) -> Sequence[tuple[Any, ...]]:
    """Sum the journal, unless that was done before: a projection never changes, and notes repeat sums."""
    answered = _answered.setdefault(projection.sql, {})
    if query not in answered:
        answered[query] = projection.sql.execute(query).fetchall()
    return answered[query]


def literal(text: str) -> str:
    """Quote text, a user's included, for SQL."""
    return "(" + " || chr(0) || ".join("'" + part.replace("'", "''") + "'" for part in text.split("\0")) + ")"


def day(on: date) -> str:
    return f"DATE '{on.isoformat()}'"


def among(column: str, values: Iterable[str]) -> str:
    listed = ", ".join(map(literal, values))
    return f'"{column}" IN ({listed})' if listed else "false"


def under(*accounts: str, column: str = "account") -> str:
    """Match the accounts and those beneath them."""
    return any_of(*(f"starts_with({column} || '.', {literal(account + '.')})" for account in accounts))


def moved(*movements: str) -> str:
    return among("movement", movements)


def any_of(*conditions: str) -> str:
    return "(" + (" OR ".join(f"({condition})" for condition in conditions) or "false") + ")"


def all_of(*conditions: str) -> str:
    return " AND ".join(f"({condition})" for condition in conditions if condition != "true") or "true"


def none_of(*conditions: str) -> str:
    return f"NOT {any_of(*conditions)}"


def dated(start: date | None, end: date) -> str:
    return f"date BETWEEN DATE '{start or date.min}' AND DATE '{end}'"


OPENING = moved("transition", "opening_balance")
"""Postings that are opening equity, and no part of a period's result."""


def of_groups(condition: str) -> str:
    """Match the groups that meet a condition over the view `groups`."""
    return f'"group" IN (SELECT "group" FROM groups WHERE {condition})'


def columns_in(conditions: Iterable[str]) -> str:
    """List the columns, besides accounts and amount, that a sum must keep to test some conditions."""
    mentioned = set(re.findall(r"\w+", " ".join(conditions)))
    return ", ".join(["date", "currency", *(f'"{name}"' for name in _OPTIONAL_COLUMNS if name in mentioned)])


def summed_postings(conditions: Iterable[str]) -> str:
    """A subquery like `postings`, summed over the columns that no condition mentions.

    Millions of entries are read once, and the conditions are then tested on a few thousand rows.
    """
    kept = columns_in(conditions)
    return f"""(
        WITH sums AS MATERIALIZED
            (SELECT {kept}, debit, credit, sum(amount) AS amount FROM journal GROUP BY ALL)
        SELECT {kept}, debit AS account, credit AS against, amount FROM sums
        UNION ALL SELECT {kept}, credit, debit, -amount FROM sums)"""
