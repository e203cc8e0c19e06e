"""The views that reports read."""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING

import pyarrow as pa

from ledger.replay.database import create, create_table, create_view
from ledger.replay.result import Result
from ledger.replay.tables import PRECISION, Days, load_results
from projections.currencies import minor_digits
from projections.facts import Group
from projections.frozen import frozen
from projections.policy import Policies

if TYPE_CHECKING:
    import duckdb

_CONTENT = """concat_ws(chr(31), date, "group", debit, credit, amount::DECIMAL(38, 4), currency, movement,
    tier, prior_period, step, coalesce(event, -1))"""
_FIRST_DAY = date(1900, 1, 1)

LETTERS = {"ifrs17": "E", "us_gaap": "U"}
"""The first character of an entry's reference."""

_TIER_MONEY = ("nominal", "locked_value", "current_value", "accumulated_oci")


@frozen
class Views:
    """A SELECT for each of a `Projection`'s views, and what they were measured from."""

    journal: str
    """It has no `entry` yet."""
    tiers: str
    groups: str
    policies: Policies
    position: int


def reference(letter: str) -> str:
    """SQL for an entry's reference: a letter for its basis, its date and a hash of its content.

    Ledgers keep it, so it may never change. The letter also keeps a spreadsheet from reading it as a number,
    and 16 characters fit SAP's reference field.
    """
    return f"""{letter} || to_base(date - DATE '{_FIRST_DAY}', 32, 4)
        || to_base(('0x' || left(md5({_CONTENT}), 14))::BIGINT >> 1, 32, 11)"""


def letter_by_date(sealed: Sequence[tuple[date, str]], basis: str) -> str:
    """SQL for the letter: that of the basis on which the entry's date was `sealed`, or else of today's."""
    if all(then == basis for _, then in sealed):
        return f"'{LETTERS[basis]}'"
    cases = " ".join(f"WHEN date <= DATE '{through}' THEN '{LETTERS[then]}'" for through, then in sealed)
    return f"CASE {cases} ELSE '{LETTERS[basis]}' END"


def entry_date(entry: str) -> date | None:
    """Read the date in a reference, if it is one."""
    return _FIRST_DAY + timedelta(int(entry[1:5], 32)) if re.fullmatch("[EU][0-9A-V]{15}", entry) else None


def finest_scale(currencies: Iterable[str]) -> int:
    return max(map(minor_digits, set(currencies)), default=2)


def load(
    sql: duckdb.DuckDBPyConnection,
    groups: Sequence[Group],
    results: Sequence[Result],
    days: Days,
    policies: Policies,
    position: int,
) -> Views:
    """Load one result for each group into tables of their own."""
    prefix = f"_{uuid.uuid4().hex[:8]}"
    load_results(sql, prefix, results, days, finest_scale(result.currency for result in results))
    columns = {
        "group_id": pa.array(range(len(groups)), pa.int32()),
        "group": pa.array([group.name for group in groups], pa.string()),
        "portfolio": pa.array([group.portfolio for group in groups], pa.string()),
        "model": pa.array([group.model for group in groups], pa.string()),
        "own_currency": pa.array([group.currency for group in groups], pa.string()),
        "currency": pa.array([result.currency for result in results], pa.string()),
        "held": pa.array([group.held for group in groups], pa.bool_()),
    }
    create_table(sql, f"{prefix}_groups", pa.table(columns))
    event = "nullif(event, -1)" if any(result.entries()["event"] for result in results) else "NULL::BIGINT"
    return Views(
        journal=f"""SELECT day AS date, "group", debit, credit, amount, currency, movement, tier,
                false AS prior_period, step, portfolio, {event} AS event
            FROM {prefix}_entries JOIN {prefix}_lines ON line = id JOIN {prefix}_groups USING (group_id)""",
        tiers=f"""SELECT day AS date, "group", t.tier, reason, locked_on,
                CASE WHEN isfinite(rate) THEN rate END AS rate, nominal,
                current_value + accumulated_oci AS locked_value, current_value, accumulated_oci, currency,
                CASE WHEN isfinite(current_rate) THEN current_rate END AS current_rate, portfolio
            FROM {prefix}_tier_values v JOIN {prefix}_tiers t ON v.tier = id
            JOIN {prefix}_groups USING (group_id)""",
        groups=f'SELECT "group", portfolio, model, own_currency AS currency, held FROM {prefix}_groups',
        policies=policies,
        position=position,
    )


def publish(
    sql: duckdb.DuckDBPyConnection,
    views: Views,
    scale: int,
    letter: str = "'E'",
    *,
    by_tier: bool,
    with_tiers: bool,
) -> None:
    """Create `journal`, `postings`, `tiers` and `groups`, with all money at one scale.

    Unless `by_tier`, there is no `tier` or `entry`, and unless `with_tiers` no `tiers`, so that a query which
    needs them fails aloud.
    """
    money = f"DECIMAL({PRECISION}, {scale})"

    def columns(accounts: str, amount: str) -> str:
        entry, tier = ("entry,", "tier,") if by_tier else ("", "")
        return f"""{entry} date, "group", {accounts}, {amount} AS amount, currency, movement, {tier}
            prior_period, step, portfolio, event"""

    entries = f"SELECT {reference(letter)} AS entry, * FROM ({views.journal})"
    create_view(sql, "journal", f"SELECT {columns('debit, credit', f'amount::{money}')} FROM ({entries})")
    debits, credits = (
        columns("debit AS account, credit AS against", "amount"),
        columns("credit, debit", "-amount"),
    )
    create(sql, "VIEW", "postings", f"SELECT {debits} FROM journal UNION ALL SELECT {credits} FROM journal")
    create_view(sql, "groups", views.groups)
    if with_tiers:
        values = ", ".join(f"{name}::{money} AS {name}" for name in _TIER_MONEY)
        create(sql, "VIEW", "tiers", f"SELECT * REPLACE ({values}) FROM ({views.tiers})")
