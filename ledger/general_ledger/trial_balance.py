"""Reconcile balances. Where one posting would explain the differences on all its accounts, it is named."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby

import duckdb

from ledger.general_ledger.scope import Scope
from ledger.general_ledger.sql import exists, value
from projections.reports.sql import day

_NOTES = {
    "missing": "The difference equals this posting",
    "duplicate": "The difference equals a second copy of this posting",
    "sign": "The difference equals this posting with its sides swapped",
    "timing": "The difference equals this posting, dated after the cut-off",
    "account": "Two accounts differ by this line, in opposite directions",
}


@dataclass(frozen=True)
class _SuspectLine:
    """A line of a suspect posting, and what the fault makes of it on each side."""

    kind: str
    reference: str
    date: date
    entry: str | None
    group: str | None
    source: str | None
    account: str
    currency: str
    subledger: Decimal
    general_ledger: Decimal


def best_scope(sql: duckdb.DuckDBPyConnection, scopes: Sequence[Scope], yearly: bool) -> Scope:
    """Balances do not say what they include, so take the first scope under which the fewest differ."""

    def differing(scope: Scope) -> int:
        return int(
            value(sql, f"SELECT count(*) FROM ({_balances(scope, yearly)}) WHERE subledger <> general_ledger")
        )

    return min(scopes, key=differing) if exists(sql, "FROM ledger WHERE charted") else scopes[0]


def reconcile_balances(
    sql: duckdb.DuckDBPyConnection, scope: Scope, yearly: bool, tolerance: Decimal
) -> None:
    """Fill `balances` and `breaks`. The file holds `yearly` totals, or else balances."""
    sql.execute(f"""
        INSERT INTO balances {_balances(scope, yearly)};
        CREATE TEMP TABLE differences AS
        SELECT account, currency, subledger - general_ledger AS difference FROM balances
        WHERE abs(subledger - general_ledger) > {tolerance:f};
        CREATE TEMP TABLE suspects AS
        SELECT * REPLACE ({scope.closed("p.account")} AS account), date <= {day(scope.cut_off)} AS counted
        FROM postings_out p WHERE {scope.entries} AND EXISTS (FROM differences)
    """)
    explained: set[tuple[str, str]] = set()
    for lines in _explanations(sql):
        accounts = {(line.account, line.currency) for line in lines}
        if not accounts & explained:
            explained |= accounts
            sql.executemany(
                'INSERT INTO breaks (kind, reference, date, entry, "group", source, account, currency, '
                "subledger, general_ledger, note) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [[*vars(line).values(), _NOTES[line.kind]] for line in lines],
            )
    sql.execute(f"""
        INSERT INTO breaks BY NAME
        SELECT *, 'balance' AS kind, {day(scope.cut_off)} AS date, '' AS reference,
               'No one posting explains it' AS note
        FROM balances ANTI JOIN breaks USING (account, currency) WHERE subledger <> general_ledger;
        UPDATE breaks SET balance_of = account, size = abs(subledger - general_ledger)
    """)


def _balances(scope: Scope, yearly: bool) -> str:
    theirs = "true"
    if yearly:
        # Each year's totals begin with the balance brought forward, so only one year's count.
        up_to = f"date <= {day(scope.cut_off)}"
        theirs = f"{up_to} AND date > (SELECT max(date) - 1 FROM ledger WHERE opening AND {up_to})"
    return f"""
        SELECT account, currency, sum(subledger) AS subledger, sum(general_ledger) AS general_ledger FROM (
            SELECT {scope.closed("p.account")} AS account, currency, amount AS subledger, 0 AS general_ledger
            FROM (SELECT account, currency, date, sum(amount) AS amount FROM postings_out
                  WHERE {scope.entries} AND date <= {day(scope.cut_off)} GROUP BY ALL) p
            UNION ALL SELECT account, currency, 0, amount FROM ledger WHERE charted AND {theirs}
        ) GROUP BY ALL"""


def _explanations(sql: duckdb.DuckDBPyConnection) -> Iterator[list[_SuspectLine]]:
    """Give the suspects: whole releases, then entries, then single lines; of each, the latest first."""
    for posting, about in (("summary", "NULL, NULL"), ("reference", 'any_value(entry), any_value("group")')):
        rows = sql.execute(f"""
            WITH lines (reference, date, entry, "group", source, account, currency, counted, amount) AS (
                SELECT {posting}, date, {about}, any_value(source), account, currency, counted, sum(amount)
                FROM suspects GROUP BY ALL HAVING sum(amount) <> 0
            ), named AS (
                SELECT *, CASE WHEN difference = -amount THEN if(counted, 'duplicate', 'timing')
                               WHEN counted AND difference = amount THEN 'missing'
                               WHEN counted AND difference = 2 * amount THEN 'sign' ELSE '' END AS kind
                FROM lines LEFT JOIN differences USING (account, currency)
            )
            SELECT kind, reference, date, entry, "group", source, account, currency,
                   if(kind IN ('missing', 'sign'), amount, 0) AS ours, ours - difference
            FROM named WINDOW posting AS (PARTITION BY reference)
            QUALIFY kind <> '' AND min(kind) OVER posting = max(kind) OVER posting
                {"AND count(*) OVER posting > 2" if posting == "summary" else ""}
            ORDER BY counted DESC, kind <> 'missing', date DESC, reference
        """).fetchall()
        for _, lines in groupby((_SuspectLine(*row) for row in rows), lambda line: line.reference):
            yield list(lines)
    moved = sql.execute("""
        SELECT reference, date, entry, "group", source, here.account, there.account, currency, amount
        FROM (FROM suspects JOIN differences USING (account, currency) WHERE counted AND amount = difference
              QUALIFY row_number() OVER (PARTITION BY account, currency ORDER BY date DESC, id) = 1) here
        JOIN differences there USING (currency) WHERE there.difference = -amount
        ORDER BY date DESC, here.id, there.account
    """).fetchall()
    for reference, on, entry, group, source, here, there, currency, amount in moved:
        yield [
            _SuspectLine("account", reference, on, entry, group, source, account, currency, ours, theirs)
            for account, ours, theirs in ((here, amount, Decimal(0)), (there, Decimal(0), amount))
        ]
