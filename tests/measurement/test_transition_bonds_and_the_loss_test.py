import pytest

from projections.errors import PolicyError
from tests.measurement.books import Journal, cents, event, flow, issued, rate, start

AT_RETURN = {"loss_test__trigger": "investment_return"}
YEARS = range(2021, 2026)


@pytest.mark.parametrize(
    ("measurement", "carried", "in_profit", "in_oci"),
    [("oci", 1210, 100, 110), ("profit_or_loss", 1210, 210, 0), ("amortised_cost", 1100, 100, 0)],
)
def test_a_bond_is_carried_in_one_of_three_ways(book_of, measurement, carried, in_profit, in_oci):
    bond = event(
        "bond_purchased",
        "2021-01-01",
        group="G",
        cost=1000,
        face=1210,
        matures="2022-12-31",
        curve="EUR",
        measurement=measurement,
    )
    journal = Journal(book_of([*start("general", 0.1), bond, rate("2021-12-31", 0)]))
    assert [journal(account, 2021) for account in ("investments", "pl", "oci")] == [
        -carried,
        in_profit,
        in_oci,
    ]
    assert [journal(account) for account in ("investments", "pl", "oci")] == [0, 210, 0]


def test_without_a_reset_interest_stays_and_profit_is_the_same(case_book):
    book = case_book("oci-and-loss-test")
    plain = Journal(book)
    reset = Journal(book, **AT_RETURN)
    kept = Journal(book, **AT_RETURN, loss_test__reset="false")
    assert [kept("pl", year) for year in YEARS] == [cents(reset("pl", year)) for year in YEARS]
    assert [kept("pl.finance.interest", year) for year in YEARS] == [
        cents(plain("pl.finance.interest", year)) for year in YEARS
    ]
    assert (kept("pl.finance.reclassified", 2023), kept("oci")) == (
        cents(-(2000 / 1.032**2 - 2000 / 1.045**2 - 32.04)),
        0,
    )


def test_a_qualitative_test_triggers_when_the_event_says_so(book_of):
    def loss(triggered):
        test = event("loss_test_run", "2021-12-31", group="G", triggered=triggered)
        events = [*issued("2023-12-31", 2000, flow("claim", "2023-12-31", 1331)), rate("2021-12-31", 0), test]
        settings = {"loss_test.trigger": "qualitative", "loss_test.loss": "total"}
        return Journal(book_of([*start("general", 0.1, settings), *events]))("pl.finance.reclassified")

    assert (loss(True), loss(False)) == (-231, 0)


def test_without_a_return_in_the_event_the_bonds_give_it(book_of):
    bond = event(
        "bond_purchased", "2021-01-01", group="G", cost=1000, face=1210, matures="2022-12-31", curve="EUR"
    )
    events = [
        *issued("2023-12-31", 1000, flow("claim", "2023-12-31", 1331)),
        bond,
        rate("2021-12-31", 0),
        event("loss_test_run", "2021-12-31", group="G"),
    ]
    journal = Journal(book_of([*start("general", 0.1), *events]), **AT_RETURN)
    # The bond's 1,100 grows to 1,210 and no further, so two years discount by 1.1 in all.
    assert journal("pl.finance.reclassified", 2021) == cents(1100 - 1331 / 1.1)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (
            {"loss_test.trigger": "current_rate", "finance.presentation": "profit_or_loss"},
            "moves a loss out of OCI",
        ),
        ({"interim": "quarter_to_date", "calendar": "yearly"}, "needs reporting dates"),
        (
            {"finance.allocation": "constant_rate", "finance.financial_changes": "margin"},
            "spreads a financial change",
        ),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused_with_the_reason(case_book, settings, reason):
    with pytest.raises(PolicyError, match=reason):
        case_book("oci-and-loss-test").journal(settings=settings)


def transitioned(approach, *past, **fields):
    future = [flow("claim", "2022-12-31", 440)]
    terms = {
        "inception": "2021-01-01",
        "coverage_end": "2022-12-31",
        "cash_flows": future,
        "past_cash_flows": list(past),
    }
    return event("group_transitioned", "2021-12-31", group="G", approach=approach, **terms, **fields)


def test_a_carrying_amount_below_the_flows_opens_a_loss_component(book_of):
    journal = Journal(book_of([*start("general", 0.1), transitioned("previous_carrying_amount", amount=300)]))
    assert [journal(account, to="2021-12-31") for account in ("lrc", "lrc.loss_component", "equity")] == [
        400,
        100,
        -400,
    ]
    assert journal("pl.revenue") == 330


def test_revenue_after_transition_is_capped_at_the_premiums_with_interest(book_of):
    opening = transitioned("estimated_margin", flow("premium", "2021-01-01", 300), margin=20)
    journal = Journal(book_of([*start("general", 0.1), opening]))
    assert (journal("lrc.loss_component", to="2021-12-31"), journal("pl.revenue")) == (90, 363)


def test_an_opening_date_posts_history_as_one_balance(case_book):
    book = case_book("estimate-change-rate")
    journal = Journal(book, opening_date="2022-12-31")
    assert (journal("pl", to="2022-12-31"), min(str(entry["date"]) for entry in journal.entries)) == (
        0,
        "2022-12-31",
    )
    assert journal("lic.cash_flows", to="2022-12-31") == cents(1200 / 1.03**3)
    assert journal("oci", to="2022-12-31") == cents(1200 / 1.05**3 - 1200 / 1.03**3)
    assert journal("equity.transition") == cents(1000 - 60 - 1200 / 1.05**3)


@pytest.mark.parametrize(("approach", "departs"), [("previous_carrying_amount", True), ("fair_value", False)])
def test_reports_say_when_a_transition_approach_is_not_ifrs_17(book_of, approach, departs):
    book = book_of([*start("general", 0.1), transitioned(approach, amount=500)])
    assert any("not IFRS 17" in warning for warning in book.balances().warnings) == departs
