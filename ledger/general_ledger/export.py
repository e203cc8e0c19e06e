"""Balanced journals on the user's chart."""

from __future__ import annotations

from datetime import date

import duckdb

from ledger.general_ledger.chart import Chart
from ledger.general_ledger.postings import create_postings, summarised
from ledger.general_ledger.subledger import Subledger
from ledger.replay.database import connect_to_shared
from ledger.wording import counted
from projections.errors import SubledgerError
from projections.option_names import option
from projections.reports.frame import framed
from projections.reports.sql import day
from projections.table import Table


def export(subledger: Subledger, chart: Chart, *, draft: bool, summarise: bool, since: int) -> Table:
    request, closed = subledger.request, subledger.closed_through
    # Sealed entries need no replay, so they go out even while an open period cannot be measured.
    as_of = request.as_of if draft or not closed else min(request.as_of or closed, closed)
    projection = subledger.project(as_of)
    if not 0 <= since <= (position := int(projection.context["position"])):
        raise SubledgerError(f"--since is a position from 0 to {position}, not {since}")
    if request.start and request.as_of and request.start > request.as_of:
        raise SubledgerError(f"{option('--from')} {request.start} is after the as-of date, {request.as_of}")
    with connect_to_shared() as sql:
        drafts = [subledger.drafts(projection)] if draft else []
        create_postings(sql, chart, subledger.sealed, drafts, request.as_of or date.max)
        _choose(sql, f"release > {since:d} AND date >= {day(request.start or date.min)}", summarise)
        data = sql.sql("""
            SELECT reference, date, account, greatest(amount, 0) AS debit, greatest(-amount, 0) AS credit,
                   currency, description, "group", portfolio, source AS subledger_account, status
            FROM exported ORDER BY id
        """).to_arrow_table()
        counts = dict(
            sql.execute("SELECT status, count(DISTINCT reference) FROM exported GROUP BY 1").fetchall()
        )
    parts = [counted(counts.get("sealed", 0), "sealed posting")]
    parts += [counted(counts[status], status) for status in ("reversal", "draft") if status in counts]
    warnings = chart.warnings(subledger.portfolios(projection))
    if "draft" in counts:
        warnings.append("Drafts may still change. One that does gets a new reference.")
    if not draft and not subledger.ever_closed_through:
        closed_on = " on this basis" if request.basis else ""
        warnings.append(
            f"No period is closed{closed_on}, so nothing is exported. Close one, or give {option('--draft')}."
        )
    table = Table(
        "Journals for the general ledger",
        data,
        hidden=("portfolio", "subledger_account", "group") if summarise else ("portfolio", "group"),
        notes=[f"{', '.join(parts)}."],
        warnings=warnings,
    )
    return framed(projection, table)


def _choose(sql: duckdb.DuckDBPyConnection, where: str, summarise: bool) -> None:
    lines = f"FROM postings_out WHERE {where}"
    if summarise:
        lines = f"""
            SELECT * EXCLUDE (id, source), '' AS "group", '' AS portfolio, '' AS source,
                   row_number() OVER (ORDER BY release, date, currency, account) AS id
            FROM ({summarised(where)})"""
    sql.execute(f"CREATE TEMP TABLE exported AS {lines}")
