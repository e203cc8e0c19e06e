"""Conditions over the journal's postings, and the sums on which they are quick to test."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from uuid import uuid4

from projections.projection import Projection

_OPTIONAL_COLUMNS = ("group", "portfolio", "movement", "tier", "step", "prior_period", "event")


def literal(text: str) -> str:
    """Quote text, a user's included, for SQL."""
    return "(" + " || chr(0) || ".join("'" + part.replace("'", "''") + "'" for part in text.split("\0")) + ")"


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


@contextmanager
def summed_postings(projection: Projection, conditions: Iterable[str]) -> Iterator[str]:
    """Name a temporary table like `postings`, summed over the columns that no condition mentions.

    Millions of entries are read once, and the conditions are then tested on a few thousand rows.
    """
    mentioned = set(re.findall(r"\w+", " ".join(conditions)))
    kept = ", ".join(["date", "currency", *(f'"{name}"' for name in _OPTIONAL_COLUMNS if name in mentioned)])
    name = f"summed_{uuid4().hex}"
    projection.sql.execute(f"""
        CREATE TEMP TABLE {name} AS
        WITH sums AS MATERIALIZED
            (SELECT {kept}, debit, credit, sum(amount) AS amount FROM journal GROUP BY ALL)
        SELECT {kept}, debit AS account, credit AS against, amount FROM sums
        UNION ALL SELECT {kept}, credit, debit, -amount FROM sums""")
    try:
        yield name
    finally:
        projection.sql.execute(f"DROP TABLE {name}")
