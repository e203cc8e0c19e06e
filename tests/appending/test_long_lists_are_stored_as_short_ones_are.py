"""The quick way to check a long list gives the bytes, and refuses the lists, that the plain way does."""

import json
import random
from datetime import date
from decimal import Decimal

import pytest

from ledger import Book
from ledger.demo.market import month_end
from ledger.events.models import validate
from ledger.events.runs import pack
from ledger.events.vectors import packed_vectors
from ledger.intake.events import read_events
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError

MONTHS = [month_end(date(2021, 1, 1), month).isoformat() for month in range(12)]
GROUP = {"type": "group_opened", "date": "2021-01-01", "group": "G", "model": "general", "currency": "EUR"}


def issued(**lists):
    terms = {"group": "G", "contract": "C", "coverage_end": "2021-12-31"}
    return {"type": "contract_issued", "date": "2021-01-01", **terms, **lists}


def flows(**last):
    lines = [{"kind": "claim", "date": on, "amount": 10.5} for on in MONTHS]
    return [*lines[:-1], lines[-1] | last]


def units(last):
    return [{"date": on, "units": last if on == MONTHS[-1] else 3} for on in MONTHS]


@pytest.mark.parametrize("seed", range(20))
def test_the_runs_are_the_same(seed):
    rng = random.Random(seed)

    def number():
        return rng.choice([0, 0.0, 100, 100.0, 0.001, rng.uniform(1, 9e12), round(rng.uniform(1, 900), 2)])

    extra = rng.choice([{}, {"incurred": "2021-12-31"}, {"incurred_from": "2021-01-01"}])
    kinds, sign = ["claim", "Premium", "risk adjustment"], rng.choice([1, -1])
    lines = [
        {"amount": sign * number() or 0, "kind": rng.choice(kinds), "date": on, **extra}
        for on in rng.choices(MONTHS, k=40)
    ]
    given = issued(cash_flows=lines, coverage_units=[{"date": on, "units": number()} for on in MONTHS])
    event, quick = validate(given), packed_vectors(given)
    plain = {"cash_flows": pack(event.cash_flows), "coverage_units": pack(event.coverage_units)}
    assert repr(quick) == repr(plain)


@pytest.mark.parametrize("amount", [-0.0, 1e-7, 0.00001, "1.50", Decimal("1.50")])
def test_a_number_with_a_spelling_of_its_own_is_left_to_the_plain_way(amount):
    assert not packed_vectors(issued(cash_flows=flows(amount=amount)))


@pytest.mark.parametrize(
    ("lists", "field"),
    [
        *(
            ({"cash_flows": flows(amount=amount)}, "cash_flows[12].amount")
            for amount in (True, None, "ten", 1e13, -(10**13), 10**30, float("nan"), float("inf"))
        ),
        ({"cash_flows": flows(date="2021-02-30")}, "cash_flows[12].date"),
        ({"cash_flows": flows(date="2021-11-30\n2021-12-31")}, "cash_flows[12].date"),
        ({"cash_flows": flows(kind="clam")}, "cash_flows[12].kind"),
        ({"cash_flows": flows(incurred_from="2022-01-31")}, "cash_flows[12].incurred_from"),
        ({"cash_flows": [line | {"colour": "red"} for line in flows()]}, "cash_flows[12].colour"),
        ({"coverage_units": units(-1)}, "coverage_units[12].units"),
    ],
)
def test_a_fault_in_the_last_line_is_named(tmp_path, lists, field):
    with Book(tmp_path / "book.db") as book, pytest.raises(InputError) as refusal:
        book.append([GROUP, issued(**lists)])
    assert field in [problem.field for problem in refusal.value.problems]


def test_a_file_of_long_lines_is_read_as_one_though_parsed_a_few_at_a_time(tmp_path):
    contracts = [issued(cash_flows=flows()) | {"contract": f"C{number}"} for number in range(600)]
    others = [each | {"group": "H"} for each in contracts[:2]]
    path, mapping = tmp_path / "events.jsonl", tmp_path / "only.toml"
    path.write_text("\n".join(map(json.dumps, [GROUP, others[0], *contracts, others[1]])))
    mapping.write_text('[only]\ngroup = "G"')
    chunks = list(read_events(path, ReadOptions(mapping=mapping)))
    assert sum(bool(chunk.events) for chunk in chunks) > 1
    assert [line for chunk in chunks for line in chunk.lines] == [1, *range(3, 603)]
    [warning] = [warning for chunk in chunks for warning in chunk.warnings]
    assert warning.endswith("left out 2 events.")
