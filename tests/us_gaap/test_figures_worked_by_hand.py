"""What no published example covers. Each figure is worked out in the test, apart from the engine."""

import pytest

from projections.errors import PolicyError, SubledgerError
from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, rate, start, units

GAAP = {"basis": "us_gaap"}
YEARS = (2021, 2022, 2023)


def yearly(kind, amounts, day="12-31"):
    return [flow(kind, f"{year}-{day}", amount) for year, amount in zip(YEARS, amounts, strict=False)]


def claims_paid(amounts, group="G"):
    return [
        each
        for year, amount in zip(YEARS, amounts, strict=False)
        for each in (
            claim(f"{year}-12-31", amount, f"{group}{year}", group),
            event("claim_paid", f"{year}-12-31", claim=f"{group}{year}", amount=amount),
        )
    ]


def instalments(premiums, claims, **fields):
    """A contract whose premiums are due, and received, at the start of each year."""
    flows = [*yearly("premium", premiums, "01-01"), *yearly("claim", claims)]
    receipts = [
        event("premium_received", each["date"], contract="C", amount=each["amount"])
        for each in flows[: len(premiums)]
    ]
    end = f"{YEARS[len(claims) - 1]}-12-31"
    return [
        event(
            "contract_issued",
            "2021-01-01",
            group="G",
            contract="C",
            coverage_end=end,
            cash_flows=flows,
            **fields,
        ),
        *receipts,
    ]


def test_a_single_premium_s_profit_is_deferred_and_earned_with_its_units(book_of):
    contract = instalments([1000], [300] * 3, coverage_units=units(y2021=1, y2022=1, y2023=1))
    journal = Journal(book_of([*start("general", 0.1, GAAP), *contract, *claims_paid([300] * 3)]))
    annuity = 1 / 1.1 + 1 / 1.1**2 + 1 / 1.1**3
    per_unit = (1000 - 300 * annuity) / annuity
    assert journal("gaap.deferred_profit", to="2021-12-31") == cents(per_unit * (1 / 1.1 + 1 / 1.1**2))
    assert journal("gaap.future_policy_benefits", to="2022-12-31") == cents(300 / 1.1)
    # Each year earns one unit's profit, and bears interest on both liabilities.
    assert journal("pl", 2021) == cents(per_unit - 0.1 * 1000)


def test_the_cap_takes_a_loss_at_once_and_gives_it_back(book_of):
    better = event(
        "assumption_changed", "2022-01-01", group="G", cash_flows=[flow("claim", "2022-12-31", 30)]
    )
    journal = Journal(
        book_of(
            [
                *start("general", 0, GAAP),
                *instalments([100, 100], [150, 150]),
                better,
                *claims_paid([150, 30]),
            ]
        )
    )
    assert (journal("pl.gaap.remeasurement", 2021), journal("pl.gaap.benefits", 2021)) == (-100, -100)
    assert journal("gaap.future_policy_benefits", to="2021-12-31") == 50
    # The ratio falls to 180 / 200, so the opening liability would be 30 - 90. It is floored at nil.
    assert journal("pl.gaap.remeasurement", 2022) == 50
    assert journal("pl.gaap.benefits", 2022) == -(90 - 60)


def test_a_treaty_that_is_no_quota_share_defers_its_gain(book_of):
    treaty = [
        opened("general", "T", covers={"G": 0.5}),
        *issued(
            "2023-12-31",
            120,
            *yearly("claim", [50] * 3),
            group="T",
            contract="R",
            paid="premium_paid",
            coverage_units=units(y2021=1, y2022=1, y2023=1),
        ),
        event("default_risk_changed", "2021-01-01", group="T", probability=0.02),
    ]
    journal = Journal(book_of([*start("general", 0, GAAP), *treaty, *claims_paid([50] * 3, "T")]))
    assert journal("gaap.ceded.future_policy_benefits", to="2021-12-31") == -100
    assert journal("gaap.ceded.deferred_profit", to="2021-12-31") == 20
    assert journal("gaap.ceded.allowance", to="2021-12-31") == 2
    assert [journal("pl", year) for year in YEARS] == [10 - 2, 10 + 1, 10 + 1]


def test_a_quota_share_takes_the_lock_and_settings_of_each_group(book_of):
    def cohort(name, contract, day):
        return issued(
            "2023-12-31", 1000, flow("claim", "2023-12-31", 900), date=day, group=name, contract=contract
        )

    events = [
        *start("general", 0.02, GAAP),
        opened("general", "H", portfolio="P"),
        event(
            "policy_adopted",
            "2021-01-01",
            portfolio="P",
            settings={"us_gaap.curve": "A", "us_gaap.limited_payment": "false"},
        ),
        rate("2021-01-01", 0.04, "A"),
        rate("2021-12-31", 0.06, "A"),
        rate("2021-12-31", 0.05),
        event(
            "group_opened",
            "2022-01-01",
            group="T",
            model="general",
            currency="EUR",
            covers={"G": 0.5, "H": 0.25},
            quota_share=True,
        ),
        *(
            each
            for name in "GH"
            for year in (2021, 2022)
            for each in cohort(name, f"{name}{year}", f"{year}-01-01")
        ),
    ]
    journal = Journal(book_of(events), "2022-12-31")
    # It takes only the contracts of 2022, and yet accretes at the rates that their groups locked in 2021.
    assert journal("gaap.ceded.future_policy_benefits") == cents(-450 / 1.05 - 225 / 1.06)
    assert journal("oci.reinsurance") == cents(450 / 1.05 + 225 / 1.06 - 450 / 1.02 - 225 / 1.04)
    assert journal("gaap.ceded.deferred_profit") == cents(-(500 - 450 / 1.02**2) * 1.02 / 2)


def test_a_transition_opens_at_the_us_gaap_amount_with_its_costs_and_claims(book_of):
    opening = event(
        "group_transitioned",
        "2021-12-31",
        group="G",
        approach="fair_value",
        amount=999,
        inception="2021-01-01",
        coverage_end="2023-12-31",
        us_gaap_amount=200,
        us_gaap_acquisition_costs=60,
        cash_flows=[flow("premium", "2022-12-31", 440), flow("claim", "2023-12-31", 605)],
        coverage_units=units(y2021=5, y2022=2, y2023=1),
    )
    reserve = claim("2021-12-31", 110, due="2022-12-31")
    journal = Journal(
        book_of([*start("general", 0.1, GAAP), rate("2021-12-31", 0), opening, reserve]), "2022-12-31"
    )
    # The ratio is (500 - 200) / 400, whatever claims came with the group.
    assert journal("equity.transition") == -200 - 100 + 60
    assert journal("gaap.future_policy_benefits", to="2021-12-31") == 605 - 0.75 * 440
    assert journal("oci.insurance", to="2021-12-31") == -(275 - 200) - (110 - 100)
    assert journal("pl", 2021) == journal("pl.gaap.remeasurement") == 0
    assert (journal("pl.gaap.benefits"), journal("pl.gaap.interest")) == (-330, -30)
    assert journal("pl.gaap.acquisition.amortisation") == -40


def short(*events, **settings):
    return [*start("premium_allocation", 0.05, {**GAAP, "coverage.earning": "months", **settings}), *events]


def test_a_lapse_cancels_unearned_premium_and_leaves_arrears(book_of):
    lapse = event("contract_lapsed", "2021-04-30", contract="C")
    paid = event("premium_received", "2021-01-01", contract="C", amount=100)
    journal = Journal(book_of(short(*issued("2021-12-31", 1200, paid=None), paid, lapse)))
    assert (journal("pl.gaap.premiums"), journal("gaap.premiums_receivable")) == (400, -300)
    assert journal("gaap.unearned_premium") == 0


def test_a_flag_with_flows_leaves_later_contracts_and_their_costs_out(book_of):
    def policy(contract, day, end):
        cost = event("acquisition_cost_paid", day, contract=contract, amount=240)
        return [*issued(end, 1200, date=day, contract=contract), cost]

    flows = [flow("claim", "2022-06-30", 1400), flow("risk_adjustment", "2022-06-30", 99)]
    journal = Journal(book_of(short(
        *policy("A", "2021-07-01", "2022-06-30"), *policy("B", "2021-07-01", "2022-06-30"),
        event("onerous_flagged", "2021-09-30", group="G", cash_flows=flows),
        *policy("Later", "2021-10-01", "2022-09-30"),
        event("contract_lapsed", "2021-11-30", contract="B"),
    )))  # fmt: skip
    # B takes half the flows. A and B earn 600 and 500, and A has 600 unearned.
    deferred = 480 * 600 / 1700
    assert journal("pl.gaap.premium_deficiency", 2021) == cents(-(700 + deferred - 600))
    assert journal("gaap.premium_deficiency", to="2021-12-31") == 100
    assert journal("gaap.deferred_acquisition_costs", to="2021-12-31") == -180
    assert journal("gaap.premium_deficiency") == 0


def test_an_amendment_scales_a_flag_s_flows(book_of):
    flag = event("onerous_flagged", "2021-09-30", group="G", cash_flows=[flow("claim", "2022-06-30", 1000)])
    halved = event("contract_amended", "2021-11-01", contract="C", premium=800)
    journal = Journal(book_of(short(*issued("2022-06-30", 1200, date="2021-07-01"), flag, halved)))
    assert journal("gaap.premium_deficiency", to="2021-12-31") == 500 - 300


def renewal(contract):
    """A policy for 2022 that is bound in November, and so is not yet recognised at the year end."""
    return issued(
        "2022-12-31", 1000, date="2021-11-01", contract=contract, coverage_start="2022-01-01", paid=None
    )


def test_the_premiums_of_contracts_that_are_bound_count_against_a_flag_s_flows(book_of):
    costs = [flow("claim", "2023-06-30", 1200, incurred_from="2022-01-01")]
    flag = event("onerous_flagged", "2021-12-31", group="G", cash_flows=costs)
    share = opened("premium_allocation", "Q", covers={"G": 0.25}, quota_share=True)
    book = book_of(short(share, *renewal("A"), flag))
    assert Journal(book)("gaap.unearned_premium", to="2021-12-31") == 0
    for day, liability in (("2021-12-31", 1200 - 1000), ("2022-06-30", 600 - 500), ("2022-12-31", 0)):
        assert Journal(book, day)("gaap.premium_deficiency") == liability
        assert Journal(book, day)("gaap.ceded.premium_deficiency") == -liability / 4


@pytest.mark.parametrize(
    ("change", "left"),
    [
        (event("contract_lapsed", "2021-12-10", contract="B"), 1 / 2),
        (event("contract_amended", "2021-12-10", contract="B", premium=500), 3 / 4),
    ],
)
def test_a_change_in_a_contract_that_still_waits_scales_a_flag_s_flows(book_of, change, left):
    flag = event("onerous_flagged", "2021-11-30", group="G", cash_flows=[flow("claim", "2022-12-31", 2400)])
    journal = Journal(book_of(short(*renewal("A"), *renewal("B"), flag, change)))
    assert journal("gaap.premium_deficiency", to="2021-12-31") == (2400 - 2000) * left


def test_an_assumption_change_revises_a_treaty_that_waits_and_locks_no_curve(book_of):
    cover = {"group": "T", "contract": "R", "coverage_start": "2022-01-01", "paid": None}
    treaty = [
        opened("general", "T", covers={"G": 0.5}),
        *issued("2022-12-31", 100, flow("claim", "2022-12-31", 80), **cover),
        event("assumption_changed", "2021-06-30", group="T", cash_flows=[flow("claim", "2022-12-31", 99)]),
    ]
    book = book_of([*start("general", 0, GAAP), *treaty, rate("2021-12-31", 0.1)])
    journal = Journal(book, "2022-06-30")
    assert journal("gaap.ceded.future_policy_benefits", to="2021-12-31") == 0
    assert journal("gaap.ceded.future_policy_benefits") == cents(-99 / 1.1**0.5)
    assert journal("oci.reinsurance") == 0


def test_a_layer_recovers_at_face_value_with_an_allowance_and_is_settled(book_of):
    layer = [
        opened("premium_allocation", "X", covers={"G": 1}, retention=1000, limit=3000),
        *issued("2021-12-31", 200, group="X", contract="R", paid="premium_paid"),
        event("default_risk_changed", "2021-01-01", group="X", probability=0.1),
        claim("2021-06-30", 2500, due="2022-06-30"),
        event("claim_paid", "2022-06-30", claim="K", amount=2800, final=True),
        event("treaty_settled", "2022-09-30", group="X", amount=-1800),
    ]
    journal = Journal(book_of(short(*layer)))
    assert journal("gaap.ceded.unpaid_claims", to="2021-12-31") == -1500
    assert journal("gaap.ceded.allowance", to="2021-12-31") == 150
    assert journal("pl.gaap.ceded.claims.prior_years", 2022) == 300
    assert (journal("cash.ceded"), journal("cash", group="X"), journal("gaap")) == (0, -1600, 0)


def test_a_losses_occurring_share_takes_the_cover_and_the_deficiency_of_its_span(book_of):
    treaty = opened(
        "premium_allocation",
        "T",
        covers={"G": 0.5},
        quota_share=True,
        attaches="losses",
        until="2022-03-31",
        commission=0.1,
    )
    flag = event("onerous_flagged", "2021-12-31", group="G", combined_ratio=1.2)
    journal = Journal(
        book_of(short(treaty, *issued("2022-06-30", 1200, date="2021-07-01"), flag)), "2021-12-31"
    )
    assert (journal("pl.gaap.ceded.premiums"), journal("gaap.ceded.unearned_premium")) == (-300, -150)
    assert journal("cash.ceded") == 450 * 0.9
    assert journal("gaap.ceded.premium_deficiency") == -30


@pytest.mark.parametrize("model", ["general", "premium_allocation"])
def test_half_a_cent_of_ceded_cash_rounds_alike_on_both_bases(book_of, model):
    kinds = ["acquisition_cost_paid", "expense_paid", *["investment_component_paid"] * (model == "general")]
    events = [
        *start(model),
        opened(model, "T", covers={"G": 0.5}, quota_share=True),
        *issued("2021-12-31", 100.01),
        *claims_paid([10.01]),
        *(event(kind, "2021-06-30", contract="C", amount=1.01) for kind in kinds),
    ]
    book = book_of(events)
    ifrs17, us_gaap = Journal(book), Journal(book, basis="us_gaap")
    for movement in ("premium_paid", "claim_paid", *kinds):
        assert us_gaap("cash.ceded", movement=movement) == ifrs17("cash.ceded", movement=movement) != 0


def test_exchange_differences_go_to_oci(book_of):
    rates = [
        event("exchange_rate_observed", day, currency="EUR", rate=value)
        for day, value in (("2021-01-01", 1.1), ("2021-12-31", 1.3))
    ]
    journal = Journal(
        book_of(short(*rates, claim("2021-03-01", 1000, due="2023-01-01"), reporting_currency="USD"))
    )
    assert (journal("pl"), journal("oci.translation"), journal("gaap.unpaid_claims")) == (-1100, -200, 1300)


def test_the_choices_of_ifrs_17_move_nothing(case_book):
    book = case_book("us-gaap-cap-and-floor")
    others = {
        "interim": "year_to_date",
        "finance__presentation": "profit_or_loss",
        "margin__units": "expected_claims",
    }
    assert Journal(book, basis="us_gaap", **others).entries == Journal(book, basis="us_gaap").entries


def test_a_new_observation_of_the_us_gaap_curve_is_not_hidden_by_the_cache(book_of):
    settings = {**GAAP, "us_gaap.curve": "A"}
    book = book_of(
        [*start("general", 0, settings), rate("2021-01-01", 0, "A"), *instalments([1000], [0, 550])]
    )
    assert Journal(book, "2021-12-31")("gaap.future_policy_benefits") == 550
    book.append([rate("2021-12-31", 0.1, "A")])
    assert Journal(book, "2021-12-31")("gaap.future_policy_benefits") == 500


CONTRACT = issued("2022-12-31", 100, flow("claim", "2022-12-31", 50))
TRANSITION = event(
    "group_transitioned",
    "2021-01-01",
    group="G",
    approach="fair_value",
    amount=5,
    coverage_end="2022-12-31",
    cash_flows=[flow("claim", "2022-12-31", 5)],
)


@pytest.mark.parametrize(
    ("model", "events", "reason"),
    [
        ("variable_fee", CONTRACT, "is a variable_fee group"),
        (
            "general",
            [*CONTRACT, event("contract_modified", "2021-06-30", contract="C", amount=1)],
            "contract_modified on 2021-06-30",
        ),
        (
            "general",
            [*CONTRACT, event("group_transferred", "2021-06-30", group="G", amount=1)],
            "group_transferred on 2021-06-30",
        ),
        ("general", [{**CONTRACT[0], "origin": "transfer", "consideration": 9}], "the origin transfer"),
        ("general", [TRANSITION], "no US GAAP carrying amount; give it a us_gaap_amount"),
    ],
)
def test_what_is_out_of_scope_is_refused_with_its_group_and_reason(book_of, model, events, reason):
    book = book_of([*start(model), opened("general", "Other"), *events])
    with pytest.raises(SubledgerError, match=f"Group G cannot be measured under US GAAP: .*{reason}"):
        book.balances(as_of="2021-12-31", basis="us_gaap")
    assert book.balances(as_of="2021-12-31", basis="us_gaap", group="Other").rows() == []


@pytest.mark.parametrize("share", ["1.5", "-0.1", "nan", "most", ""])
def test_the_deferrable_share_lies_between_0_and_1(case_book, share):
    with pytest.raises(PolicyError, match="expected a share from 0 to 1"):
        case_book("us-gaap-carry-over").journal(settings={"us_gaap.deferrable": share})
