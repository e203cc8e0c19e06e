"""A group's entries are the same alone or in a batch, and from its start or from a checkpoint."""

import re
from dataclasses import replace
from datetime import date
from itertools import product
from pathlib import Path

import pytest

from ledger import Book
from projections import engine
from projections.accounts import LABELS
from projections.dates import day_of
from projections.errors import MeasurementError
from projections.movements import MOVEMENTS
from tests.measurement.books import claim, event, opened, rate, start
from tests.random_books import random_book

EARLIER, LATER = day_of(date(2021, 12, 31)), day_of(date(2022, 8, 17))


def inputs_of(folder, events):
    with Book(folder / "book.db") as book:
        book.append(events)
        inputs = book.backend.inputs()
        return list(inputs.facts()), inputs.market


@pytest.fixture(scope="module", params=range(6))
def inputs(request, tmp_path_factory):
    return inputs_of(tmp_path_factory.mktemp("random"), random_book(request.param))


def figures(measured):
    entries, values = measured.entries, measured.tier_values
    lines = [measured.lines[line] for line in entries.line]
    tiers = [measured.tiers[tier] for tier in values.tier]
    money = (values.day, values.nominal, values.current_value, values.accumulated_oci)
    return (
        list(zip(lines, entries.day, entries.amount, entries.event, strict=True)),
        list(zip(tiers, *money, strict=True)),
        list(measured.notices),
    )


def test_a_batch_gives_each_group_the_entries_and_state_that_it_has_alone(inputs, monkeypatch):
    groups, market = inputs
    # As in a large batch, the journal lists a few groups at a time.
    monkeypatch.setattr("projections.core.journal.entries._LISTED_AT_ONCE", 100)
    # A twin with fewer events shares each group's batch, and has its steps on other days.
    twins = [
        replace(
            facts, group=replace(facts.group, name=f"twin {n}"), events=facts.events[: len(facts.events) // 2]
        )
        for n, facts in enumerate(groups)
    ]
    asked = {"detail": True, "checkpoint": True, "schedules": True}
    together = engine.measure_all([*twins, *groups], market, LATER, **asked)
    for facts, outcome in zip(groups, together[len(twins) :], strict=True):
        [alone] = engine.measure_all([facts], market, LATER, **asked)
        assert figures(outcome.measured) == figures(alone.measured)
        assert (outcome.checkpoint, outcome.schedules) == (alone.checkpoint, alone.schedules)


def test_going_on_from_a_checkpoint_gives_the_entries_and_schedules_of_a_whole_replay(inputs):
    groups, market = inputs
    first = engine.measure_all(groups, market, EARLIER, detail=True, checkpoint=True)
    kept = {outcome.measured.group: outcome.checkpoint for outcome in first if outcome.checkpoint}
    assert kept
    asked = {"detail": True, "schedules": True}
    resumed = engine.measure_all(groups, market, LATER, resume=kept, **asked)
    whole = engine.measure_all(groups, market, LATER, **asked)
    for earlier, later, replayed in zip(first, resumed, whole, strict=True):
        day = earlier.checkpoint.day if earlier.checkpoint else 0
        assert (later.measured.entries.day > day).all()
        assert figures(engine.joined(earlier.measured, later.measured, day)) == figures(replayed.measured)
        assert later.schedules == replayed.schedules


def test_a_group_that_cannot_be_measured_stops_no_other_in_its_batch(tmp_path):
    policy, group, rate = start("premium_allocation", 0.03)
    events = [policy, group, opened("premium_allocation", "H"), {**rate, "date": "2021-06-30"}]
    events += [
        claim("2021-09-30", 100, due="2023-12-31"),
        claim("2021-03-31", 100, "L", "H", due="2023-12-31"),
    ]
    sound, failed = engine.measure_all(*inputs_of(tmp_path, events), EARLIER)
    assert sound.measured.group == "G"
    assert len(sound.measured.entries)
    assert isinstance(failed, MeasurementError)
    assert "Group H needs the curve EUR on 2021-03-31" in str(failed)


def test_every_rule_has_a_formula_and_an_authority_and_every_movement_a_rule():
    rules = [*engine.rules("ifrs17"), *engine.rules("us_gaap")]
    assert all(rule.formula and rule.citation for rule in rules)
    assert {rule.movement for rule in rules} >= set(MOVEMENTS)
    for rule in engine.rules():
        assert ("staff paper" in rule.citation) <= ("/alternatives/" in rule.source), rule.source


def test_the_core_names_no_account():
    for path in Path(engine.__file__).with_name("core").rglob("*.py"):
        named = set(re.findall(r'"([a-z_]+(?:\.[a-z_]+)+)"', path.read_text()))
        assert not named & set(LABELS), path.name


def test_a_large_group_keeps_each_of_hundreds_of_reasons_on_its_own_tier(book_of, monkeypatch):
    monkeypatch.setattr("projections.core.claims.incurred._LARGE", 0)
    events = [*start("premium_allocation"), rate("2021-02-01", 0)]
    for day, number in product(("2021-01-15", "2021-02-15"), range(300)):
        name, terms = f"{day}-{number}", {"due": "2023-12-31", "reason": f"Note {number}"}
        events.append(claim(day, 100, name, due="2023-12-31"))
        events.append(event("claim_reestimated", "2021-03-01", claim=name, amount=110, **terms))
    entries = book_of(events).journal(as_of="2021-12-31", movement="claim_reestimated").rows()
    assert [entry["amount"] for entry in entries] == [10] * 600
