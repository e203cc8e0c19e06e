"""Proof that a book is what it was: the chain, each close against a replay, and the cache against the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ledger.audit.closing import position_context
from ledger.audit.tables import INTEGER, TEXT, arrow, as_text
from ledger.audit.verifying_closes import verify_closes
from ledger.backend import Backend
from ledger.inputs import differences
from ledger.replay.checking_schedules import SchedulesCheck
from ledger.replay.replayer import Replayer
from ledger.store import DamagedBookError, Store, verify_chain
from ledger.wording import counted
from projections.table import Table

if TYPE_CHECKING:
    from ledger.approvals.signers import Signer

CHECKS = {"chain": "Hash chain", "sealed": "Sealed periods", "cache": "Cache", "signatures": "Signatures"}
_OTHER_RULES = (
    "Sealed entries stay as they are, and the first open period posts this release's differences as "
    "prior-period entries. A replay cannot prove another release's close: only --head or --signers shows "
    "that it is the one that was made."
)


class Result(NamedTuple):
    check: str
    result: str
    batch: int | None
    details: str


@dataclass(frozen=True)
class Verification:
    """What `verify` found."""

    ok: bool
    checks: Table
    """The `check`, its `result` (`passed`, `failed` or `not run`), the `batch` at fault, and `details`."""

    def __bool__(self) -> bool:
        """Otherwise `assert book.verify()` could never fail."""
        return self.ok

    def __str__(self) -> str:
        return as_text([self.checks])


def verify(book: Backend, head: str | None, signers: Sequence[Signer] | None = None) -> Verification:
    """Run every check. With `signers`, the latest close must be signed by one of them."""
    with book.without_cache() as fresh:
        return _verify(fresh, book, head, signers)


def _verify(
    book: Backend, cached: Backend, head: str | None, signers: Sequence[Signer] | None
) -> Verification:
    store = book.store
    with book.progress("Checking the hash chain", None) as advance:
        faults = verify_chain(store, head=head, advance=advance)
    if faults:
        results = [Result("chain", "failed", fault.position, str(fault)) for fault in faults]
        skipped = ["sealed", "cache", *(["signatures"] if signers else [])]
        results += [Result(check, "not run", None, "It needs a sound log.") for check in skipped]
        return _verification(results, {}, [])

    seals = store.seals()
    records = sum(seal.count for seal in seals)
    intact = f"{counted(len(seals), 'batch', 'batches')} of {counted(records, 'record')} in all"
    results = [Result("chain", "passed", None, intact + (", with the head given." if head else "."))]
    notes = (
        []
        if head or signers
        else ["Only --head, with a hash kept elsewhere, shows a log cut short or rewritten."]
    )
    schedules = SchedulesCheck(book.replayer(len(seals)), cached.cache_folder)
    results += _sealed(book, schedules.replayer)
    if any(result[:2] == ("sealed", "passed") and result.batch for result in results):
        notes.append(_OTHER_RULES)
    try:
        results += _cache(book, cached, schedules)
    except DamagedBookError as error:
        results.append(Result("cache", "not run", None, f"It needs a sound log: {error.cause or error}"))
    if signers or any(seal.kind == "approval" for seal in seals):
        results += _signatures(store, len(seals), signers)
    if not signers and any(result[:2] == ("signatures", "passed") for result in results):
        notes.append("Only --signers, with a list kept elsewhere, shows whose keys these are.")
    if any(result[:2] == ("cache", "failed") for result in results):
        notes.append(f"Delete the folder {cached.cache_folder}. The next command rebuilds it from the log.")
    return _verification(results, position_context(store, len(seals)), notes)


def _verification(results: list[Result], context: dict[str, str], notes: list[str]) -> Verification:
    data = arrow(results, {"check": TEXT, "result": TEXT, "batch": INTEGER, "details": TEXT})
    ok = all(result.result == "passed" for result in results)
    title = "The book is verified" if ok else "The book is NOT verified"
    return Verification(ok, Table(title, data, context=context, notes=notes, words={"check": CHECKS}))


def _cache(fresh: Backend, cached: Backend, schedules: SchedulesCheck) -> list[Result]:
    folder = cached.cache_folder
    inputs = differences(cached.store, folder, cached.progress, fresh.cache_folder) if folder else []
    failed = [Result("cache", "failed", position, text) for position, text in inputs]
    failed += [
        Result("cache", "failed", None, text) for text in (*cached.check_results(fresh), *schedules.faults())
    ]
    return failed or [Result("cache", "passed", None, "It holds nothing that the log does not give.")]


def _signatures(store: Store, position: int, signers: Sequence[Signer] | None) -> list[Result]:
    from ledger.approvals.checking import check_signatures

    try:
        verdicts = check_signatures(store.life(position), signers)
    except DamagedBookError as error:
        return [Result("signatures", "not run", None, f"It needs a sound log: {error.cause or error}")]
    return [Result("signatures", "passed" if v.passed else "failed", v.position, v.details) for v in verdicts]


def _sealed(book: Backend, replayer: Replayer) -> list[Result]:
    try:
        verdicts = list(verify_closes(book, replayer))
    except DamagedBookError as error:
        return [Result("sealed", "failed", None, str(error))]
    results = []
    for verdict in verdicts:
        at, subject = (
            verdict.close.position,
            f"Batch {verdict.close.position}, the close through {verdict.close.through}",
        )
        results += [Result("sealed", "failed", at, f"{subject}: {fault}.") for fault in verdict.faults]
        if verdict.difference and not verdict.faults:
            results.append(Result("sealed", "passed", at, f"{subject}, is intact. {verdict.difference}"))
    same = sum(not verdict.faults and not verdict.difference for verdict in verdicts)
    if same and not any(verdict.faults for verdict in verdicts):
        text = f"{counted(same, 'close')} replayed from the events, with the same entries."
        results.insert(0, Result("sealed", "passed", None, text))
    return results or [Result("sealed", "passed", None, "No period has been closed.")]
