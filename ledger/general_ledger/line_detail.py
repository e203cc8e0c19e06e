"""Reconcile a ledger's lines: set out both sides over the same days, match them, and list the breaks."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import duckdb
import numpy as np
import pyarrow as pa

from ledger.general_ledger.matching import match
from ledger.general_ledger.pairing import OpenLines
from ledger.general_ledger.postings import summarised
from ledger.general_ledger.scope import Scope
from ledger.general_ledger.sql import exists, store, value, values
from projections.dates import Calendar, day_of, month_end, month_of
from projections.reports.sql import day


def holds_drafts(sql: duckdb.DuckDBPyConnection, calendar: Calendar) -> bool:
    """Tell whether the ledger has loaded unsealed entries.

    One of their references shows it. Failing that, most accounts of the first open period must come closer
    to the ledger with them than without.
    """
    if exists(sql, "FROM postings_out WHERE status = 'draft' AND (reference IN (SELECT found FROM ledger) "
                   "OR summary IN (SELECT found FROM ledger))"):  # fmt: skip
        return True
    if not (first := value(sql, "SELECT min(date) FROM postings_out WHERE status = 'draft'")):
        return False
    in_period = f"date BETWEEN {day(calendar.start(first))} AND {day(calendar.end(first))}"
    known = "SELECT unnest([reference, summary]) FROM postings_out"
    referred = exists(sql, f"FROM ledger WHERE found IN ({known})")
    share = value(sql, f"""
        SELECT avg((abs(unclaimed - drafted) < abs(unclaimed))::INTEGER) FROM (
            SELECT sum(unclaimed) AS unclaimed, sum(drafted) AS drafted FROM (
                SELECT account, currency, amount AS unclaimed, 0 AS drafted FROM ledger
                WHERE {in_period} AND charted AND found NOT IN ({known})
                UNION ALL SELECT account, currency, if(status = 'draft' OR {referred}, 0, -amount),
                                 if(status = 'draft', amount, 0) FROM postings_out WHERE {in_period}
            ) GROUP BY account, currency
        ) WHERE drafted <> 0""")  # fmt: skip
    return bool(share and share > 0.5)


def with_brought_forward(sql: duckdb.DuckDBPyConnection, scope: Scope, calendar: Calendar) -> Scope:
    """Start where the ledger's opening balances stand, if they stand for earlier entries of ours."""
    sql.execute("""
        UPDATE ledger SET opening = false
        WHERE opening AND (found <> '' OR description IN (SELECT description FROM postings_out))
    """)
    if not (
        opened := value(sql, f"SELECT max(date) FROM ledger WHERE opening AND date <= {day(scope.cut_off)}")
    ):
        return scope
    on_the_eve = calendar.end(opened) == opened and opened < scope.cut_off
    start = opened + timedelta(on_the_eve)
    if not exists(sql, f"FROM postings_out WHERE date < {day(start)}") or start < (scope.start or start):
        return scope
    # Balances that a file of several years brought forward earlier are part of the latest ones.
    sql.execute(f"""
        CREATE TEMP TABLE brought_forward AS FROM ledger WHERE opening AND date <= {day(opened)}
        AND date > (SELECT coalesce(max(date), {day(date.min)}) FROM ledger
                    WHERE NOT opening AND date < {day(calendar.yearly.start(start))});
        DELETE FROM ledger WHERE id IN (SELECT id FROM brought_forward)
    """)
    return replace(scope, start=start, brought_forward=True)


def reconcile_lines(
    sql: duckdb.DuckDBPyConnection, scope: Scope, calendar: Calendar, tolerance: Decimal
) -> list[str]:
    """Fill `balances` and `breaks`, and return notes."""
    _create_days(sql, scope, calendar)
    _create_sides(sql, scope)
    notes = match(OpenLines(sql), tolerance)
    sql.execute(f"""
        INSERT INTO balances SELECT {scope.closed("o.account")}, currency, sum(amount), 0
        FROM ours o WHERE counted GROUP BY ALL;
        INSERT INTO balances SELECT {scope.closed("t.account")}, currency, 0, sum(amount)
        FROM theirs t WHERE counted AND charted GROUP BY ALL
    """)
    _list_breaks(sql, scope)
    if scope.start and scope.brought_forward:
        _compare_brought_forward(sql, scope, scope.start - timedelta(1))
    return notes


def _create_days(sql: duckdb.DuckDBPyConnection, scope: Scope, calendar: Calendar) -> None:
    """Give each date its period. The start and the cut-off divide a period that they fall in."""
    dates = values(sql, "SELECT date FROM ledger UNION SELECT date FROM postings_out")
    days = np.array([day_of(on) for on in dates], np.int64)
    first, last = day_of(scope.start or date.min), day_of(scope.cut_off)
    periods, year_ends = calendar.ends(days), calendar.yearly.ends(days)
    for divide in (last, first - 1):
        periods = np.where(days <= divide, np.minimum(periods, divide), periods)
    year_starts = month_end(month_of(year_ends) - 12) + 1
    columns = {"date": days, "period": periods, "year_start": year_starts, "year_end": year_ends}
    table = pa.table({name: pa.array(of.astype(np.int32), pa.date32()) for name, of in columns.items()})
    store(sql, "days", table.append_column("counted", pa.array((days >= first) & (days <= last))))


def _create_sides(sql: duckdb.DuckDBPyConnection, scope: Scope) -> None:
    """Take each close as the ledger mostly has it: entry by entry, or as our summary."""
    sql.execute(f"""
        CREATE TEMP TABLE in_summary AS
        SELECT summary, avg((reference IN (SELECT found FROM ledger))::INTEGER) < 0.5 AS mostly
        FROM postings_out WHERE {scope.entries} AND summary IN (SELECT found FROM ledger) GROUP BY ALL;

        CREATE TEMP TABLE summary_lines AS {summarised("summary IN (SELECT summary FROM in_summary)")};

        CREATE TEMP TABLE loaded_twice AS
        SELECT reference AS key, account, currency, amount
        FROM postings_out JOIN in_summary USING (summary) WHERE mostly UNION ALL
        SELECT reference, account, currency, amount
        FROM summary_lines JOIN in_summary USING (summary) WHERE NOT mostly;

        CREATE TEMP TABLE ours AS
        SELECT *, reference AS key FROM (
            SELECT *, xor(id, 1) AS other, false AS summarised FROM postings_out
            WHERE {scope.entries} AND summary NOT IN (SELECT summary FROM in_summary WHERE mostly)
            UNION ALL BY NAME SELECT *, true AS summarised FROM summary_lines
            WHERE summary IN (SELECT summary FROM in_summary WHERE mostly)
        ) JOIN (SELECT date, period, counted FROM days) USING (date);

        CREATE TEMP TABLE theirs AS
        SELECT id, line, reference, date, period, counted, account, charted, currency, amount, description,
               if(found IN (SELECT key FROM ours UNION ALL SELECT key FROM loaded_twice), found, NULL) AS key,
               found <> '' AS from_export
        FROM ledger JOIN days USING (date) WHERE amount <> 0
    """)


def _list_breaks(sql: duckdb.DuckDBPyConnection, scope: Scope) -> None:
    """A pair is one break, or one in each of two balances if its lines stand in different ones."""
    sql.execute(f"""
        INSERT INTO breaks BY NAME
        WITH placed AS (
            SELECT *, {scope.closed("p.o.account", "p.o.date")} AS our_balance,
                   {scope.closed("p.t.account", "p.t.date")} AS their_balance,
                   coalesce(o.counted, false) AS ours_counts,
                   coalesce(t.counted AND t.charted, false) AS theirs_counts,
                   abs(if(kind = 'amount', o.amount - t.amount, coalesce(o.amount, t.amount))) AS size
            FROM pairs p
        ), sided AS (
            SELECT *, true AS ours_here,
                   theirs_counts AND (our_balance, o.account) = (their_balance, t.account) AS theirs_here
            FROM placed WHERE ours_counts
            UNION ALL SELECT *, false, true FROM placed
            WHERE theirs_counts
              AND NOT (ours_counts AND (our_balance, o.account) = (their_balance, t.account))
        )
        SELECT kind, size, coalesce(o.currency, t.currency) AS currency,
               if(ours_here, o.account, t.account) AS account, if(ours_here, o.date, t.date) AS date,
               if(ours_here, our_balance, their_balance) AS balance_of,
               coalesce(nullif(o.reference, ''), t.reference, '') AS reference,
               if(ours_here, o.amount, 0) AS subledger, if(theirs_here, t.amount, 0) AS general_ledger,
               t.line AS line, o."group" AS "group", o.source AS source,
               coalesce(o.entry, (SELECT any_value(entry) FROM ours WHERE key = t.key)) AS entry,
               CASE WHEN kind = 'timing' THEN format('Dated {{}} here and {{}} in the ledger', o.date, t.date)
                    WHEN kind = 'account' THEN format('Belongs in {{}}, posted to {{}}', o.account, t.account)
                    ELSE coalesce(o.description, nullif(t.description, ''),
                                  if(o.summarised, 'Total for the period', ''))
               END AS note
        FROM sided
    """)


def _compare_brought_forward(sql: duckdb.DuckDBPyConnection, scope: Scope, eve: date) -> None:
    sql.execute(f"""
        CREATE TEMP TABLE opening AS
        SELECT account, currency, sum(subledger) AS subledger, sum(general_ledger) AS general_ledger FROM (
            SELECT {scope.closed("p.account")} AS account, currency, amount AS subledger, 0 AS general_ledger
            FROM postings_out p WHERE {scope.entries} AND date <= {day(eve)}
            UNION ALL SELECT {scope.closed("b.account", day(eve))}, currency, 0, amount
            FROM brought_forward b WHERE charted
        ) GROUP BY ALL;
        INSERT INTO balances FROM opening;
        INSERT INTO breaks BY NAME
        SELECT *, 'balance' AS kind, account AS balance_of, {day(eve)} AS date, '' AS reference,
               abs(subledger - general_ledger) AS size, 'Balance brought forward' AS note
        FROM opening WHERE subledger <> general_ledger
    """)
