"""The statements, the notes and the books of account."""

from ledger.web.context import RequestContext
from ledger.web.paging import Listing, ReportTable
from ledger.web.queries import JournalQuery, NoteQuery, SpanQuery, StatementQuery
from projections.reports import journal as entries
from projections.table import Table


def statement(visit: RequestContext, query: StatementQuery) -> list[ReportTable]:
    shape = query.model_dump(include={"layout", "by", "view", "against", "split", "units"})
    return [visit.book.statement(**shape, **visit.options(query))]


def note(visit: RequestContext, query: NoteQuery) -> list[ReportTable]:
    shape = query.model_dump(include={"rates", "claims", "units"})
    is_default = query.note == "coverage-and-claims" and visit.basis(query) == "us_gaap"
    note = "future-policy-benefits" if is_default else query.note
    return [visit.book.disclose(note, printed=True, **shape, **visit.options(query))]


def balances(visit: RequestContext, query: SpanQuery) -> list[ReportTable]:
    return [visit.book.balances(**visit.options(query))]


def tiers(visit: RequestContext, query: SpanQuery) -> list[ReportTable]:
    return [visit.book.tiers(**visit.options(query))]


def policy(visit: RequestContext, query: SpanQuery) -> list[ReportTable]:
    return [visit.book.policy(**visit.options(query))]


def loss_test(visit: RequestContext, query: SpanQuery) -> list[ReportTable]:
    return [visit.book.loss_test(**visit.options(query))]


def journal(visit: RequestContext, query: JournalQuery) -> list[ReportTable]:
    only = entries.EntryFilter(query.account, query.movement)
    projection = visit.book.backend.project(detail=query.detail, **visit.options(query))

    def fetch(offset: int, limit: int | None) -> tuple[Table, int]:
        return entries.journal(projection, only, limit, offset), entries.count_entries(projection, only)

    return [Listing(fetch)]
