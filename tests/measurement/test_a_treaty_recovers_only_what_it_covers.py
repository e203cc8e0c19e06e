"""Loss recoveries, waiting treaties and cover for past claims. Each figure is worked out by hand.

There is no interest unless a test says so, and the treaty T takes 50% of the group G.
"""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, opened, rate, start

Y1, Y2, END = "2021-12-31", "2022-12-31", "2023-12-31"
PAA, BY_MONTHS = "premium_allocation", {"coverage.earning": "months"}
RECOVERY, INCOME = "held.lrc.loss_component", "pl.reinsurance.recoveries.losses"


def yearly(kind, *amounts, first=2021):
    return [flow(kind, f"{first + n}-12-31", amount) for n, amount in enumerate(amounts)]


CLAIMS, CEDED = yearly("claim", 200, 200, 200), yearly("claim", 100, 100, 100)


def changed(date, flows, group="G"):
    return event("assumption_changed", date, group=group, cash_flows=flows)


def flagged(date, **fields):
    return event("onerous_flagged", date, group="G", **fields)


def treaty(premium, *flows, model="general", end=END, **fields):
    cover = issued(end, premium, *flows, group="T", contract="T", paid="premium_paid", **fields)
    return [opened(model, "T", covers={"G": 0.5}), *cover]


def quota_share(model="general", **fields):
    return opened(model, "T", covers={"G": 0.5}, quota_share=True, **fields)


def warnings(book, as_of):
    return [notice.text for notice in book.project(as_of=as_of).notices if notice.check == "loss_recovery"]


@pytest.mark.parametrize(("model", "exchange_rate"), [("general", 1), ("variable_fee", 2), (PAA, 2)])
def test_a_treaty_shares_in_the_reversal_of_a_loss_that_it_never_recovered(book_of, model, exchange_rate):
    """The treaty came after the loss. Claims fall by 100 and recoveries by 50, both in profit (66(c))."""
    events = start(model, 0, BY_MONTHS | {"reporting_currency": "USD"})
    events.append(event("exchange_rate_observed", "2021-01-01", currency="EUR", rate=exchange_rate))
    fall = yearly("claim", 50, first=2023)
    if model == PAA:
        events += [*issued(END, 150), flagged("2021-01-01", cash_flows=CLAIMS)]
        events.append(flagged(Y2, cash_flows=yearly("claim", 100, first=2023)))
    else:
        events += [*issued(END, 150, *CLAIMS), changed(Y2, yearly("claim", 100, first=2023))]
    journal = Journal(book_of([*events, *treaty(220, *CEDED[1:], date="2022-01-01"), changed(Y2, fall, "T")]))
    assert journal(INCOME, 2022, movement="loss_recovery") == -50 * exchange_rate
    assert (journal("held.lrc.margin", to=Y2), journal(RECOVERY, to=Y2)) == (-10 * exchange_rate, 0)
    premiums = [journal("pl.reinsurance.premiums", year) for year in (2022, 2023)]
    assert premiums == [-110 * exchange_rate] * 2


@pytest.mark.parametrize(
    ("fall", "income", "left"),
    [(yearly("claim", 200, first=2023), -50, 0), (yearly("expense", 0, first=2023), 0, 50)],
)
@pytest.mark.parametrize("model", ["general", PAA])
def test_a_reversal_takes_back_a_recovery_only_if_it_is_in_claims(book_of, model, fall, income, left):
    """For 2023, claims rise by 100 and expenses by 100, and 50 is recovered. Then one of them falls back."""
    worse = yearly("claim", 300, first=2023) + yearly("expense", 100, first=2023)
    events = [*start("general"), *issued(END, 600, *CLAIMS)]
    events += treaty(300, model=PAA) if model == PAA else [quota_share(commission=0)]
    journal = Journal(book_of([*events, changed(Y2, worse), changed("2023-01-01", fall)]), "2023-06-30")
    assert (journal(INCOME, 2022), journal(INCOME, 2023), journal(RECOVERY)) == (50, income, -left)


def test_steps_that_run_both_ways_recover_the_treatys_whole_change(book_of):
    """Claims rise by 200 and fall by 150 on one day, and the recoveries rise by 25."""
    events = [*start("general"), *issued(END, 600, *CLAIMS), *treaty(300, *CEDED)]
    events += [changed(Y2, yearly("claim", amount, first=2023)) for amount in (400, 250)]
    events.append(changed(Y2, yearly("claim", 125, first=2023), "T"))
    assert Journal(book_of(events), Y2)(RECOVERY) == -25


def test_a_loss_waits_for_a_treaty_that_is_projected_in_a_later_period(book_of):
    """The loss is 200. The recoveries rise by 100 a day later, and half has run off by the end of 2022."""
    events = [*start("general"), *issued(END, 600, *CLAIMS), *treaty(300, *CEDED)]
    events += [
        changed(Y1, yearly("claim", 300, 300, first=2022)),
        changed("2022-01-01", yearly("claim", 150, 150, first=2022), "T"),
    ]
    journal = Journal(book := book_of(events), Y2)
    assert [journal(INCOME, year, movement="loss_recovery") for year in (2021, 2022)] == [0, 100]
    assert (journal(RECOVERY), journal("held.lrc.margin")) == (-50, 0)
    [late], [matched] = warnings(book, Y1), warnings(book, Y2)
    assert late.startswith("Treaty T has not been re-estimated since group G's claims changed")
    assert "change of 2022-01-01 is taken to result from" in matched


@pytest.mark.parametrize(("confirmed", "recovered"), [(False, 100), (True, 0)])
def test_changes_of_different_days_are_matched_with_a_warning_until_the_treaty_is_confirmed(
    book_of, confirmed, recovered
):
    ceded = yearly("claim", 150, 150, first=2022)
    events = [*start("general"), *issued(END, 600, *CLAIMS), *treaty(300, *CEDED)]
    events += [changed("2021-02-01", ceded, "T"), changed(Y1, yearly("claim", 300, 300, first=2022))]
    book = book_of(events + [changed(Y1, ceded, "T")] * confirmed)
    assert (Journal(book, Y1)(RECOVERY), len(warnings(book, Y1))) == (-recovered, int(not confirmed))


def test_a_variable_fee_groups_market_loss_is_not_matched_with_a_change_in_recoveries(book_of):
    fall = event("underlying_return_observed", Y1, group="G", amount=-200)
    events = [*start("variable_fee"), *issued(END, 600, *CLAIMS), *treaty(300, *CEDED), fall]
    journal = Journal(book_of([*events, changed(Y1, yearly("claim", 150, 150, first=2022), "T")]), Y1)
    assert (journal("pl.service.losses"), journal(RECOVERY)) == (-200, 0)


@pytest.mark.parametrize(("kind", "recovered"), [("expense", 100), ("claim", 0), ("investment_component", 0)])
def test_a_loss_from_expenses_is_answered_only_by_the_treatys_expenses(book_of, kind, recovered):
    own = yearly(kind, *[50 + 100 * (kind == "claim")] * 2, first=2022)
    events = [*start("general"), *issued(END, 600, *CLAIMS), *treaty(300, *CEDED)]
    events += [changed(Y1, yearly("expense", 100, 100, first=2022)), changed(Y1, own, "T")]
    assert Journal(book_of(events), Y1)(RECOVERY) == -recovered


def test_cover_for_past_claims_recovers_no_loss_on_the_remaining_cover(book_of):
    events = [*start("general"), *issued(END, 300, *CLAIMS), *treaty(300, *CEDED, retroactive=True)]
    journal = Journal(book_of(events), Y1)
    assert (journal("pl.service.losses"), journal(INCOME), journal(RECOVERY)) == (-300, 0, 0)


def test_cover_for_past_claims_that_is_re_estimated_inside_a_period_leaves_that_period_alone(book_of):
    """The net cost is 50. In June the recoveries of 2022 rise by 200, which is all income of 2021."""
    events = start("general", covers={})
    events += issued(Y2, 1050, *yearly("claim", 500, 500), paid="premium_paid", retroactive=True)
    journal = Journal(book_of([*events, changed("2021-06-30", yearly("claim", 700, 700))]))
    assert [journal("pl.reinsurance.premiums", year) for year in (2021, 2022)] == [-550, -500]
    assert journal("pl.reinsurance.recoveries", 2021) == 200


@pytest.mark.parametrize("model", ["general", "variable_fee", PAA])
@pytest.mark.parametrize(
    ("claims", "expenses", "end", "recovered"),
    [
        ((200, 200), 200, END, 0),
        ((250, 250), 100, END, 50),
        ((200, 400), 0, Y2, 0),
        ((300, 300), 0, Y2, 100),
    ],
)
def test_under_premium_allocation_a_later_loss_is_recovered_up_to_the_claims_in_the_term(
    book_of, model, claims, expenses, end, recovered
):
    """The loss is 200 each time."""
    flows = yearly("claim", *claims, first=2022) + yearly("expense", expenses, first=2022)
    events = [*start(model, 0, BY_MONTHS), *treaty(300, model=PAA, end=end)]
    if model == PAA:
        events += [*issued(END, 600), flagged("2021-01-01", cash_flows=CLAIMS), flagged(Y1, cash_flows=flows)]
    else:
        events += [*issued(END, 600, *CLAIMS), changed(Y1, flows)]
    journal = Journal(book_of(events), Y1)
    assert (journal("pl.service.losses"), journal(RECOVERY)) == (-200, -recovered)


@pytest.mark.parametrize("flag", [None, {"combined_ratio": 2}, {"cash_flows": CLAIMS}])
def test_under_premium_allocation_a_short_treaty_gives_its_share_of_all_the_claims(book_of, flag):
    """A loss component of 200 is left for two years. Half of one year's claims is 25% of them (B119D)."""
    events = [*start(PAA if flag else "general", 0, BY_MONTHS), *treaty(300, model=PAA, end=Y2)]
    events[-3]["covers"] = {"G": 0.25}
    events += [*issued(END, 300), flagged("2021-01-01", **flag)] if flag else issued(END, 300, *CLAIMS)
    book = book_of(events)
    assert Journal(book, Y1)("pl.reinsurance.recoveries") == 50
    [warning] = warnings(book, Y1)
    assert "its term leaves out some of that group's claims, and holds 50% of those ahead" in warning


@pytest.mark.parametrize(("until", "recovered"), [(END, 100), (Y2, 50)])
@pytest.mark.parametrize(
    "flag", [{"combined_ratio": 1.5}, {"cash_flows": yearly("claim", 300, 300, first=2022)}]
)
def test_a_quota_share_of_losses_recovers_a_flag_on_business_in_force(book_of, flag, until, recovered):
    share = quota_share(PAA, attaches="losses", until=until) | {"date": "2021-07-01"}
    events = [*start(PAA, 0, BY_MONTHS), *issued(END, 600), share, flagged(Y1, **flag)]
    assert Journal(book_of(events), Y1)(RECOVERY) == -recovered


@pytest.mark.parametrize(("share", "warned"), [(0.5, 1), (0.25, 0)])
def test_a_short_general_model_treaty_is_warned_of_a_share_that_it_will_not_recover(book_of, share, warned):
    events = [*start("general"), *issued(END, 300, *CLAIMS), *treaty(200, *CEDED[:2], end=Y2)]
    events[-3]["covers"] = {"G": share}
    assert (
        len([text for text in warnings(book_of(events), Y1) if "recover 25% of those ahead" in text])
        == warned
    )


@pytest.mark.parametrize("calendar", ["yearly", "quarterly"])
def test_an_assumption_change_leaves_a_quota_share_waiting_for_its_cover(book_of, calendar):
    """An early premium recognises G at 10%. The treaty locks 0%, with a net cost of 450 - 300."""
    flows = [flow("premium", "2021-10-01", 900), *CLAIMS[1:]]
    events = [*start("general", 0.1, {"calendar": calendar}), rate("2021-12-01", 0), quota_share()]
    events += issued(END, 0, *flows, date="2021-10-01", coverage_start="2022-01-01", paid=None)
    events.append(event("premium_received", "2021-10-01", contract="C", amount=900))
    journal = Journal(book_of([*events, changed("2021-11-15", yearly("claim", 300, 300, first=2022))]), END)
    assert (journal("held.lrc.margin", to=Y1), journal("pl.reinsurance.finance")) == (0, 0)
    assert [journal("pl.reinsurance.premiums", year) for year in (2021, 2022, 2023)] == [0, -225, -225]


def test_a_ceded_change_speaks_for_a_contract_that_only_the_quota_share_still_awaits(book_of):
    """The change gives claims of 500 for both contracts. The waiting one adds none of its own to them."""
    flows = [flow("premium", "2021-10-01", 300), flow("claim", Y2, 200)]
    events = [*start("general"), quota_share(), *issued(Y2, 600, *CLAIMS[:2])]
    events += issued(Y2, 0, *flows, date="2021-10-01", contract="D", coverage_start="2022-01-01", paid=None)
    events.append(event("premium_received", "2021-10-01", contract="D", amount=300))
    book = book_of([*events, changed(Y1, [flow("claim", Y2, 500)])])
    assert Journal(book, "2022-06-30")("held.lrc.cash_flows") == -250


def test_a_loss_does_not_recognise_the_ceded_share_of_a_contract_that_still_waits(book_of):
    """The change is for C alone, whose loss is 200. D keeps its own claims of 200 (62A)."""
    events = [*start("general"), quota_share(), *issued(Y2, 400, *CLAIMS[:2])]
    events += issued(
        Y2, 300, CLAIMS[1], date="2021-10-01", contract="D", coverage_start="2022-01-01", paid=None
    )
    book = book_of([*events, changed(Y1, [flow("claim", Y2, 400)])])
    assert (Journal(book, Y1)(RECOVERY), Journal(book, Y1)("held.lrc.cash_flows")) == (-100, -200)


def test_a_treatys_waiting_contracts_share_an_assumption_change_by_their_cover(book_of):
    """Each has its own year. They lock 0%, and their net costs become 350 - 300 and 350 - 250."""
    events = [*start("general", 0.1, covers={}), rate("2021-12-01", 0)]
    for year in (2022, 2023):
        terms = {"contract": str(year), "coverage_start": f"{year}-01-01", "paid": "premium_paid"}
        events += issued(f"{year}-12-31", 350, *yearly("claim", 200, first=year), date="2021-10-01", **terms)
    journal = Journal(book_of([*events, changed("2021-11-15", yearly("claim", 300, 250, first=2022))]), END)
    assert (journal("held.lrc.margin", to=Y1), journal("pl.reinsurance.finance")) == (0, 0)
    assert [journal("pl.reinsurance.premiums", year) for year in (2021, 2022, 2023)] == [0, -350, -350]


@pytest.mark.parametrize("day", ["2021-06-30", "2021-07-01"])
@pytest.mark.parametrize("flag", [None, "cash_flows", "combined_ratio"])
def test_a_treaty_that_transitions_recovers_the_loss_as_it_has_run_off(book_of, day, flag):
    """A sixth of the loss of 300 has run off, and half of the rest is recovered against equity (C20A)."""
    days = [f"{year}-{end}" for year in (2021, 2022, 2023) for end in ("06-30", "12-31")]
    claims = [flow("claim", due, 100) for due in days]
    events = start(PAA if flag else "general", 0, BY_MONTHS)
    events += issued(END, 300, *claims * (not flag))
    if flag:
        events.append(flagged("2021-01-01", **{flag: claims if flag == "cash_flows" else 2}))
    terms = {"approach": "fair_value", "amount": 250, "coverage_end": END}
    ceded = [flow("claim", due, 50) for due in days[1:]]
    opening = [
        opened("general", "T", covers={"G": 0.5}),
        event("group_transitioned", day, group="T", cash_flows=ceded, **terms),
    ]
    journal = Journal(book_of([*events, *opening]), Y1)
    assert journal("equity.transition") == cents(250 + 125)
    assert journal("lrc.loss_component") == cents(200)


def test_a_treaty_that_transitions_recovers_no_loss_that_was_reversed_before_then(book_of):
    terms = {"approach": "fair_value", "coverage_end": END}
    events = [*start("general"), opened("general", "T", covers={"G": 0.5})]
    events += [
        event("group_transitioned", "2021-01-01", group="G", amount=500, cash_flows=CLAIMS, **terms),
        *issued(END, 300, date="2021-02-01"),
        event("group_transitioned", "2021-03-15", group="T", amount=300, cash_flows=CEDED, **terms),
    ]
    journal = Journal(book_of(events), Y1)
    assert (journal("equity.transition", group="T"), journal(INCOME)) == (300, 0)


def test_explain_derives_the_share_of_a_later_loss_in_words(book_of):
    """The standard's Example 12B: of the treaty's 48, 18 is income, as 60 of the group's 160 is a loss."""
    events = [*start("general"), *issued(Y2, 400, flow("claim", Y2, 300))]
    events += [*treaty(115, flow("claim", Y2, 90), end=Y2), changed("2021-01-01", [flow("claim", Y2, 460)])]
    book = book_of([*events, changed("2021-01-01", [flow("claim", Y2, 138)], "T")])
    entry = next(row for row in book.journal(as_of=Y1).rows() if row["movement"] == "loss_recovery")
    shown = " ".join(str(book.explain(entry["entry"])).split())
    for words in (
        "the change in the treaty's own flows on 2021-01-01 48",
        "the covered group's change for future service 160",
        "the part of that which was a loss 60",
        "covered change (66(c)) 18",
        "the loss component after 0.3",
    ):
        assert words in shown


def test_the_default_allowance_that_the_margin_bore_is_released_after_the_risk_has_gone(book_of):
    """Recoveries of 300 adjust the margin as 270. The 30 is income at once, and premiums stay 120 a year."""
    risks = [
        event("default_risk_changed", day, group="T", probability=probability)
        for day, probability in (("2021-01-01", 0.1), ("2021-06-30", 0))
    ]
    journal = Journal(book_of([*start("general"), *treaty(360, *CEDED), *risks]))
    assert [journal("pl.reinsurance.premiums", year) for year in (2021, 2022, 2023)] == [-120] * 3
    assert journal("pl.reinsurance.recoveries", 2021, movement="default_risk") == 30
    assert [journal("held.lrc.default_risk", to=day) for day in (Y1, Y2, END)] == [0, 0, 0]


def test_more_premium_than_expected_for_past_claims_is_expensed_at_once(book_of):
    """Recoveries of 1,000 were to cost 1,050, and 100 more is paid. None of the 150 is deferred (65A)."""
    cover = treaty(1050, flow("claim", END, 1000), retroactive=True)
    more = event("premium_paid", "2021-06-30", contract="T", amount=100)
    journal = Journal(book_of([*start("general"), *cover, more]))
    assert (journal("pl", 2021), journal("held.lrc.margin", to=Y1)) == (-150, 0)
    assert journal("pl.reinsurance.premiums") == -1150
