import pytest

from ledger import Book
from tests.audit.books import OPENING


@pytest.fixture
def insurer(tmp_path):
    """The small insurer, in the file that commands open by default."""
    with Book(tmp_path / "book.db") as book:
        book.append(OPENING)
        yield book


@pytest.fixture
def closed(insurer):
    insurer.close("2021-12-31")
    return insurer


@pytest.fixture
def closed_anywhere(address):
    """The small insurer with 2021 closed, on each store in turn."""
    with Book(address) as book:
        book.append(OPENING)
        book.close("2021-12-31")
        yield book
