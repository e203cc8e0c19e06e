"""The choices that a file cannot always make for itself."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Whatever is left unset is worked out from the file."""

    date_order: DateOrder | None = None
    """How to read a date such as 03/04/2021."""
    decimal_mark: Annotated[DecimalMark | None, Parameter(name=["--decimal-mark", "--decimal"])] = None
    """How to read a number such as 1,234."""
    encoding: str | None = None
    """The text encoding, such as cp1252 or shift_jis."""
    sheet: str | None = None
    """The one sheet of a workbook to read."""
    mapping: Path | None = None
    """A TOML file that renames a source system's columns and codes."""
