"""A treaty's figures that a commutation, or a covered group's sale, must not disturb. All are worked by hand.

Unless a test gives a rate there is no interest. Half is ceded, and a credit is positive.
"""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, opened, start
from tests.plain_model.comparison import differences
from tests.plain_model.replay import measure

FIRST, Y1, Y2, Y3 = "2021-01-01", "2021-12-31", "2022-12-31", "2023-12-31"
PREMIUMS, RECOVERIES = "pl.reinsurance.premiums", "pl.reinsurance.recoveries"
RECOVERY = "held.lrc.loss_component"


def claims(amount, days=(Y1, Y2, Y3)):
    return [flow("claim", day, amount) for day in days]


def spread(amount):
    return [flow("claim", day, amount) | {"incurred_from": f"{day[:4]}-01-01"} for day in (Y1, Y2, Y3)]


def treaty(premium, flows, *groups):
    cover = issued(Y3, premium, *flows, group="T", contract="T1", paid="premium_paid")
    return [opened("general", "T", covers=dict.fromkeys(groups, 0.5)), *cover]


def sold(group, day, amount):
    return event("group_transferred", day, group=group, amount=amount)


def revised(group, day, amount):
    return event("assumption_changed", day, group=group, cash_flows=claims(amount, (Y2, Y3)))


@pytest.mark.parametrize(
    "later",
    [
        event("assumption_changed", "2022-09-30", group="G", cash_flows=claims(50, [Y3])),
        event("contract_lapsed", "2022-09-30", contract="A"),
        event("contract_issued", "2022-09-30", group="G", contract="B", coverage_end=Y3, premium=500),
    ],
)
def test_a_reversal_after_a_commutation_is_not_ceded(book_of, later):
    """Half of the cover that cost 360 was received."""
    events = [*issued(Y3, 300, *spread(200), contract="A"), *treaty(360, spread(100), "G")]
    journal = Journal(book_of([*start("general"), *events, sold("T", "2022-06-30", 150), later]))
    assert journal(PREMIUMS) == cents(-180)


def allocated_treaty():
    cover = issued(Y3, 360, group="T", contract="T1", paid="premium_paid")
    return [opened("premium_allocation", "T", covers={"G": 0.5}), *cover]


@pytest.mark.parametrize("presentation", ["oci", "profit_or_loss"])
@pytest.mark.parametrize(("day", "years"), [("2022-01-01", 0), ("2022-06-30", 0.5), (Y2, 1)])
@pytest.mark.parametrize("model", ["general", "premium_allocation"])
def test_a_recovery_bears_interest_only_until_the_commutation(book_of, model, day, years, presentation):
    """A claim of 1,331 is worth 1,100 after a year at 10%. There is no premium, so the treaty holds 550."""
    settings = {"coverage.accretion": "none", "finance.presentation": presentation}
    contract, flag = issued(Y3, 0, *claims(1331, [Y3]), paid=None), []
    if model == "premium_allocation":
        contract = issued(Y3, 0, paid=None)
        flag = [event("onerous_flagged", Y1, group="G", cash_flows=claims(1331, [Y3]))]
    events = [*start(model, 0.1, settings), *contract, *flag, *allocated_treaty(), sold("T", day, 200)]
    journal = Journal(book_of(events), Y3)
    assert journal(RECOVERY, 2021) == cents(-550)
    assert journal("pl.reinsurance.finance", 2022) == cents(550 * (1.1**years - 1))
    assert journal(RECOVERY, to=Y2) == 0
    assert differences(journal.entries, measure(events, Y3)) == []


def test_a_recovery_leaves_at_the_exchange_rate_of_the_commutation(book_of):
    """Half of a loss of 300 is recovered at a rate of 1, and is still held when it leaves at 1.2."""
    rates = {FIRST: 1, "2022-03-31": 1.2, "2022-09-30": 2}
    events = [
        *start("general", settings={"reporting_currency": "USD"}),
        *(event("exchange_rate_observed", day, currency="EUR", rate=rate) for day, rate in rates.items()),
        *issued(Y3, 300, *claims(600, [Y3])),
        *allocated_treaty(),
        sold("T", "2022-06-30", 200),
    ]
    assert Journal(book_of(events))(f"{RECOVERIES}.losses", 2022) == cents(-180)


def two_groups(premium, end=Y3):
    """G has a margin, and H the premium given. Each expects claims of 200 a year."""
    flows = claims(200, [day for day in (Y1, Y2, Y3) if day <= end])
    other = [opened("general", "H"), *issued(Y3, premium, *claims(200), group="H", contract="B")]
    return [*start("general"), *issued(end, 900, *flows), *other, *treaty(720, claims(200), "G", "H")]


@pytest.mark.parametrize("day", ["2021-09-30", Y1])
@pytest.mark.parametrize(("premium", "claim", "recovery"), [(900, 400, 50), (300, 180, 80)])
def test_the_fall_for_a_group_that_is_sold_is_not_anothers(book_of, day, premium, claim, recovery):
    """H is left with a loss of 400 - 300, or of 200 - 40. The treaty now expects half of H's claims alone."""
    changes = [sold("G", day, 450), revised("H", Y1, claim), revised("T", Y1, claim / 2)]
    journal = Journal(book_of(events := [*two_groups(premium), *changes]), Y3)
    assert journal(RECOVERY, 2021) == cents(-recovery)
    assert differences(journal.entries, measure(events, Y3)) == []


@pytest.mark.parametrize(("recoveries", "warns"), [(200, True), (300, False)])
def test_a_fall_that_is_put_down_to_a_sale_draws_a_warning(book_of, recoveries, warns):
    """Half of H's rise of 400 is 200. The treaty's flows rise by that, or stay as they were."""
    changes = [sold("G", Y1, 450), revised("H", Y1, 400), revised("T", Y1, recoveries)]
    said = " ".join(book_of([*two_groups(900), *changes]).balances(as_of=Y1).warnings)
    assert ("was transferred" in said) == warns
    assert (f"T's change of {Y1} is its first since group G was transferred. 200.00 of it" in said) == warns


@pytest.mark.parametrize(("end", "earlier"), [(Y1, []), (Y3, [revised("T", "2021-09-30", 200)])])
def test_a_sale_with_no_cover_left_or_already_allowed_for_recovers_nothing(book_of, end, earlier):
    """The treaty's recoveries do not rise with H's claims, so H's loss is not recovered."""
    sale = sold("G", "2021-09-30" if earlier else Y1, 0)
    changes = [sale, *earlier, revised("H", Y1, 400), revised("T", Y1, 200)]
    journal = Journal(book_of(events := [*two_groups(900, end), *changes]), Y3)
    assert journal(RECOVERY, 2021) == 0
    assert differences(journal.entries, measure(events, Y3)) == []


@pytest.mark.parametrize("repaid", [0, 200])
@pytest.mark.parametrize("received", [0, 500, 1200])
def test_a_quota_share_keeps_its_commission_on_premiums_that_a_buyer_collects(book_of, received, repaid):
    """The cover has expired, and what is owed either way passes at face value, so there is no result."""
    flows = [flow("investment_component", Y3, repaid)] if repaid else []
    events = [
        issued(Y1, 1200, *flows, contract="A")[0],
        event("premium_received", FIRST, contract="A", amount=received),
        opened("premium_allocation", "T", covers={"G": 0.5}, quota_share=True, commission=0.2),
        sold("G", "2022-06-30", received - 1200 + repaid),
    ]
    journal = Journal(book_of([*start("premium_allocation"), *events]))
    assert journal(PREMIUMS) == cents(-(480 - repaid / 2))
    assert journal(RECOVERIES) == 0


@pytest.mark.parametrize("received", [0, 300, 600, 900])
def test_the_commission_is_the_same_whether_premiums_are_late_or_early(book_of, received):
    """Ceded premiums of 450 less 20% bring back 100 for the first claim, and 200 of the price."""
    instalments = [flow("premium", f"{year}-01-01", 300) for year in (2021, 2022, 2023)]
    contract = {"group": "G", "contract": "A", "coverage_end": Y3, "cash_flows": claims(200) + instalments}
    events = [
        event("contract_issued", FIRST, **contract),
        event("premium_received", FIRST, contract="A", amount=received),
        opened("general", "T", covers={"G": 0.5}, quota_share=True, commission=0.2),
        event("claim_incurred", Y1, group="G", claim="K", amount=200),
        event("claim_paid", Y1, claim="K", amount=200),
        sold("G", Y1, 400 - (900 - received)),
    ]
    assert Journal(book_of([*start("general"), *events]))("pl.reinsurance") == cents(300 - 360)


RESTATED = event("assumption_changed", "2021-06-30", group="G", cash_flows=[flow("premium", Y2, 100)])
LAPSED = event("contract_lapsed", "2021-06-30", contract="B")
UNNAMED = event("premium_received", "2021-03-31", group="G", amount=100)


@pytest.mark.parametrize(
    ("more", "commission", "why"),
    [
        ([RESTATED], 0.2, "an assumption change has restated its premiums"),
        ([LAPSED, UNNAMED], 0.2, "a contract has ended and some receipts name none"),
        ([LAPSED], 0.2, None),
        ([UNNAMED], 0.2, None),
        ([RESTATED], 0, None),
    ],
)
def test_reports_warn_where_the_commission_leaves_out_arrears(book_of, more, commission, why):
    contracts = [*issued(Y3, 900, *claims(200), contract="A"), *issued(Y3, 300, contract="B", paid=None)]
    quota = opened("general", "T", covers={"G": 0.5}, quota_share=True, commission=commission)
    book = book_of([*start("general"), *contracts, quota, *more, sold("G", Y1, 100)])
    said = [text for text in book.balances(as_of=Y1).warnings if "T keeps its commission only" in text]
    assert [why in text for text in said] == [True] * bool(why)
    assert "keeps its commission" not in " ".join(book.balances(as_of="2021-09-30").warnings)
