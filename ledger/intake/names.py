"""Headings and codes, however they are capitalised, spaced or accented."""

import re
import unicodedata
from functools import lru_cache

_GAPS = re.compile(r"(?:[^\w.]|_|(?<!\d)\.|\.(?!\d))+")
"""Anything but letters, digits, and the point inside a number such as the tenor 0.5."""


def snake(text: str) -> str:
    """`Premium Received` is `premium_received`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _GAPS.sub("_", letters.casefold()).strip("_")


@lru_cache(maxsize=4096)
def squash(text: str) -> str:
    """A form for comparing names, in which `PremiumReceived` equals `premium_received`."""
    return snake(text).replace("_", "")
