"""An event-sourced IFRS 17 subledger."""

from ledger.book import Book
from ledger.book.core import ReportOptions
from projections.errors import SubledgerError
from projections.table import Table

__all__ = ["Book", "ReportOptions", "SubledgerError", "Table"]
