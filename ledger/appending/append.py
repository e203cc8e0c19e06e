"""Storing one batch, whole or not at all."""

import random
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ledger.appending import going_live, references, terms, treaties
from ledger.appending.outcome import Appended
from ledger.appending.pending import PendingBook
from ledger.appending.reading import Reading
from ledger.appending.repeats import find_repeats, stored_digests
from ledger.appending.sources import Source, chunk_streams
from ledger.appending.warnings import warnings_for
from ledger.inputs.cache import bring_up_to_date, extend, rows_of
from ledger.inputs.segments import Segment, SegmentCache
from ledger.inputs.state import State
from ledger.inputs.table import Rows
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError
from ledger.progress import Progress
from ledger.store import ConflictError, Store

CHECKS = (
    references.names_are_known,
    references.nothing_is_reversed_twice,
    references.names_have_one_definition,
    references.owners_agree,
    references.events_follow_what_they_name,
    references.claims_draw_in_no_circle,
    references.patterns_are_in_force,
    references.contracts_end_once,
    references.groups_transfer_last,
    references.groups_transition_first,
    references.groups_are_brought_forward_first,
    going_live.balances_and_entries_suit_their_group,
    terms.events_suit_their_model,
    terms.cash_is_in_minor_units,
    terms.particulars_suit_their_group,
    treaties.treaties_cover_issued_groups,
    treaties.treaties_can_translate_their_groups,
    treaties.inuring_treaties_can_be_derived,
    treaties.treaties_keep_their_terms,
    terms.policies_can_be_built,
    terms.loss_tests_have_a_return,
)
"""What must hold of every book, so that a replay can fail only for want of a curve or an exchange rate."""

RETRIES = 100


def append(
    store: Store,
    cache: Path | None,
    sources: Iterable[Source],
    *,
    dry_run: bool,
    options: ReadOptions | None,
    progress: Progress,
) -> Appended:
    reading, digests = Reading(), stored_digests(store.seals(missing_ok=True))
    with progress("Reading events") as advance:
        for chunks in chunk_streams(sources, options):
            reading.add(chunks, digests, advance)
    for attempt in range(RETRIES):
        try:
            return _check_and_store(store, cache, reading, dry_run, progress)
        except ConflictError:
            # Another writer's batch may have made this one wrong or needless, so all is checked again.
            time.sleep(random.uniform(0, 0.01 * attempt))
    return _check_and_store(store, cache, reading, dry_run, progress)


def _check_and_store(
    store: Store, cache: Path | None, reading: Reading, dry_run: bool, progress: Progress
) -> Appended:
    seals = store.seals(missing_ok=True)
    segments = bring_up_to_date(store, SegmentCache(cache, seals), len(seals), progress)
    with progress("Checking events"):
        before = State(rows_of(segments))
        repeats = find_repeats(reading, before, seals)
        book = PendingBook(store, seals, before, reading, repeats.kept)
        if len(book.new) and references.has_no_circle(book):
            for check in CHECKS:
                check(book)
        if reading.problems or repeats.problems or book.problems:
            order = {file.name: place for place, file in enumerate(reading.files)}
            in_context = sorted(repeats.problems + book.problems, key=lambda p: (order[p.file], p.line or 0))
            # Faults of single events come first: the others often follow from them.
            raise InputError(reading.problems + in_context)
        warnings = warnings_for(book) if len(book.new) else reading.warnings
    pieces, count, position = book.pieces, len(book.new), None
    del book, before  # Free their working columns, which are as long as the log.
    if count and not dry_run:
        counts = np.bincount(Rows(pieces)["file"], minlength=len(reading.files)).tolist()
        files = [
            {"name": f.name, "digest": f.digest, "events": n} | ({"way": f.way} if f.way else {})
            for f, n in zip(reading.files, counts, strict=True)
        ]
        with progress("Storing events", count) as advance:
            seal = store.append(
                reading.records(repeats.kept, advance), expected=len(seals), metadata={"files": files}
            )
            position = seal.position
            extend(SegmentCache(cache, [*seals, seal]), segments, Segment(position, position, pieces))
    return Appended(
        position,
        count,
        repeats.skipped,
        tuple(repeats.notes),
        (*repeats.warnings, *warnings),
        tuple(reading.notes),
    )
