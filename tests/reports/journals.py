"""A projection over entries typed into a test, and ways to read a report."""

from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import pyarrow as pa

from ledger.replay import database, views
from projections.policy import Policies

TEXT = ("group", "debit", "credit", "currency", "movement", "tier", "step", "portfolio")
SCHEMA = pa.schema(
    {
        **dict.fromkeys(TEXT, pa.string()),
        "date": pa.date32(),
        "amount": pa.decimal128(18, 3),
        "prior_period": pa.bool_(),
        "event": pa.int64(),
    }
)


def entry(on, debit, credit, amount, movement="interest", **more):
    given = {"date": date.fromisoformat(on), "amount": Decimal(str(amount)), "movement": movement, **more}
    defaults = {**dict.fromkeys(TEXT, ""), "group": "G", "currency": "EUR", "prior_period": False}
    return {**defaults, "debit": debit, "credit": credit, **given}


def projection_of(entries, as_of, start=None, settings=None):
    """A group whose name starts with `held` is reinsurance; `short` and `fund` name the other models."""
    sql = database.connect()
    sql.from_arrow(pa.Table.from_pylist(entries, SCHEMA)).create("typed")
    groups = """SELECT DISTINCT "group", portfolio, currency, starts_with("group", 'held') AS held,
        CASE WHEN starts_with("group", 'short') THEN 'premium_allocation'
             WHEN starts_with("group", 'fund') THEN 'variable_fee' ELSE 'general' END AS model FROM typed"""
    tiers = "SELECT 0 AS nominal, 0 AS locked_value, 0 AS current_value, 0 AS accumulated_oci"
    policies = Policies({"calendar": "yearly", **(settings or {})})
    views.publish(
        sql, views.Views("FROM typed", tiers, groups, policies, 1), 3, by_tier=True, with_tiers=True
    )
    return SimpleNamespace(
        sql=sql,
        as_of=date.fromisoformat(as_of),
        start=start and date.fromisoformat(start),
        policies=policies,
        context={"position": "1"},
        notices=[],
        closed_through=None,
        transition_approaches={},
        steps=list,
        schedules_on=lambda on, groups: [],
        last_event=lambda through: None,
    )


def periods(table):
    return [name for name in table.data.column_names if name[0].isdigit()]


def figures(table, line, **matching):
    """A line's figures by period. A line that is left out is all zeros."""
    found = [row for row in table.rows() if {"line": line, **matching}.items() <= row.items()]
    assert len(found) <= 1
    return [found[0][name] if found else Decimal(0) for name in periods(table)]


def unlinked(projection, table):
    """List the figures that are not the sum of the postings that their source names."""
    table, wrong = table.for_people(), []
    rows = table.rows()
    for (row, column), source in table.sources.items():
        holder = projection.replay(source.settings) if source.settings else projection
        span = f"date BETWEEN '{source.start or date.min}' AND '{source.end}'"
        query = f"SELECT coalesce(sum(amount), 0) FROM postings WHERE {span} AND ({source.where})"
        if abs(holder.sql.execute(query).fetchall()[0][0]) != abs(rows[row][column]):
            wrong.append((rows[row], column))
    assert table.sources
    return wrong
