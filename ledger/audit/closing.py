"""Closing periods, after named checks, and reopening them."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from ledger.audit import completeness
from ledger.audit.tables import TEXT, arrow, as_text
from ledger.backend import Backend
from ledger.closes.history import AuditError, Close, in_force, kept, retried, sealing, stored_text
from ledger.closes.stored import Finding, close_batch, read_findings, reopen_batch, table_name
from ledger.replay.resuming import Closing, closing
from ledger.store import Store
from ledger.wording import counted
from projections.dates import Calendar
from projections.errors import MissingObservationError
from projections.policy import BASIS_NAMES
from projections.table import Table

MISSING = "missing_curve_or_rate"
CHECKS = {
    MISSING: "Every curve and exchange rate needed is there",
    "stale_curve": "No current curve is stale",
    "stale_exchange_rate": "No closing exchange rate is stale",
    "overdue_cash": "No expected cash is overdue",
    "waiting_variance": "No variance has waited over a year",
    "ended_with_balance": "No group's cover has ended with a balance",
    "unsettled_at_expiry": "No cash that is due is written off as cover ends",
    "unsettled_ending": "No contract has ended with cash in doubt",
    "loss_recovery": "No loss recovery rests on a fact that the book lacks",
    "estimated_flag": "No onerous flag is out of date after an amendment",
    "unsettled_costs": "No listed acquisition costs are in doubt",
    "component_above_premium": "No premium is amended to less than its investment components",
    **completeness.CHECKS,
}

Confirm = Callable[[Sequence[str]], bool]
"""Is given the signs that the periods are incomplete, and says whether to close them all the same."""


@dataclass(frozen=True)
class Closed:
    """The outcome of a close."""

    through: date
    position: int | None
    """The batch that seals the periods; None if a check stopped the close, or after a dry run."""
    stopped: bool
    """Whether a check stopped the close, or after a dry run whether it would."""
    checks: Table
    """Each check's `result`: `passed`, `not run`, or a row for each `warning` or `failed` subject."""
    summary: str
    is_new: bool = False
    """Whether this call stored the close, rather than finding it there."""

    def __bool__(self) -> bool:
        return not self.stopped

    def __str__(self) -> str:
        return f"{as_text([self.checks])}\n\n{self.summary}"


@dataclass(frozen=True)
class Reopened:
    """The outcome of a reopening."""

    position: int
    closed_through: date | None
    """What stays sealed."""
    summary: str

    def __str__(self) -> str:
        return self.summary


def close(
    book: Backend, through: date, *, strict: bool, dry_run: bool, note: str, confirm: Confirm | None
) -> Closed:
    """Seal the periods up to a period end. `book` must have no cache that it did not build itself."""
    note = stored_text(note, "note")
    return retried(lambda: _close(book, through, strict, dry_run, note, confirm))


def reopen(store: Store, reason: str, start: date | None) -> Reopened:
    """Reopen the period that holds `start` and all later ones; by default, those of the latest close."""
    reason = stored_text(reason, "reason")
    if not reason:
        raise AuditError("A reopening needs a reason, which stays in the log for the auditor.")
    return retried(lambda: _reopen(store, reason, start))


def position_context(store: Store, position: int) -> dict[str, str]:
    return {"position": str(position), "head": store.seals()[position - 1].hash}


def _close(
    book: Backend, through: date, strict: bool, dry_run: bool, note: str, confirm: Confirm | None
) -> Closed:
    store = book.store
    position = len(store.seals())
    closes = in_force(store, position)
    context = {"as_of": through.isoformat(), **position_context(store, position)}
    if closes and through == closes[-1].through:
        # A close that lists no checks is from before there were checks of completeness.
        run = store.seals()[closes[-1].position - 1].metadata.get(
            "checks", CHECKS.keys() - completeness.CHECKS
        )
        checks = _checks(read_findings(store, closes[-1]), False, context, run)
        summary = f"The book is already closed through {through}; nothing was stored."
        return Closed(through, closes[-1].position, False, checks, summary)
    with closing(book.replayer(position), through, book.lasting_cache_folder, dry_run=dry_run) as work:
        _refuse_other_dates(through, closes, Calendar.of(book.inputs(position).market.policies.of()))
        return _check_and_seal(book, work, context, strict, dry_run, note, confirm)


def _check_and_seal(
    book: Backend,
    work: Closing,
    context: dict[str, str],
    strict: bool,
    dry_run: bool,
    note: str,
    confirm: Confirm | None,
) -> Closed:
    store, position, through = book.store, work.position, work.through
    try:
        summed = work.sealing.summed
        notices = dict.fromkeys(
            [*summed.notices, *(work.in_parallel.summed.notices if work.in_parallel else ())]
        )
        findings = [Finding(n.check, n.subject, n.text) for n in notices if n.check in CHECKS]
    except MissingObservationError as error:
        checks = _checks([Finding(MISSING, "", str(error))], True, context, ())
        return Closed(through, None, True, checks, "Not closed: a curve or exchange rate is missing.")
    gaps = completeness.findings(book.inputs(position), summed.closed_through, through, date.today())
    findings += gaps
    stopped, found = strict and bool(findings), counted(len(findings), "warning")
    outcome = Closed(through, None, stopped, _checks(findings, strict, context, CHECKS), "")
    if stopped:
        return replace(outcome, summary=f"Not closed: the close is strict, and the checks gave {found}.")
    if dry_run:
        return replace(outcome, summary=f"The book can be closed through {through}; nothing was stored.")
    if gaps and confirm and not confirm([gap.text for gap in gaps]):
        return replace(outcome, stopped=True, summary="Not closed: the close was not confirmed.")

    sealed = work.sealing.draft()
    tables, beside = dict(sealed.tables), ""
    if second := work.in_parallel:
        tables |= {table_name(name, second.parallel): parts for name, parts in second.draft().tables.items()}
        beside = f", and {second.counts()[0]:,} under {BASIS_NAMES[str(second.parallel)]}"
    records, metadata = close_batch(
        {**tables, "findings": [arrow(findings, dict.fromkeys(Finding._fields, TEXT))]},
        after=summed.closed_through,
        periods=sealed.periods,
        policies=sealed.policies,
        checkpoint=work.checkpoint(),
    )
    metadata |= {"note": note, "checks": list(CHECKS)}
    seal = store.append(records, expected=position, kind="close", metadata=metadata)
    entries, prior = work.sealing.counts()
    summary = (
        f"Closed through {through} in batch {seal.position}: {counted(entries, 'entry', 'entries')} "
        f"sealed{f' ({prior:,} prior-period)' if prior else ''} in {counted(len(sealed.periods), 'period')}"
        f"{beside}{f', with {found}' if findings else ''}. Head {seal.hash}"
    )
    checks = replace(outcome.checks, context=context | position_context(store, seal.position))
    return Closed(through, seal.position, False, checks, summary, is_new=True)


def _refuse_other_dates(through: date, closes: Sequence[Close], calendar: Calendar) -> None:
    if sealing(closes, through):
        raise AuditError(
            f"The book is already closed through {closes[-1].through}, which is after {through}. "
            "To seal a period again, reopen it first."
        )
    if calendar.end(through) != through:
        raise AuditError(
            f"{through} is not a period end of the book's calendar. The nearest are "
            f"{calendar.start(through) - timedelta(1)} and {calendar.end(through)}."
        )


def _checks(
    findings: Sequence[Finding], strict: bool, context: Mapping[str, str], run: Container[str]
) -> Table:
    rows = []
    for check in CHECKS:
        found = [(check, "failed" if strict else "warning", *f[1:]) for f in findings if f.check == check]
        rows += found or [(check, "passed" if check in run else "not run", "", "")]
    data = arrow(rows, dict.fromkeys(("check", "result", "subject", "details"), TEXT))
    return Table("Checks before closing", data, context=context, words={"check": CHECKS}, hidden=("subject",))


def _reopen(store: Store, reason: str, start: date | None) -> Reopened:
    position = len(store.seals())
    closes = in_force(store, position)
    if not closes:
        raise AuditError("No period is closed, so there is nothing to reopen.")
    if start and not sealing(closes, start):
        raise AuditError(f"{start} is open already: the book is closed through {closes[-1].through}.")
    left = kept(closes, start - timedelta(1)) if start else closes[:-1]
    through = left[-1].through if left else None
    records, metadata = reopen_batch(reason, through)
    seal = store.append(records, expected=position, kind="reopen", metadata=metadata)
    periods = sum(len(close.periods) for close in closes) - sum(len(close.periods) for close in left)
    state = f"The book is now closed through {through}." if through else "No period is closed now."
    return Reopened(
        seal.position, through, f"Reopened {counted(periods, 'period')} in batch {seal.position}. {state}"
    )
