"""Small events and books for the tests of appending."""

import json
from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pytest

from ledger.inputs.segments import _checksum
from ledger.intake.problems import InputError


def event(type, date="2021-06-30", **fields):
    return {"type": type, "date": date, **fields}


def flow(kind="claim", date="2021-12-31", amount=1, **more):
    return {"kind": kind, "date": date, "amount": amount, **more}


def opened(group, model="general", currency="EUR", **more):
    return event(
        "group_opened", "2021-01-01", id=f"open-{group}", group=group, model=model, currency=currency, **more
    )


def issued(contract, group, date="2021-01-01", **more):
    fields = {"id": f"issue-{contract}", "coverage_end": "2021-12-31", "premium": 100} | more
    return event("contract_issued", date, group=group, contract=contract, **fields)


def reversal(target, **more):
    return event("event_reversed", event=target, reason="wrong", **more)


BASE = [
    opened("Motor", "premium_allocation", portfolio="Retail"),
    opened("Life"),
    opened("Linked", "variable_fee"),
    opened("Yen", "premium_allocation", "JPY"),
    opened("Treaty", covers={"Life": 0.3}),
    opened("Quota", "premium_allocation", covers={"Motor": 0.5}, quota_share=True),
    event("rate_observed", "2021-01-01", id="curve", curve="EUR", rate=0.03),
    event("pattern_defined", "2021-02-01", id="pattern", pattern="slow", shares={"6": 1, "18": 1}),
    issued("M1", "Motor"),
    issued("L1", "Life"),
    event("claim_incurred", "2021-03-01", id="claim", contract="M1", claim="K1", amount=80, pattern="slow"),
    event("claim_paid", "2021-09-01", id="payment", claim="K1", amount=40),
]


def write(path, events):
    path.write_text("".join(json.dumps(each) + "\n" for each in events))
    return path


def problems(book, *sources):
    """What an append is refused for. It must leave the book as it was."""
    position = len(book.backend.store.seals(missing_ok=True))
    with pytest.raises(InputError) as refused:
        book.append(*sources)
    assert len(book.backend.store.seals(missing_ok=True)) == position
    return refused.value.problems


def in_force(book, known=None):
    return [row["id"] for row in book.events(known=known).rows() if not row["status"]]


def forge(path, rows):
    """Put other rows in a file of cached inputs, with a checksum to fit."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, rows.schema) as writer:
        writer.write_table(rows)
    path.unlink()
    path.write_bytes(sink.getvalue())
    path.rename(path.with_stem(path.stem[:-8] + _checksum(path)))


def everything(inputs):
    """All that the engine and the reports are given, in a form that can be compared."""

    def plain(columns):
        return {name: np.nan_to_num(values, nan=-7.5).tolist() for name, values in asdict(columns).items()}

    facts = [(f.group, plain(f.events), plain(f.lines), f.extras, len(f.covered)) for f in inputs.facts()]
    return facts, vars(inputs.market), inputs.fingerprints, inputs.latest, inputs.log().to_pylist()
