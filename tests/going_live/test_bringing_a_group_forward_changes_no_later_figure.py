"""Random books, with and without their history. `old_system` says which groups the event cannot carry."""

import os
from collections import Counter
from random import Random

import pytest

from projections.currencies import minor_digits
from tests.going_live.old_system import brought_forward, fits_the_event, gone_live
from tests.random_books import random_book, random_settings

SEEDS = range(*map(int, os.environ.get("GO_LIVE_SEEDS", "1 6").split()))
END = "2023-12-31"
SETTINGS = (
    "day_count", "finance.presentation", "claims.discounting", "risk_adjustment.discounted",
    "variance.timing", "premiums.variance", "coverage.earning", "acquisition.costs",
)  # fmt: skip


def book_and_openings(seed, book_of):
    """Draw one of the first eight quarter ends, and bring forward every group that can be."""
    random = Random(seed)
    settings = {name: value for name, value in random_settings(seed).items() if name in SETTINGS}
    events = random_book(seed, settings | {"calendar": "quarterly"})
    whole = book_of(events)
    groups = [e for e in events if e["type"] == "group_opened"]
    days = [f"{year}-{end}" for year in (2020, 2021) for end in ("03-31", "06-30", "09-30", "12-31")]
    for day in random.sample(days, len(days)):
        names = [
            g["group"] for g in groups if not g.get("quota_share") and fits_the_event(events, g["group"], day)
        ]
        if openings := [event for name in names if (event := brought_forward(whole, name, day))]:
            return events, whole, openings
    return events, whole, []


def later_figures(book, day):
    """Each period's movement on each account after a day, and the balances on it."""
    figures = Counter()
    for entry in book.journal(as_of=END).rows():
        on = max(str(entry["date"]), day)
        for account, sign in ((entry["debit"], 1), (entry["credit"], -1)):
            if on > day or account.startswith(("lrc", "lic", "held", "oci.insurance", "oci.reinsurance")):
                units = int(entry["amount"].scaleb(minor_digits(entry["currency"])))
                figures[entry["group"], on, account] += sign * units
    return figures


def treaty_can_follow(events, figures, day, names):
    """A treaty that is not itself brought forward takes what it can from the groups that are."""
    treaty = next((e for e in events if e["type"] == "group_opened" and e["group"] == "T"), None)
    if not treaty or "T" in names or not names & set(treaty["covers"]):
        return True
    has_a_margin = treaty.get("quota_share") and treaty["model"] != "premium_allocation"
    at_risk = any(e["type"] == "default_risk_changed" and e["date"] <= day for e in events)
    onerous = any(
        on == day and "loss_component" in account and group in names for group, on, account in figures
    )
    return not (onerous or (has_a_margin and ("commission" in treaty or at_risk)))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_later_figure_is_that_of_the_whole_history(seed, book_of):
    events, whole, openings = book_and_openings(seed, book_of)
    if not openings:
        pytest.skip("no group of this book can be brought forward")
    day, names = openings[0]["date"], {event["group"] for event in openings}
    live = book_of(gone_live(events, openings))
    expected, found = later_figures(whole, day), later_figures(live, day)
    for figures in (expected, found) if not treaty_can_follow(events, expected, day, names) else ():
        for key in [key for key in figures if key[0] == "T"]:
            del figures[key]
    assert any(group in names and on > day for group, on, _ in expected)
    differences = {
        key: (expected[key], found[key])
        for key in sorted({*expected, *found})
        if abs(expected[key] - found[key]) > 4
    }
    assert differences == {}
