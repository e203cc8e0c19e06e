import pytest

from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, rate, start


def change(date, *flows):
    return event("assumption_changed", date, group="G", cash_flows=list(flows))


def two(*terms):
    return [row for name in "AB" for row in issued(*terms, contract=name)]


def test_a_lapse_takes_its_flows_and_units_out(book_of):
    contracts = [
        row
        for name in "AB"
        for row in issued("2022-12-31", 100, flow("claim", "2022-12-31", 60), contract=name)
    ]
    journal = Journal(
        book_of([*start("general"), *contracts, event("contract_lapsed", "2021-12-31", contract="B")])
    )
    assert journal("pl.revenue.margin", 2021) == cents(140 * 100 / 150)
    assert journal("pl.revenue.expected_claims") == 60


def test_a_lapse_takes_its_share_by_premium_of_flows_given_for_the_group(book_of):
    contracts = [*issued("2022-12-31", 100, contract="A"), *issued("2022-12-31", 300, contract="B")]
    events = [
        change("2021-06-30", flow("claim", "2022-12-31", 200)),
        event("contract_lapsed", "2021-12-31", contract="B"),
    ]
    assert Journal(book_of([*start("general"), *contracts, *events]))("pl.revenue.expected_claims") == 50


def test_a_transfer_recycles_oci_and_the_margin_takes_the_price(book_of):
    sale = event("contract_transferred", "2021-12-31", contract="C", amount=1300)
    events = [*issued("2023-12-31", 1500, flow("claim", "2023-12-31", 1331)), rate("2021-06-30", 0), sale]
    journal = Journal(book_of([*start("general", 0.1), *events]))
    assert (journal("pl.finance.reclassified"), journal("oci"), journal("lrc")) == (-231, 0, 0)
    assert journal("pl.revenue.margin") == 550 + 31


def test_a_group_transferred_takes_its_claims_with_it(book_of):
    events = [
        claim("2021-12-31", 121, due="2023-12-31"),
        rate("2022-06-30", 0),
        event("group_transferred", "2022-12-31", group="G", amount=125),
    ]
    journal = Journal(book_of([*start("general", 0.1), *issued("2021-12-31", 200), *events]))
    assert [
        journal(account) for account in ("pl.service.transfers", "pl.finance.reclassified", "oci", "lic")
    ] == [-4, -11, 0, 0]


def test_a_modification_passes_its_deemed_premium_to_the_new_contract(book_of):
    old = [
        *issued("2022-12-31", 100, flow("claim", "2022-12-31", 60)),
        event("contract_modified", "2021-12-31", contract="C", amount=75),
    ]
    terms = {
        "origin": "modification",
        "consideration": 75,
        "date": "2021-12-31",
        "group": "New",
        "contract": "D",
    }
    new = [
        event("group_opened", "2021-12-31", group="New", model="general", currency="EUR"),
        *issued("2022-12-31", 0, flow("claim", "2022-12-31", 70), paid=None, **terms),
    ]
    journal = Journal(book_of([*start("general"), *old, *new]), "2021-12-31")
    assert (
        journal("pl.revenue.margin", group="G"),
        journal("lrc.margin", group="New"),
        journal("cash.consideration"),
    ) == (25, 5, 0)


def test_a_projection_on_the_day_of_a_lapse_is_of_the_contracts_that_remain(book_of):
    events = [
        *two("2022-12-31", 600, flow("claim", "2022-12-31", 500)),
        change("2021-12-31", flow("claim", "2022-12-31", 500)),
        event("contract_lapsed", "2021-12-31", contract="B"),
    ]
    journal = Journal(book_of([*start("general"), *events]), "2021-12-31")
    assert (journal("lrc.cash_flows"), journal("pl.revenue")) == (500, cents(700 * 2 / 3))


SAVINGS = two("2025-12-31", 1000, flow("investment_component", "2025-12-31", 900))


@pytest.mark.parametrize(
    ("value", "paid_on", "owner"),
    [
        ({}, "2021-12-31", {"contract": "B"}),
        ({"amount": 900}, "2022-01-15", {"group": "G"}),
        ({"amount": 900}, "2021-12-31", {"contract": "B"}),
        ({"amount": 900}, "2022-01-15", {"contract": "B"}),
    ],
)
@pytest.mark.parametrize("projected", [False, True])
def test_a_surrender_is_no_gain_to_the_margin(book_of, value, paid_on, owner, projected):
    events = [
        *[change("2021-12-31", flow("investment_component", "2025-12-31", 900))] * projected,
        event("contract_lapsed", "2021-12-31", contract="B", **value),
        event("investment_component_paid", paid_on, amount=900, **owner),
    ]
    journal = Journal(book_of([*start("general"), *SAVINGS, *events]))
    # Of 1,200 units, each contract has served 200 by the lapse.
    assert journal("pl.revenue", 2021) == cents(200 * 400 / 1200)
    assert (journal("lrc.cash_flows", to="2022-12-31"), journal("pl", to="2024-12-31")) == (
        900,
        cents(200 - 100 / 3),
    )


@pytest.mark.parametrize(("paid", "amount"), [("investment_component_paid", 900), ("premium_received", -900)])
def test_what_is_paid_later_for_a_lapse_does_not_wait(book_of, paid, amount):
    events = [
        event("contract_lapsed", "2021-12-31", contract="B"),
        event(paid, "2022-01-15", contract="B", amount=amount),
    ]
    assert Journal(book_of([*start("general"), *SAVINGS, *events]), "2022-12-31")("lrc.cash_flows") == 900


@pytest.mark.parametrize(
    ("ending", "price"), [("contract_lapsed", {}), ("contract_transferred", {"amount": 600})]
)
@pytest.mark.parametrize(("names", "loss"), [("", 200), ("B", 100), ("AB", 0)])
def test_a_flagged_contract_that_ends_takes_its_share_of_the_claims(book_of, ending, price, names, loss):
    claims = [flow("claim", f"{year}-12-31", 1200) for year in (2021, 2022)]
    events = [
        *two("2022-12-31", 1000),
        event("onerous_flagged", "2021-01-01", group="G", cash_flows=claims),
        *(event(ending, "2021-12-31", contract=name, **price) for name in names),
    ]
    journal = Journal(book_of([*start("premium_allocation"), *events]))
    assert (journal("lrc.loss_component", to="2021-12-31"), journal("lrc.loss_component")) == (loss, 0)


def test_a_flag_loses_nothing_when_a_contract_issued_after_it_ends(book_of):
    events = [
        *issued("2022-12-31", 1000),
        event("onerous_flagged", "2021-01-01", group="G", cash_flows=[flow("claim", "2022-12-31", 700)]),
        *issued("2022-12-31", 1000, date="2021-02-01", contract="D"),
        event("contract_lapsed", "2021-06-30", contract="D"),
    ]
    assert (
        Journal(book_of([*start("premium_allocation"), *events]), "2021-12-31")("lrc.loss_component") == 200
    )


def test_oci_that_a_transfer_recycles_is_no_effect_of_rates(book_of):
    events = [
        claim("2021-01-01", 1210, due="2023-12-31"),
        rate("2021-12-31", 0),
        event("group_transferred", "2022-01-01", group="G", amount=1210),
    ]
    journal = Journal(book_of([*start("premium_allocation", 0.1), *events]))
    recycled = [journal(account, 2022, movement="reclassification") for account in ("pl", "oci")]
    assert (recycled, journal("oci", 2022, movement="rate_change")) == ([-210, 210], 0)


def test_the_last_surrender_value_is_a_liability_until_it_is_paid(book_of):
    events = [
        *issued("2025-12-31", 1000, flow("investment_component", "2025-12-31", 900)),
        event("contract_lapsed", "2021-12-31", contract="C", amount=900),
        event("investment_component_paid", "2022-01-05", contract="C", amount=890),
    ]
    journal = Journal(book_of([*start("general"), *events]))
    assert [journal("pl", 2021), journal("lrc", 2021), journal("pl", 2022), journal("lrc")] == [
        100,
        900,
        10,
        0,
    ]


def test_a_lapse_leaves_the_late_cash_of_other_contracts_waiting(book_of):
    events = [
        *issued("2021-12-31", 1000, flow("investment_component", "2021-12-31", 900), contract="A"),
        *issued("2025-12-31", 100, contract="B"),
        *issued("2025-12-31", 100, contract="C", paid=None),
        event("contract_lapsed", "2021-06-30", contract="B"),
        event("premium_received", "2021-07-15", contract="B", amount=-80),
    ]
    assert Journal(book_of([*start("general"), *events]), "2021-12-31")("lrc.cash_flows") == 900 - 100


@pytest.mark.parametrize(("owner", "written_off"), [({"contract": "A"}, 500), ({"group": "G"}, 0)])
def test_a_lapse_writes_off_its_arrears_where_receipts_name_their_contracts(book_of, owner, written_off):
    events = [
        *(row for name in "AB" for row in issued("2023-12-31", 500, contract=name, paid=None)),
        event("premium_received", "2021-01-01", amount=500, **owner),
        event("contract_lapsed", "2021-01-31", contract="B"),
    ]
    journal = Journal(book_of([*start("general"), *events]), "2021-12-31")
    assert journal("lrc.margin", movement="variance") == -written_off


@pytest.mark.parametrize(("received", "gain", "receivable"), [(600, 0, 0), (900, 300, 0), (300, 0, 300)])
def test_instalments_not_yet_due_leave_with_a_contract(book_of, received, gain, receivable):
    instalments = [flow("premium", f"2021-{month:02}-01", 300) for month in (1, 4, 7, 10)]
    events = [
        *issued("2021-12-31", 0, *instalments, paid=None),
        event("premium_received", "2021-04-01", group="G", amount=received),
        event("contract_transferred", "2021-06-30", contract="C", amount=0),
    ]
    journal = Journal(book_of([*start("premium_allocation", 0, {"coverage.earning": "months"}), *events]))
    assert [journal(name) for name in ("pl.revenue", "pl.service.transfers", "lrc")] == [
        600,
        gain,
        -receivable,
    ]


def test_a_receivable_that_leaves_with_its_group_is_no_onerous_loss(book_of):
    events = [
        *issued("2022-12-31", 500, flow("premium", "2021-03-01", 500), flow("claim", "2022-12-31", 900)),
        event("group_transferred", "2021-06-30", group="G", amount=400),
    ]
    journal = Journal(book_of([*start("general"), *events]))
    assert [journal(name) for name in ("pl.revenue", "pl.service.losses", "pl.service.transfers")] == [
        25,  # a quarter of the cover was served, and the rest of the margin left with the group
        0,
        75,
    ]


def test_a_transfer_recycles_the_oci_of_an_onerous_flag(book_of):
    events = [
        *issued("2022-12-31", 500),
        event("onerous_flagged", "2021-01-01", group="G", cash_flows=[flow("claim", "2023-12-31", 1210)]),
        rate("2021-12-31", 0),
        event("group_transferred", "2022-01-01", group="G", amount=1210),
    ]
    journal = Journal(book_of([*start("premium_allocation", 0.1, {"coverage.accretion": "none"}), *events]))
    assert [journal(name, 2022) for name in ("pl.revenue+pl.service", "pl.finance.reclassified")] == [0, -210]
    assert (journal("oci", 2022, movement="rate_change"), journal("oci")) == (0, 0)


def test_a_treaty_releases_no_recovery_that_leaves_with_the_covered_group(book_of):
    events = [
        opened("general", "T", covers={"G": 0.5}, quota_share=True),
        *issued("2022-12-31", 700, flow("claim", "2022-12-31", 900)),
        event("group_transferred", "2021-06-30", group="G", amount=900),
    ]
    journal = Journal(book_of([*start("general"), *events]))
    assert [
        journal(name) for name in ("pl.reinsurance.premiums", "pl.reinsurance", "held.lrc.loss_component")
    ] == [0, 100, 0]


def test_a_flag_ends_with_cancelled_cover_though_nothing_is_refunded(book_of):
    events = [
        *issued("2022-12-31", 1000),
        event("onerous_flagged", "2021-01-01", group="G", cash_flows=[flow("claim", "2022-12-31", 700)]),
        event("contract_amended", "2021-06-30", contract="C", premium=1000, coverage_end="2021-06-30"),
    ]
    assert Journal(book_of([*start("premium_allocation"), *events]), "2021-12-31")("lrc.loss_component") == 0


def test_a_flag_that_outlives_the_cover_is_named_at_the_close(book_of):
    claims = [flow("claim", "2022-12-31", 700, incurred="2022-06-30")]
    events = [
        *issued("2021-12-31", 1000),
        event("onerous_flagged", "2021-01-01", group="G", cash_flows=claims),
    ]
    checks = book_of([*start("premium_allocation"), *events]).close("2021-12-31", dry_run=True).checks
    assert any("loss component of EUR 700.00" in row["details"] for row in checks.rows())
