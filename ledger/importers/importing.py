"""Running an importer, and keeping of its events those that the book lacks."""

from ledger.events.models import InvalidEvent, validate
from ledger.importers import kinds
from ledger.importers.cash_flows import cash_flows
from ledger.importers.curves import curves, us_treasury
from ledger.importers.drafts import Drafts, problems_of
from ledger.importers.ecb import ecb
from ledger.importers.eiopa import eiopa
from ledger.importers.known import Known
from ledger.importers.mapped_options import with_mapped_options
from ledger.importers.outcome import Imported
from ledger.importers.restatements import new_facts
from ledger.importers.schedule_p import schedule_p
from ledger.importers.triangle import triangle
from ledger.intake.events import Chunk
from ledger.intake.files import FilePath
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, refusal


def prepare(
    path: FilePath, kind: kinds.ImporterFile, read: ReadOptions, known: Known, *, restate: bool
) -> tuple[list[Chunk], Imported]:
    made = _drafts(path, with_mapped_options(kind, read), read, known)
    if not made.drafts:
        raise refusal(str(path), "has no figures to import, or none on the dates chosen")
    outcome = new_facts(made, known, restate=restate)
    return outcome.made.chunks(), outcome.imported([draft.event for draft in outcome.made.drafts])


def check_alone(chunks: list[Chunk]) -> None:
    """Check each event by itself, with no book to refer to."""
    problems = []
    for chunk in chunks:
        for line, event in zip(chunk.lines, chunk.events, strict=True):
            try:
                validate(event)
            except InvalidEvent as error:
                problems += problems_of(error, chunk.file, line)
    if problems:
        raise InputError(problems)


def _drafts(path: FilePath, kind: kinds.ImporterFile, read: ReadOptions, known: Known) -> Drafts:
    match kind:
        case kinds.Eiopa():
            return eiopa(path, kind, read)
        case kinds.UsTreasury():
            return us_treasury(path, kind, read)
        case kinds.Curves():
            return curves(path, kind, read)
        case kinds.Ecb():
            return ecb(path, kind, read, known)
        case kinds.CashFlows():
            return cash_flows(path, kind, read, known)
        case kinds.Triangle():
            return triangle(path, kind, read, known)
        case kinds.ScheduleP():
            return schedule_p(path, kind, read, known)
