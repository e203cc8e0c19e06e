from itertools import permutations

import pytest

from projections.disclosures.checks import check_notes
from projections.disclosures.notes import NOTES
from projections.reports.statement import statement
from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, rate, start
from tests.web.conftest import client_of  # noqa: F401

END = "2021-12-31"
TOUCHED = (
    "coverage-and-claims", "components", "revenue", "finance", "maturity", "margin-runoff",
    "claims-development",
)  # fmt: skip
BOOK = [
    *start("general", 0.05),
    *issued("2023-12-31", 900, flow("claim", "2023-12-31", 600)),
    claim("2021-06-30", 100, due="2023-06-30"),
    opened("general", "T", covers={"G": 0.5}, quota_share=True),
    rate(END, 0.03),
]


def manual(debit="pl.service.claims", credit="lic.cash_flows", amount=350, date="2021-12-20", **fields):
    fields = {"group": "G", "reason": "Hail", **fields}
    return event("adjustment_posted", date, debit=debit, credit=credit, amount=amount, **fields)


def totals(book, note, **options):
    return {row["line"]: row["total"] for row in book.disclose(note, as_of=END, **options).rows()}


def test_it_is_posted_as_written_and_changes_nothing_that_is_measured(book_of):
    book = book_of([*BOOK, manual(reverses_on="2022-01-01")])
    entries = book.journal(as_of="2024-12-31", detail=True, movement="manual").rows()
    assert [(str(e["date"]), e["debit"], e["amount"], e["step"]) for e in entries] == [
        ("2021-12-20", "pl.service.claims", 350, "Hail"),
        ("2022-01-01", "lic.cash_flows", 350, "Reversal: Hail"),
    ]
    measured = [
        [e for e in Journal(each).entries if e["movement"] != "manual"] for each in (book, book_of(BOOK))
    ]
    assert [e["amount"] for e in measured[0]] == [e["amount"] for e in measured[1]]


def test_whatever_its_accounts_each_note_gives_it_a_line_and_still_ties(book_of):
    accounts = (
        "cash", "lic.cash_flows", "lic.risk_adjustment", "lrc.cash_flows", "lrc.margin", "lrc.loss_component",
        "pl.revenue.margin", "pl.service.claims", "pl.finance.interest", "oci.insurance", "investments",
    )  # fmt: skip
    held = ("cash", "cash.ceded", "held.lic.cash_flows", "held.lrc.margin", "pl.reinsurance.premiums")
    pairs = [("G", *pair) for pair in permutations(accounts, 2)] + [("T", *p) for p in permutations(held, 2)]
    entries = [manual(debit, credit, n * n, group=group) for n, (group, debit, credit) in enumerate(pairs, 1)]
    projection = book_of([*BOOK, *entries]).project(as_of=END)
    notes = {name: NOTES[name](projection) for name in TOUCHED}
    assert [check for check in check_notes(notes, statement(projection, by="span")) if check.faults] == []
    lines = {name: {row["line"]: row["total"] for row in note.rows()} for name, note in notes.items()}
    assert [name for name in TOUCHED if not any("manual" in line for line in lines[name])] == []
    # The measured lines hold none of them: the claim is 100 due in two years, at 5%.
    assert float(lines["coverage-and-claims"]["issued.incurred"]) == cents(100 / 1.05**2)
    assert float(lines["revenue"]["issued.margin"]) == cents((900 - 600 / 1.05**3) * 1.05 / 3)


def test_it_is_checked_sealed_exported_explained_and_shown(book_of, client_of, tmp_path):  # noqa: F811
    book = book_of(
        [
            *BOOK,
            manual(id="hail", reverses_on="2022-01-01"),
            manual(id="kept", amount=7, reason="Late", approved_by="Bo"),
        ]
    )
    assert totals(book, "claims-development")["issued.manual"] == 357
    warned = [row for row in book.close(END).checks.rows() if "Manual entry" in str(row)]
    assert ["hail" in str(warned[0]), "no approver" in str(warned[0]), "kept" in str(warned[1])] == [True] * 3
    (tmp_path / "chart.toml").write_text(book.chart())
    lines = [row for row in book.export(tmp_path / "chart.toml").rows() if "Manual" in row["description"]]
    assert sorted(row["debit"] for row in lines if row["debit"]) == [7, 350]

    # The reversal falls after the close, where the replay resumes from a checkpoint.
    for detail in (False, True):
        entries = book.journal(as_of="2022-12-31", movement="manual", detail=detail).rows()
        assert sorted(entry["amount"] for entry in entries) == [7, 350, 350]
        for entry in entries:
            [working] = book.explain(entry["entry"], as_of="2022-12-31").workings
            assert [row["amount_given"] for row in working.rows() if row["date"]] == [entry["amount"]]
    assert "Hail" in client_of(book).page("/journal?movement=manual").text
    assert book.verify().ok


def test_one_against_retained_earnings_is_posted_once_however_it_is_sealed(book_of):
    def entries():
        rows = book.journal(as_of="2023-12-31", movement="manual").rows()
        return [(row["debit"], row["amount"], row["prior_period"]) for row in rows]

    book = book_of([*BOOK, manual("equity.retained")])
    book.close(END)
    assert entries() == [("equity.retained", 350, False)]
    assert totals(book, "components")["issued.manual_other"] == 350
    lines = {row["line"]: row for row in book.statement(as_of=END, by="year").rows()}
    assert "policy_changes" not in lines
    assert -350 in lines["manual_to_equity"].values()

    book.append(manual("equity.oci", amount=20))
    late = book.journal(as_of="2022-12-31", movement="manual").rows()[-1]
    assert [row["part"] for row in book.explain(late["entry"]).total.rows()] == ["working", "entry"]
    book.close("2022-12-31")
    assert entries() == [("equity.retained", 350, False), ("equity.oci", 20, True)]


def test_it_keeps_the_exchange_rate_of_its_date(book_of):
    rates = [
        event("exchange_rate_observed", on, currency="EUR", rate=r) for on, r in (("2021-01-01", 2), (END, 3))
    ]
    book = book_of(
        [*start("general", settings={"reporting_currency": "USD"}), *rates, manual(reverses_on="2022-03-01")]
    )
    journal = Journal(book)
    assert (journal("lic", 2021), journal("lic")) == (700, 0)


@pytest.mark.parametrize(("kept", "cash"), [("kept", 900 - 5), ("equity", 0)])
def test_the_opening_date_takes_it_to_equity_and_may_leave_the_cash_there(book_of, kept, cash):
    book = book_of([*BOOK, manual(), manual(credit="cash", amount=5)])
    journal = Journal(book, END, opening_date=END, opening__cash=kept)
    assert (journal("pl"), journal("lic", movement="manual"), -journal("cash", group="G")) == (0, 350, cash)
    assert journal("cash.ceded") == 450
