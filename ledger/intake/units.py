"""The currency and scale that a table states in its title or its headings, as in `Paid (EUR '000)`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ledger.intake.numbers import is_currency
from ledger.intake.problems import InputError, Problem
from ledger.intake.tables import InputTable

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
class Units:
    currency: str | None = None
    scale: int = 1
    place: Problem | None = None
    """Where the scale is stated."""

    def require_whole(self, remedy: str) -> None:
        if place := self.place:
            cause = f"says that amounts are in {'thousands' if self.scale == 1000 else 'millions'}. {remedy}"
            raise InputError([Problem(place.file, place.line, None, place.value, cause)])


def in_title(table: InputTable) -> Units:
    return _gathered(table, _titles(table))


def without_units(table: InputTable, holds_amounts: Callable[[str], object]) -> tuple[InputTable, Units]:
    """Take the units off the headings of amounts, unless they are what tells one column from another."""
    names, stated = {}, []
    for name in table.names:
        ending = _ENDING.fullmatch(table.heading(name))
        if ending and holds_amounts(ending["name"]) and not table.find(ending["name"]):
            unit = f"({ending['within'] or ending['last']})"
            if any(_statements(unit)):
                names[name] = ending["name"]
                stated.append(unit)
    texts = [*((table.header_line, unit) for unit in stated), *_titles(table)]
    units = _gathered(table, texts)
    if (
        not names
        or len({tuple(_statements(unit)) for unit in stated}) > 1
        or _has_other(table, units.currency)
    ):
        return table, in_title(table)
    return table.renamed(names), units


def _has_other(table: InputTable, currency: str | None) -> bool:
    """Whether a column of currencies disagrees with the headings, as beside amounts that were converted."""
    column = table.find("currency", "currency code", "ccy", "curr", "wahrung", "devise")
    return bool(currency and column and table.few_values(column) != [currency])


def _titles(table: InputTable) -> list[tuple[int, str]]:
    first = table.header_line - len(table.above)
    return [(line, cell) for line, row in enumerate(table.above, first) for cell in row if cell]


def _gathered(table: InputTable, texts: list[tuple[int, str]]) -> Units:
    found = [(line, text, *each) for line, text in texts for each in _statements(text)]
    currencies = {currency for _, _, currency, _ in found if currency}
    currency = currencies.pop() if len(currencies) == 1 else None
    for line, text, _, scale in found:
        if scale > 1:
            return Units(currency, scale, Problem(table.file, line, None, text, ""))
    return Units(currency)


def _statements(text: str) -> Iterator[tuple[str | None, int]]:
    for pattern in _STATED:
        for found in pattern.finditer(text):
            parts = found.groupdict()
            code, word = parts.get("code"), (parts.get("scale") or "").lower().removesuffix(" of ")
            if code and (code in _WORDS or not is_currency(code)):
                continue
            scales = (scale for scale, words in _SCALES.items() if re.fullmatch(words, word))
            yield code or _SIGNS.get(parts.get("sign") or ""), next(scales, 1000 if word == "t" else 1)
