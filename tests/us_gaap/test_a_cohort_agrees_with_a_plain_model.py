"""Every balance and charge of a cohort, in every period, against `plain_cohort`."""

import json
from collections import defaultdict

import pytest

from tests.seeds import seeds
from tests.us_gaap.cohort_books import cohort_book, period_ends
from tests.us_gaap.plain_cohort import PlainCohort

ROUNDING = 0.06


@pytest.mark.parametrize("seed", seeds(5))
def test_a_cohort_agrees_with_a_plain_model(book_of, seed):
    events, settings = cohort_book(seed)
    policy = {"type": "policy_adopted", "date": "2019-01-01", "settings": {"basis": "us_gaap", **settings}}
    book = book_of(json.loads(json.dumps([policy, *events], default=str)))
    entries, credits = book.journal(as_of="2026-12-31").rows(), defaultdict(float)
    for end, balances, charges in PlainCohort(events, settings).periods(period_ends(settings["calendar"])):
        before = credits.copy()
        while entries and entries[0]["date"] <= end:
            entry = entries.pop(0)
            credits[entry["credit"]] += float(entry["amount"])
            credits[entry["debit"]] -= float(entry["amount"])
        found = {name: credits[name] for name in balances} | {
            name: before[name] - credits[name] for name in charges
        }
        assert found == pytest.approx(balances | charges, abs=ROUNDING), end
