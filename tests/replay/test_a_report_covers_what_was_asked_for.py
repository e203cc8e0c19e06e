from datetime import date
from decimal import Decimal

import pytest

from ledger import SubledgerError
from ledger.replay.views import entry_date
from projections.facts import Shock
from tests.replay.insurer import claim, figures, group, insurer, rate


def column(projection, query):
    return [value for (value,) in projection.sql.execute(query).fetchall()]


@pytest.mark.parametrize(
    ("calendar", "end"),
    [("monthly", date(2022, 5, 31)), ("quarterly", date(2022, 6, 30)), ("yearly", date(2022, 12, 31))],
)
def test_the_default_date_is_the_latest_events_period_end(calendar, end, book_of):
    assert book_of(insurer()).project(settings={"calendar": calendar}).as_of == end


def test_the_default_date_is_no_earlier_than_the_close_and_late_facts_are_pointed_out(book_of):
    book = book_of(insurer())
    book.close(through="2022-12-31")
    sealed = figures(book)
    book.append([claim("home", "fire")])
    projection = book.project()
    assert (projection.as_of, projection.closed_through) == (date(2022, 12, 31), date(2022, 12, 31))
    assert figures(book) == sealed
    assert "--as-of 2023-03-31" in projection.notices[-1].text
    assert True in column(book.project(as_of="2023-03-31"), "SELECT prior_period FROM journal")
    assert book.project(settings={"day_count": "months"}).closed_through is None


def test_before_the_first_event_there_is_nothing_and_after_the_last_interest_runs_on(book_of):
    book = book_of(insurer())
    assert figures(book, as_of="2020-06-15") == {"journal": [], "tiers": []}
    later = book.project(as_of="2023-02-10")
    assert column(later, "SELECT max(date) FROM journal WHERE movement = 'interest'") == [date(2023, 2, 10)]


def test_a_book_without_groups_has_an_empty_journal(book_of):
    assert figures(book_of([rate("2021-01-01", 0.03)])) == {"journal": [], "tiers": []}


def test_known_gives_the_earlier_answer_again(book_of):
    book = book_of(insurer())
    before = figures(book)
    book.append([claim("home", "fire", on="2023-01-05"), rate("2021-02-01", 0.07), *group("travel")])
    assert figures(book) != before == figures(book, known=1)
    assert book.project(known=1).context["position"] == "1"


def test_settings_store_nothing(book_of):
    book = book_of(insurer())
    before = figures(book)
    what_if = book.project(settings={"finance": {"presentation": "profit_or_loss"}})
    assert column(what_if, "SELECT count(*) FROM postings WHERE account LIKE 'oci%'") == [0]
    assert what_if.context["figures"] == "restated"
    assert (book.project().position, figures(book)) == (1, before)


def test_a_shock_changes_its_own_date_only(book_of):
    book = book_of(insurer())
    earlier = "SELECT entry FROM journal WHERE date < '2021-12-31' ORDER BY 1"
    value = "SELECT sum(current_value) FROM tiers WHERE date = '2021-12-31'"
    book.project().replay(shock=Shock(rates=0.01))
    plain = book.project(as_of="2021-12-31")
    shocked = plain.replay(shock=Shock(rates=0.01))
    assert column(shocked, earlier) == column(plain, earlier)
    assert column(shocked, value) < column(plain, value)


def test_a_group_or_portfolio_is_its_part_of_the_whole_with_the_same_references(book_of):
    book = book_of(insurer())
    whole = figures(book)["journal"]
    assert figures(book, group="treaty")["journal"] == [row for row in whole if row[2] == "treaty"]
    assert figures(book, portfolio="Retail")["journal"] == [
        row for row in whole if row[2] in ("motor", "home")
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "Motr"}, "no group 'Motr'; the nearest is 'motor'"),
        ({"group": ""}, "no group ''"),
        ({"portfolio": "retail"}, "no portfolio 'retail'; the nearest is 'Retail'"),
        ({"group": "marine", "portfolio": "Retail"}, "'marine' is not in portfolio 'Retail'"),
        ({"as_of": "31/12/2021"}, "--as-of cannot be '31/12/2021'; expected a date such as"),
        ({"as_of": "9999-12-31"}, "expected a date from 1900-01-01 to 2299-12-31"),
        ({"start": "2022-01-01", "as_of": "2021-12-31"}, "--from 2022-01-01 is after the as-of date"),
        ({"known": 2}, "no position 2"),
        ({"settings": {"calender": "monthly"}}, "the nearest is 'calendar'"),
    ],
)
def test_an_option_that_makes_no_sense_is_refused(options, message, book_of):
    with pytest.raises(SubledgerError, match=message):
        book_of(insurer()).project(**options)


def test_a_misspelt_option_is_not_ignored(book_of):
    with pytest.raises(TypeError, match="Unknown option 'asof'"):
        book_of(insurer()).balances(asof="2021-12-31")


def test_a_missing_curve_blocks_only_the_group_and_dates_that_need_it(book_of):
    book = book_of([*insurer(), *group("aviation", curve="GBP")])
    with pytest.raises(SubledgerError, match="Group aviation needs the curve GBP on 2021-05-10"):
        book.project()
    assert figures(book, portfolio="Retail")["journal"]
    assert figures(book, as_of="2021-03-31", group="aviation")["journal"]
    book.append([rate("2021-01-01", 0.02, "GBP")])
    assert figures(book, group="aviation")["tiers"]


def test_amounts_have_the_scale_of_the_finest_currency_shown_and_references_do_not_depend_on_it(book_of):
    others = [*group("tokyo", currency="JPY", curve="EUR"), *group("kuwait", currency="KWD", curve="EUR")]
    book = book_of([*insurer(), *others])
    query = "SELECT amount::TEXT, entry FROM journal WHERE movement = 'premium_received' AND currency = 'JPY'"
    ((alone, reference),) = book.project(group="tokyo").sql.execute(query).fetchall()
    assert alone == "1000"
    assert book.project().sql.execute(query).fetchall() == [("1000.000", reference)]


def test_detailed_entries_sum_to_the_summed_ones_and_postings_to_zero(book_of):
    book = book_of(insurer())
    sums = 'SELECT "group", account, sum(amount) AS s FROM postings GROUP BY ALL HAVING s <> 0 ORDER BY ALL'
    summed, detailed = book.project(), book.project(detail=True)
    assert detailed.sql.execute(sums).fetchall() == summed.sql.execute(sums).fetchall()
    assert column(detailed, "SELECT sum(amount) FROM postings") == [Decimal(0)]
    assert column(summed, "SELECT DISTINCT event FROM journal") == [None]
    assert column(detailed, "SELECT date FROM journal WHERE movement = 'claim_paid'") == [date(2022, 5, 10)]


def test_references_are_unique_hold_their_date_and_never_change(book_of):
    projection = book_of(insurer()).project(detail=True)
    rows = projection.sql.execute("SELECT entry, date FROM journal").fetchall()
    assert len(dict(rows)) == len(rows)
    assert all(entry_date(entry) == on for entry, on in rows)
    query = "SELECT entry FROM journal WHERE movement = 'premium_received' AND \"group\" = 'home'"
    assert column(book_of(insurer()).project(), query) == ["E1B7SMBS01DGIEQS"]
