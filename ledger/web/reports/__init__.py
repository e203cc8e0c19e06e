"""Every report that is served. `navigation` puts those of `MENU` under their tasks."""

from collections.abc import Mapping
from typing import Any

from ledger.web import queries, schemas
from ledger.web.context import Report
from ledger.web.reports import accounts, answers, audit, comparing, overview, sql, tree
from ledger.web.reports.figures import entries_of

# fmt: off
_WITH_ENTRIES: list[Report[Any]] = [
    Report("overview", "Overview", "Key figures, and the data of the four charts.",
           queries.OverviewQuery, overview.overview, template="overview.html"),
    Report("statement", "Statements", "Profit or loss, OCI, the balance sheet and the changes in equity.",
           queries.StatementQuery, accounts.statement, schemas.Line, "statement.html"),
    Report("notes", "Notes", "A note to the financial statements.",
           queries.NoteQuery, accounts.note, schemas.Line, "notes.html"),
    Report("balances", "Trial balance", "Each account's balance, debits positive.",
           queries.SpanQuery, accounts.balances, schemas.Balance),
    Report("accounts", "Account tree", "Each account's balance under its parents, with their totals.",
           queries.BasisQuery, tree.account_tree, template="accounts.html"),
    Report("tiers", "Tiers", "Each locked-in rate, and the OCI that it holds.",
           queries.SpanQuery, accounts.tiers, schemas.Tier),
]
_OTHERS: list[Report[Any]] = [
    Report("journal", "Journal", "The entries.",
           queries.JournalQuery, accounts.journal, schemas.Entry, "journal.html"),
    Report("events", "Events", "The log, in the order recorded.",
           queries.EventsQuery, audit.events, schemas.Event, "events.html"),
    Report("closes", "Closes", "Every close, reopening and approval, and every batch with its hash.",
           queries.SelectionQuery, audit.closes, template="closes.html"),
    Report("diff", "Restatements", "Which balances moved, and which batches and events moved them.",
           queries.DiffQuery, audit.diff, template="diff.html"),
    Report("policy", "Policy", "The settings in force.", queries.SpanQuery, accounts.policy),
    Report("compare", "Compare", "The same events under other policies.",
           queries.CompareQuery, comparing.compare, schemas.ComparedLine, "compare.html"),
    Report("loss-test", "Loss test", "The workings of the loss recognition test.",
           queries.SpanQuery, accounts.loss_test),
    Report("query", "SQL", "One SELECT over the journal, the tiers, the groups and the events.",
           sql.SqlQuery, sql.query, template="query.html"),
]
_REACHED_BY_LINKS: list[Report[Any]] = [
    *map(entries_of, _WITH_ENTRIES),
    *answers.BEHIND_ANSWERS,
    Report("compare/entries", "Compare", "What lies behind one figure of /api/compare.",
           queries.CompareCell, comparing.behind, template="entries.html"),
    Report("explain", "Explanation", "The arithmetic and events behind an entry, balance, claim or contract.",
           queries.ExplainQuery, audit.explain, template="explain.html"),
    Report("event", "Event", "One event: where it came from, and all that it holds.",
           queries.EventQuery, audit.event, template="event.html"),
]
# fmt: on

MENU = [*_WITH_ENTRIES, *answers.ANSWERS, *_OTHERS]
REPORTS: Mapping[str, Report[Any]] = {report.name: report for report in (*MENU, *_REACHED_BY_LINKS)}
