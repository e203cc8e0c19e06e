import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger import Book, inputs
from ledger.replay import cache
from ledger.replay.result import pack
from ledger.replay.schedules import pack_schedules
from ledger.replay.sections import read_sections
from projections import engine
from projections.dates import day_of
from projections.facts import Shock
from projections.reports.tiers import tiers
from tests.random_books import random_book
from tests.replay.insurer import (
    cache_of,
    cached_results,
    claim,
    figures,
    from_scratch,
    group,
    insurer,
    pattern,
    rate,
    watch_the_engine,
)

EVERY_GROUP = ["home", "marine", "motor", "treaty"]
BOND = {
    "type": "bond_purchased", "date": "2021-03-01", "group": "home", "cost": 900, "face": 1000,
    "matures": "2025-03-01", "curve": "marine",
}  # fmt: skip


def policy(settings, **fields):
    return {"type": "policy_adopted", "date": "2021-01-01", "settings": settings, **fields}


CHANGES = {
    "a claim": (claim("home", "fire"), ["home"]),
    "a reinsured claim": (claim("motor", "crash"), ["motor", "treaty"]),
    "a reversal": (
        {"type": "event_reversed", "date": "2022-01-01", "event": "marine-claim", "reason": "Not ours"},
        ["marine"],
    ),
    "a curve": (rate("2021-09-30", 0.01, "marine"), ["marine"]),
    "an unused curve": (rate("2021-09-30", 0.01, "GBP"), []),
    "a pattern": (pattern("2021-02-01", {"12": 1, "36": 3}), ["home"]),
    "an unused pattern": (pattern("2021-01-01", {"1": 1}, "fast"), []),
    "a bond": (BOND, ["home"]),
    "a portfolio's policy": (
        policy({"claims.discounting": "never"}, portfolio="Retail"),
        ["home", "motor", "treaty"],
    ),
    "the book's policy": (policy({"finance.presentation": "profit_or_loss"}), EVERY_GROUP),
    "a default spelt out": (policy({"finance.presentation": "oci"}), []),
}


@pytest.mark.parametrize("change", CHANGES)
def test_an_append_recomputes_only_the_groups_that_it_touches(change, book_of, monkeypatch):
    event, touched = CHANGES[change]
    book = book_of(insurer())
    before = figures(book)
    measured = watch_the_engine(monkeypatch)
    book.append([event])
    after = figures(book)
    assert sorted(measured) == touched
    assert (after != before) == bool(touched)
    assert after == from_scratch(book)


def test_a_bond_is_revalued_when_its_own_curve_is_corrected(book_of):
    book = book_of([*insurer(), BOND])
    before = figures(book, group="home")
    book.append([rate("2021-09-30", 0.01, "marine")])
    assert before != figures(book, group="home") == from_scratch(book, group="home")


def test_a_corrected_exchange_rate_reaches_the_foreign_group_only(book_of, monkeypatch):
    dollar = {"type": "exchange_rate_observed", "date": "2021-01-01", "currency": "USD", "rate": 0.9}
    foreign = [policy({"reporting_currency": "EUR"}), dollar, *group("us", currency="USD", curve="EUR")]
    book = book_of([*insurer(), *foreign])
    before = figures(book)
    measured = watch_the_engine(monkeypatch)
    book.append([{**dollar, "date": "2021-06-30", "rate": 0.95}])
    assert figures(book) != before
    assert measured == ["us"]


def test_after_one_report_every_period_end_is_only_a_query(book_of, monkeypatch):
    book = book_of(insurer())
    figures(book, as_of="2021-06-30")
    measured = watch_the_engine(monkeypatch)
    for options in ({}, {"as_of": "2021-03-31"}, {"as_of": "2021-12-31", "portfolio": "Retail"}):
        assert figures(book, **options)["journal"]
    assert measured == []


OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "as_of": st.sampled_from(["2020-12-31", "2021-05-10", "2021-06-30", "2022-02-28", "2024-12-31"]),
        "known": st.just(1),
        "detail": st.just(True),
        "group": st.sampled_from(EVERY_GROUP),
        "settings": st.sampled_from([{"calendar": "monthly"}, {"calendar": "yearly"}, {"year_end": 2}]),
    },
)


@settings(max_examples=6)
@given(st.lists(st.tuples(st.sampled_from(list(CHANGES)), OPTIONS), min_size=2, max_size=4), OPTIONS)
def test_a_rebuilt_cache_equals_an_updated_one(book_of, steps, last):
    book = book_of(insurer())
    for change, options in steps:
        figures(book, **options)
        book.append([CHANGES[change][0]])
    asked = [last, *(options for _, options in steps)]
    updated = [figures(book, **options) for options in asked]
    assert updated == [from_scratch(book, **options) for options in asked]


def an_entry_changed(data):
    """The entries lie just before the schedules, which are the file's last section."""
    schedules = int.from_bytes(data[48:52], "little")
    at = len(data) - schedules - 10
    return data[:at] + b"\x55" + data[at + 1 :]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9], an_entry_changed])
def test_a_damaged_result_is_measured_again_and_mended(damage, book_of, monkeypatch):
    book = book_of(insurer())
    before = figures(book)
    path = cached_results(book)[0]
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    measured = watch_the_engine(monkeypatch)
    assert figures(book) == before
    assert len(measured) == 1
    assert path.read_bytes() == whole


@pytest.mark.parametrize("options", [{}, {"as_of": "2021-08-15"}, {"as_of": "2020-12-31"}])
def test_the_totals_kept_for_statements_are_the_sums_of_the_entries(options, book_of):
    book = book_of([*insurer(), claim("home", "fire", on="2022-03-01")])
    query = """SELECT date, "group", debit, credit, movement, step, sum(amount) FROM journal
        GROUP BY ALL ORDER BY ALL"""
    totals, entries = book.backend.totals(**options), book.project(**options)
    assert totals.sql.execute(query).fetchall() == entries.sql.execute(query).fetchall()
    assert totals.notices == entries.notices


def test_a_report_from_the_cache_reads_no_event(book_of, monkeypatch):
    book = book_of(insurer())
    book.close("2021-12-31")
    before = book.balances().rows(), book.disclose("maturity").rows(), book.loss_test().rows()
    monkeypatch.setattr(inputs, "load_inputs", lambda *_: pytest.fail("the events were read"))
    assert (book.balances().rows(), book.disclose("maturity").rows(), book.loss_test().rows()) == before


@pytest.mark.parametrize("seed", range(4))
def test_indexes_and_schedules_come_back_from_the_cache_as_they_went_in(seed, book_of):
    book = book_of(random_book(seed))
    book.project().schedules(loss_tests=True)
    true, kept, projection = book.backend.inputs(), book.backend.replayer().group_index(1), book.project()
    assert (kept.groups, kept.fingerprints, kept.latest) == (true.groups, true.fingerprints, true.latest)
    assert vars(kept.market) == vars(true.market)
    day = day_of(projection.as_of)
    measured = [engine.schedules(facts, true.market, day, loss_tests=True) for facts in true.facts()]
    assert projection.schedules(loss_tests=True) == measured


def test_a_layers_terms_come_back_from_the_cache_as_they_went_in(case_book):
    book = case_book("treaty-excess-of-loss")
    book.balances()
    true = book.backend.inputs().groups
    assert any(group.layer for group in true.values())
    assert book.backend.replayer().group_index(1).groups == true


@pytest.mark.parametrize("change", CHANGES)
def test_an_append_renews_the_schedules_that_it_touches(change, book_of):
    book = book_of(insurer())
    book.project().schedules()
    book.append([CHANGES[change][0]])
    updated = book.project().schedules()
    shutil.rmtree(cache_of(book))
    assert updated == book.project().schedules()


@pytest.mark.parametrize("as_of", ["2021-06-30", "2021-08-15", "2021-12-31", "2022-06-30"])
def test_the_tiers_of_one_date_are_those_of_the_whole_history(as_of, book_of):
    book = book_of(insurer())
    book.close("2021-06-30")
    book.close("2021-12-31")
    book.append([claim("home", "late")])
    rows = book.tiers(as_of=as_of).rows()
    assert rows
    assert rows == tiers(book.project(as_of=as_of)).rows()


def test_a_projection_outlives_its_cache_and_later_appends(book_of):
    book = book_of(insurer())
    before, projection = figures(book), book.project()
    shutil.rmtree(cache_of(book))
    book.append([claim("home", "fire")])
    assert projection.sql.execute("FROM journal ORDER BY ALL").fetchall() == before["journal"]


def test_a_book_reports_where_no_cache_can_be_written(book_of, tmp_path, monkeypatch):
    book = book_of(insurer())
    before = figures(book)
    shutil.rmtree(cache_of(book))
    cache_of(book).write_text("in the way")
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache_of(book)))
    assert figures(book) == before


def test_another_books_cache_is_never_used(book_of):
    ours, theirs = (book_of([*insurer(), claim("home", "fire", amount=amount)]) for amount in (1, 2))
    before = figures(ours)
    assert figures(theirs) != before
    shutil.rmtree(cache_of(ours))
    shutil.copytree(cache_of(theirs), cache_of(ours))
    assert figures(ours) == before


def test_another_release_measures_again_and_clears_the_old_results(book_of, monkeypatch):
    book = book_of(insurer())
    figures(book)
    measured = watch_the_engine(monkeypatch)
    monkeypatch.setattr(cache, "code_version", lambda: "the next release")
    figures(book)
    assert sorted(measured) == EVERY_GROUP
    assert len(cached_results(book)) == len(EVERY_GROUP)


def test_the_cache_stays_bounded_and_keeps_what_is_in_use(book_of, monkeypatch):
    book = book_of(insurer())
    figures(book, group="home")
    measured = watch_the_engine(monkeypatch)
    days = range(1, cache.RESULTS_KEPT + 4)
    for day in days:
        figures(book, group="home", as_of=f"2021-07-{day:02}")
        figures(book, group="home")
    assert len(cached_results(book)) == cache.RESULTS_KEPT
    assert len(measured) == len(days)


def test_threads_share_a_book_while_its_cache_is_deleted(book_of):
    book = book_of(insurer())
    dates = ["2021-06-30", "2021-08-15", "2022-06-30"]
    expected = {as_of: figures(book, as_of=as_of) for as_of in dates}

    def report(as_of):
        shutil.rmtree(cache_of(book), ignore_errors=True)
        return figures(book, as_of=as_of)

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(report, dates * 5)) == [expected[as_of] for as_of in dates * 5]


def faults_in(book):
    with book.backend.without_cache() as fresh:
        return book.backend.check_results(fresh)


def test_an_honest_cache_passes_its_check_whatever_it_holds(book_of):
    book = book_of(insurer(), [claim("home", "fire")])
    for options in ({}, {"known": 1}, {"as_of": "2021-08-15"}, {"settings": {"calendar": "monthly"}}):
        book.project(detail=True, **options)
    book.project().replay(shock=Shock(rates=0.01)).schedules()
    book.loss_test()
    held = cached_results(book)
    assert faults_in(book) == []
    assert cached_results(book) == held


def test_a_doctored_result_with_a_good_checksum_is_named_and_removed(book_of):
    book = book_of(insurer())
    before, projection = figures(book, group="home"), book.project(group="home")
    (path,) = cached_results(book)
    honest = engine.measure(projection.facts("home"), projection.market, day_of(projection.as_of))
    doubled = replace(honest, entries=replace(honest.entries, amount=honest.entries.amount * 2))
    path.write_bytes(pack(doubled, read_sections(path.read_bytes()).header))
    assert figures(book, group="home") != before
    assert faults_in(book) == [
        "The cached result of group home as of 2022-06-30, at position 1, differs from a replay of the log"
    ]
    assert figures(book, group="home") == before


@pytest.mark.parametrize("forged", [{"head": "0" * 64}, {"day": 10**15}, {"overrides": [1]}, {"position": 9}])
def test_a_doctored_result_with_a_forged_spec_is_either_unused_or_named(book_of, forged):
    book = book_of(insurer())
    before, projection = figures(book, group="home"), book.project(group="home")
    (path,) = cached_results(book)
    honest = engine.measure(projection.facts("home"), projection.market, day_of(projection.as_of))
    doubled = replace(honest, entries=replace(honest.entries, amount=honest.entries.amount * 2))
    header = read_sections(path.read_bytes()).header
    path.write_bytes(pack(doubled, {**header, "spec": header["spec"] | forged}))
    deceived = figures(book, group="home") != before
    assert len(faults_in(book)) == deceived == ("head" not in forged)
    assert figures(book, group="home") == before


def test_a_cached_file_in_the_place_of_another_kind_is_done_without(book_of):
    book = book_of(insurer())

    def report():
        return book.disclose("maturity", group="home", as_of="2021-09-30").rows()

    book.balances(group="home")
    before = report()
    files = {path: path.read_bytes() for path in (*cached_results(book), *cache_of(book).glob("indexes/*/*"))}
    assert len(files) == 3
    for source, target in permutations(files, 2):
        target.write_bytes(files[source])
        assert report() == before


def test_doctored_schedules_are_named_and_removed(book_of):
    book = book_of(insurer())
    book.balances(group="home")
    projection = book.project(group="home", as_of="2021-09-30")
    entries, [honest] = set(cached_results(book)), projection.schedules()
    [path] = set(cached_results(book)) - entries
    path.write_bytes(
        pack_schedules(
            {day_of(projection.as_of): replace(honest, claims=[])}, read_sections(path.read_bytes()).header
        )
    )
    assert book.project(group="home", as_of="2021-09-30").schedules() != [honest]
    assert len(faults_in(book)) == 1
    assert book.project(group="home", as_of="2021-09-30").schedules() == [honest]


def test_a_doctored_index_is_named_and_removed(book_of):
    book = book_of(insurer())
    before, honest = figures(book), book.backend.replayer().group_index(1)
    [path] = cache_of(book).glob("indexes/*/*")
    fewer = {name: each for name, each in honest.groups.items() if name != "home"}
    path.write_bytes(replace(honest, groups=fewer).pack(read_sections(path.read_bytes()).header["head"]))
    assert figures(book) != before
    assert faults_in(book) == ["The cached groups and market at position 1 differ from the log"]
    assert figures(book) == before


def test_putting_back_an_older_copy_of_the_book_leaves_no_trace_of_the_lost_batch(book_of):
    with book_of(insurer()) as book:
        path = Path(book.address)
    older = path.read_bytes()
    with Book(path) as book:
        book.append([claim("home", "fire", amount=1)])
        lost = figures(book)
    path.write_bytes(older)
    with Book(path) as book:
        book.append([claim("home", "fire", amount=2)])
        now = figures(book)
        book.project(as_of="2021-08-15")
        assert faults_in(book) == []
        assert lost != now == from_scratch(book)
