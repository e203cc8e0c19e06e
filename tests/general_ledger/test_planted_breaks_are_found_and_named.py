import os
import random
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

import pytest

from tests.general_ledger.ledgers import MadeUpBook, entry, found, without

ACCOUNTS = ["cash", "lrc.premium", "lic.cash_flows", "pl.revenue.premium", "pl.service.claims"]
CODES = ["1000", "2100", "2200", "4000", "5000"]
QUARTERS = [
    date(year, month, day) for year in (2021, 2022) for month, day in ((3, 31), (6, 30), (9, 30), (12, 31))
]
KINDS = ["missing", "unmatched", "duplicate", "timing", "sign", "account", "amount"]
SEEDS = range(int(os.environ.get("PLANTED_SEEDS", "2")))
"""Set the variable for a longer search."""


def random_journal(chance, repeating):
    """Amounts repeat only where references can tell the entries apart."""
    cents = chance.choices([10_000, 25_050], k=96) if repeating else chance.sample(range(1, 10**9), 96)
    return [
        entry(
            QUARTERS[at % 8], *chance.sample(ACCOUNTS, 2), Decimal(amount) / 100, f"Group {at}",
            "USD" if at % 5 == 0 else "EUR",
        )
        for at, amount in enumerate(cents)
    ]  # fmt: skip


def plant(kind, posting, chance):
    """Give the posting as the ledger has it. The fault touches one of its lines, or all."""
    whole = chance.random() < 0.5
    touched = posting if whole else [chance.choice(posting)]
    rest = [line for line in posting if line not in touched]
    shift = timedelta(chance.choice([1, 45, 200, -95]))
    factor = Decimal(chance.choice(["1.01", "0.9", "1.2"]))
    odd = Decimal(chance.randrange(1, 10**9)) / 100
    others = [code for code in CODES if code not in {line["account"] for line in posting}] or ["3000"]
    if kind == "account":
        touched, rest = touched[:1], rest + touched[1:]
    changes = {
        "timing": lambda line: {"date": line["date"] + shift},
        "sign": lambda line: {"amount": -line["amount"]},
        "account": lambda line: {"account": chance.choice(others)},
        "amount": lambda line: {"amount": round(line["amount"] * factor, 2)},
    }
    if kind == "missing":
        return rest
    if kind == "duplicate":
        return posting + touched
    if kind == "unmatched":
        manual = {"reference": f"MANUAL-{odd}", "description": "By hand"}
        return posting + [
            line | manual | {"amount": odd * side} for line, side in zip(touched, (1, -1), strict=False)
        ]
    return rest + [line | changes[kind](line) for line in touched]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("summarised", [False, True], ids=["entries", "summaries"])
@pytest.mark.parametrize("references", ["ours", "its own", "none"])
def test_each_planted_fault_gives_its_kind_and_nothing_else_does(references, summarised, seed, tmp_path):
    chance = random.Random(f"{references} {summarised} {seed}")
    book = MadeUpBook(random_journal(chance, references == "ours" and not summarised and seed % 2), tmp_path)
    postings = defaultdict(list)
    for line in book.lines(summarised):
        postings[line["reference"]].append(line)
    # Without references, a missing line and a stray one in the same period would be one of the wrong amount.
    eligible = {(lines[0]["date"], lines[0]["currency"]): name for name, lines in postings.items()}
    victims = chance.sample(list(postings if references == "ours" else eligible.values()), 7)
    faults = dict(zip(victims, chance.sample(KINDS, 7), strict=True))
    lines = []
    for number, (name, posting) in enumerate(postings.items()):
        if references == "its own":
            posting = [line | {"reference": f"JV{number:04}", "description": "Subledger"} for line in posting]
        lines += plant(faults[name], posting, chance) if name in faults else posting
    lines.append(lines[0] | {"account": "6100", "reference": "RENT", "amount": Decimal("0.07")})
    chance.shuffle(lines)
    if references == "none":
        lines = without(lines, "reference", "description")

    breaks = book.reconcile(lines).breaks.rows()

    if references == "ours":
        named = {(row["reference"].partition("-")[0], row["kind"]) for row in breaks}
        assert named == {("MANUAL" if kind == "unmatched" else name, kind) for name, kind in faults.items()}
    else:
        places = {kind: postings[name][0] for name, kind in faults.items()}
        assert {row["kind"] for row in breaks} == set(KINDS)
        for row in breaks:
            assert row["currency"] == places[row["kind"]]["currency"]
            assert row["date"] == places[row["kind"]]["date"] or row["kind"] == "timing"


def ledger_of(book, change, numbered):
    """The export under the ledger's own references, or none. `change` gives a group's postings."""
    lines = book.lines()
    postings = [
        posting
        for pair in zip(lines[::2], lines[1::2], strict=True)
        for posting in change(pair[0]["description"].rpartition(" ")[2], list(pair))
    ]
    lines = [line | {"reference": f"JV{at}"} for at, posting in enumerate(postings) for line in posting]
    return without(lines, "description", *(() if numbered else ("reference",)))


EQUAL_AMOUNTS = [
    entry(QUARTERS[0], "cash", "lrc.premium", 100, "A"),
    entry(QUARTERS[0], "pl.service.claims", "lic.cash_flows", 100, "B"),
    entry(QUARTERS[1], "cash", "pl.revenue.premium", 100, "C"),
    *(entry(QUARTERS[at], "lrc.premium", "pl.revenue.premium", 100, f"D{at}") for at in range(4)),
]


@pytest.mark.parametrize("numbered", [True, False])
def test_faults_of_equal_amounts_do_not_borrow_each_others_lines(numbered, tmp_path):
    book = MadeUpBook(EQUAL_AMOUNTS, tmp_path)
    copies = {"A": 0, "C": 2}
    lines = ledger_of(book, lambda group, posting: [posting] * copies.get(group, 1), numbered)
    assert found(book.reconcile(lines)) == [
        ("duplicate", "1000", -100),
        ("duplicate", "4000", 100),
        ("missing", "1000", 100),
        ("missing", "2100", -100),
    ]


@pytest.mark.parametrize("numbered", [True, False])
def test_a_posting_that_is_reversed_and_made_again_is_no_duplicate(numbered, tmp_path):
    def change(group, posting):
        reversal = [line | {"amount": -line["amount"]} for line in reversed(posting)]
        return [posting, reversal, posting] if group == "B" else [posting]

    book = MadeUpBook(EQUAL_AMOUNTS, tmp_path)
    assert found(book.reconcile(ledger_of(book, change, numbered))) == []
