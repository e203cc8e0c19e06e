"""The sums here are written out by line, apart from the way that the product finds them."""

from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import product
from random import Random

import pytest

from projections.disclosures.checks import NOT_CHECKED, check_notes
from projections.disclosures.notes import NOTES
from projections.publishing.rounding import Rounding, in_units
from projections.publishing.solver import Unknown, solve
from projections.publishing.sums import amount_columns, grids
from projections.reports.statement import statement
from tests.random_books import random_book
from tests.reports.journals import entry, projection_of
from tests.seeds import seeds

TIED = [name for name in NOTES if name not in NOT_CHECKED]
STATEMENT_SUMS = {
    "revenue": ("pl.revenue",),
    "service_expenses": ("pl.service",),
    "profit": ("pl.",),
    "oci": ("oci.", "oci_"),
    "comprehensive_income": ("pl.", "oci.", "oci_"),
    "equity": ("equity.",),
    "net_liability": ("coverage", "lrc.margin", "lic"),
    "closing_equity": ("opening_", "policy_changes", "equity_income"),
}


def figures(table, column):
    return Counter({(row["currency"], row["line"]): row[column] or 0 for row in table.rows()})


def errors(exact, rounded, unit=1000):
    return [
        abs(ours[name] - theirs[name] / unit)
        for theirs, ours in zip(exact.rows(), rounded.rows(), strict=True)
        for name in amount_columns(exact)
        if theirs[name] is not None
    ]


def assert_statement_adds_up(table):
    for column in amount_columns(table):
        shown = figures(table, column)
        for currency in {currency for currency, _ in shown}:
            own = Counter({line: amount for (of, line), amount in shown.items() if of == currency})
            for total, parts in STATEMENT_SUMS.items():
                assert own[total] == sum(amount for line, amount in own.items() if line.startswith(parts))
            assert own["assets"] == own["liabilities"] + own["equity"]
            assert (own["closing_equity"], own["equity_income"]) == (
                own["equity"],
                own["comprehensive_income"],
            )


@pytest.mark.parametrize("seed", seeds(2))
def test_on_a_random_book(book_of, seed):
    events = random_book(seed, {"calendar": "yearly"}, scale=37)
    book = book_of(events)
    year = min(int(event["date"][:4]) for event in events if "contract" in event) + 1
    years = book.project(as_of=date(year, 12, 31))
    by_year = in_units(statement(years, by="year"), "thousands", years)
    assert_statement_adds_up(by_year)
    assert max(errors(statement(years, by="year"), by_year)) < 2

    closings, strayed = [], []
    for end in (year - 1, year):
        projection = book.project(start=date(end, 1, 1), as_of=date(end, 12, 31))
        rounding = Rounding(projection, "thousands")
        exact = {name: NOTES[name](projection) for name in TIED}
        notes = {name: rounding.of(note) for name, note in exact.items()}
        stated = in_units(statement(projection, by="span"), "thousands", projection)
        assert [check for check in check_notes(notes, stated) if check.faults] == []
        assert +figures(stated, f"{end}-12-31") == +figures(by_year, f"{end}-12-31")
        for name, note in notes.items():
            strayed += errors(exact[name], note)
            for before, after in zip(grids(exact[name]).values(), grids(note).values(), strict=True):
                for total, parts in (*before.totals(), *before.agreements()):
                    assert after.amount(total) == sum(by * after.amount(cell) for cell, by in parts.items())
        closings.append(notes)
    assert max(strayed) < 2
    assert sum(error >= 1 for error in strayed) <= 0.02 * len(strayed)

    for name in ("coverage-and-claims", "components"):
        last, this = (notes[name] for notes in closings)
        for column in set(amount_columns(last)) & set(amount_columns(this)):
            opening = figures(this, column)
            for (currency, line), amount in figures(last, column).items():
                if ".closing" in line:
                    assert opening[currency, line.replace("closing", "opening")] == amount


@pytest.mark.parametrize("seed", range(25))
def test_no_figure_is_a_whole_unit_out_where_a_search_finds_a_way(seed):
    random = Random(seed)
    exact = [Decimal(random.randrange(1, 3000)) / 1000 for _ in range(5)]
    sums = []
    for _ in range(4):
        parts = random.sample(range(5), random.randint(2, 4))
        sums.append({**dict.fromkeys(parts, 1), len(exact): -1})
        exact.append(sum(exact[at] for at in parts))

    def adds_up(whole):
        return not any(sum(factor * whole[at] for at, factor in terms.items()) for terms in sums)

    neighbours = product(*({int(amount), int(amount) + bool(amount % 1)} for amount in exact))
    whole = solve([Unknown(amount, 1) for amount in exact], sums)
    assert adds_up(whole)
    assert all(abs(a - b) < 1 for a, b in zip(whole, exact, strict=True)) == any(map(adds_up, neighbours))


def test_equal_lines_are_rounded_apart_so_that_their_total_is_right():
    parts = ("expected_claims", "risk_adjustment", "margin", "acquisition")
    entries = [
        entry("2021-12-31", "lrc.cash_flows", f"pl.revenue.{name}", 400, "margin_release") for name in parts
    ]
    projection = projection_of(entries, "2021-12-31")
    stated = figures(in_units(statement(projection), "thousands", projection), "2021-12-31")
    assert sorted(stated["EUR", f"pl.revenue.{name}"] for name in parts) == [0, 0, 1, 1]
    assert stated["EUR", "revenue"] == stated["EUR", "profit"] == 2
    note = figures(in_units(NOTES["revenue"](projection), "thousands", projection), "total")
    assert all(note["EUR", f"issued.{name}"] == stated["EUR", f"pl.revenue.{name}"] for name in parts)
