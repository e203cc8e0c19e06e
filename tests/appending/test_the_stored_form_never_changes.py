import csv
import json
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ledger.events.columns import ColumnEncoder
from ledger.events.models import MODELS, InvalidEvent, validate
from ledger.events.stored import canonical, encode
from ledger.events.topics import TYPES
from ledger.events.values import read_number
from ledger.inputs import differences
from ledger.inputs.stored import contents
from projections.dates import NO_DAY, add_months, date_of, day_of
from projections.facts import Kind
from tests.appending.little_books import BASE, event, everything, flow, opened

HERE = Path(__file__).parent


def test_every_type_of_event_is_stored_as_in_the_sample(book_of):
    """Books already hold these bytes. If this fails, change the code and not the sample."""
    topics = set()
    for sample in ("every-event", "treaty-events", "contract-terms", "us-gaap-events"):
        store = book_of(HERE / f"{sample}.jsonl").backend.store
        (seal,) = store.seals()
        stored = [f"{topic} {state.decode()}" for chunk in store.read(seal) for topic, state in chunk]
        assert stored == (HERE / f"{sample}.stored").read_text("utf-8").splitlines()
        topics |= {line.partition(".")[0] for line in stored}
    assert topics == set(MODELS) == set(TYPES)


def test_what_the_log_gives_back_is_the_same_event(book_of):
    book = book_of(HERE / "every-event.jsonl")
    events = contents(book.backend.store, book.backend.inputs().log()["number"].to_pylist())
    assert [canonical(each) for each in events] == events
    assert everything(book_of(events).backend.inputs())[:4] == everything(book.backend.inputs())[:4]


def test_fields_without_a_column_reach_the_engine(book_of):
    inputs = book_of(HERE / "every-event.jsonl").backend.inputs()
    (treaty,) = inputs.facts(["Treaty"])
    assert list(treaty.extras.values()) == [
        {"origin": "transfer", "consideration": 20.5, "retroactive": True},
        {"covers": {"Linked": 0.1}},
        {"probability": 0.02},
    ]
    assert [covered.group.name for covered in treaty.covered] == ["Life", "Linked"]
    assert inputs.market.curves["EUR"][1].spots == {0.5: -0.001, 10.0: 0.025}
    assert inputs.market.policies.of("Retail")["finance.presentation"] == "profit_or_loss"
    assert inputs.market.exchange_rates["USD"][0].rate == 0.9


@given(st.decimals(-(10**12), 10**12, places=20) | st.floats(-1e12, 1e12))
@example(-0.0)
@example(5e-324)
def test_a_number_is_exact_and_has_one_spelling(number):
    exact = Decimal(str(number))
    read = [read_number(spelling) for spelling in (number, f"{exact:f}", f"{exact:E}", f" {exact:+}")]
    assert read[0] == exact
    assert len(set(map(str, read))) == 1


def test_a_long_vector_is_stored_as_one_run():
    months = [str(date_of(day)) for day in add_months(day_of(date(2021, 1, 31)), np.arange(600))]
    flows = [flow(kind, month, 1.5) for month in months for kind in ("premium", "claim")]
    state = json.loads(encode(validate(event("assumption_changed", group="G", cash_flows=flows)), 0, 1))
    run = {"date": "2021-01-31", "date_step": 1, "amount": " ".join(["1.5"] * 600)}
    assert state["cash_flows"] == [{"kind": "claim", **run}, {"kind": "premium", **run}]


@st.composite
def flows(draw):
    """Stretches that step by months from the days on which that is tricky, and may overlap."""
    lines = []
    for _ in range(draw(st.integers(1, 4))):
        kind = draw(st.sampled_from(["claim", "expense"]))
        days = st.integers(0, 7).map(lambda days: day_of(date(2024, 1, 26) + timedelta(days)))
        fields = ["date", "incurred"][: draw(st.integers(1, 2))]
        firsts = {field: (draw(days), draw(st.sampled_from([0, 1, 1, 3, 12]))) for field in fields}
        spread = {"incurred_from": "2021-01-31"} if draw(st.booleans()) else {}
        for place in range(draw(st.integers(0, 2)), draw(st.integers(3, 16))):
            dates = {f: str(date_of(add_months(first, place * step))) for f, (first, step) in firsts.items()}
            lines.append({"kind": kind, "amount": str(len(lines)), **dates, **spread})
    return draw(st.permutations(lines))


@given(flows())
def test_cash_flows_come_back_whole_from_the_log_and_reach_the_engine(book_of, lines):
    book = book_of([opened("G"), event("assumption_changed", group="G", cash_flows=lines)])
    (stored,) = contents(book.backend.store, [1 << 32 | 1])
    loaded = next(book.backend.inputs().facts()).lines
    dated = {"date": loaded.day, "incurred": loaded.incurred, "incurred_from": loaded.incurred_from}
    for_engine = [
        {"kind": Kind(loaded.kind[n]).name, "amount": f"{loaded.amount[n]:g}"}
        | {field: str(date_of(days[n])) for field, days in dated.items() if days[n] != NO_DAY}
        for n in range(len(loaded))
    ]
    given, kept, used = (
        Counter(frozenset(x.items()) for x in xs) for xs in (lines, stored["cash_flows"], for_engine)
    )
    assert given == kept == used


NAMES = st.sampled_from(["A", "é 1", 'a"b', "a\\b", "a\tb", " a", "a\u00a0", "a\u2028b", "x" * 201, "😀"])
AMOUNTS = st.sampled_from(["1", "10", "0", "1.50", "100.00", "-0.25"]) | st.sampled_from(
    ["-0", "-0.00", "007", "0.0000001", "1e3", "5%", "10000000000000", "1.0.0", ".5"]
)
DATES = st.sampled_from(["2021-01-01", "2021-12-31", "1899-01-01"])
CELLS = {
    "group": NAMES,
    "contract": NAMES,
    "claim": NAMES,
    "id": NAMES,
    "amount": AMOUNTS,
    "premium": AMOUNTS,
}
CELLS |= {"coverage_end": DATES, "occurred": DATES, "final": st.booleans(), "model": st.just("general")}
SHAPES = {
    "contract_issued": ("group", "contract", "coverage_end", "premium"),
    "claim_incurred": ("group", "claim", "amount", "occurred"),
    "claim_paid": ("claim", "amount", "final"),
    "expense_paid": ("group", "amount"),
    "nonsense": (),
}


@st.composite
def rows(draw):
    type = draw(st.sampled_from(list(SHAPES)))
    fields = set(SHAPES[type]) ^ draw(st.just(set()) | st.sets(st.sampled_from(list(CELLS)), max_size=1))
    return {"type": type, "date": draw(DATES), **{field: draw(CELLS[field]) for field in sorted(fields)}}


@settings(max_examples=150)
@given(st.lists(rows(), min_size=1, max_size=30))
def test_a_table_is_stored_by_column_exactly_as_its_models_would_store_it(table):
    table += [row | {"amount": "2", "group": "A"} for row in table if row["type"] == "expense_paid"]
    columns = pa.record_batch({name: [row.get(name) for row in table] for name in ("type", "date", *CELLS)})
    encoded = ColumnEncoder().encode(columns, 3, np.arange(len(table)))
    for line in np.flatnonzero(encoded.plain).tolist():
        assert encoded.states[line] == encode(validate(table[line]), 3, line)
    for row, is_plain in zip(table, encoded.plain, strict=True):
        assert is_plain or row != {"type": "expense_paid", "date": "2021-01-01", "amount": "2", "group": "A"}


@pytest.mark.parametrize("note", ["plain", 'with "quotes"'])
def test_a_table_and_json_lines_give_the_same_book(book_of, tmp_path, note, monkeypatch):
    monkeypatch.setattr("ledger.appending.reading._FEWEST_IN_A_PART", 1)  # As for a long table.
    batch = [
        event("claim_paid", "2021-10-01", id="p", claim="K2", amount="10.50", final=True, note=note),
        event(
            "claim_incurred", contract="M2", claim="K2", amount="12.00", risk_adjustment="0.6", pattern="slow"
        ),
        event("claim_incurred", contract="M2", claim="K3", amount="5", bulk=False),
        event("contract_issued", group="Motor", contract="M2", coverage_end="2022-06-29", premium="100"),
        event("event_reversed", event="payment", reason="twice"),
    ]
    with (tmp_path / "batch.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, sorted({field for row in batch for field in row}))
        writer.writeheader()
        writer.writerows(batch)
    from_table = book_of(BASE, tmp_path / "batch.csv")
    assert (
        everything(from_table.backend.inputs())[:4] == everything(book_of(BASE, batch).backend.inputs())[:4]
    )
    assert differences(from_table.backend.store, from_table.backend.cache_folder) == []


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6) | AMOUNTS | DATES,
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["1", "date", "kind"]), inner)
    ),
    max_leaves=4,
)
SAMPLES = [json.loads(line) for line in (HERE / "every-event.jsonl").read_text("utf-8").splitlines()]


@settings(max_examples=400)
@given(st.data())
def test_any_value_in_any_field_is_stored_or_refused_in_words(data):
    sample = data.draw(st.sampled_from(SAMPLES))
    changed = sample | {data.draw(st.sampled_from(list(sample))): data.draw(ANYTHING)}
    try:
        stored = canonical(changed)
    except InvalidEvent as invalid:
        faults = invalid.faults
        assert faults
        assert all(fault.field and "Input should" not in str(fault) for fault in faults)
    else:
        assert canonical(stored) == stored
