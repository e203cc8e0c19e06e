"""Single pieces of text for people."""

import re
from collections.abc import Mapping

# Control characters, line separators, and the marks that reverse the direction of what follows.
UNPRINTABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]"


def printable(text: str) -> str:
    """Spell out whatever a terminal would obey rather than show."""
    return re.sub(UNPRINTABLE, lambda found: found[0].encode("unicode_escape").decode(), text)


def context_line(context: Mapping[str, str]) -> str:
    line = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in context.items())
    return line[:1].upper() + line[1:]
