import json
import math
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from random import Random

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from projections.dates import Calendar
from projections.disclosures.checks import NOT_CHECKED, check_notes
from projections.disclosures.notes import NOTES
from projections.disclosures.ties import allocate
from projections.reports.figures import rounded
from projections.reports.sql import dated
from projections.reports.statement import statement
from tests.random_books import random_book
from tests.seeds import seeds

TIED = [name for name in NOTES if name not in NOT_CHECKED]


def totals(note, column="total"):
    return Counter({(row["currency"], row["line"]): row[column] or 0 for row in note.rows()})


def assert_notes_tie(projection, names=TIED, links=3):
    """The pack's own checks, and then some that share no code with them."""
    notes = {name: NOTES[name](projection) for name in names}
    assert [check for check in check_notes(notes, statement(projection, by="span")) if check.faults] == []

    balances = Counter()
    for currency, account, amount in projection.sql.execute(
        "SELECT currency, account, amount FROM postings"
    ).fetchall():
        if account.startswith(("lrc", "lic", "held", "cash.ceded")):
            balances[currency, "issued" if account.startswith(("lrc", "lic")) else "held"] += amount
    closing = totals(notes["coverage-and-claims"])
    for (currency, side), debit in balances.items():
        assert closing[currency, f"{side}.closing"] == (debit if side == "held" else -debit)

    assert not [row for row in notes["finance"].rows() if row["label"] == "In no tier"]
    for note in notes.values():
        rows = note.rows()
        figures = sorted(cell for cell in note.sources if rows[cell[0]][cell[1]])
        for row, column in Random(0).sample(figures, min(links, len(figures))):
            source = note.sources[row, column]
            where = f"({source.where}) AND {dated(source.start, source.end)}"
            [(amount,)] = projection.sql.execute(f"SELECT sum(amount) FROM postings WHERE {where}").fetchall()
            assert abs(amount) == abs(rows[row][column]), (note.title, rows[row]["line"], column)
    return notes


def some_span(events, seed):
    """Up to two years, ending on the day of some contract, cash or claim."""
    random = Random(seed)
    end = date.fromisoformat(
        str(random.choice([e for e in events if e.keys() & {"contract", "claim"}])["date"])
    )
    return {"start": end - timedelta(random.randrange(730)), "as_of": end}


@pytest.mark.parametrize("seed", seeds(4))
def test_on_a_random_book_over_any_span(book_of, seed):
    events = random_book(seed)
    assert_notes_tie(book_of(events).project(**some_span(events, seed)))


@pytest.mark.parametrize("seed", range(100, 102))
def test_after_late_facts_and_a_new_policy(book_of, seed):
    events = random_book(seed)
    book = book_of(events)
    year = min(date.fromisoformat(str(e["date"])).year for e in events if e["type"] == "contract_issued")
    year_end = Calendar.of(book.project().policies.of()).yearly.end
    closed = year_end(date(year, 12, 31))
    book.close(closed)
    group = next(e for e in events if e["type"] == "group_opened" and "covers" not in e)
    late = Path(book.address).with_name("late.jsonl")
    late.write_text("\n".join(map(json.dumps, [
        {"type": "claim_incurred", "date": str(closed), "group": group["group"], "claim": "L", "amount": 77},
        {"type": "policy_adopted", "date": str(closed),
         "settings": {"day_count": "actual_365", "acquisition.costs": "expensed"}},
    ])))  # fmt: skip
    book.append(late)
    for as_of in (closed, year_end(closed + timedelta(1))):
        span = {"as_of": as_of, "start": as_of - timedelta(360)}
        notes = assert_notes_tie(book.project(**span))
        assert book.disclose("finance", **span).rows() == notes["finance"].rows()


def test_a_note_that_disagrees_fails_its_check(case_book):
    projection = case_book("ifrs17-adverse-change").project(start="2022-01-01", as_of="2022-12-31")
    note = NOTES["coverage-and-claims"](projection)
    rows = [
        {**row, "total": row["total"] + 1} if row["line"] == "issued.revenue" else row for row in note.rows()
    ]
    doctored = replace(note, data=pa.Table.from_pylist(rows, note.data.schema))
    [check] = check_notes({"coverage-and-claims": doctored}, statement(projection, by="span"))
    assert [fault.split()[0] for fault in check.faults] == ["issued.revenue", "issued.closing"]


def test_a_gap_beyond_rounding_is_shown_and_never_spread(case_book):
    projection = case_book("ifrs17-adverse-change").project(as_of="2022-12-31")
    [schedules] = projection.schedules()
    flows = [
        flow._replace(current_value=flow.current_value + 1) if flow.kind == "claim" else flow
        for flow in schedules.outstanding
    ]
    projection.schedules = lambda: [replace(schedules, outstanding=flows)]
    note = NOTES["maturity"](projection)
    assert totals(note)["EUR", "issued.unexplained"] == -1
    assert "does not agree with the journal" in note.warnings[0]


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8), st.sampled_from(["EUR", "JPY", "KWD"]))
def test_rounded_parts_add_to_their_total_and_stay_near_their_values(values, currency):
    parts, unit = allocate(values, currency), {"EUR": 0.01, "JPY": 1, "KWD": 0.001}[currency]
    assert sum(parts) == rounded(math.fsum(values), currency)
    for part, value in zip(parts, values, strict=True):
        assert abs(float(part) - value) <= 1.5 * unit
        assert value or not part
