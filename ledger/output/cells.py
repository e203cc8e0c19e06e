"""Columns as text, whole columns at a time for speed: plain for programs, and readable for people."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal

import orjson
import pyarrow as pa
import pyarrow.compute as pc

from projections.currencies import minor_digits
from projections.errors import SubledgerError
from projections.table import UNITS_KEY, Table

BATCH_ROWS = 65_536


def batches(data: pa.Table) -> Iterator[pa.RecordBatch]:
    for start in range(0, data.num_rows, BATCH_ROWS):
        yield from data.slice(start, BATCH_ROWS).combine_chunks().to_batches()


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_decimal(kind) or pa.types.is_floating(kind) or pa.types.is_integer(kind))


def decimals_of(currency: object) -> int | None:
    """A currency's decimals, or None for what a query has called a currency and is not."""
    try:
        return minor_digits(currency) if isinstance(currency, str) else None
    except SubledgerError:
        return None


def each_distinct(column: pa.Array, change: Callable[[str], str]) -> pa.Array:
    """Apply a function to text once for each different value."""
    coded = column.dictionary_encode()
    return pa.array(map(change, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


def plain(batch: pa.RecordBatch, index: int) -> pa.Array:
    """ISO dates, plain decimals, `true` and `false`. What is absent stays null."""
    column = batch.column(index)
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_decimal(column.type):
        is_rounded = UNITS_KEY in (batch.field(index).metadata or {})
        return column.cast(pa.string()) if is_rounded else _money(column, batch)
    if pa.types.is_floating(column.type):
        return _without_exponents(column.cast(pa.string()))
    try:
        return column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array(
            [None if value is None else _nested(value) for value in column.to_pylist()], pa.string()
        )


def _nested(value: object) -> str:
    return orjson.dumps(value, default=str).decode() if isinstance(value, list | dict) else str(value)


def _without_exponents(text: pa.Array) -> pa.Array:
    if not pc.any(pc.or_(pc.match_substring(text, "e"), pc.match_substring(text, "E"))).as_py():
        return text
    return each_distinct(text, lambda number: f"{Decimal(number):f}")


def _money(column: pa.Array, batch: pa.RecordBatch) -> pa.Array:
    """Give each amount its currency's decimals, unless that would round one."""
    if batch.schema.names.count("currency") != 1 or pa.types.is_nested(batch["currency"].type):
        return _decimals(column)
    currencies = batch["currency"]
    found, text = pc.unique(currencies).to_pylist(), None
    for currency in found:
        amounts, digits = column, decimals_of(currency)
        if len(found) > 1:
            rows = currencies.is_null() if currency is None else pc.equal(currencies, currency)
            amounts = pc.if_else(rows.fill_null(False), column, None)
        if digits is not None and digits != column.type.scale:
            with suppress(pa.ArrowInvalid):
                amounts = amounts.cast(pa.decimal128(38, digits))
        text = _decimals(amounts) if text is None else pc.coalesce(text, _decimals(amounts))
    return text


def _decimals(column: pa.Array) -> pa.Array:
    """Spelling is slow, and many a column is all zeros. Arrow writes an exponent only beyond six decimals."""
    is_constant = len(column) > 1 and column[1:].equals(column[:-1])
    text = (
        pa.repeat(column[:1].cast(pa.string())[0], len(column)) if is_constant else column.cast(pa.string())
    )
    return text if 0 <= column.type.scale <= 6 else _without_exponents(text)


def readable(table: Table, batch: pa.RecordBatch, index: int) -> pa.Array:
    """Words for codes, separators in amounts, brackets for negatives. What is absent is empty."""
    name, column = batch.schema.names[index], batch.column(index)
    if pa.types.is_boolean(column.type):
        text = pc.if_else(column, "yes", "no")
    elif name in table.percentages:
        text = each_distinct(plain(batch, index), lambda rate: f"{float(rate):z.2%}")
    elif pa.types.is_decimal(column.type):
        text = _as_accountants_write(plain(batch, index))
        if table.dashes:
            text = pc.replace_substring_regex(text, r"^0(\.0*)?$", "-")
    elif name in table.words:
        text = each_distinct(plain(batch, index), lambda code: table.words[name].get(code, code))
    else:
        text = plain(batch, index)
    return text.fill_null("")


def _as_accountants_write(amounts: pa.Array) -> pa.Array:
    # The point is added so that every amount splits in two, whether it has decimals or not.
    parts = pc.split_pattern(pc.binary_join_element_wise(pc.ascii_ltrim(amounts, "-"), "", "."), ".")
    whole, fraction = pc.list_element(parts, 0), pc.list_element(parts, 1)
    width = -(-(pc.max(pc.binary_length(whole)).as_py() or 1) // 3) * 3
    padded = pc.ascii_lpad(whole, width)
    thousands = [pc.utf8_slice_codeunits(padded, at, at + 3) for at in range(0, width, 3)]
    grouped = pc.binary_join_element_wise(*thousands, ",")
    text = pc.ascii_trim(pc.binary_join_element_wise(grouped, fraction, "."), " ,.")
    return pc.if_else(pc.starts_with(amounts, "-"), pc.binary_join_element_wise("(", text, ")", ""), text)


def joined(lines: pa.Array) -> pa.Buffer:
    """Run lines together as bytes, each with its line end."""
    ended = pc.binary_join_element_wise(lines, "", "\n")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(ended)], ended), "")[0].as_buffer()
