"""Numbers as people write them. The decimal mark is decided by the whole column, never cell by cell."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.intake import limits
from ledger.intake.grid import Mask, TextColumn, blanked, filled, matching
from ledger.intake.options import DecimalMark
from projections.currencies import minor_digits
from projections.errors import SubledgerError

NO_FIGURE = ["-", "--", "\u2013", "\u2014", "NA", "na", "ND", "None", "none", "n.a.", "NaT"]
"""Ways to write a blank that could be a name in a column of text."""

_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_PLAIN = r"^-?(?:0|[1-9]\d{0,19})(?:\.\d{1,20})?$"
_BARE = rf"^-?[\d.,]{{1,{limits.MOST_DIGITS}}}$"
_CODE = re.compile(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])")
_CURRENCY = re.compile(rf"(?:US|[ACR]|HK|NZ)?[$€£¥₹₩₺₪]|{_CODE.pattern}")
_DRESSED = re.compile(
    r"(?P<before>[-+(]?) *(?P<digits>[0-9]{1,3}(?:[ '][0-9]{3})+(?:[.,][0-9]*)?|[0-9.,]+)"
    r"(?:[eE](?P<power>[-+]?[0-9]{1,2}))? *(?P<percent>%?) *(?P<after>[-+)]|CR|DR|) *(?P<late_percent>%?)",
    re.IGNORECASE,
)
_SIGNS = {"": "", "+": "", "DR": "", "-": "-", "()": "-", "CR": "-"}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '") | {
    0xFF00 + i: 32 + i for i in range(1, 26)
}
"""Typeset signs and spaces, and full-width digits."""


def is_currency(code: str) -> bool:
    try:
        minor_digits(code)
    except SubledgerError:
        return False
    return True


def _valid(mark: DecimalMark) -> str:
    """Thousands come in threes, or in twos above the first three as in India."""
    decimal, group = (re.escape(character) for character in _MARKS[mark])
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"^-?(?:(?:\d+|{grouped})(?:{decimal}\d*)?|{decimal}\d+)$"


@dataclass(frozen=True)
class WrittenNumbers:
    """A column's cells with their signs and symbols read, waiting only for the decimal mark."""

    digits: pa.Array
    """Such as `-1.234,50`."""
    powers: dict[int, int]
    """By row, the power of ten that a percent sign or an exponent adds."""
    percent: Mask
    native: Mask
    fits: dict[DecimalMark, Mask]
    currencies: set[str]
    already_plain: bool = False

    @classmethod
    def of(cls, column: TextColumn) -> "WrittenNumbers":
        cells = blanked(column.cells, NO_FIGURE)
        size = len(cells)
        powers: dict[int, int] = {}
        currencies: set[str] = set()
        percent = np.zeros(size, bool)
        ungrouped = np.zeros(size, bool)
        plain = matching(cells, _PLAIN)
        if plain.sum() == size - cells.null_count:
            fits: dict[DecimalMark, Mask] = {"point": plain, "comma": matching(cells, _valid("comma"))}
            native = np.zeros(size, bool) if column.native is None else column.native & plain
            return cls(cells, powers, percent, native, fits, currencies, already_plain=True)
        dressed = filled(cells) & ~matching(cells, _BARE)
        if dressed.any():
            bare = []
            for row, text in zip(
                np.flatnonzero(dressed).tolist(), cells.filter(dressed).to_pylist(), strict=True
            ):
                currencies.update(_CURRENCY.findall(text))
                digits, power, percent[row], ungrouped[row] = _bare_digits(text)
                bare.append(digits)
                if power:
                    powers[row] = power
            cells = pc.replace_with_mask(cells, pa.array(dressed), pa.array(bare, pa.string()))
        fits = {mark: matching(cells, _valid(mark)) for mark in _MARKS}
        if ungrouped.any():
            for mark, (_, group) in _MARKS.items():
                fits[mark] &= ~(ungrouped & matching(cells, re.escape(group)))
        native = np.zeros(size, bool) if column.native is None else column.native & fits["point"]
        return cls(cells, powers, percent, native, fits, currencies)

    def votes(self) -> dict[DecimalMark, Mask]:
        """For each mark that some cells prove, those cells."""
        point, comma = self.fits["point"], self.fits["comma"]
        proofs: dict[DecimalMark, Mask] = {"point": point & ~comma & ~self.native, "comma": comma & ~point}
        return {mark: rows for mark, rows in proofs.items() if rows.any()}

    def doubtful(self, character: str) -> Mask:
        """The cells that either mark reads, each in its own way, such as `1,234`."""
        both = self.fits["point"] & self.fits["comma"] & ~self.native
        return both & matching(self.digits, re.escape(character))

    def misfits(self, mark: DecimalMark) -> Mask:
        return filled(self.digits) & ~self.fits[mark] & ~self.native

    def read(self, mark: DecimalMark) -> pa.Array:
        """Give plain decimal text, with null for a blank or a misfit."""
        if self.already_plain and mark == "point":
            return self.digits
        decimal, group = _MARKS[mark]
        plain = pc.replace_substring(self.digits, group, "")
        if decimal != ".":
            plain = pc.if_else(self.native, self.digits, pc.replace_substring(plain, decimal, "."))
        plain = pc.if_else(self.misfits(mark), pa.scalar(None, pa.string()), plain)
        if pc.any(pc.starts_with(plain, "00")).as_py():
            plain = pc.replace_substring_regex(plain, r"^0+(\d)", r"\1")
        odd = ~matching(plain, _PLAIN)
        odd[list(self.powers)] = True
        odd &= filled(plain)
        if not odd.any():
            return plain
        rows, texts = np.flatnonzero(odd).tolist(), plain.filter(odd).to_pylist()
        mended = [
            f"{Decimal(f'{text}e{self.powers.get(row, 0)}'):f}" for row, text in zip(rows, texts, strict=True)
        ]
        return pc.replace_with_mask(plain, pa.array(odd), pa.array(mended, pa.string()))


def _bare_digits(text: str) -> tuple[str, int, bool, bool]:
    """Give a cell's signed digits, its power of ten, whether it is a percentage, and whether any point or
    comma in it must be the decimal mark. The digits are `?` if it is not a number."""
    if len(text) > 2 * limits.MOST_DIGITS:
        return "?", 0, False, False
    # Three capitals may be a multiplier, such as MIO.
    if not all(map(is_currency, _CODE.findall(text))):
        return "?", 0, False, False
    parts = _DRESSED.fullmatch(_CURRENCY.sub("", text.translate(_TYPOGRAPHY), count=1).strip())
    if not parts or (sign := _SIGNS.get(parts["before"] + parts["after"].upper())) is None:
        return "?", 0, False, False
    digits = parts["digits"].replace(" ", "").replace("'", "")
    percent = bool(parts["percent"] or parts["late_percent"])
    one_mark = digits.count(".") + digits.count(",") == 1
    ungrouped = one_mark and (percent or bool(parts["power"]) or digits != parts["digits"])
    return sign + digits, int(parts["power"] or 0) - 2 * percent, percent, ungrouped
