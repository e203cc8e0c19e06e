"""CSV, TSV and their kin: the separator, the header, and the fields of each line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ledger.intake import limits
from ledger.intake.files import too_big
from ledger.intake.grid import (
    RowNumbers,
    TextColumn,
    TextGrid,
    check_size,
    find_header,
    known_headings,
    trimmed,
)
from ledger.intake.problems import InputError, Problem, refusal

_SEPARATORS = "\t|;,"
"""In order of preference: a comma is the likeliest to be part of a value."""
_DECLARED = re.compile(rb'"?sep=([\t -~])"?[\t;,]*\n', re.IGNORECASE)
_QUOTED = r'^ *"((?:[^"]|"")*)" *$'
_SAMPLE = 1 << 20
_BLOCK = 20_000


def read_delimited(file: str, data: bytes, expected: Collection[str]) -> TextGrid:
    if len(data) > limits.MOST_TABLE_BYTES:
        raise too_big(file, limits.MOST_TABLE_BYTES)
    csv.field_size_limit(max(csv.field_size_limit(), limits.MOST_CELL_CHARACTERS))
    if declared := _DECLARED.match(data):
        data = data[declared.end() - 1 :]
    if re.match(rb"\s*<[?!a-zA-Z]", data):
        raise refusal(file, "is HTML or XML; save it as CSV or xlsx")
    sample = data[: data.find(b"\n", _SAMPLE) + 1 or None].decode()
    separators = declared[1].decode() if declared else _SEPARATORS
    heads = {separator: _head(sample, separator) for separator in separators}
    separator = max(separators, key=lambda s: _fit([row for _, row in heads[s]], expected))
    head = heads[separator]
    header = find_header([row for _, row in head], expected)
    if header is None:
        raise refusal(file, "is empty; expected a header row and the rows beneath it")
    header_line, headings = head[header]
    check_size(file, data.count(b"\n") - header_line, len(headings))
    body = b"".join(data.split(b"\n", header_line)[header_line:])

    widths = None
    rows = body.rstrip(b"\n")
    may_be_cut = not body.endswith(b"\n") and b'"' in data[: len(data) - len(body)]
    cells = None if may_be_cut else _unquoted(rows, separator, len(headings))
    if cells is not None or (cells := _regular(rows, separator, len(headings))) is not None:
        lines = np.arange(len(cells[0])) + header_line + 1
    else:
        cells, lines, widths = _irregular(file, body.decode(), separator, len(headings), header_line)
    warnings = []
    if body[-1:].isdigit() and not _has_all_decimals(cells[-1][-100:].to_pylist()):
        warnings.append(f"{file} has no line end after its last number. Check that it is not cut short.")
    return TextGrid(
        file,
        [
            TextColumn(heading.strip(), trimmed(column))
            for heading, column in zip(headings, cells, strict=True)
        ],
        lines,
        header_line,
        above=[[cell.strip() for cell in row] for _, row in head[:header]],
        separator=separator,
        widths=widths,
        warnings=warnings,
    )


def _has_all_decimals(column: list[str]) -> bool:
    """Whether the last number has as many decimals as any above it, which shows that it is whole."""
    decimals = [len(found[1]) if (found := re.search(r"[.,](\d+)$", cell)) else 0 for cell in column]
    return len(decimals) > 1 and 0 < decimals[-1] == max(decimals)


def _head(sample: str, separator: str) -> list[tuple[int, list[str]]]:
    """The first rows, each with its last line. A fault is left for the full reading to report."""
    reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
    rows = []
    with suppress(csv.Error):
        for row in islice(reader, 2 * limits.MOST_TITLE_ROWS):
            rows.append((reader.line_num, row))
    return rows


def _fit(rows: list[list[str]], expected: Collection[str]) -> tuple[int, int, int]:
    """Score a separator by the headings that it reveals, and then by how evenly it splits the rows."""
    split = [row for row in rows if len(row) > 1]
    known = max((known_headings(row, expected) for row in split), default=0)
    return known, len(split), max(Counter(map(len, split)).values(), default=0)


def _unquoted(body: bytes, separator: str, width: int) -> list[pa.Array] | None:
    """Files split by tabs or pipes, such as a French FEC, often have no quoting: `24"` is only text.

    So where every line has the header's number of fields, each is a row. Quotes around a whole field go.
    """
    if separator not in "\t|" or width < 2 or b'"' not in body:
        return None
    if (columns := _regular(body, separator, width, quoting=False)) is None:
        return None
    for place, cells in enumerate(columns):
        if (whole := pc.match_substring_regex(cells, _QUOTED)).true_count:
            inner = pc.replace_substring(pc.replace_substring_regex(cells, _QUOTED, r"\1"), '""', '"')
            columns[place] = pc.if_else(whole, inner, cells)
    return columns


def _regular(body: bytes, separator: str, width: int, *, quoting: bool = True) -> list[pa.Array] | None:
    """Read at speed when each line is one whole row. Otherwise give nothing, for `_irregular` to say why."""
    quotes = body.count(b'"') if quoting else 0
    if quotes % 2 or (quotes and (separator.encode() + b' "' in body or b'\n "' in body)):
        return None
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator, quote_char=quoting and '"', newlines_in_values=bool(quotes)
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != body.count(b"\n") + 1:
        return None
    return [column.combine_chunks() for column in table.columns]


def _irregular(
    file: str, body: str, separator: str, width: int, header_line: int
) -> tuple[list[pa.Array], RowNumbers, RowNumbers]:
    lines, widths, problems = [], [], []
    blocks: list[list[pa.Array]] = [[pa.array([], pa.string())] for _ in range(width)]
    rows = _rows(file, body, separator, header_line)
    while block := list(islice(rows, _BLOCK)):
        for line, row in block:
            lines.append(line)
            widths.append(len(row))
            if len(row) != width:
                if extra := "".join(row[width:]).strip():
                    cause = (
                        f"the row has {len(row)} fields and the header {width}; "
                        f"a value that holds {separator!r} needs quotes around it"
                    )
                    problems.append(Problem(file, line, None, extra, cause))
                row[:] = row[:width] + [""] * (width - len(row))
        for column, cells in zip(blocks, zip(*(row for _, row in block), strict=True), strict=True):
            column.append(pa.array(cells, pa.string()))
    if problems:
        raise InputError(problems)
    return [pa.concat_arrays(column) for column in blocks], np.array(lines, int), np.array(widths, int)


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether the lines of a row with line ends in it would each be a whole row without the quotes."""
    lines = separator.join(row).split("\n")
    return len(row) > 2 and all(line.count(separator) == len(row) - 1 for line in lines if line)


def _rows(file: str, body: str, separator: str, before: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with its first line. Quotes are strict, or one stray quote would swallow the rows after it."""
    if '" ' in body:
        body = re.sub(rf'(?<!")" +(?={re.escape(separator)}|$)', '"', body, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    line = before + 1
    try:
        for row in reader:
            if before + reader.line_num > line and _swallows_rows(row, separator):
                cause = "a quote opens here and is closed on a later row, which would lose the rows between"
                raise refusal(file, cause, line)
            if row and not row[0].startswith("# "):
                yield line, row
            line = before + reader.line_num + 1
    except csv.Error as error:
        cause = f"a quote is not closed where its field ends, or the file is cut short ({error})"
        raise refusal(file, cause, line) from None
