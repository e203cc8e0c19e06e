import pytest

from projections.errors import SubledgerError
from projections.reports import journal as module
from projections.reports.journal import EntryFilter, count_entries, journal
from projections.reports.statement import statement
from tests.reports.journals import entry, projection_of

IN_ORDER = [
    entry("2021-12-31", "cash", "lrc.premium", 1, "premium_received", group="A"),
    entry("2021-12-31", "lrc.premium", "pl.revenue.premium", 2, "premium_earned", group="A"),
    entry("2021-12-31", "pl.finance.interest", "lic.cash_flows", 3, "interest", group="A"),
    entry("2021-12-31", "cash", "lrc.premium", 4, "premium_received", group="B"),
    entry("2022-12-31", "pl.finance.interest", "lic.cash_flows", 5, group="A", prior_period=True),
    entry("2022-12-31", "lrc.cash_flows", "lrc.margin", 6, "new_business", group="A"),
    entry("2023-12-31", "lic.cash_flows", "pl.finance.interest", 7, group="A"),
]


def projection(**options):
    return projection_of(IN_ORDER[::-1], "2023-12-31", **options)


def listed(table):
    return table.data["amount"].to_pylist()


@pytest.mark.parametrize("at_once", [1, 3, 1000])
def test_entries_stand_by_date_group_and_movement_on_every_page(at_once, monkeypatch):
    monkeypatch.setattr(module, "ROWS_AT_ONCE", at_once)
    book, whole = projection(), list(range(1, 8))
    assert listed(journal(book)) == whole
    for offset in range(9):
        for limit in (0, 1, 4):
            assert listed(journal(book, limit=limit, offset=offset)) == whole[offset : offset + limit]
    assert journal(book, limit=2, offset=3).notes[0] == "2 of 7 entries, after skipping 3."


@pytest.mark.parametrize(
    ("only", "start", "amounts"),
    [
        (EntryFilter(), "2022-12-31", [5, 6, 7]),
        (EntryFilter(account="pl"), None, [2, 3, 5, 7]),
        (EntryFilter(account="lrc.margin"), None, [6]),
        (EntryFilter(movement="interest"), "2022-01-01", [5, 7]),
        (EntryFilter(account="cash", movement="interest"), None, []),
    ],
)
def test_filters_narrow_the_journal(only, start, amounts):
    assert listed(journal(projection(start=start), only)) == amounts
    assert count_entries(projection(start=start), only) == len(amounts)


def test_the_entries_behind_a_balance_reach_back_before_the_span_and_add_up_to_it():
    book = projection(start="2023-01-01")
    table = statement(book)
    row = table.data["line"].to_pylist().index("insurance_liabilities")
    behind = journal(book, EntryFilter(behind=table.sources[row, "2023-12-31"]))
    assert behind.data["effect"].to_pylist() == [-1, 2, -3, -4, -5, 7]
    assert table.rows()[row]["2023-12-31"] == 4


def test_a_misspelt_filter_is_refused_rather_than_shown_as_nothing():
    with pytest.raises(SubledgerError, match=r"nearest is 'lrc\.margin'"):
        EntryFilter(account="lrc.margn")
    with pytest.raises(SubledgerError, match="nearest is 'interest'"):
        EntryFilter(movement="Interest")
    with pytest.raises(SubledgerError, match="cannot be negative"):
        journal(projection(), limit=-1)
