"""The SQL page."""

from pydantic import Field

from ledger.web.context import RequestContext
from ledger.web.paging import ReportTable
from ledger.web.queries import SpanQuery

EXAMPLES = {
    "Revenue by year": """SELECT year(date) AS year, currency, -sum(amount) AS revenue
FROM postings
WHERE account LIKE 'pl.revenue.%'
GROUP BY ALL ORDER BY year DESC""",
    "Liabilities by portfolio": """SELECT portfolio, currency, -sum(amount) AS liability
FROM postings
WHERE account LIKE 'lrc.%' OR account LIKE 'lic.%'
GROUP BY ALL ORDER BY liability DESC""",
    "The largest entries": """SELECT entry, date, "group", movement, currency, amount
FROM journal
ORDER BY amount DESC LIMIT 20""",
    "Events by file": """SELECT file, type, count(*) AS events
FROM events
GROUP BY ALL ORDER BY ALL""",
}
VIEWS = ("journal", "postings", "balances", "tiers", "groups", "events")


class SqlQuery(SpanQuery):
    sql: str | None = Field(None, description="One SELECT over the views. Without it there is no table.")
    detail: bool = Field(False, description="Give cash and claim events an entry each.")


def query(visit: RequestContext, query: SqlQuery) -> list[ReportTable]:
    return [visit.book.query(query.sql, detail=query.detail, **visit.options(query))] if query.sql else []
