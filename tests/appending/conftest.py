import pytest

from tests.appending.little_books import BASE


@pytest.fixture
def book(book_of):
    """A group of every kind, two contracts, and a claim with a payment."""
    return book_of(BASE)
