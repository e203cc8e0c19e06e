"""What is wrong with a user's file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass

from ledger.wording import printable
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
        return printable(f"{', '.join(filter(None, place))}: {found}{self.expected}", invisible=True)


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


def listed(names: Iterable[object], most: int = 8) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)
