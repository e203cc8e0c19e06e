"""How each field of an event is written in a table. The event models say what the fields are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ledger.events.models import MODELS
from ledger.events.parts import CashFlow, CoverageUnit, Payment

FieldForm = Literal["text", "number", "date", "flag", "code", "nested"]


@dataclass(frozen=True)
class Nested:
    """A field that holds many values, which a workbook may give as the rows of a sheet of its own."""

    columns: Mapping[str, FieldForm]
    """With only one column, each row is one plain value in a list."""
    named_by: tuple[str, ...]
    """The columns by which a template's row names its event."""
    keyed: bool = False
    """Whether the two columns are a key and its value, rather than the fields of one item in a list."""


def form_of(annotation: Any) -> FieldForm:
    inner = set(_inside(annotation))
    forms: dict[object, FieldForm] = {
        list: "nested",
        dict: "nested",
        Decimal: "number",
        date: "date",
        bool: "flag",
        Literal: "code",
    }
    return next((form for kind, form in forms.items() if kind in inner), "text")


def choices_of(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in choices_of(argument)]


def _inside(annotation: Any) -> Iterator[object]:
    if isinstance(annotation, type) or get_origin(annotation):
        yield get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from _inside(argument)


def _columns_of(item: type) -> dict[str, FieldForm]:
    return {name: form_of(annotation) for name, annotation in get_type_hints(item).items()}


_ANNOTATIONS = {
    name: info.annotation for model in MODELS.values() for name, info in model.model_fields.items()
}
FIELDS: Mapping[str, FieldForm] = {name: form_of(annotation) for name, annotation in _ANNOTATIONS.items()}
CHOICES: Mapping[str, list[str]] = {
    **{name: choices_of(a) for name, a in _ANNOTATIONS.items() if FIELDS[name] == "code"},
    "type": list(MODELS),
    "kind": choices_of(get_type_hints(CashFlow)["kind"]),
}
NESTED: Mapping[str, Nested] = {
    "cash_flows": Nested(_columns_of(CashFlow), ("contract", "group")),
    "past_cash_flows": Nested(_columns_of(CashFlow), ("group",)),
    "coverage_units": Nested(_columns_of(CoverageUnit), ("contract", "group")),
    "payments": Nested(_columns_of(Payment), ("claim",)),
    "spots": Nested({"years": "number", "rate": "number"}, ("curve",), keyed=True),
    "shares": Nested({"months": "number", "share": "number"}, ("pattern",), keyed=True),
    "covers": Nested({"covered_group": "text", "share": "number"}, ("group",), keyed=True),
    "settings": Nested({"setting": "text", "value": "text"}, ("portfolio",), keyed=True),
    "reinstatements": Nested({"reinstatement_premium": "number"}, ("group",)),
    "net_of": Nested({"inuring_treaty": "text"}, ("group",)),
    "left_open": Nested({"open_claim": "text"}, ("portfolio",)),
}
