"""A report's result: data with enough about its layout to print, save or link it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import duckdb
    import pyarrow as pa

Style = Literal["line", "heading", "subtotal", "total"]


@dataclass(frozen=True)
class Selection:
    """The entries behind a figure: a condition in SQL over the journal's postings, within two dates."""

    where: str
    start: date | None
    end: date


@dataclass(frozen=True)
class Table:
    """A report. `data` holds what CSV, JSON and Parquet get; the rest is for people."""

    title: str
    data: pa.Table
    headings: Mapping[str, str] = field(default_factory=dict)
    """Column names in words, where the name itself will not do."""
    styles: Sequence[Style] = ()
    """One a row, or none."""
    context: Mapping[str, str] = field(default_factory=dict)
    """The as-of date, position and head hash."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    sources: Mapping[tuple[int, str], Selection] = field(default_factory=dict)
    """By row and column, the entries behind each figure."""

    def __len__(self) -> int:
        return int(self.data.num_rows)

    def rows(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = self.data.to_pylist()
        return rows

    def to_arrow(self) -> pa.Table:
        return self.data

    def to_duckdb(self) -> duckdb.DuckDBPyRelation:
        import duckdb

        return duckdb.connect().from_arrow(self.data)

    def to_pandas(self) -> Any:
        """Return a pandas data frame. Amounts stay `Decimal`. It needs the `pandas` extra."""
        return self.data.to_pandas()
