"""Groups that are brought forward, and manual entries, under US GAAP."""

import pytest

from projections.errors import SubledgerError
from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, start, units
from tests.us_gaap.test_figures_worked_by_hand import GAAP, claims_paid, instalments

OLD_CLAIM = [
    claim("2021-03-01", 500, due="2023-06-30"),
    event("claim_paid", "2021-08-01", claim="K", amount=200),
    event("claim_paid", "2023-06-30", claim="K", amount=320, final=True),
]


def later_figures(book):
    journal = Journal(book, "2023-12-31")
    accounts = {entry[side] for entry in journal.entries for side in ("debit", "credit")}
    balances = {
        (name, year): journal(name, to=f"{year}-12-31")
        for name in accounts
        if name.startswith("gaap")
        for year in (2021, 2022)
    }
    results = {
        (name, year): journal(name, year)
        for name in accounts
        if name.startswith("pl")
        for year in (2022, 2023)
    }
    return {key: amount for key, amount in (balances | results).items() if amount}


def test_short_duration_brought_forward_goes_on_as_its_whole_history_would(book_of):
    common = [
        *start("premium_allocation", 0, {**GAAP, "coverage.earning": "months"}),
        opened("premium_allocation", "T", covers={"G": 0.5}, quota_share=True, commission=0.1),
        event("default_risk_changed", "2021-01-01", group="T", probability=0.02),
        event("onerous_flagged", "2021-12-31", group="G", combined_ratio=0.85),
        *OLD_CLAIM,
    ]
    history = [
        *issued("2022-06-30", 1200, date="2021-07-01"),
        event("acquisition_cost_paid", "2021-07-01", contract="C", amount=240),
    ]
    opening = event(
        "group_brought_forward",
        "2021-12-31",
        group="G",
        coverage_end="2022-06-30",
        unearned_premium=600,
        acquisition_costs=120,
    )
    book = book_of([*common, opening])
    assert later_figures(book) == later_figures(book_of([*common, *history]))
    journal = Journal(book, "2021-12-31")
    assert (journal("pl"), journal("cash"), journal("gaap.deferred_acquisition_costs")) == (0, 0, -90)
    assert book.pack(as_of="2022-12-31").ok


@pytest.mark.parametrize("day", ["2021-09-30", "2021-12-31"])
@pytest.mark.parametrize(
    "flag", [{"combined_ratio": 1.1}, {"cash_flows": [flow("claim", "2022-12-31", 1650)]}]
)
def test_the_deficiency_and_the_allowance_of_the_opening_day_are_no_profit(book_of, day, flag):
    opening = {"coverage_end": "2022-12-31", "unearned_premium": 1500, "acquisition_costs": 120}
    events = [
        *start("premium_allocation", 0, {**GAAP, "coverage.earning": "months"}),
        opened("premium_allocation", "T", covers={"G": 0.5}, quota_share=True),
        event("default_risk_changed", "2021-01-01", group="T", probability=0.02),
        event("default_risk_changed", "2021-11-01", group="T", probability=0.1),
        claim("2021-03-01", 500, due="2023-06-30"),
        event("group_brought_forward", day, group="G", **opening),
        event("onerous_flagged", day, group="G", **flag),
    ]
    book = book_of(events)
    journal, inside = Journal(book, "2021-12-31"), day == "2021-09-30"
    # Costs of 1,650 and 120 against 1,500: the 120 is written off, and 150 is a liability.
    assert journal("equity.transition", group="G") == -1500 - 500 - 150
    assert journal("equity.transition", group="T") == 750 + 250 + 75 - 250 * (0.02 if inside else 0.1)
    assert journal("pl.gaap.ceded.credit_losses") == -20 * inside
    # From 30 September, 300 is earned by the year's end. A ratio's costs fall with it; the flows do not.
    assert journal("pl.gaap.premium_deficiency") == (30 if "combined_ratio" in flag else -300) * inside
    assert journal("pl.gaap.acquisition") == 0


@pytest.mark.parametrize(("recorded", "opening"), [(150, 660), (250, 710)])
def test_a_claim_expected_and_recorded_on_the_day_of_transition_counts_once(book_of, recorded, opening):
    flows = [flow("claim", "2021-12-31", 200), flow("claim", "2022-12-31", 400)]
    terms = {"approach": "previous_carrying_amount", "amount": 660, "coverage_end": "2022-12-31"}
    transition = event("group_transitioned", "2021-12-31", group="G", cash_flows=flows, **terms)
    journal = Journal(
        book_of([*start("general", 0, GAAP), transition, claim("2021-12-31", recorded)]), "2021-12-31"
    )
    assert journal("equity.transition") == -opening
    assert (journal("gaap.future_policy_benefits"), journal("gaap.unpaid_claims")) == (400, recorded)
    # What was expected that day and did not happen is profit still to earn, with the 60.
    assert journal("gaap.deferred_profit") == 60 + max(200 - recorded, 0)


def test_a_cohort_brought_forward_at_its_carrying_amount_goes_on_as_its_history_would(book_of):
    whole = instalments([100] * 3, [50, 80, 110], coverage_units=units(y2021=1, y2022=1, y2023=1))
    cost = event("acquisition_cost_paid", "2021-01-01", contract="C", amount=30)
    history = book_of([*start("general", 0.05, GAAP), *whole, cost, *claims_paid([50, 80, 110])])
    opening = event(
        "group_brought_forward",
        "2021-12-31",
        group="G",
        inception="2021-01-01",
        coverage_end="2023-12-31",
        margin=0,
        cash_flows=[each for each in whole[0]["cash_flows"] if each["date"] > "2022"],
        coverage_units=units(y2022=1, y2023=1),
        us_gaap_amount=Journal(history, "2021-12-31")("gaap.future_policy_benefits"),
        us_gaap_acquisition_costs=20,
    )
    receipts = [{**each, "contract": None, "group": "G"} for each in whole[2:]]
    book = book_of([*start("general", 0.05, GAAP), opening, *receipts, *claims_paid([50, 80, 110])[2:]])
    assert later_figures(book) == {key: cents(amount) for key, amount in later_figures(history).items()}
    assert book.pack(as_of="2022-12-31").ok


def test_a_cohort_s_old_claims_open_at_what_is_left_of_them(book_of):
    opening = event(
        "group_brought_forward",
        "2021-12-31",
        group="G",
        inception="2021-01-01",
        coverage_end="2022-12-31",
        margin=0,
        cash_flows=[flow("claim", "2022-12-31", 10)],
        us_gaap_amount=10,
    )
    journal = Journal(book_of([*start("general", 0, GAAP), opening, *OLD_CLAIM]), "2021-12-31")
    assert (journal("gaap.unpaid_claims"), journal("equity"), journal("pl"), journal("cash")) == (
        300,
        -310,
        0,
        0,
    )


def manual(debit, credit, amount, **fields):
    return event(
        "adjustment_posted",
        "2021-06-30",
        group="G",
        debit=debit,
        credit=credit,
        amount=amount,
        reason="Late data",
        **fields,
    )


def test_a_manual_entry_belongs_to_the_basis_that_it_names_or_else_the_book_s_own(book_of):
    entries = [
        manual("pl.investment.income", "cash", 7),
        manual("pl.gaap.claims.current_year", "gaap.unpaid_claims", 50, basis="us_gaap"),
    ]
    book = book_of([*start("premium_allocation"), claim("2021-03-01", 100, due="2022-06-30"), *entries])
    assert Journal(book, "2021-12-31")("pl", movement="manual") == -7
    assert Journal(book, "2021-12-31", basis="us_gaap")("pl", movement="manual") == -50
    for note in ("unpaid-claims", "claims-development"):
        lines = {
            row["line"].partition(".")[2]: row
            for row in book.disclose(note, as_of="2021-12-31", **GAAP).rows()
        }
        assert 50 in lines["manual"].values()
        assert "unexplained" not in lines

    book.append([event("policy_adopted", "2021-01-01", settings=GAAP)])
    assert Journal(book, "2021-12-31")("pl", movement="manual") == -57


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            manual("pl.gaap.benefits", "cash", 1),
            "is not an account of IFRS 17; an entry for US GAAP gives basis us_gaap",
        ),
        (manual("pl.service.claims", "cash", 1, basis="us_gaap"), "is not an account of US GAAP"),
        (manual("gaap.ceded.allowance", "cash", 1, basis="us_gaap"), "is not an account of contracts issued"),
    ],
)
def test_a_manual_entry_keeps_to_its_basis_s_accounts(book_of, entry, message):
    with pytest.raises(SubledgerError, match=message):
        book_of([*start("general"), entry])
