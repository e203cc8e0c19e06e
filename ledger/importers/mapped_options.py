"""A mapping file's `[options]`, which stand for the flags of an import that are not given."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, TypeVar

from pydantic import TypeAdapter, ValidationError

from ledger.intake.mapping import read_mapping
from ledger.intake.names import snake
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, Problem
from ledger.wording import nearest

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Kind = TypeVar("_Kind", bound="DataclassInstance")

_FIELD_OF_FLAG = {"from": "start", "as": "event"}
"""Python reserves these words, so their fields have other names."""


def with_mapped_options(kind: _Kind, read: ReadOptions) -> _Kind:
    written = read_mapping(read.mapping).options
    options = {_FIELD_OF_FLAG.get(snake(name), snake(name)): value for name, value in written.items()}
    if not options:
        return kind
    file, defaults = str(read.mapping), {field.name: field.default for field in fields(kind)}
    for name in sorted(options.keys() - defaults.keys()):
        cause = f"is not an option of this import{nearest(name, defaults)}"
        raise InputError([Problem(file, None, f"options.{name}", None, cause)])
    given = {name: value for name, value in vars(kind).items() if value != defaults[name]}
    try:
        merged = TypeAdapter(type(kind)).validate_python(
            {name: value for name, value in options.items() if name not in given}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        problem = Problem(file, None, f"options.{fault['loc'][0]}", fault["input"], fault["msg"].lower())
        raise InputError([problem]) from None
    return replace(merged, **given)
