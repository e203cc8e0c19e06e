"""Transfers and transitions in small books with round figures, each worked out by hand."""

import pytest

from tests.measurement.books import Journal, cents, claim, event, flow, issued, start, units

YEAR_END, END = "2021-12-31", "2023-12-31"


def yearly(kind, *amounts, first=2021):
    return [flow(kind, f"{first + n}-12-31", amount) for n, amount in enumerate(amounts)]


CLAIMS, AHEAD = yearly("claim", 200, 200, 200), yearly("claim", 200, 200, first=2022)


def with_costs(name, costs, premium=1200, listed=True):
    """Three years' cover, with its costs paid on the first day."""
    flows = [*CLAIMS, *[flow("acquisition", "2021-01-01", costs)] * listed]
    paid = event("acquisition_cost_paid", "2021-01-01", contract=name, amount=costs)
    return [*issued(END, premium, *flows, contract=name), paid]


def sold(name, date=YEAR_END, amount=500, how="contract_transferred"):
    return event(how, date, contract=name, amount=amount)


def amortised(book):
    journal = Journal(book, END)
    assert journal("pl.revenue.acquisition") == -journal("pl.service.acquisition")
    return [journal("pl.revenue.acquisition", year) for year in (2021, 2022, 2023)]


@pytest.mark.parametrize("model", ["general", "variable_fee"])
@pytest.mark.parametrize("how", ["contract_transferred", "contract_modified"])
def test_a_contract_that_is_sold_takes_its_costs_for_later_cover(book_of, model, how):
    book = book_of([*start(model), *with_costs("A", 300), sold("A", how=how)])
    assert amortised(book) == [100, 0, 0]
    assert Journal(book, END)("pl") == 1200 - 300 - 500


@pytest.mark.parametrize("calendar", ["yearly", "monthly"])
def test_the_contracts_that_stay_keep_their_own_costs(book_of, calendar):
    """A's 300 run at 100 a year until 30 June 2022, and B's 60 at 20 a year to the end."""
    events = [*start("general", 0, {"calendar": calendar}), *with_costs("A", 300), *with_costs("B", 60)]
    assert amortised(book_of([*events, sold("A", "2022-06-30")])) == [120, 70, 20]


def test_costs_that_are_not_yet_due_leave_only_once(book_of):
    """Of 300 in three parts, the first year takes 100. B has no costs."""
    costs = [flow("acquisition", f"{year}-01-01", 100) for year in (2021, 2022, 2023)]
    events = [*start("general"), *issued(END, 1200, *CLAIMS, *costs, contract="A"), *with_costs("B", 0)]
    events += [event("acquisition_cost_paid", "2021-01-01", contract="A", amount=100), sold("A")]
    assert amortised(book_of(events)) == [100, 0, 0]


@pytest.mark.parametrize(("day", "expected"), [(YEAR_END, [100, 75, 75]), ("2022-12-31", [100, 100, 75])])
def test_costs_that_no_contract_lists_are_shared_by_premium(book_of, day, expected):
    events = [*start("general"), *with_costs("A", 300, listed=False), *with_costs("B", 0, premium=3600)]
    assert amortised(book_of([*events, sold("A", day)])) == expected


def test_a_lapsed_contracts_costs_stay_when_another_is_sold(book_of):
    """A change adds 30 for each. B's 30 are never paid, A's 330 stop after 2022, and C's 30 go on."""
    events = [*start("general"), *with_costs("A", 300), *with_costs("B", 0), *with_costs("C", 0)]
    events += [
        event("assumption_changed", "2021-01-01", group="G", cash_flows=[flow("acquisition", END, 90)]),
        event("contract_lapsed", "2021-06-30", contract="B"),
        sold("A", "2022-12-31"),
        event("acquisition_cost_paid", END, contract="C", amount=30),
    ]
    assert amortised(book_of(events)) == [cents(120), cents(120), cents(10)]


@pytest.mark.parametrize("calendar", ["yearly", "monthly"])
def test_an_instalment_that_has_left_takes_no_later_receipt(book_of, calendar):
    """A leaves with the 1,200 due in October. So the receipt is B's, which leaves with 600 unearned."""
    events = start("premium_allocation", 0, {"calendar": calendar, "coverage.earning": "months"})
    for name, due in (("A", "2021-10-01"), ("B", "2021-11-01")):
        terms = {"coverage_end": YEAR_END, "cash_flows": [flow("premium", due, 1200)]}
        events.append(event("contract_issued", "2021-01-01", group="G", contract=name, **terms))
    events += [sold("A", "2021-03-31", -300), sold("B", "2021-06-30", 600)]
    events.append(event("premium_received", "2021-05-01", group="G", amount=1200))
    journal = Journal(book_of(events), YEAR_END)
    assert (journal("pl.service.transfers"), journal("pl.revenue"), journal("lrc")) == (0, 900, 0)


def test_the_oci_that_a_transferred_group_leaves_keeps_the_exchange_rate_of_that_day(book_of):
    """The return of 100 is all in OCI, and the euro stands at 2 on the day of transfer."""
    events = [*start("variable_fee", 0, {"reporting_currency": "USD"}), *issued(END, 900, *CLAIMS)]
    for day, value in (("2021-01-01", 1), ("2022-03-01", 2), ("2022-12-31", 3), (END, 5)):
        events.append(event("exchange_rate_observed", day, currency="EUR", rate=value))
    events.append(event("underlying_return_observed", YEAR_END, group="G", amount=100, income=0))
    events.append(event("group_transferred", "2022-06-30", group="G", amount=500))
    journal = Journal(book_of(events), END)
    assert [journal("oci", year) for year in (2021, 2022, 2023)] == [-100, -100, 0]
    assert journal("pl", 2023) == 0


def transitioned(approach, flows, **fields):
    terms = {"approach": approach, "inception": "2021-01-01", "coverage_end": END, "cash_flows": flows}
    return event("group_transitioned", YEAR_END, group="G", **terms, **fields)


@pytest.mark.parametrize(
    "listed",
    [
        CLAIMS,
        [flow("claim", END, 600, incurred_from="2021-01-01")],
        [flow("expense", "2021-06-30", 150), flow("risk_adjustment", YEAR_END, 50), *AHEAD],
    ],
)
@pytest.mark.parametrize(
    ("approach", "fields"),
    [
        ("fair_value", {"amount": 700}),
        ("estimated_margin", {"margin": 100}),
        ("modified_retrospective", {"past_cash_flows": [flow("premium", "2021-01-01", 750)]}),
    ],
)
def test_service_expected_by_the_day_of_transition_is_no_revenue(book_of, approach, fields, listed):
    """Of flows of 600, 200 are behind. The margin is 700 - 600, or two thirds of 750 - 600."""
    events = [*start("general"), transitioned(approach, listed, **fields), claim(YEAR_END, 200, due=END)]
    journal = Journal(book_of(events), END)
    assert [journal("pl.revenue", year) for year in (2021, 2022, 2023)] == [0, 250, 250]
    assert (journal("pl", 2021), journal("equity.transition")) == (0, -700)


def test_a_loss_at_transition_is_for_the_claims_ahead_alone(book_of):
    opening = transitioned(
        "modified_retrospective", CLAIMS, past_cash_flows=[flow("premium", "2021-01-01", 450)]
    )
    assert Journal(book_of([*start("general"), opening]), YEAR_END)("lrc.loss_component") == 150 * 400 / 600


@pytest.mark.parametrize("settings", [{}, {"margin.units": "expected_claims"}])
@pytest.mark.parametrize("given", [units(y2022=1, y2023=1), units(y2021=5, y2022=1, y2023=1)])
def test_units_that_are_all_dated_after_the_transition_are_those_ahead(book_of, settings, given):
    events = [
        *start("general", 0, settings),
        transitioned("fair_value", AHEAD, amount=500, coverage_units=given),
    ]
    journal = Journal(book_of(events), END)
    assert [journal("pl.revenue.margin", year) for year in (2021, 2022, 2023)] == [0, 50, 50]


@pytest.mark.parametrize(
    ("given", "warned"), [(units(y2022=1, y2023=1), True), (units(y2021=1, y2023=2), False)]
)
def test_the_modified_retrospective_approach_asks_for_the_units_served(book_of, given, warned):
    outcome = book_of(start("general")).append(
        [transitioned("modified_retrospective", AHEAD, coverage_units=given)]
    )
    assert any("units already served" in warning for warning in outcome.warnings) == warned


def changed(day, **fields):
    return event("assumption_changed", day, group="G", **fields)


NEW_UNITS, NEW_CLAIMS = {"coverage_units": units(y2023=1)}, {"cash_flows": [flow("claim", END, 300)]}
BOTH, LAPSE = (
    changed("2022-01-01", **NEW_UNITS, **NEW_CLAIMS),
    event("contract_lapsed", "2022-06-30", contract="C"),
)


@pytest.mark.parametrize(
    ("opening", "later", "said"),
    [
        ({}, [], "an estimated premium of EUR 600.00 as its units"),
        ({}, [BOTH], None),
        ({"past_cash_flows": [flow("premium", "2021-01-01", 750)]}, [], None),
        (NEW_UNITS, [changed(YEAR_END, **NEW_CLAIMS), LAPSE], None),
        ({}, [BOTH, LAPSE], "of its claim flows, coverage_units;"),
        ({}, [BOTH, LAPSE, changed("2022-06-30", **NEW_UNITS)], "of its claim flows;"),
        ({}, [BOTH, LAPSE, BOTH | {"date": "2022-06-30"}], None),
    ],
)
def test_a_report_warns_while_figures_rest_on_a_guessed_share(book_of, opening, later, said):
    events = [*start("general"), transitioned("fair_value", AHEAD, amount=500, **opening)]
    book = book_of([*events, *issued(END, 500, *AHEAD, date="2022-01-01"), *later])
    warnings = [text for text in book.balances(as_of="2023-06-30").warnings if text.startswith("Group G")]
    assert [said in text for text in warnings] == [True] * bool(said)


@pytest.mark.parametrize("approach", ["fair_value", "modified_retrospective"])
def test_costs_listed_before_a_transition_are_amortised_for_the_cover_left(book_of, approach):
    past = [flow("premium", "2021-01-01", 750), flow("acquisition", "2021-01-01", 90)]
    opening = transitioned(approach, AHEAD, amount=500, past_cash_flows=past)
    assert amortised(book_of([*start("general"), opening])) == [0, 30, 30]


def brought_forward(**fields):
    return event(
        "group_brought_forward", YEAR_END, **{"group": "G", "coverage_end": END, "margin": 50} | fields
    )


def test_a_margin_that_is_brought_forward_with_no_cover_left_is_no_profit(book_of):
    book = book_of(start("general"))
    opening = brought_forward(coverage_end=YEAR_END, cash_flows=[flow("investment_component", END, 400)])
    assert "no cover is left" in str(book.append(opening).warnings)
    journal = Journal(book, YEAR_END)
    assert (journal("pl"), journal("equity.transition")) == (0, -400)


@pytest.mark.parametrize(("since", "warned"), [("2021-12-01", True), (YEAR_END, False)])
def test_a_spread_that_reaches_back_before_the_opening_day_is_warned_of(book_of, since, warned):
    opening = brought_forward(cash_flows=[flow("claim", END, 600) | {"incurred_from": since}])
    assert ("that part is left out" in str(book_of(start("general")).append(opening).warnings)) == warned


def test_the_part_of_a_spread_that_the_old_system_served_is_not_revenue_again(book_of):
    """Of 24 months at 30, 12 are ahead. The margin is 50."""
    spread = flow("claim", "2022-12-31", 720) | {"incurred_from": "2021-01-31"}
    journal = Journal(book_of([*start("general"), brought_forward(cash_flows=[spread])]), END)
    assert (journal("equity.transition"), journal("pl.revenue")) == (-410, 410)


@pytest.mark.parametrize(
    ("model", "fields", "equity"),
    [
        ("premium_allocation", {"unearned_premium": 100, "premium_receivable": 40}, 40),
        ("general", {"cash_flows": [flow("acquisition", END, 30)], "margin": 0}, -30),
    ],
)
def test_nothing_is_earned_or_amortised_of_cover_that_was_over_at_the_opening(book_of, model, fields, equity):
    book = book_of(start(model))
    opening = event("group_brought_forward", YEAR_END, group="G", coverage_end=YEAR_END, acquisition_costs=50)
    assert "no cover is left" in str(book.append(opening | fields).warnings)
    journal = Journal(book, YEAR_END)
    assert (journal("pl.revenue"), journal("pl.service"), journal("equity.transition")) == (0, 0, equity)


@pytest.mark.parametrize("first_claims", [150, 3000])
def test_a_financial_change_that_gives_savings_their_first_claims_keeps_the_loss(book_of, first_claims):
    """A premium of 900 repays 1,000. The change is finance expense, so the loss component is still 100."""
    change = event("assumption_changed", YEAR_END, group="G", financial=True)
    events = [*start("general"), *issued(END, 900, flow("investment_component", END, 1000))]
    book = book_of([*events, change | {"cash_flows": [flow("claim", END, first_claims)]}])
    assert Journal(book, YEAR_END)("lrc.loss_component") == 100


@pytest.mark.parametrize("fields", [{"approach": "fair_value", "amount": 450}, {"margin": 50}])
@pytest.mark.parametrize(("end", "margin"), [(YEAR_END, 0), ("2022-01-01", 50)])
def test_a_group_opens_with_a_margin_only_if_a_day_of_cover_is_left(book_of, fields, end, margin):
    opening = transitioned("estimated_margin", [flow("investment_component", END, 400)])
    book = book_of([*start("general"), opening | fields | {"coverage_end": end}])
    journal = Journal(book, YEAR_END)
    assert (journal("pl"), journal("equity.transition")) == (0, -400 - margin)
    assert Journal(book, "2022-01-31")("pl.revenue.margin") == margin


def test_a_spread_from_the_opening_day_is_brought_forward_whole(book_of):
    """24 months at 20 are ahead, and the margin is 50."""
    spread = flow("claim", "2023-12-31", 480) | {"incurred_from": YEAR_END}
    book = book_of([*start("general"), brought_forward(cash_flows=[spread], coverage_end="2023-12-31")])
    journal = Journal(book, "2022-12-31")
    assert (journal("equity.transition"), journal("pl.revenue.expected_claims")) == (-530, 240)


def test_us_gaap_amortises_no_costs_of_cover_that_was_over_at_the_opening(book_of):
    opening = brought_forward(coverage_end=YEAR_END, cash_flows=[flow("premium", END, 10)])
    opening |= {"us_gaap_amount": 0, "us_gaap_acquisition_costs": 30}
    journal = Journal(book_of([*start("general", 0, {"basis": "us_gaap"}), opening]), END)
    assert (journal("pl.gaap.acquisition"), journal("gaap.deferred_acquisition_costs")) == (0, 0)


@pytest.mark.parametrize("calendar", ["yearly", "monthly"])
@pytest.mark.parametrize(("paid_on", "owed"), [("2021-06-01", 500), ("2021-06-30", 400), ("2021-07-01", 400)])
def test_a_payment_settles_no_surrender_value_that_arises_later(book_of, calendar, paid_on, owed):
    events = [*start("general", 0, {"calendar": calendar}), *issued(END, 1200, *CLAIMS)]
    events.append(event("investment_component_paid", paid_on, group="G", amount=100))
    events.append(event("contract_lapsed", "2021-06-30", contract="C", amount=500))
    journal = Journal(book_of(events), YEAR_END)
    assert (journal("lrc"), journal("pl")) == (owed, 1200 - 100 - owed)


def test_small_units_lose_no_digits_to_the_billions_served_before_them(book_of):
    """The premium of 90 billion is the units until 2022, and what is left is then released as 1 to 2."""
    later = [{"date": "2022-12-31", "units": 0.1}, {"date": END, "units": 0.2}]
    book = book_of([*start("general"), *issued(END, 9 * 10**10), changed("2022-01-01", coverage_units=later)])
    assert Journal(book, END)("pl.revenue.margin", 2022) == cents(2 * 10**10)
