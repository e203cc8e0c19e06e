"""JSON Lines, and also a JSON array or objects spread over several lines."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

import orjson

from ledger.intake import limits
from ledger.intake.problems import Problem

_Parsed = tuple[int, Any]
"""A line, and the value that starts on it or the `Problem` with it."""

_BLOCK, _SMALL_BLOCK = 1 << 22, 1 << 17
_LONG_LINE = 512
"""Longer lines hold lists of cash flows. Few are parsed at once, so that the same memory serves again."""
_AS_ZEROS = bytes.maketrans(b"123456789.E", b"0000000000e")
_BETWEEN = re.compile(r"[\s,]*")
_LAYOUT = re.compile(r'"(?:[^"\\]|\\.)*+"|[\[\]{}]')


def looks_like_json(data: bytes) -> bool:
    return bool(re.match(rb"(?:\s*+(?:#|//).*\n)*+\s*+(?:\{|\[\s*[\[{\]])", data))


def read_json(file: str, data: bytes) -> Iterator[tuple[list[int], list[Any]]]:
    """Give blocks of values with their lines. A value that cannot be read is a `Problem`."""
    if re.match(rb"\s*(?:\[|\{\s*\n)", data):
        records = list(_document(file, data.decode()))
        yield [line for line, _ in records], [value for _, value in records]
        return
    start, first = 0, 1
    while start < len(data):
        are_long = data.count(b"\n", start, start + _SMALL_BLOCK) * _LONG_LINE < _SMALL_BLOCK
        end = data.find(b"\n", start + (_SMALL_BLOCK if are_long else _BLOCK)) + 1 or len(data)
        block = data[start:end]
        texts = block.removesuffix(b"\n").split(b"\n")
        lines, count = list(range(first, first + len(texts))), len(texts)
        if (values := _at_speed(block, texts)) is None:
            kept = [(line, text.strip()) for line, text in zip(lines, texts, strict=True)]
            kept = [(line, text) for line, text in kept if text and not text.startswith((b"#", b"//"))]
            lines, values = [line for line, _ in kept], [_line(file, *record) for record in kept]
        yield lines, values
        start, first = end, first + count


def parse_exactly(text: str) -> Any:
    """Parse JSON with no digit lost. Raises ValueError with the cause."""
    try:
        value = _DECODER.decode(text)
    except RecursionError:
        raise _too_deep() from None
    return _checked(value, text)


def _at_speed(block: bytes, texts: list[bytes]) -> list[Any] | None:
    """Parse with orjson, if that loses nothing: no number beyond a float's 15 digits, and no repeated key."""
    shape = block.translate(_AS_ZEROS)
    if b"0" * 17 in shape or b"0e-000" in shape:
        return None
    try:
        values = list(map(orjson.loads, texts))
        whole = orjson.dumps(values).count(b":") == block.count(b":") and b"\\u003" not in block
    except (orjson.JSONDecodeError, orjson.JSONEncodeError):
        return None
    return values if whole else None


def _line(file: str, line: int, text: bytes) -> Any:
    text = text.removesuffix(b",")
    if values := _at_speed(text, [text]):
        return values[0]
    try:
        return parse_exactly(text.decode())
    except ValueError as error:
        return Problem(file, line, None, text.decode(), json_fault(error))


def _document(file: str, text: str) -> Iterator[_Parsed]:
    text = text.rstrip()
    in_array = text.lstrip().startswith("[")
    at = text.index("[") + 1 if in_array else 0
    line, counted = 1, 0
    while True:
        at = between.end() if (between := _BETWEEN.match(text, at)) else at
        line, counted = line + text.count("\n", counted, at), at
        if at == len(text) - in_array and (not in_array or text.endswith("]")):
            return
        try:
            try:
                value, end = _DECODER.raw_decode(text, at)
            except RecursionError:
                raise _too_deep() from None
            yield line, _checked(value, text[at:end])
        except ValueError as error:
            yield line, Problem(file, getattr(error, "lineno", line), None, None, json_fault(error))
            return
        at = end


def json_fault(error: ValueError) -> str:
    if not isinstance(error, json.JSONDecodeError):
        return str(error)
    if error.pos >= len(error.doc) or error.msg.startswith("Unterminated"):
        return "the JSON is cut short"
    return f"is not valid JSON: {error.msg[0].lower()}{error.msg[1:]} at character {error.colno}"


def _checked(value: Any, text: str) -> Any:
    depth = 0
    if text.count("[") + text.count("{") > limits.MOST_NESTING:
        for token in _LAYOUT.findall(text):
            depth += (token in "[{") - (token in "]}")
            if depth > limits.MOST_NESTING:
                raise _too_deep()
    if "\\u" in text:
        try:
            json.dumps(value, default=str, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            raise ValueError("holds half of a Unicode character") from None
    return value


def _too_deep() -> ValueError:
    return ValueError(f"is nested more than the limit of {limits.MOST_NESTING} levels deep")


def _short(text: str) -> str:
    if len(text) > limits.MOST_DIGITS:
        raise ValueError(f"has a number of more than the limit of {limits.MOST_DIGITS} digits")
    return text


def _fraction(text: str) -> float | Decimal:
    try:
        exact = Decimal(_short(text))
    except InvalidOperation:
        raise ValueError(f"has the number {text}, which is out of range") from None
    return float(text) if Decimal(repr(float(text))) == exact else exact


def _no_constant(text: str) -> None:
    raise ValueError(f"has {text} where a number is expected")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"has the field {key!r} twice")
        found[key] = value
    return found


_DECODER = json.JSONDecoder(
    parse_float=_fraction,
    parse_int=lambda text: int(_short(text)),
    parse_constant=_no_constant,
    object_pairs_hook=_object,
)
