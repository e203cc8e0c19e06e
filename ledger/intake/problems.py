"""What is wrong with a user's file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from projections.errors import SubledgerError

MOST_SHOWN = 50
_LONGEST_VALUE = 80


@dataclass(frozen=True)
class Problem:
    """One fault. `expected` is a phrase that can follow the value, such as "expected a date"."""

    file: str
    line: int | None
    field: str | None
    value: object
    expected: str

    def __str__(self) -> str:
        place = [self.file, f"line {self.line}" if self.line else "", self.field or ""]
        found = "" if self.value is None else f"{quoted(self.value)}: "
        return printable(f"{', '.join(filter(None, place))}: {found}{self.expected}")


class InputError(SubledgerError):
    """All the problems found in some input."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:MOST_SHOWN]]
        if len(self.problems) > MOST_SHOWN:
            lines.append(f"... and {len(self.problems) - MOST_SHOWN:,} more problems")
        return "\n".join(lines)


def refusal(file: str, expected: str, line: int | None = None) -> InputError:
    """An error about a whole file or a whole line."""
    return InputError([Problem(file, line, None, None, expected)])


def quoted(value: object) -> str:
    text = str(value)
    return f"'{text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + '...'}'"


def printable(text: str) -> str:
    """Escape control characters, so that a file's text cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint to end a message with, or nothing if no known name is close."""
    by_case = {option.casefold(): option for option in known}
    close = get_close_matches(name.casefold(), by_case, n=1)
    return f" (did you mean {by_case[close[0]]}?)" if close else ""
