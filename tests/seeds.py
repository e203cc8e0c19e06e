"""How many random books a property is tried on. RANDOM_BOOKS=100 asks for a longer search."""

import os


def seeds(usual, first=0):
    return range(first, first + int(os.environ.get("RANDOM_BOOKS", usual)))
