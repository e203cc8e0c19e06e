"""Small books with round figures, each worked out by hand."""

import json

import pytest

from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, rate, start

YEAR_END, END = "2021-12-31", "2023-12-31"
BY_MONTHS = {"coverage.earning": "months"}
RECOVERY = "held.lrc.loss_component"


def yearly(kind, *amounts, first=2021):
    return [flow(kind, f"{first + n}-12-31", amount) for n, amount in enumerate(amounts)]


CLAIMS, AHEAD = yearly("claim", 200, 200, 200), yearly("claim", 200, 200, first=2022)


def transferred(date, amount):
    return event("group_transferred", date, group="G", amount=amount)


def changed(date, flows, group="G"):
    return event("assumption_changed", date, group=group, cash_flows=flows)


def flagged(date, **fields):
    return event("onerous_flagged", date, group="G", **fields)


def transitioned(approach, flows, date=YEAR_END, group="G", **fields):
    terms = {"approach": approach, "inception": "2021-01-01", "coverage_end": END, "cash_flows": flows}
    return event("group_transitioned", date, group=group, **terms, **fields)


def treaty(end, premium, flows):
    cover = issued(end, premium, *flows, group="T", contract="T", paid="premium_paid")
    return [opened("general", "T", covers={"G": 0.5}), *cover]


def test_a_transferred_groups_acquisition_costs_for_later_cover_are_no_revenue(book_of):
    costs = flow("acquisition", "2021-01-01", 300)
    paid = event("acquisition_cost_paid", "2021-01-01", contract="C", amount=300)
    events = [*start("general"), *issued(END, 1200, *CLAIMS, costs), paid, transferred(YEAR_END, 500)]
    journal = Journal(book_of(events), END)
    assert (journal("pl.revenue"), journal("pl.service.acquisition")) == (1200 / 3, -100)
    assert journal("pl.service.transfers") == 800 - 200 - 500


def test_a_transferred_groups_margin_bears_no_interest_after_it_has_left(book_of):
    events = [*start("general", 0.1), *issued(END, 900, *CLAIMS), transferred("2022-01-01", 500)]
    journal, margin = Journal(book_of(events), END), (900 - 497.37) * 1.1 * 2 / 3
    assert journal("pl.finance", 2022) == cents(0)
    assert journal("pl.service.transfers") == cents(347.11 + margin - 500)


def test_a_transferred_group_leaves_at_the_exchange_rate_of_its_day(book_of):
    rates = [
        event("exchange_rate_observed", date, currency="EUR", rate=value)
        for date, value in (("2021-01-01", 1), ("2022-12-31", 3))
    ]
    events = [*issued(END, 900, *CLAIMS, paid=None), transferred("2022-06-30", -400)]
    journal = Journal(book_of([*start("general", 0, {"reporting_currency": "USD"}), *rates, *events]), END)
    assert (journal("pl.finance"), journal("pl.revenue.margin", 2022)) == (0, 50)
    assert journal("pl.service.transfers") == 400 + 150 - 900 + 400


@pytest.mark.parametrize("day", ["2021-12-01", "2021-12-15", "2021-12-31"])
def test_a_treatys_change_answers_a_loss_of_another_day_in_its_period(book_of, day):
    """The loss of 200 has run off to 150 by the year end, and half of that is recovered."""
    events = [
        *start("general"),
        *issued(END, 600, *CLAIMS),
        *treaty(END, 300, yearly("claim", 100, 100, 100)),
    ]
    events += [
        changed("2021-12-15", yearly("claim", 300, 300, first=2022)),
        changed(day, yearly("claim", 150, 150, first=2022), "T"),
    ]
    journal = Journal(book_of(events), YEAR_END)
    assert (journal(RECOVERY), journal("held.lrc.margin")) == (-75, 0)


@pytest.mark.parametrize("flag", [{"combined_ratio": 1.5}, {"cash_flows": yearly("claim", 900, first=2022)}])
@pytest.mark.parametrize(("own_change", "recovered"), [(0, 0), (60, 60), (200, 150)])
def test_a_later_flag_is_recovered_only_through_the_treatys_own_flows(book_of, flag, own_change, recovered):
    """The loss is 900 - 600 = 300, and half is ceded (66(c)(ii))."""
    events = [
        *start("premium_allocation", 0, BY_MONTHS),
        *issued("2022-12-31", 1200),
        flagged(YEAR_END, **flag),
    ]
    events += treaty("2022-12-31", 600, yearly("claim", 250, 250))
    events.append(changed(YEAR_END, yearly("claim", 250 + own_change, first=2022), "T"))
    journal = Journal(book_of(events), END)
    assert (journal(RECOVERY, 2021), journal(RECOVERY)) == (-recovered, 0)


@pytest.mark.parametrize(
    ("earlier", "claims", "expenses", "recovered"),
    [(True, 500, 300, 0), (True, 800, 0, 100), (True, 650, 150, 50), (False, 100, 900, 50)],
)
def test_a_quota_share_with_a_commission_recovers_no_flagged_expenses(
    book_of, earlier, claims, expenses, recovered
):
    """Unearned premium is 600. With no earlier flag to compare, the claims ceded are the limit."""
    events = [*start("premium_allocation", 0, BY_MONTHS), *issued("2022-12-31", 1200)]
    events.append(opened("premium_allocation", "T", covers={"G": 0.5}, quota_share=True, commission=0.2))
    events += [flagged("2021-06-30", cash_flows=yearly("claim", 250, 500))] * earlier
    flows = yearly("claim", claims, first=2022) + yearly("expense", expenses, first=2022)
    assert Journal(book_of([*events, flagged(YEAR_END, cash_flows=flows)]), YEAR_END)(RECOVERY) == -recovered


@pytest.mark.parametrize("day", [YEAR_END, "2022-01-01"])
def test_a_treaty_that_transitions_recovers_the_loss_that_its_group_already_has(book_of, day):
    """Half of a loss component of 200 is recovered against equity (C20A)."""
    events = [*start("general"), *issued(END, 300, *CLAIMS), opened("general", "T", covers={"G": 0.5})]
    events.append(transitioned("fair_value", yearly("claim", 100, 100, first=2022), day, "T", amount=210))
    journal = Journal(book_of(events), END)
    assert (journal("equity.transition"), journal(RECOVERY, to="2022-12-31")) == (310, -50)
    assert journal("pl.reinsurance.premiums") == -210


@pytest.mark.parametrize(
    ("approach", "fields", "margin"),
    [
        ("fair_value", {"amount": 500}, 500 - 0.9 * 371.88),
        ("estimated_margin", {"margin": 70}, 70),
        (
            "modified_retrospective",
            {"past_cash_flows": [flow("premium", "2021-01-01", 600), flow("claim", YEAR_END, 200)]},
            (600 - 181.82 - 0.9 * 315.55) * 1.1 * 2 / 3,
        ),
    ],
)
def test_a_treaty_transitions_net_of_default_under_every_approach(book_of, approach, fields, margin):
    events = [
        *start("general", 0.1, covers={}),
        rate(YEAR_END, 0.05),
        transitioned(approach, AHEAD, **fields),
    ]
    events.append(event("default_risk_changed", "2021-01-01", group="G", probability=0.1))
    journal = Journal(book_of(events), END)
    assert journal("held.lrc.margin", 2021) == cents(-margin)
    assert journal("pl.reinsurance.recoveries") == cents(0)


def test_business_that_transitions_without_premiums_weighs_by_its_outflows(book_of):
    """It weighs 400 x 3 / 2 = 600, as the new contract does. So that contract takes half the claims away."""
    events = [*start("general"), transitioned("fair_value", AHEAD, amount=500)]
    events += [
        *issued(END, 600, *AHEAD, date="2022-01-01"),
        event("contract_lapsed", "2022-12-31", contract="C"),
    ]
    events.append(changed("2022-01-01", yearly("claim", 400, 400, first=2022)))
    journal = Journal(book_of(events), "2022-12-31")
    assert journal("lrc.cash_flows") == 200
    assert journal("lrc.margin") == cents((100 + 200 + 200) * 200 / (200 + 300 + 200))


def test_a_return_observed_before_transition_only_sets_the_opening_oci(book_of):
    payout = [flow("investment_component", END, 900)]
    early = event("underlying_return_observed", "2021-06-30", group="G", amount=90, income=30)
    events = [*start("variable_fee"), transitioned("fair_value", payout, amount=1000), early]
    journal = Journal(book_of(events), YEAR_END)
    assert (journal("lrc.margin"), journal("oci"), journal("pl")) == (100, -60, 0)


def test_a_recovery_that_draws_on_a_reserve_moves_its_allowance_through_finance(book_of):
    """The reserve locks 6% and the claim 1%. No cash flow changes, so nothing is recovered in 2022."""
    events = [*start("premium_allocation", 0.01, covers={}), rate(YEAR_END, 0.06)]
    events.append(event("default_risk_changed", "2021-01-01", group="G", probability=0.1))
    events.append(claim(YEAR_END, 1000, "IBNR", due="2031-12-31"))
    events.append(claim("2022-06-30", 1000, due="2031-12-31", occurred="2021-06-01", from_claim="IBNR"))
    journal = Journal(book_of(events), "2022-12-31")
    assert journal("pl.reinsurance.recoveries", 2022) == cents(0)
    assert journal("pl.reinsurance.finance+oci", 2022) == cents(0.9 * (591.90 - 558.39))


@pytest.mark.parametrize("calendar", ["yearly", "quarterly"])
def test_a_return_observed_before_transition_takes_the_exchange_rate_of_the_transition(book_of, calendar):
    """Its OCI is 90 - 30 = 60, at a rate of 2. The rate's earlier rise is no gain or loss."""
    events = start("variable_fee", 0, {"reporting_currency": "USD", "calendar": calendar})
    events += [
        event("exchange_rate_observed", "2021-01-01", currency="EUR", rate=1),
        event("exchange_rate_observed", YEAR_END, currency="EUR", rate=2),
        event("underlying_return_observed", "2021-06-30", group="G", amount=90, income=30),
        transitioned("fair_value", [flow("investment_component", END, 900)], amount=1000),
    ]
    journal = Journal(book_of(events), YEAR_END)
    assert (journal("oci"), journal("pl"), journal("equity.transition")) == (-120, 0, 120 - 2000)


@pytest.mark.parametrize("model", ["general", "premium_allocation"])
@pytest.mark.parametrize(("kind", "recovered"), [("expense", 0), ("claim", 100)])
def test_a_treatys_change_answers_no_loss_from_costs_on_another_day(book_of, model, kind, recovered):
    """The treaty's flows rise by 100 in February. In December the covered group loses 200."""
    events = [*start(model, 0, BY_MONTHS), *treaty(END, 300, yearly("claim", 100, 100, 100))]
    events.append(changed("2021-02-01", yearly("claim", 150, 150, first=2022), "T"))
    flows = AHEAD + yearly(kind, 100, 100, first=2022)
    if model == "general":
        events += [*issued(END, 600, *CLAIMS), changed(YEAR_END, flows)]
    else:
        events += [*issued(END, 600), flagged("2021-01-01", cash_flows=CLAIMS)]
        events.append(flagged(YEAR_END, cash_flows=flows))
    assert Journal(book_of(events), YEAR_END)(RECOVERY) == -recovered


@pytest.mark.parametrize("flag", [{"combined_ratio": 1.5}, {"cash_flows": yearly("claim", 1200, first=2022)}])
@pytest.mark.parametrize(("own_change", "recovered"), [(0, 50), (60, 110), (200, 200)])
def test_only_new_contracts_part_of_a_flags_loss_is_a_loss_at_recognition(
    book_of, flag, own_change, recovered
):
    """Of the loss of 400, the new contract has 200 / 800. Half of that is recovered in any case (66A)."""
    events = [*start("premium_allocation", 0, BY_MONTHS), *issued("2022-12-31", 1200)]
    terms = {"coverage_start": "2022-01-01", "coverage_end": "2022-12-31", "premium": 200}
    events.append(event("contract_issued", YEAR_END, group="G", contract="B", **terms))
    events += [flagged(YEAR_END, **flag), *treaty("2022-12-31", 600, yearly("claim", 250, 250))]
    events.append(changed(YEAR_END, yearly("claim", 250 + own_change, first=2022), "T"))
    journal = Journal(book_of(events), END)
    assert (journal(RECOVERY, 2021), journal(RECOVERY)) == (-recovered, 0)


def test_a_flag_that_only_adds_a_new_contracts_loss_is_recovered_at_the_share_ceded(book_of):
    """Each contract loses half of its unearned premium: 300 and 100 at the year end."""
    events = [*start("premium_allocation", 0, BY_MONTHS), *issued("2022-12-31", 1200)]
    terms = {"coverage_start": "2022-01-01", "coverage_end": "2022-12-31", "premium": 200}
    events += [
        *treaty("2022-12-31", 600, yearly("claim", 450, 600)),
        flagged("2021-01-01", cash_flows=yearly("claim", 900, 900)),
        event("contract_issued", YEAR_END, group="G", contract="B", **terms),
        flagged(YEAR_END, cash_flows=yearly("claim", 1200, first=2022)),
    ]
    assert Journal(book_of(events), YEAR_END)(RECOVERY) == -200


@pytest.mark.parametrize("settings", [{}, {"calendar": "monthly"}, {"reporting_currency": "USD"}])
def test_a_treaty_that_transitions_inside_a_period_recovers_the_loss_that_is_left(book_of, settings):
    """A sixth of the loss of 300 has run off. Half of the 250 is recovered, and 100 is left in December."""
    days = [f"{year}-{day}" for year in (2021, 2022, 2023) for day in ("06-15", "12-31")]
    events = [*start("general", 0, settings), *issued(END, 300, *(flow("claim", day, 100) for day in days))]
    events += [
        event("exchange_rate_observed", "2021-01-01", currency="EUR", rate=1),
        opened("general", "T", covers={"G": 0.5}),
        transitioned(
            "fair_value", [flow("claim", day, 50) for day in days[1:]], "2021-06-20", "T", amount=250
        ),
    ]
    journal = Journal(book_of(events), YEAR_END)
    assert (journal("equity.transition"), journal(RECOVERY)) == (250 + 125, -100)


def test_a_treaty_that_transitions_inside_a_period_recovers_interest_on_the_loss_to_that_day(book_of):
    """At 21% the loss of 1,000 - 900 has grown by a tenth in half a year."""
    events = [*start("general", 0.21), *issued("2021-12-31", 900, flow("claim", YEAR_END, 1210))]
    events.append(opened("general", "T", covers={"G": 0.5}))
    events.append(transitioned("fair_value", [flow("claim", YEAR_END, 605)], "2021-06-30", "T", amount=550))
    assert Journal(book_of(events), YEAR_END)("equity.transition") == pytest.approx(550 + 55, abs=0.1)


@pytest.mark.parametrize(
    ("fields", "warned"),
    [
        ({"date": YEAR_END}, True),
        ({"date": END, "incurred": "2021-06-30"}, True),
        ({"date": "2022-01-01"}, False),
    ],
)
def test_a_claim_expected_by_the_day_of_transition_draws_a_warning(subledger, tmp_path, fields, warned):
    expected = {"kind": "claim", "amount": 200, **fields}
    events = [*start("general"), transitioned("fair_value", [expected, *AHEAD], amount=700)]
    (file := tmp_path / "events.jsonl").write_text("\n".join(map(json.dumps, events)))
    appended = subledger("append", file)
    assert (appended.status, "no part of the remaining" in appended.stderr) == (0, warned)


@pytest.mark.parametrize("calendar", ["yearly", "monthly"])
@pytest.mark.parametrize("cover_starts", ["2021-12-01", "2022-01-01"])
def test_an_assumption_change_leaves_a_treaty_waiting_for_its_cover(book_of, calendar, cover_starts):
    """It locks 0% and not 10%. Its net cost is 700 - 600, and the new units release a quarter in 2022."""
    events = [*start("general", 0.1, {"calendar": calendar}, covers={}), rate("2021-12-01", 0)]
    events += issued(END, 700, *AHEAD, date="2021-10-01", coverage_start=cover_starts, paid="premium_paid")
    units = [{"date": day, "units": n} for day, n in (("2022-01-01", 0), ("2022-12-31", 1), (END, 3))]
    events.append(changed("2021-11-15", yearly("claim", 300, 300, first=2022)) | {"coverage_units": units})
    journal = Journal(book_of(events), END)
    assert journal("held.lrc.margin", to="2021-11-30") == 0
    assert (journal("pl.reinsurance.finance"), journal("oci", 2021)) == (0, 0)
    assert [journal("pl.reinsurance.premiums", year) for year in (2021, 2022, 2023)] == [0, -325, -375]


@pytest.mark.parametrize(("own_change", "recovered"), [(200, 200), (400, 300)])
def test_the_limit_on_a_later_flags_recovery_is_in_the_treatys_currency(book_of, own_change, recovered):
    """Half of the loss of EUR 300 is ceded, which is USD 300."""
    events = start("premium_allocation", 0, BY_MONTHS | {"reporting_currency": "USD"})
    events += [
        event("exchange_rate_observed", "2021-01-01", currency="EUR", rate=2),
        rate("2021-01-01", 0, "USD"),
        *issued("2022-12-31", 1200),
        flagged(YEAR_END, combined_ratio=1.5),
        opened("general", "T", "USD", covers={"G": 0.5}),
        *treaty("2022-12-31", 1200, yearly("claim", 500, 500))[1:],
        changed(YEAR_END, yearly("claim", 500 + own_change, first=2022), "T"),
    ]
    assert Journal(book_of(events), YEAR_END)(RECOVERY) == -recovered
