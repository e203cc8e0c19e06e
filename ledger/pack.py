"""The pack for a close: statements, notes, tiers, trial balance, checks and policy, at one position."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import pyarrow as pa

from ledger.approvals.counting import approvers, needed
from ledger.audit import completeness
from ledger.audit.closes_list import closes_table
from ledger.audit.closing import CHECKS
from ledger.audit.tables import TEXT, arrow
from ledger.backend import Backend
from ledger.closes.history import in_force, sealing
from ledger.replay.projection import BookProjection
from ledger.store import verify_chain
from ledger.wording import counted
from projections.disclosures.checks import check_notes
from projections.disclosures.comparatives import span_name
from projections.disclosures.layout import span_start, year_earlier
from projections.disclosures.notes import PARAGRAPHS
from projections.disclosures.us_gaap import notes as us_gaap
from projections.projection import Projection
from projections.publishing.notes import Publisher, notes_of
from projections.reports.balances import balances
from projections.reports.bases import basis_of
from projections.reports.choices import Units
from projections.reports.figures import tabulate
from projections.reports.frame import departure_notes, framed, run_off_notes
from projections.reports.marks import mark
from projections.reports.periods import period_columns
from projections.reports.policy import policy
from projections.reports.statement import EQUATIONS, statement, statement_lines
from projections.reports.tiers import tiers
from projections.table import Span, Style, Table

_OUTCOMES = {"passed": "passed", "warning": "with a warning", "failed": "failed", "not run": "not run"}


@dataclass(frozen=True)
class Pack:
    """What a workbook for a close holds."""

    sheets: Mapping[str, Table]
    """By sheet name. `Checks` has each check's `result`: `passed`, `warning`, `failed` or `not run`."""
    ok: bool
    """Whether no check failed."""


class _Result(NamedTuple):
    check: str
    result: str
    details: str = ""


def pack(
    projection: BookProjection, book: Backend, units: Units | None, over: Callable[[Span], Projection]
) -> Pack:
    """`projection` must have a first day, so that all the sheets share one span. `over` gives another."""
    publisher, notes = Publisher(projection, units, over), {}
    names, check = notes_of(projection), check_notes if _is_ifrs17(projection) else us_gaap.check_notes
    with book.progress("Preparing the notes", len(names)) as advance:
        for name in names:
            notes[name] = publisher.note(name)
            advance(1)
    whole = _statements(projection)
    results = [*_status(projection, book), *_closing_checks(projection, book), *_approvals(projection, book)]
    for name, faults in check({name: publisher.exact(name) for name in names}, whole):
        results += _results(f"{_sheet_name(name)}: adds up and ties", faults, "failed")

    sheets = {"Statements": _latest_first(publisher.rounding.of(whole))}
    if len(period_columns(projection, "period")) > 1:
        by_period = replace(statement(projection), title="Financial statements, by period")
        sheets["Statements by period"] = _latest_first(publisher.rounding.of(by_period))
    sheets |= {_sheet_name(name): note for name, note in notes.items()}
    sheets |= {
        "Tiers": tiers(projection),
        "Trial balance": balances(projection),
        "Checks": _listed("Checks", results, _Result._fields, projection),
        "Sign-offs": _sign_offs(projection, book),
        "Policy": _policy(projection),
    }
    shown = {result.details for result in results}
    warnings = dict.fromkeys(
        text for table in sheets.values() for text in table.warnings if text not in shown
    )
    if warnings:
        sheets["Warnings"] = _listed(
            "Other warnings", [(text,) for text in warnings], ["warning"], projection
        )
    cover = _cover(projection, units, sheets, results)
    return Pack({"Cover": cover, **sheets}, all(result.result != "failed" for result in results))


def _is_ifrs17(projection: Projection) -> bool:
    return basis_of(projection) == "ifrs17"


def _statements(projection: Projection) -> Table:
    """The span, after the same span a year earlier where the book has one."""
    columns = [*year_earlier(projection), *period_columns(projection, "span")]
    spans = {column.name: Span(column.start, column.end) for column in columns}
    columns = [replace(column, heading=span_name(spans[column.name])) for column in columns]
    lines = statement_lines(projection, columns, "ifrs17", "net", with_analyses=True)
    marks = {name: mark(projection, span) for name, span in spans.items()}
    table = tabulate("Financial statements", lines, columns)
    return framed(projection, replace(table, marks=marks, equations=EQUATIONS))


def _latest_first(table: Table) -> Table:
    names = table.data.column_names
    order = [*(name for name in names if name not in table.spans), *reversed(list(table.spans))]
    return replace(table, display=replace(table, data=table.data.select(order)))


def _listed(
    title: str, rows: Sequence[Sequence[str]], columns: Sequence[str], projection: Projection
) -> Table:
    data = arrow(rows, dict.fromkeys(columns, TEXT))
    return Table(title, data, styles=["line"] * len(rows), context=projection.context)


def _policy(projection: Projection) -> Table:
    """The settings in force, laid out as a page."""
    table = policy(projection)
    allowed = pa.array(["yes" if row["ifrs17"] else "no" for row in table.rows()])
    data = table.data.set_column(table.data.column_names.index("ifrs17"), "ifrs17", allowed)
    return replace(table, data=data, styles=["line"] * len(table), hidden=[*table.hidden, "choices"])


def _sheet_name(note: str) -> str:
    return note.replace("-", " ").capitalize()


def _results(check: str, findings: Sequence[str], otherwise: str) -> list[_Result]:
    return [_Result(check, otherwise, finding) for finding in findings] or [_Result(check, "passed")]


def _status(projection: Projection, book: Backend) -> Iterator[_Result]:
    yield from _results("The log's hash chain is sound", list(map(str, verify_chain(book.store))), "failed")
    sealed = projection.closed_through
    if sealed and sealed >= projection.as_of:
        draft = []
    else:
        draft = [f"Sealed only through {sealed}" if sealed else "No close applies to these figures"]
    yield from _results("The figures are sealed", draft, "warning")
    yield from _results("The book has events up to this period", run_off_notes(projection), "warning")
    departures = [notice.text for notice in projection.notices if notice.check == "not_ifrs17"]
    if _is_ifrs17(projection):
        yield from _results(
            "IFRS 17 allows the policy", [*departure_notes(projection), *departures], "warning"
        )


def _closing_checks(projection: BookProjection, book: Backend) -> Iterator[_Result]:
    """What the close through this date found. For open periods, what a close would find now."""
    closes, as_of = in_force(book.store, projection.position), projection.as_of
    found = [(notice.check, notice.text) for notice in projection.notices]
    run, why_not = set(CHECKS), ""
    if close := sealing(closes, as_of) if projection.closed_through else None:
        metadata = book.store.seals()[close.position - 1].metadata
        run = set(metadata.get("checks", CHECKS.keys() - completeness.CHECKS))
        why_not = "The close is older than this check"
        if metadata["periods"][-1] != as_of.isoformat():
            run, why_not = set(), f"The close was checked at {metadata['periods'][-1]}, not at this date"
    else:
        inputs = book.inputs(projection.position)
        gaps = completeness.findings(inputs, projection.closed_through, as_of, date.today())
        found += [(gap.check, gap.text) for gap in gaps]
    for check, label in CHECKS.items():
        if check in run:
            yield from _results(label, [text for name, text in found if name == check], "warning")
        else:
            yield _Result(label, "not run", why_not)


def _approvals(projection: BookProjection, book: Backend) -> Iterator[_Result]:
    life, label = book.store.life(projection.position), "The close has the approvals that the policy asks for"
    close = sealing(life.closes, projection.as_of) if projection.closed_through else None
    if close is None:
        yield _Result(label, "not run", "The figures are not sealed")
        return
    policies = book.inputs(projection.position).market.policies
    people, wanted = approvers(life, close), needed(book.store, close, policies)
    has = f"approved by {' and '.join(people)}" if people else "approved by nobody else"
    details = f"Closed by {close.user}, and {has}. The policy asks for {counted(wanted, 'approval')}."
    yield _Result(label, "passed" if len(people) >= wanted else "warning", details)


def _sign_offs(projection: BookProjection, book: Backend) -> Table:
    """The closes that seal any of the span, their sign-offs, and any reopening of it."""
    closes, start = in_force(book.store, projection.position), span_start(projection)
    last = close.through if (close := sealing(closes, projection.as_of)) else projection.as_of
    rows = [
        (
            f"{row['action'].capitalize()}, batch {row['batch']}",
            str(row["closed_through"] or ""),
            row["user"],
            f"{row['recorded_at'][:16].replace('T', ' ')} UTC",
            row["status"],
            row["details"],
        )
        for row in closes_table(book.store, projection.position).rows()
        if (row["closed_through"] or date.min) <= last
        and (row["action"] == "reopen" or start <= row["closed_through"])
    ]
    columns = ("action", "closed_through", "by", "recorded", "status", "details")
    table = _listed("Closes and sign-offs", rows or [("None", "", "", "", "", "")], columns, projection)
    return replace(
        table, notes=["The command verify, with --signers, checks who holds each key."] if rows else []
    )


def _cover(
    projection: Projection, units: Units | None, sheets: Mapping[str, Table], results: Sequence[_Result]
) -> Table:
    outcomes = [result.result for result in results]
    counts = ", ".join(
        f"{outcomes.count(each)} {words}" for each, words in _OUTCOMES.items() if each in outcomes
    )
    context, names = dict(projection.context), {"head": "Head hash", "position": "Position in the log"}
    entity = {name: context.pop(name) for name in ("entity",) if name in context}
    amounts = (
        f"In {units}; the tiers and the trial balance are exact" if units not in (None, "exact") else "Exact"
    )
    facts = [
        ("From", str(projection.start)),
        *((names.get(name, name.replace("_", " ").capitalize()), text) for name, text in context.items()),
        ("Amounts", amounts),
        ("Checks", counts),
    ]
    cited = {_sheet_name(name): f" (IFRS 17.{paragraphs})" for name, paragraphs in PARAGRAPHS.items()}
    if not _is_ifrs17(projection):
        cited = {_sheet_name(name): f" ({paragraphs})" for name, paragraphs in us_gaap.PARAGRAPHS.items()}
    dates = f", {span_start(projection)} to {projection.as_of}"
    contents = [
        (name, table.title.removesuffix(dates) + cited.get(name, "")) for name, table in sheets.items()
    ]
    rows = [*facts, ("Contents", ""), *contents]
    styles: list[Style] = ["heading" if place == len(facts) else "line" for place in range(len(rows))]
    data = arrow(rows, {"item": TEXT, "value": TEXT})
    title = f"Reporting pack at {projection.as_of}"
    return Table(title, data, {"item": "Basis", "value": ""}, styles, entity, run_off_notes(projection))
