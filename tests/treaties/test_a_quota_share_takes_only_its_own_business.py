"""A 50% quota share, T, where its basis of attachment meets other features. Figures are worked by hand."""

import pytest

from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, rate, start

PAA, YEAR_END, NEW_YEAR, JUNE, END = (
    "premium_allocation",
    "2021-12-31",
    "2022-01-01",
    "2022-06-30",
    "2023-12-31",
)
PREMIUMS, RECOVERIES = "pl.reinsurance.premiums", "pl.reinsurance.recoveries"
SETTINGS = {"coverage.earning": "months", "calendar": "quarterly"}
FIRST = issued(YEAR_END, 1200, contract="A")
MID_YEAR = issued(JUNE, 1200, date="2021-07-01", contract="B")
BOTH_BASES = pytest.mark.parametrize("basis", ["ifrs17", "us_gaap"])


def treaty(model=PAA, date="2021-01-01", name="T", share=0.5, **terms):
    return opened(model, name, covers={"G": share}, quota_share=True, **terms) | {"date": date}


def claims(*amounts, first=2022):
    return [flow("claim", f"{first + n}-12-31", amount) for n, amount in enumerate(amounts)]


def brought_forward(date=YEAR_END, premium=600, **fields):
    return event(
        "group_brought_forward", date, group="G", coverage_end=JUNE, unearned_premium=premium, **fields
    )


def changed(date, flows):
    return event("assumption_changed", date, group="G", cash_flows=flows)


def transferred(date, amount):
    return event("group_transferred", date, group="G", amount=amount)


def cost(date, amount, contract="B"):
    return event("acquisition_cost_paid", date, contract=contract, amount=amount)


def bound(premium, *flows, **fields):
    """In December, for cover from the new year."""
    terms = {"date": "2021-12-01", "contract": "N", "coverage_start": NEW_YEAR, "paid": None, **fields}
    return issued(END, premium, *flows, **terms)


@pytest.fixture
def measured(book_of):
    def measure(*events, model=PAA, basis="ifrs17"):
        book = book_of([*start(model, settings=SETTINGS), *events])
        journal = Journal(book, END, **({"basis": basis} if basis != "ifrs17" else {}))

        def total(accounts, year=None, **more):
            return journal(accounts, year, **{"group": "T", **more})

        total.warnings = lambda day: " ".join(book.balances(as_of=day).warnings)
        return total

    return measure


@BOTH_BASES
def test_opening_business_and_its_claims_attach_at_its_inception(measured, basis):
    total = measured(
        brought_forward("2022-03-31", 300, inception="2021-01-01"),
        claim("2022-02-01", 80, due=END),
        claim("2022-05-01", 200, "later", due=END),
        treaty(until=YEAR_END),
        treaty(date=NEW_YEAR, name="next", share=0.3, until="2022-12-31"),
        basis=basis,
    )
    assert total("pl") == 100 - 150
    assert total("equity") == 40 + 150
    assert total("pl", group="next") == total("equity", group="next") == 0


def test_a_treaty_without_a_last_day_that_opens_with_the_business_was_already_in_force(measured):
    total = measured(brought_forward(inception="2019-01-01"), treaty(date=YEAR_END))
    assert total(PREMIUMS) == -300
    assert "opening business" not in total.warnings("2022-03-31")


def test_a_treaty_that_ends_while_the_opening_business_was_written_warns(measured):
    total = measured(brought_forward(inception="2021-01-01"), treaty(until="2021-09-30"))
    assert total(PREMIUMS) == -300
    assert "T takes 50% of all the opening business of G" in total.warnings("2022-03-31")


@pytest.mark.parametrize("first_day", ["2021-01-01", NEW_YEAR])
def test_new_estimates_for_a_bound_contract_replace_its_flows_in_the_treaty(measured, first_day):
    total = measured(
        *bound(900, *claims(200, 200)),
        changed(YEAR_END, claims(300, 250)),
        treaty("general", first_day, attaches="cover_start"),
        model="general",
    )
    assert total("held.lrc.cash_flows", to="2022-12-31") == 450 - 125


def test_an_onerous_contract_is_recovered_before_its_cover_at_the_share_of_its_start(measured):
    total = measured(
        *bound(300, *claims(200, 200)),
        treaty("general", attaches="cover_start"),
        event("cession_changed", NEW_YEAR, group="T", covers={"G": 0.8}),
        model="general",
    )
    assert total(RECOVERIES, 2021) == 80


def test_a_later_share_for_a_bound_contract_reaches_a_period_that_was_closed(book_of):
    events = [*start("general"), *bound(300, *claims(200, 200)), treaty("general", attaches="cover_start")]
    book = book_of(events)
    book.close(through=YEAR_END)
    book.append([event("cession_changed", NEW_YEAR, group="T", covers={"G": 0.8})])
    book.close(through="2022-12-31")
    assert Journal(book, "2022-12-31")("held.lrc.cash_flows", group="T") == 0.8 * (300 - 200)


@pytest.mark.parametrize("attaches", ["cover_start", "losses"])
def test_a_group_that_is_transferred_before_any_cover_attaches_cedes_nothing(measured, attaches):
    total = measured(*bound(1200), transferred(YEAR_END, 100), treaty(date=NEW_YEAR, attaches=attaches))
    assert total("pl") == total("cash") == total("held") == 0


def test_repeating_what_is_expected_changes_nothing_where_only_one_contract_is_ceded(measured):
    short = issued("2022-12-31", 900, *claims(100, 400, first=2021), contract="A")
    long = issued(END, 900, *claims(200, 200, 200, first=2021), date="2021-07-01", contract="B")
    changes = changed("2021-09-30", claims(300, 600, 200, first=2021)), changed(YEAR_END, claims(900, 500))
    total = measured(*short, *long, *changes, treaty("general", until="2021-06-30"), model="general")
    assert total("held.lrc.cash_flows", to="2021-09-30") == -(100 + 400) / 2
    assert total("held.lrc.cash_flows", to=YEAR_END) == -900 * 400 / 600 / 2
    assert "T takes an estimated part of the new estimates of G" in total.warnings(YEAR_END)


def test_opening_business_without_premiums_weighs_by_its_outflows(measured):
    opening = event(
        "group_brought_forward", YEAR_END, group="G", coverage_end=END, cash_flows=claims(300, 300)
    )
    later = issued(END, 600, *claims(100, 100), date=NEW_YEAR)
    events = opening, *later, claim(JUNE, 400, due=END), treaty("general", until=YEAR_END)
    assert measured(*events, model="general")("held.lic", to=JUNE) == -400 * 0.5 * 600 / 1200


@pytest.mark.parametrize(
    ("terms", "events", "received"),
    [
        # Nothing that was ceded is left.
        ({"attaches": "losses", "until": YEAR_END}, [*MID_YEAR, transferred("2022-03-31", 300)], 0),
        ({"until": "2021-03-31"}, [*FIRST, *MID_YEAR, transferred("2022-03-31", 300)], 0),
        # Of 900 unearned, 300 is for the treaty's span, whether or not the premium has been received.
        ({"attaches": "losses", "until": YEAR_END}, [*MID_YEAR, transferred("2021-09-30", 900)], 150),
        ({"attaches": "losses", "until": YEAR_END}, [MID_YEAR[0], transferred("2021-09-30", 300 - 300)], 200),
        # Of 300 unearned and 700 unpaid on a claim, only the claim is ceded. The price is 110% of them.
        (
            {"attaches": "losses", "until": YEAR_END},
            [
                *MID_YEAR,
                claim("2021-08-01", 1000, due=END),
                event("claim_paid", "2021-09-01", claim="K", amount=300),
                transferred("2022-03-31", 1100),
            ],
            385,
        ),
    ],
)
def test_a_transfers_amount_is_shared_as_the_cover_and_claims_that_leave(measured, terms, events, received):
    assert measured(*events, treaty(**terms))("cash", movement="consideration") == -received


@BOTH_BASES
@pytest.mark.parametrize(("until", "premium"), [(YEAR_END, 0), (JUNE, 150)])
def test_a_losses_treaty_opens_against_equity_with_its_group(measured, until, premium, basis):
    old = claim("2021-06-30", 500, due=END)
    events = brought_forward("2022-03-31", 300), old, treaty(attaches="losses", until=until)
    total = measured(*events, basis=basis)
    assert (total("equity"), total("pl"), total("cash")) == (250 + premium, -premium, 0)


@BOTH_BASES
@pytest.mark.parametrize("first_day", ["2021-01-01", NEW_YEAR])
def test_a_losses_treaty_bears_its_part_of_the_costs_brought_forward(measured, first_day, basis):
    terms = treaty(date=first_day, attaches="losses", until="2022-03-31")
    assert measured(brought_forward(acquisition_costs=60), terms, basis=basis)("pl") == -(300 - 30) / 2


def test_a_losses_treaty_takes_a_consideration_as_premium(measured):
    terms = {"contract": "N", "coverage_end": "2022-12-31", "origin": "transfer", "consideration": 600}
    acquired = event("contract_issued", NEW_YEAR, group="G", **terms)
    assert measured(acquired, treaty(attaches="losses", until=JUNE))(PREMIUMS) == -150


def test_a_losses_treaty_takes_no_investment_component(measured):
    contract = issued("2022-12-31", 1000, flow("investment_component", "2022-12-31", 100))
    assert measured(*contract, treaty(attaches="losses", until=YEAR_END))(PREMIUMS) == -900 / 2 / 2


@BOTH_BASES
@pytest.mark.parametrize(
    ("first_day", "cancelled", "clawback", "result"),
    [
        ("2021-01-01", "2022-03-31", 30, -(600 - 60) / 2),
        ("2021-01-01", "2021-09-30", 90, -(300 - 30) / 2),
        ("2021-10-01", "2021-09-30", 90, 0),
    ],
)
def test_a_losses_treaty_bears_the_costs_of_the_cover_that_it_took(
    measured, first_day, cancelled, clawback, result, basis
):
    lapse = event("contract_lapsed", cancelled, contract="B")
    terms = treaty(date=first_day, attaches="losses", until=YEAR_END)
    total = measured(
        *MID_YEAR, cost("2021-07-01", 120), lapse, cost(cancelled, -clawback), terms, basis=basis
    )
    assert (total("pl"), total("pl", 2022)) == (result, 0)


def test_a_losses_treaty_amortises_listed_costs_before_they_are_paid(measured):
    contract = issued(JUNE, 1200, flow("acquisition", JUNE, 120), date="2021-07-01", contract="B")
    total = measured(*contract, cost(JUNE, 120), treaty(attaches="losses", until=YEAR_END))
    assert (total("pl", 2021), total("pl", 2022)) == (-(600 - 60) / 2, 0)


def test_a_losses_treaty_keeps_a_contracts_pattern_through_an_amendment(measured):
    units = [{"date": YEAR_END, "units": 3}, {"date": JUNE, "units": 1}]
    contract = issued(JUNE, 1200, date="2021-07-01", contract="B", coverage_units=units)
    doubled = event("contract_amended", "2021-07-01", contract="B", premium=2400)
    assert measured(*contract, doubled, treaty(attaches="losses", until=YEAR_END))(PREMIUMS) == cents(-900)


@BOTH_BASES
@pytest.mark.parametrize(
    ("occurred", "recovered"), [("2021-03-01", 100), ("2021-08-01", 50), ("2022-05-01", 0)]
)
def test_a_claim_that_names_no_contract_goes_by_the_cover_of_its_day(measured, occurred, recovered, basis):
    late = claim("2022-08-01", 200, occurred=occurred, due=END)
    total = measured(*FIRST, *MID_YEAR, late, treaty(until="2021-06-30"), basis=basis)
    assert total("pl") == recovered - 600
    assert ("name no contract" in total.warnings("2022-09-30")) == (recovered == 50)


LAYER = [
    opened(PAA, "T", covers={"G": 1}, retention=500, limit=1000),
    *issued(YEAR_END, 200, group="T", contract="XL", paid="premium_paid"),
]


@BOTH_BASES
def test_a_layers_recovery_of_an_opening_claim_is_equity(measured, basis):
    events = brought_forward(), claim("2021-06-30", 1200, due=END)
    total = measured(*events, *LAYER, basis=basis)
    assert (total("equity"), total("pl")) == (700, -200)


def test_a_layer_warns_of_the_recoveries_that_a_transfer_ends(measured):
    total = measured(*FIRST, claim("2021-06-30", 1200, due=END), transferred(JUNE, 1200), *LAYER)
    assert total("pl", 2022) == -700
    assert "T writes off EUR 700.00 of recoveries on the claims that leave with G" in total.warnings(JUNE)


def test_a_loss_on_opening_business_is_recovered_by_the_treaty_of_its_inception(measured):
    flag = event("onerous_flagged", "2022-03-31", group="G", combined_ratio=1.5)
    total = measured(brought_forward(inception="2021-01-01"), flag, treaty(until="2021-12-30"))
    assert total("held.lrc.loss_component", to="2022-03-31") == -300 * 0.5 * 0.5


def test_a_deposit_that_names_no_contract_goes_to_the_treaty_of_the_cover(measured):
    deposit = event("premium_received", "2021-12-15", group="G", amount=1200)
    old = treaty(name="old", attaches="cover_start", until=YEAR_END)
    total = measured(*bound(1200), deposit, old, treaty(date=NEW_YEAR, attaches="cover_start"))
    assert (total("cash"), total("cash", group="old")) == (600, 0)


def test_listed_costs_are_settled_as_they_were_ceded_though_the_contract_lapses(measured):
    contract = issued(JUNE, 1200, flow("acquisition", JUNE, 120), date="2021-07-01", contract="B")
    lapse = event("contract_lapsed", "2022-03-31", contract="B")
    total = measured(*contract, lapse, cost(JUNE, 120), treaty(date=NEW_YEAR, attaches="losses"))
    assert (total("pl"), total("held")) == (-(300 - 60) / 2, 0)


def test_a_waiting_contract_that_is_onerous_only_when_discounted_is_recovered_at_once(book_of):
    """At 10%, a claim of 330 in a year and a premium of 338.80 in two are a loss of 300 - 280 (62(b))."""
    contract = bound(0, flow("premium", END, 338.8), *claims(330), date=YEAR_END)
    journal = Journal(
        book_of([*start("general", 0.1), *contract, treaty("general", attaches="cover_start")]), YEAR_END
    )
    assert (journal("pl.service.losses"), journal(RECOVERIES)) == (cents(-20), cents(10))


@pytest.mark.parametrize(("commission", "cost"), [(None, 300), (0.2, 240)])
def test_a_modification_cedes_no_premium_twice_to_a_losses_treaty(measured, commission, cost):
    """The second half year's premium is 600, whatever its last quarter would cost on the new terms."""
    new = issued(
        YEAR_END, 0, date="2021-10-01", contract="new", paid=None, origin="modification", consideration=500
    )
    modified = event("contract_modified", "2021-09-30", contract="A", amount=500)
    total = measured(
        *FIRST, modified, *new, treaty(date="2021-07-01", attaches="losses", commission=commission)
    )
    assert total("pl") == -cost


@pytest.mark.parametrize(("until", "cost"), [(YEAR_END, 300 - 100), ("2021-09-30", 300 - 50)])
def test_a_losses_treaty_shares_the_loss_on_a_contracts_transfer(measured, until, cost):
    """600 is earned, and 800 is paid for the other 600. The span has all of that, or half."""
    sold = event("contract_transferred", "2021-06-30", contract="A", amount=800)
    total = measured(*FIRST, sold, treaty(attaches="losses", until=until))
    assert total("pl") == -cost
    assert ("to transfer a contract of G" in total.warnings("2021-06-30")) == (until != YEAR_END)


@pytest.mark.parametrize(
    ("cause", "warning"),
    [
        (claim("2021-09-30", 500, bulk=True, due=END), "takes all or none of a bulk reserve of G"),
        (
            event("investment_component_paid", "2021-09-30", contract="B", amount=50),
            "pays beyond those listed",
        ),
        (
            event("acquisition_cost_paid", "2021-09-30", group="G", amount=50),
            "costs of G that name no contract",
        ),
        (transferred("2021-09-30", 1200), "takes a part of the amount paid to transfer G"),
    ],
)
def test_a_losses_treaty_warns_of_an_estimate_in_its_own_period(measured, cause, warning):
    total = measured(*FIRST, *MID_YEAR, cause, treaty(date="2021-04-01", attaches="losses", until=YEAR_END))
    assert [warning in total.warnings(day) for day in ("2021-06-30", "2021-09-30")] == [False, True]


def test_a_layer_that_opens_before_its_group_warns_of_the_recoveries_that_it_takes_to_profit(measured):
    layer = opened(PAA, "T", covers={"G": 1}, retention=500)
    opening = brought_forward("2021-03-31", 200, inception="2021-01-01") | {"group": "T"}
    total = measured(brought_forward(), claim("2021-06-30", 1200, due=END), layer, opening)
    assert total(RECOVERIES) == 700
    assert "its recoveries of the claims with which G opened against equity" in total.warnings("2021-06-30")


def test_a_transfer_takes_no_receipt_for_a_contract_already_sold_as_an_overpayment(measured):
    """A earns 300 and B 300, and each leaves at its unearned premium. So half of 600 is ceded."""
    first = issued(YEAR_END, 1200, contract="A", paid=None)
    receipt = event("premium_received", "2021-01-01", group="G", amount=1200)
    sold = event("contract_transferred", "2021-03-31", contract="A", amount=900)
    events = *first, receipt, sold, *MID_YEAR, transferred("2021-09-30", 900)
    assert measured(*events, treaty(attaches="losses"))("pl") == -300


def test_a_negative_draw_adds_nothing_to_the_claims_that_share_a_transfers_price(measured):
    """Only the later of two claims of 400 is ceded. So the treaty pays a quarter of the price of 800."""
    claims_left = claim("2021-03-31", 400, "early", due=END), claim("2021-09-30", 400, "late", due=END)
    salvage = claim("2021-04-30", -200, "salvage", due=END, from_claim="early")
    share = treaty(date="2021-07-01", attaches="losses")
    assert measured(*FIRST, *claims_left, salvage, transferred(JUNE, 800), share)("pl") == 200 - 300


@pytest.mark.parametrize(("premium", "loss"), [(338.8, 20), (375.1, 0)])
def test_a_waiting_contract_is_tested_on_its_groups_average_curve(book_of, premium, loss):
    """Equal premiums at 0% and 21% lock 10%. A claim of 330 is worth 300, and the premium 280 or 310."""
    events = [
        *start("general", 0, {"group.locked_rate": "weighted_average"}),
        *issued(YEAR_END, 1000, contract="A"),
        rate("2021-07-01", 0.21),
        *issued(YEAR_END, 1000, date="2021-07-01", contract="B"),
        rate(NEW_YEAR, 0.1),
        *bound(0, flow("premium", END, premium), *claims(330), date=NEW_YEAR, coverage_start="2022-07-01"),
        treaty("general", attaches="cover_start"),
    ]
    journal = Journal(book_of(events), NEW_YEAR)
    assert (journal("pl.service.losses"), journal(RECOVERIES)) == (cents(-loss), cents(loss / 2))


@pytest.mark.parametrize(
    ("terms", "warns"),
    [({"date": NEW_YEAR}, True), ({"date": NEW_YEAR, "commission": 0.1}, False), ({}, False)],
)
def test_a_losses_treaty_warns_when_a_lapse_changes_its_part_of_costs_already_ceded(measured, terms, warns):
    """A treaty from the new year had half of B's cover, and then a third. An earlier one has it all."""
    lapse = event("contract_lapsed", "2022-03-31", contract="B")
    total = measured(*MID_YEAR, cost("2021-07-01", 120), lapse, treaty(attaches="losses", **terms))
    warned = ["keeps the acquisition costs" in total.warnings(day) for day in ("2022-03-31", JUNE)]
    assert warned == [warns, False]
