"""Running the importer of one of an insurer's own files."""

from ledger.importers.known import Known
from ledger.importers.mapped_options import with_mapped_options
from ledger.importers.outcome import Imported, ImportOutcome, NewEvents, spelt_out
from ledger.importers.restatements import new_facts
from ledger.intake.events import Chunk
from ledger.intake.files import FilePath
from ledger.intake.options import ReadOptions
from ledger.registers import kinds
from ledger.registers.adjustments import adjustments
from ledger.registers.claims import claims
from ledger.registers.expenses import expenses
from ledger.registers.patterns import patterns
from ledger.registers.policies import policies
from ledger.registers.reserves import reserves
from ledger.registers.runs.importing import runs
from ledger.registers.treaties import treaties


def prepare(
    path: FilePath, kind: kinds.OwnFile, read: ReadOptions, known: Known, *, restate: bool, dry_run: bool
) -> tuple[list[Chunk], Imported]:
    outcome = _outcome(path, with_mapped_options(kind, read), read, known, restate)
    chunks = outcome.made.chunks() + outcome.chunks
    if dry_run and not known.exists:  # With no book, each event is checked by itself.
        chunks = list(map(spelt_out, chunks))
    return chunks, outcome.imported(NewEvents(chunks))


def _outcome(
    path: FilePath, kind: kinds.OwnFile, read: ReadOptions, known: Known, restate: bool
) -> ImportOutcome:
    match kind:
        case kinds.Policies():
            return policies(path, kind, read, known, restate=restate)
        case kinds.Claims():
            return claims(path, kind, read, known, restate=restate)
        case kinds.Reserves():
            return reserves(path, kind, read, known, restate=restate)
        case kinds.Expenses():
            return expenses(path, kind, read, known)
        case kinds.Runs():
            return runs(path, kind, read, known)
        case kinds.Patterns():
            return new_facts(patterns(path, kind, read), known, restate=restate)
        case kinds.Treaties():
            return new_facts(treaties(path, kind, read, known), known, restate=restate)
        case kinds.Adjustments():
            return new_facts(adjustments(path, kind, read, known), known, restate=restate)
