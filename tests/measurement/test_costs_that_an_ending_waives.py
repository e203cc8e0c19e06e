"""Under premium allocation, commission that was to fall due after a contract ends. Figures are by hand."""

import pytest

from tests.measurement.books import Journal, event, flow, issued, start

END, JUNE = "2021-12-31", "2021-06-30"
QUARTERS = ("2021-01-01", "2021-04-01", "2021-07-01", "2021-10-01")
LAPSE = event("contract_lapsed", JUNE, contract="A")
CANCELLATION = event("contract_amended", "2021-07-01", contract="A", premium=600, coverage_end=JUNE)


def policy(calendar, costs, paid):
    """A year's cover for 1,200."""
    return [
        *start("premium_allocation", 0, {"calendar": calendar, "coverage.earning": "months"}),
        *issued(END, 1200, *(flow("acquisition", *each) for each in costs), contract="A"),
        *(event("acquisition_cost_paid", day, contract="A", amount=amount) for day, amount in paid),
    ]


@pytest.mark.parametrize("calendar", ["yearly", "monthly"])
@pytest.mark.parametrize("ending", [LAPSE, CANCELLATION])
@pytest.mark.parametrize(
    ("costs", "paid", "expense"),
    [
        pytest.param(
            [(day, 30) for day in QUARTERS], [(day, 30) for day in QUARTERS[:2]], 60, id="quarterly"
        ),
        pytest.param([(END, 120)], [(END, 60)], 60, id="in arrears, still owed on the premium earned"),
        pytest.param([(END, 120)], [(QUARTERS[0], 120)], 120, id="paid early"),
        pytest.param([(QUARTERS[0], 100), (END, 20)], [(QUARTERS[0], 100)], 100, id="mostly at the start"),
    ],
)
def test_costs_of_cover_that_is_given_up_are_not_owed(book_of, calendar, ending, costs, paid, expense):
    journal = Journal(book_of([*policy(calendar, costs, paid), ending]), END)
    assert journal("pl.service.acquisition") == -expense
    assert journal("lrc.acquisition") == 0


@pytest.mark.parametrize("calendar", ["yearly", "monthly"])
@pytest.mark.parametrize(
    ("costs", "paid", "terms", "expense"),
    [
        pytest.param(
            [(END, 120)], [(END, 30)], {"premium": 300, "coverage_end": "2021-03-31"}, 30, id="arrears"
        ),
        pytest.param(
            [(day, 30) for day in QUARTERS],
            [(day, 30) for day in QUARTERS[:2]],
            {"premium": 600, "coverage_end": JUNE},
            60,
            id="an instalment has fallen due since",
        ),
        pytest.param([(QUARTERS[0], 120)], [], {"premium": 0}, 0, id="not taken up"),
    ],
)
def test_a_backdated_cancellation_leaves_a_tenth_of_the_premium_kept(
    book_of, calendar, costs, paid, terms, expense
):
    cancellation = event("contract_amended", "2021-08-10", contract="A", **terms)
    journal = Journal(book_of([*policy(calendar, costs, paid), cancellation]), END)
    assert journal("pl.service.acquisition") == -expense
    assert journal("lrc.acquisition") == 0


@pytest.mark.parametrize("calendar", ["yearly", "quarterly"])
@pytest.mark.parametrize(
    ("amendments", "owed"),
    [
        pytest.param([("2021-06-01", 600, END), ("2021-06-02", 600, JUNE)], 60, id="premium, then end"),
        pytest.param([("2021-06-01", 1200, JUNE), ("2021-08-02", 600, JUNE)], 60, id="end, then premium"),
        pytest.param([("2022-01-20", 600, JUNE)], 60, id="after expiry"),
        pytest.param([("2022-01-20", 0, END)], 0, id="void after expiry"),
        pytest.param([("2021-06-01", 600, JUNE), ("2021-07-01", 1200, END)], 120, id="reinstated"),
        pytest.param([("2021-02-01", 0, END), ("2021-08-01", 1200, END)], 120, id="void, then restored"),
        pytest.param([("2021-02-01", 1500, "2022-03-31"), ("2022-01-01", 1200, END)], 120, id="extended"),
        pytest.param([("2021-02-01", 1500, END), ("2021-07-01", 750, JUNE)], 60, id="raised"),
    ],
)
def test_what_is_owed_follows_the_last_terms_however_they_came(book_of, calendar, amendments, owed):
    """Commission of 120 is for the highest premium agreed: a tenth of 1,200, or 8% of 1,500."""
    changes = [
        event("contract_amended", day, contract="A", premium=premium, coverage_end=end)
        for day, premium, end in amendments
    ]
    journal = Journal(book_of([*policy(calendar, [("2022-06-30", 120)], []), *changes]), "2022-03-31")
    assert (journal("pl.service.acquisition"), journal("lrc.acquisition")) == (-owed, owed)


def test_a_reinstatement_restores_no_costs_that_have_been_paid(book_of):
    back = event("contract_amended", "2021-10-01", contract="A", premium=1200, coverage_end=END)
    journal = Journal(
        book_of([*policy("quarterly", [(END, 120)], [("2021-08-01", 90)]), CANCELLATION, back]), END
    )
    assert (journal("pl.service.acquisition"), journal("lrc.acquisition")) == (-120, 30)


def test_an_endorsement_waives_nothing(book_of):
    lower = event("contract_amended", "2021-07-01", contract="A", premium=900)
    journal = Journal(book_of([*policy("yearly", [("2022-02-01", 120)], []), lower]), END)
    assert journal("pl.service.acquisition") == -120


@pytest.mark.parametrize("how", ["contract_transferred", "contract_modified"])
def test_a_contract_that_is_sold_takes_the_costs_that_are_not_yet_due(book_of, how):
    """Of 120, 60 is amortised and 90 paid. Unearned premium of 600, less 30 deferred, leaves for 500."""
    events = policy("yearly", [(QUARTERS[0], 90), (END, 30)], [(QUARTERS[0], 90)])
    journal = Journal(book_of([*events, event(how, JUNE, contract="A", amount=500)]), END)
    assert journal("pl.service.acquisition") == -60
    assert journal("pl.service.transfers") == 70
    assert journal("lrc.acquisition") == 0
