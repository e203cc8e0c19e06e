"""The currency and scale that a table states in its title or its headings, as in `Paid (EUR '000)`."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from ledger.intake.numbers import is_currency
from ledger.intake.problems import InputError, Problem, listed
from ledger.intake.tables import InputTable
from projections.errors import SubledgerError

_SIGNS = {"€": "EUR", "£": "GBP"}
_MONEY = r"(?:(?<![A-Za-z])(?P<code>[A-Z]{3})|(?P<sign>[$€£¥]))"
_SCALES = {
    1000: r"['\u2019]?000['\u2019]?s?|(?i:k|thousands?|tsd\.?|tausend|milliers)",
    1_000_000: r"(?i:mn?|mm|mio\.?|millions?|millionen)",
}
_SCALE = "(?P<scale>" + "|".join(_SCALES.values()) + r")(?![\w,]|\.\d)"
_STATED = [
    re.compile(pattern)
    for pattern in (
        rf"{_MONEY} ?{_SCALE}",
        r"(?<![\w,.])(?<!\d )(?P<scale>[kKTmM]|(?i:thousands of |millions of ))"
        r"(?:(?P<code>[A-Z]{3})|(?P<sign>[$€£¥]))(?!\w)",
        rf"(?:\(|\[|(?i:\bin ))(?![kKmM]\b){_SCALE}(?: {_MONEY}(?!\w))?",
        r"(?<!\w)(?P<scale>['\u2019]000s?|000s)(?!\w)",
        rf"(?:\(|\[|(?i:\bin )){_MONEY}(?=[)\],.]| *$)",
    )
]
_ENDING = re.compile(
    r"(?P<name>.{1,80}?)[ _]*"
    r"(?:[(\[](?P<within>[^()\[\]]+)[)\]]|(?:\bin )?(?P<last>(?<![A-Za-z])[A-Z]{3}|[€£$]))"
)
_WORDS = ("ALL", "TOP")
"""Codes of currencies that a title is far likelier to use as words."""


@dataclass(frozen=True)
class StatedUnits:
    currency: str | None = None
    scale: int = 1
    place: Problem | None = None
    """Where the scale is stated."""
    silent: tuple[str, ...] = ()
    """The headings of amounts that state no unit, where other headings state the scale and no title does."""
    contrary: tuple[str, ...] = ()
    """Those that state another scale."""

    def require_whole(self, remedy: str) -> None:
        if self.place:
            raise InputError([self._stated(remedy)])

    def confirmed_scale(self, given: int | None, warnings: list[str]) -> int:
        """What to multiply every amount by. A scale that the file states must be confirmed by `--scale`."""
        if given is None:
            self.require_whole(f"Give --scale {self.scale}, or --scale 1 if they are not")
            return 1
        if given < 1:
            raise SubledgerError(f"--scale is {given}; expected 1 or more, such as 1000")
        if given == 1 or not self.place:
            return given
        if self.contrary:
            cause = f"--scale multiplies every amount, but not all are so: {listed(self.contrary)}"
            raise InputError([self._stated(f"{cause}. Put them all in one unit")])
        if given != self.scale:
            warnings.append(f"{self._stated(f'They were multiplied by {given:,}, as --scale says')}.")
        if self.silent:
            also = f"These headings do not, and their amounts were multiplied too: {listed(self.silent)}"
            warnings.append(f"{self._stated(also)}. If they are in whole units, put all in one unit.")
        return given

    def _stated(self, then: str) -> Problem:
        assert self.place
        words = "thousands" if self.scale == 1000 else "millions"
        return replace(self.place, expected=f"says that amounts are in {words}. {then}")


def in_title(table: InputTable) -> StatedUnits:
    return _gathered(table, _titles(table))


def without_units(
    table: InputTable,
    holds_amounts: Callable[[str], object],
    never_scaled: Callable[[str], object] = lambda heading: False,
) -> tuple[InputTable, StatedUnits]:
    """Take the units off the headings of amounts, unless they are what tells one column from another."""
    names, stated = {}, []
    for name in table.names:
        ending = _ENDING.fullmatch(table.heading(name))
        if ending and holds_amounts(ending["name"]) and not table.find(ending["name"]):
            unit = f"({ending['within'] or ending['last']})"
            if any(_statements(unit)):
                names[name] = ending["name"]
                stated.append(unit)
    units = _gathered(table, [*((table.header_line, unit) for unit in stated), *_titles(table)])
    are_alike = len({tuple(_statements(unit)) for unit in stated}) == 1
    if are_alike and not _has_other(table, units.currency):
        table = table.renamed(names)
    else:
        units = in_title(table)
    amounts = [name for name in table.names if holds_amounts(table.heading(name))]
    return table, with_headings(units, table, [n for n in amounts if not never_scaled(table.heading(n))])


def with_headings(units: StatedUnits, table: InputTable, amounts: Iterable[str]) -> StatedUnits:
    """Add what the file's own headings say of these columns, whatever a mapping has renamed them to."""
    own = {
        table.shown(name): max((scale for _, scale in _statements(table.shown(name))), default=None)
        for name in amounts
        if table.cells(name).null_count < len(table)
    }
    if not (scaled := {heading: scale for heading, scale in own.items() if scale and scale > 1}):
        return units
    if (titled := in_title(table).scale) > 1:
        own = {heading: scaled.get(heading, titled) for heading in own}
    heading, scale = next(iter(scaled.items()))
    return StatedUnits(
        units.currency,
        scale,
        Problem(table.file, table.header_line, None, heading, ""),
        silent=tuple(other for other in own if own[other] is None),
        contrary=tuple(other for other in own if own[other] not in (None, scale)),
    )


def _has_other(table: InputTable, currency: str | None) -> bool:
    """Whether a column of currencies disagrees with the headings, as beside amounts that were converted."""
    column = table.find("currency", "currency code", "ccy", "curr", "wahrung", "devise")
    return bool(currency and column and table.few_values(column) != [currency])


def _titles(table: InputTable) -> list[tuple[int, str]]:
    first = table.header_line - len(table.above)
    return [(line, cell) for line, row in enumerate(table.above, first) for cell in row if cell]


def _gathered(table: InputTable, texts: list[tuple[int, str]]) -> StatedUnits:
    found = [(line, text, *each) for line, text in texts for each in _statements(text)]
    currencies = {currency for _, _, currency, _ in found if currency}
    currency = currencies.pop() if len(currencies) == 1 else None
    for line, text, _, scale in found:
        if scale > 1:
            return StatedUnits(currency, scale, Problem(table.file, line, None, text, ""))
    return StatedUnits(currency)


def _statements(text: str) -> Iterator[tuple[str | None, int]]:
    for pattern in _STATED:
        for found in pattern.finditer(text):
            parts = found.groupdict()
            code, word = parts.get("code"), (parts.get("scale") or "").lower().removesuffix(" of ")
            if code and (code in _WORDS or not is_currency(code)):
                continue
            scales = (scale for scale, words in _SCALES.items() if re.fullmatch(words, word))
            yield code or _SIGNS.get(parts.get("sign") or ""), next(scales, 1000 if word == "t" else 1)
