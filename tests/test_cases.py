"""The worked examples, through the command line.

A row of expected.csv is the sum of the entries to `account` (and those beneath it; `+` joins several),
credits positive, dated `from`..`to`, under the settings in `set`. `against` keeps one other side only.
"""

import csv
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from projections import engine
from projections.accounts import under
from tests.unchanging_columns import unchanging_columns

CASES = sorted(
    path.parent for path in (Path(__file__).parent.parent / "fixtures/cases").glob("*/expected.csv")
)


def figure(entries, row):
    accounts, against = row["account"].split("+"), row["against"].split("+")
    return sum(
        sign * Decimal(entry["amount"])
        for entry in entries
        if row["from"] <= entry["date"] <= row["to"] and row["group"] in ("", entry["group"])
        for side, other, sign in ((entry["credit"], entry["debit"], 1), (entry["debit"], entry["credit"], -1))
        if under(side, *accounts) and (not row["against"] or under(other, *against))
    )


def misses(case, subledger):
    @cache
    def journal(settings, as_of):
        flags = [word for pair in settings.split() for word in ("--set", pair)]
        return subledger("journal", "--as-of", as_of, "--format", "csv", *flags).rows()

    appended = subledger("append", case / "events.jsonl")
    assert appended.status == 0, appended.stderr
    rows = list(csv.DictReader((case / "expected.csv").read_text().splitlines()))
    assert rows
    last = max(row["to"] for row in rows)
    for row in rows:
        ends_a_month = (date.fromisoformat(row["to"]) + timedelta(1)).day == 1
        found = figure(journal(row["set"], last if ends_a_month else row["to"]), row)
        if abs(found - Decimal(row["amount"])) > Decimal(row["within"]):
            yield f"[{row['set']}] {row['account']} {row['from']}..{row['to']}: {found}, not {row['amount']}"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_worked_example_gives_its_figures(case, subledger):
    with unchanging_columns():
        assert list(misses(case, subledger)) == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda events: events.amount.fill(0), "read-only"),
        (lambda events: events[events.amount > 0].amount.fill(0), "read-only"),
        (lambda events: np.add.at(events.day, [-1], 1), "read-only|Changed in place: Events.day"),
    ],
    ids=["as given", "as selected", "by np.add.at"],
)
def test_a_rule_that_changes_a_column_in_place_is_caught(change, message, case_book, monkeypatch):
    measure_all = engine.measure_all

    def careless(groups, *arguments, **options):
        outcomes = measure_all(groups, *arguments, **options)
        change(groups[0].events)
        return outcomes

    monkeypatch.setattr(engine, "measure_all", careless)
    book = case_book("ifrs17-adverse-change")
    with pytest.raises((ValueError, AssertionError), match=message), unchanging_columns():
        book.journal()


def test_three_insurers_real_claims_give_their_figures(shared, subledger):
    assert list(misses(shared / "real/schedule-p", subledger)) == []
