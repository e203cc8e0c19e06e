"""The typed Python API. Each area of work adds its operations to `Book` from a module of its own."""

from ledger.book.core import Core


class Book(Core):
    """An insurer's subledger, in a SQLite file or at a `postgresql://` address."""
