"""Under premium allocation: a premium below what was earned, clawbacks, and commission under a flag.

Each policy earns 100 a month through 2021. Figures are by hand.
"""

import pytest

from tests.measurement.books import Journal, event, flow, issued, start

END, JUNE, SEPTEMBER = "2021-12-31", "2021-06-30", "2021-09-30"
QUARTERS = ("2021-01-01", "2021-04-01", "2021-07-01", "2021-10-01")
LAPSE = event("contract_lapsed", JUNE, contract="A")


def group(*flows, costs="deferred"):
    """Two policies, A and B."""
    settings = {"calendar": "quarterly", "coverage.earning": "months", "acquisition.costs": costs}
    policies = [each for name in "AB" for each in issued(END, 1200, *flows, contract=name)]
    return [*start("premium_allocation", 0, settings), *policies]


def amended(day, premium):
    return event("contract_amended", day, contract="A", premium=premium)


def paid(day, amount, contract="A"):
    return event("acquisition_cost_paid", day, contract=contract, amount=amount)


def flagged(**fields):
    return event("onerous_flagged", JUNE, group="G", **fields)


@pytest.mark.parametrize(
    ("changes", "by_june", "by_september"),
    [
        pytest.param([amended("2021-05-01", 0)], 0, 0, id="void"),
        pytest.param([amended("2021-05-01", 0), LAPSE], 0, 0, id="void, then lapsed"),
        pytest.param([amended("2021-05-01", 300)], 300, 300, id="less than the 400 earned"),
        pytest.param(
            [amended("2021-05-01", 0), amended("2021-07-01", 1200)], 0, 400 + 800 / 2, id="restored"
        ),
    ],
)
def test_a_policy_never_earns_more_than_its_premium(book_of, changes, by_june, by_september):
    journal = Journal(book_of([*group(), *changes]), SEPTEMBER)
    assert journal("pl.revenue", to=JUNE) == 600 + by_june
    assert journal("pl.revenue") == 900 + by_september


def test_a_void_policy_takes_nothing_from_an_onerous_groups_unearned_premium(book_of):
    events = [*group(), flagged(combined_ratio=1.2), amended("2021-07-01", 0)]
    assert Journal(book_of(events), SEPTEMBER)("lrc.loss_component") == 0.2 * 300


@pytest.mark.parametrize(
    ("day", "terms", "ceded"), [(QUARTERS[1], {}, 900), (QUARTERS[0], {"until": "2021-03-31"}, 300)]
)
def test_a_void_policy_cedes_nothing_to_a_treaty_for_part_of_its_term(book_of, day, terms, ceded):
    treaty = event(
        "group_opened", day, group="T", model="premium_allocation", currency="EUR", covers={"G": 0.5},
        quota_share=True, attaches="losses", **terms,
    )  # fmt: skip
    journal = Journal(book_of([*group(), treaty, amended("2021-05-01", 0)]), END)
    assert journal("pl.reinsurance.premiums") == -ceded / 2


@pytest.mark.parametrize(
    ("changes", "expense"),
    [
        pytest.param([LAPSE, paid(JUNE, -60)], 60, id="on the day"),
        pytest.param([LAPSE, paid("2021-08-01", -60)], 60, id="in the next period"),
        pytest.param([amended("2021-01-10", 0), paid("2021-01-20", -120)], 0, id="cooling off"),
        pytest.param([LAPSE, paid(JUNE, 30), paid("2021-08-01", -30)], 120, id="paid in error, and returned"),
    ],
)
def test_a_clawback_leaves_the_other_policys_costs_alone(book_of, changes, expense):
    costs = [paid(QUARTERS[0], 120, name) for name in "AB"]
    journal = Journal(book_of([*group(flow("acquisition", QUARTERS[0], 120)), *costs, *changes]), SEPTEMBER)
    assert journal("pl.service.acquisition") == -(90 + expense)
    assert journal("lrc.acquisition") == -30


@pytest.mark.parametrize(
    ("listed", "cash", "in_june", "in_september"),
    [
        pytest.param([(day, 30) for day in QUARTERS], [], 120, 30, id="quarterly"),
        pytest.param([(END, 120)], [], 120, 30, id="in arrears, half of it for past cover"),
        pytest.param([(END, 120)], [paid(JUNE, 120, "B")], 60, 0, id="paid early"),
        pytest.param([(QUARTERS[0], 120)], [], 0, 0, id="at the start"),
    ],
)
def test_a_flag_counts_the_commission_that_will_be_expensed(book_of, listed, cash, in_june, in_september):
    """Claims exceed premiums by 150 a quarter for each policy, and A lapses in September."""
    flag = flagged(cash_flows=[flow("claim", SEPTEMBER, 900), flow("claim", END, 900)])
    events = group(*(flow("acquisition", *each) for each in listed), costs="expensed")
    journal = Journal(book_of([*events, *cash, flag, {**LAPSE, "date": SEPTEMBER}]), SEPTEMBER)
    assert journal("lrc.loss_component", to=JUNE) == 600 + in_june
    assert journal("lrc.loss_component") == 150 + in_september
