import getpass
import json
import math
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest

from projections import engine
from projections.currencies import minor_digits
from projections.dates import day_of
from tests.audit.books import (
    CORRECTED_CURVE,
    LATE_CLAIM,
    LATE_EXPENSE,
    NO_OCI,
    OPENING,
    entries,
    event,
    policy,
    reversal,
    trial_balance,
)

CASES = sorted(path.name for path in (Path(__file__).parents[2] / "fixtures/cases").iterdir())
ROUNDING_UNITS = 3
"""One for the entry's own running total; interest also takes the remainders of other movements."""


def parts(explanation):
    found = {}
    for row in explanation.total.rows():
        found[row["part"]] = found.get(row["part"], 0) + row["amount"]
    return found


def roles(explanation):
    return {row["id"]: row["role"] for row in explanation.events.rows()}


def adds_up(explanation, entry):
    found = parts(explanation)
    assert "unexplained" not in found, entry
    assert found["entry"] == entry["amount"]
    assert found["working"] + found.get("rounding", 0) == found["entry"]
    assert abs(found.get("rounding", 0)) <= Decimal(ROUNDING_UNITS) / 100


@pytest.mark.parametrize("case", CASES)
def test_the_workings_of_every_entry_add_up_to_it_within_rounding(case_book, case):
    book = case_book(case)
    projection = book.project()
    groups = [name for (name,) in projection.sql.execute('SELECT "group" FROM groups').fetchall()]
    checked, market = 0, projection.market
    for facts in map(projection.facts, groups):
        posted = []
        for detail in (False, True):
            measured = engine.measure(facts, market, day_of(projection.as_of), detail=detail)
            own = measured.entries[measured.entries.event >= 0] if detail else measured.entries
            lines = [measured.lines[line] for line in own.line]
            posted += zip(own.day.tolist(), lines, own.amount.tolist(), own.event.tolist(), strict=True)
        # In order of date, all the entries of a period share one replay.
        for day, line, units, number in sorted(posted):
            workings = engine.workings(facts, market, day, line, number)
            total = math.fsum(row["amount"] for working in workings for row in working.rows)
            assert workings and all(working.formula for working in workings)
            assert total * 10 ** minor_digits(measured.currency) == pytest.approx(
                units, abs=ROUNDING_UNITS
            ), line
            for release, behind in pairwise(workings):
                if release.source.endswith(": loss_component_release"):
                    listed = math.fsum(row["value"] for row in behind.rows)
                    assert listed == pytest.approx(math.fsum(row["to_be_served"] for row in release.rows))
            checked += 1
    assert checked


def test_a_risk_adjustment_that_is_not_discounted_is_listed_on_its_own_due_date(case_book):
    book = case_book("ifrs17-adverse-change")
    [entry] = entries(book, "date = '2023-12-31' AND debit = 'pl.revenue.loss_component'")
    _, behind = book.explain(entry["entry"]).workings

    listed = [(row["kind"], row["due"], float(row["value"])) for row in behind.rows()]
    due = date(2023, 12, 31)
    assert listed == [("claim", due, pytest.approx(350 / 1.05)), ("risk_adjustment", due, 88)]


def test_a_claim_is_explained_down_to_its_rate_file_line_and_user(book_of):
    book = book_of([
        event("g", "group_opened", "2021-01-01", group="G", model="premium_allocation", currency="EUR"),
        event("r", "rate_observed", "2021-01-01", curve="EUR", rate="0.03"),
        event("k", "claim_incurred", "2021-12-31", group="G", claim="K", amount=1000, due="2024-12-31"),
    ])  # fmt: skip
    [entry] = entries(book, "movement = 'claim_incurred'")
    explanation = book.explain(entry["entry"])

    assert parts(explanation) == {
        "working": round(1000 / Decimal("1.03") ** 3, 6),
        "rounding": Decimal("-0.001659"),
        "entry": Decimal("915.14"),
    }
    assert "valued on its tier" in {row["name"]: row["value"] for row in explanation.figure.rows()}["Rule"]
    [tier] = explanation.inputs[0].rows()
    assert (tier["rate"], tier["reason"]) == (pytest.approx(0.03), "claim")
    assert roles(explanation) == {"k": "cause", "r": "locked rate", "g": "group"}
    cause = explanation.events.rows()[0]
    assert (Path(cause["file"]).name, cause["line"], cause["user"]) == ("batch-1.jsonl", 3, getpass.getuser())
    assert book.project(known=cause["recorded_at"]).position == 1


@pytest.mark.parametrize("day_count", ["months", "actual_365"])
def test_each_discount_factor_follows_from_the_rate_and_the_years_beside_it(book_of, day_count):
    book = book_of([*OPENING, policy("p", day_count=day_count, calendar="yearly")])
    years = {"factor": "years", "locked_factor": "years"}
    years |= {"factor_before": "years_before", "factor_after": "years_after"}
    seen = set()
    for entry in entries(book, "date = '2021-12-31' AND tier <> ''"):
        for row in (row for table in book.explain(entry["entry"]).workings for row in table.rows()):
            for factor in years.keys() & row.keys():
                assert float(row[factor]) == pytest.approx(1.03 ** -float(row[years[factor]]), abs=1e-11)
                seen.add(factor)
    assert seen == years.keys()


def test_a_sealed_entry_is_explained_by_the_facts_of_its_close(closed):
    closed.append([LATE_CLAIM, CORRECTED_CURVE, NO_OCI])
    for entry in entries(closed, "date = '2021-09-30' AND movement IN ('rate_change', 'interest')"):
        explanation = closed.explain(entry["entry"])
        adds_up(explanation, entry)
        assert "rate-2" in roles(explanation)
        assert not {"late", "rate-2b", "no-oci"} & roles(explanation).keys()


@pytest.mark.parametrize("as_of", [None, "2022-03-31", "2022-06-30"])
def test_a_sealed_events_own_entry_is_explained_by_the_policy_of_its_close(closed, as_of):
    closed.append([policy("p", claims__discounting="never", calendar="yearly", year_end=1)])
    closed.close("2022-01-31")
    [entry] = entries(closed, "movement = 'claim_incurred' AND date = '2021-02-10'", detail=True)
    explanation = closed.explain(entry["entry"], as_of=as_of)
    adds_up(explanation, entry)
    assert "claims.discounting" not in [row["setting"] for row in explanation.inputs[-1].rows()]


@pytest.mark.parametrize("detail", [False, True])
def test_prior_period_entries_are_explained_open_and_sealed(closed, detail):
    closed.append([LATE_EXPENSE, policy("p", acquisition__costs="expensed")])
    closed.close("2022-03-31")
    closed.append(
        [
            reversal("p"),
            reversal("postage"),
            event("c2", "acquisition_cost_paid", "2021-03-01", group="Motor", amount=9),
        ]
    )
    wanted = "movement = 'acquisition_cost_paid'" if detail else "movement <> 'expense_paid'"
    late = entries(closed, f"prior_period AND {wanted}", as_of="2022-06-30", detail=detail)
    assert {entry["date"] for entry in late} == {date(2022, 3, 31), date(2022, 6, 30)}
    for entry in late:
        explanation = closed.explain(entry["entry"])
        adds_up(explanation, entry)
        assert ("late-expense" if entry["date"].month == 3 else "postage") in roles(explanation)


def test_entries_are_found_without_repeating_the_reports_options(closed):
    closed.append([policy("p", calendar="yearly", year_end=6), LATE_EXPENSE])
    wanted = [
        *entries(closed, "movement = 'premium_earned' AND date > '2021-12-31'", as_of="2022-08-15"),
        *entries(closed, "movement = 'interest' AND date = '2021-08-15'", as_of="2021-08-15"),
        *entries(closed, "movement = 'claim_incurred'", detail=True),
        *entries(closed, "movement = 'expense_paid'", restated=True),
    ]
    assert len(wanted) >= 7
    for entry in wanted:
        adds_up(closed.explain(entry["entry"].lower()), entry)


def test_an_entry_that_was_exported_and_then_reopened_is_still_explained(closed):
    [entry] = entries(closed, "movement = 'expense_paid'")
    closed.reopen("Postage was misposted")
    closed.append([reversal("postage")])
    explanation = closed.explain(entry["entry"] + "-R")
    adds_up(explanation, entry)
    assert "reopened since" in explanation.figure.rows()[-1]["value"]


def test_a_gap_beyond_rounding_is_not_called_rounding(insurer, monkeypatch):
    [entry] = entries(insurer, "movement = 'expense_paid'")
    workings = engine.workings
    monkeypatch.setattr(
        engine,
        "workings",
        lambda *a: [replace(w, rows=[{**r, "amount": 44.8} for r in w.rows]) for w in workings(*a)],
    )
    assert parts(insurer.explain(entry["entry"]))["unexplained"] == Decimal("0.2")


def test_a_long_working_is_cut_short_and_still_adds_up(insurer):
    insurer.append(
        [event(f"x{n}", "expense_paid", "2021-07-01", group="Motor", amount=n) for n in range(1, 21)]
    )
    [entry] = entries(insurer, "movement = 'expense_paid'")
    [working] = insurer.explain(entry["entry"], limit=5).workings
    assert (len(working), sum(row["amount"] for row in working.rows())) == (6, 45 + 210)


def test_every_balance_is_the_sum_of_its_movements_and_of_its_entries(closed):
    closed.append([LATE_CLAIM, NO_OCI])
    for (account, _), balance in trial_balance(closed, group="Motor").items():
        explanation = closed.explain(account, group="Motor")
        assert parts(explanation)["balance"] == balance
        assert [sum(row["amount"] for row in table.rows()) for table in explanation.workings] == [balance] * 2
        assert "late" in roles(explanation)
        assert "l1" not in roles(explanation)


def test_a_balance_can_start_from_an_earlier_one(insurer):
    found = parts(insurer.explain("cash", as_of="2021-12-31", start="2021-07-01"))
    assert found == {"opening": 7300 + 900 - 730, "working": -45 - 500, "balance": 6925}


def test_the_command_writes_an_explanation_in_every_format(subledger, closed, tmp_path):
    [entry] = entries(closed, "movement = 'expense_paid'")
    for figure in (entry["entry"], "pl.service"):
        words = ("explain", figure, "--as-of", "2021-12-31", "--group", "Motor")
        assert "postage" in subledger(*words).stdout
        assert "postage" in {row["value"] for row in subledger(*words, "--format", "csv").rows()}
        assert "postage" in str(json.loads(subledger(*words, "--format", "json").stdout))
        assert subledger(*words, "--output", "why.xlsx").status == 0


def test_python_prints_what_the_commands_print(subledger, closed):
    closed.append([LATE_EXPENSE])
    for words, result in [
        (["explain", "cash"], closed.explain("cash")),
        (["diff"], closed.diff()),
        (["verify"], closed.verify()),
        (["close", "2022-03-31", "--dry-run"], closed.close("2022-03-31", dry_run=True)),
    ]:
        assert subledger(*words).stdout == f"{result}\n"


@pytest.mark.parametrize(
    ("figure", "cause"),
    [
        ("lrc.margins", "The nearest account is 'lrc.margin'"),
        ("E1B7S1J0NBEE0U6R", "has no entry"),
        ("", "neither"),
    ],
)
def test_an_unknown_figure_is_refused(subledger, closed, figure, cause):
    result = subledger("explain", figure)
    assert (result.status, cause in result.stderr) == (2, True)
