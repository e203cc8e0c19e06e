import shutil

import pytest

from ledger import Book
from tests.audit.books import OPENING


@pytest.fixture
def insurer(tmp_path):
    """The small insurer, in the file that commands open by default."""
    with Book(tmp_path / "book.db") as book:
        book.append(OPENING)
        yield book


@pytest.fixture(scope="session")
def closed_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("closed") / "book.db"
    with Book(path) as book:
        book.append(OPENING)
        book.close("2021-12-31")
    return path


@pytest.fixture
def closed(closed_file, tmp_path):
    """The small insurer with 2021 closed, in the file that commands open by default."""
    with Book(shutil.copy(closed_file, tmp_path)) as book:
        yield book


@pytest.fixture
def closed_anywhere(address):
    """The small insurer with 2021 closed, on each store in turn."""
    with Book(address) as book:
        book.append(OPENING)
        book.close("2021-12-31")
        yield book
