"""A report compares sealed with restated entries only where facts have changed, and loses nothing by it."""

import pytest

from ledger import inputs
from ledger.replay import changes
from ledger.replay.sections import pack_sections
from tests.audit.books import LATE_EXPENSE, entries, event, net

MARCH = "2022-03-31"
ON_TIME = event("march", "expense_paid", "2022-03-05", group="Motor", amount=8)


@pytest.mark.parametrize("fact", [ON_TIME, LATE_EXPENSE], ids=["on time", "late"])
def test_it_gives_what_comparing_every_group_does(closed, monkeypatch, fact):
    closed.append([fact])
    shown = entries(closed, as_of=MARCH, detail=True)
    assert any(row["prior_period"] for row in shown) == (fact is LATE_EXPENSE)
    monkeypatch.setattr(changes, "to_correct", lambda *_, **__: None)
    assert shown == entries(closed, as_of=MARCH, detail=True)


def test_a_further_report_reads_no_event(closed, monkeypatch):
    closed.append([LATE_EXPENSE])
    first = closed.balances(as_of=MARCH).rows()
    monkeypatch.setattr(inputs, "load_inputs", lambda *_: pytest.fail("The input tables were loaded"))
    assert closed.balances(as_of=MARCH).rows() == first


def test_a_doctored_list_of_changed_groups_is_never_sealed_and_fails_verify(closed):
    closed.append([LATE_EXPENSE])
    closed.balances(as_of=MARCH)
    [path] = closed.backend.cache_folder.glob("indexes/*/*.*")
    path.write_bytes(pack_sections({"name": path.name, "groups": []}))
    closed.close(MARCH)
    assert net(entries(closed, "prior_period", as_of=MARCH)) == {"pl.service.expenses": 70, "cash": -70}
    [fault] = [row for row in closed.verify().checks.rows() if row["result"] == "failed"]
    assert "groups with late facts at position 3" in fault["details"]
    assert not path.exists()
