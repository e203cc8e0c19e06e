"""Blank workbooks to fill in, which `append` or `import` reads back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import xlsxwriter

from ledger.events.models import MODELS
from ledger.intake.event_tables import GUIDE_SHEET
from ledger.intake.fields import CHOICES, FIELDS, NESTED, FieldForm
from ledger.intake.names import squash
from ledger.intake.problems import quoted
from ledger.wording import nearest
from projections.errors import SubledgerError

_LAST_ROW = 1_048_575
_NUMBER_FORMATS = {"date": "yyyy-mm-dd", "number": "General", "flag": "General"}


@dataclass(frozen=True)
class _Sheet:
    name: str
    about: str
    columns: Mapping[str, FieldForm]
    required: Sequence[str]


def _numbers(*names: str) -> dict[str, FieldForm]:
    return dict.fromkeys(names, "number")


def _texts(*names: str) -> dict[str, FieldForm]:
    return dict.fromkeys(names, "text")


def _dates(*names: str) -> dict[str, FieldForm]:
    return dict.fromkeys(names, "date")


_FOR_IMPORT = {
    "policies": _Sheet(
        "policies",
        "For `subledger import policies --date DATE`. A row a policy, with its amounts to date.",
        _texts("contract", "portfolio", "cohort")
        | _dates("coverage_start", "coverage_end")
        | _numbers("premium", "premium_received", "commission"),
        ("contract", "portfolio", "cohort", "coverage_start", "coverage_end", "premium"),
    ),
    "claims": _Sheet(
        "claims",
        "For `subledger import claims --date DATE`. A row a claim: all that is paid so far, and what is not.",
        _texts("claim", "portfolio", "cohort", "contract")
        | _dates("occurred", "reported")
        | _numbers("paid", "outstanding", "risk_adjustment")
        | _texts("status"),
        ("claim", "portfolio", "cohort", "occurred", "paid", "outstanding"),
    ),
    "reserves": _Sheet(
        "reserves",
        "For `subledger import reserves --date DATE`. A row a portfolio and accident year, undiscounted.",
        _texts("portfolio") | _numbers("accident_year", "cohort", "amount", "risk_adjustment", "paid"),
        ("portfolio", "accident_year", "amount"),
    ),
    "expenses": _Sheet(
        "expenses",
        "For `subledger import expenses --date DATE`. A row a cost. Its kind is acquisition, maintenance or "
        "claims handling, and its key written premium, earned premium, claims paid or one of your weights.",
        _texts("name") | _numbers("amount") | _texts("kind", "key", "portfolio"),
        ("amount", "kind", "key"),
    ),
    "treaties": _Sheet(
        "treaties",
        "For `subledger import treaties`. A row a treaty. Its kind is quota share or excess of loss. Write "
        "reinstatements as 2 @ 100%, and name in net_of the treaties that apply first.",
        _texts("treaty", "kind", "portfolio")
        | _dates("coverage_start", "coverage_end")
        | _numbers("share", "commission")
        | _texts("attaches")
        | _numbers("retention", "limit", "aggregate_limit", "premium", "premium_paid")
        | _texts("reinstatements", "net_of"),
        ("treaty", "kind", "portfolio", "coverage_start", "coverage_end", "share"),
    ),
    "weights": _Sheet(
        "weights",
        "For `subledger import expenses --weights FILE`. A row for each of your own keys and each group.",
        _texts("key", "group") | _numbers("weight"),
        ("key", "group", "weight"),
    ),
    "runs": _Sheet(
        "runs",
        "For `subledger import runs --date DATE --steps STEPS`. A row for each group, step and date, with "
        "every ordinary amount positive. Novelty is I for in force, N for new business or C for both.",
        _texts("group", "step", "novelty")
        | _numbers("accident_year")
        | _dates("date")
        | _numbers(*CHOICES["kind"], "risk_adjustment_balance", "coverage_units"),
        ("group", "step", "date"),
    ),
    "patterns": _Sheet(
        "patterns",
        "For `subledger import patterns`. A row a share, such as 40%, paid so many whole months after the "
        "loss. A portfolio's claims follow the pattern that has its name.",
        _texts("pattern") | _numbers("months", "share"),
        ("pattern", "months", "share"),
    ),
    "adjustments": _Sheet(
        "adjustments",
        "For `subledger import adjustments`. A row a manual entry, between accounts such as lic.cash_flows.",
        _dates("date")
        | _texts("group", "debit", "credit")
        | _numbers("amount")
        | _texts("reason")
        | _dates("reverses_on")
        | _texts("prepared_by", "approved_by", "reference"),
        ("date", "group", "debit", "credit", "amount", "reason"),
    ),
    "curves": _Sheet(
        "curves",
        "For `subledger import curves`. A row a rate: a tenor such as 10 or 6M, and a rate such as 2.5%.",
        {"curve": "text", "date": "date", "tenor": "number", "rate": "number"},
        ("curve", "date", "tenor", "rate"),
    ),
    "cash-flows": _Sheet(
        "projection",
        "For `subledger import cash-flows`. A row a date, with every ordinary amount positive.",
        {
            "group": "text",
            "currency": "text",
            "valuation_date": "date",
            "date": "date",
            **_numbers(*CHOICES["kind"], "coverage_units"),
        },
        ("group", "date"),
    ),
    "triangle": _Sheet(
        "triangle",
        "For `subledger import triangle`. A row for each origin and valuation date, with running totals.",
        {
            "segment": "text",
            "currency": "text",
            "origin": "number",
            "valuation_date": "date",
            **_numbers("cumulative_paid", "cumulative_incurred", "premium"),
        },
        ("segment", "origin", "valuation_date", "cumulative_paid"),
    ),
}


def write_template(names: Sequence[str], stream: IO[bytes]) -> None:
    """Write a sheet for each event type named, or for all; or the sheet for one kind of import."""
    sheets = _sheets(names)
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        _guide(book, sheets)
        for sheet in sheets:
            _blank(book, sheet)


def _sheets(names: Sequence[str]) -> list[_Sheet]:
    known = {squash(name): name for name in (*MODELS, *_FOR_IMPORT, "events")}
    for name in names:
        if squash(name) not in known:
            raise SubledgerError(
                f"There is no template {quoted(name)}{nearest(name, known.values())}. "
                f"Name types of event, such as claim_paid, or one of {', '.join(_FOR_IMPORT)}."
            )
    chosen = list(dict.fromkeys(known[squash(name)] for name in names))
    if imports := [name for name in chosen if name in _FOR_IMPORT]:
        if len(chosen) > 1:
            raise SubledgerError(f"The {imports[0]} template is a workbook of its own. Ask for it alone.")
        return [_FOR_IMPORT[imports[0]]]
    return list(_event_sheets(chosen if chosen and "events" not in chosen else list(MODELS)))


def _event_sheets(types: Sequence[str]) -> Iterator[_Sheet]:
    for type in types:
        fields = MODELS[type].model_fields
        last = ("id", "replaces", "note")
        names = [name for name in fields if name not in ("type", *last, *NESTED)]
        about = (MODELS[type].__doc__ or "").partition("\n")[0]
        required = [name for name in names if fields[name].is_required()]
        yield _Sheet(type, about, {name: FIELDS[name] for name in (*names, *last)}, required)
    for field, nested in NESTED.items():
        if takers := [type for type in types if field in MODELS[type].model_fields]:
            links = nested.named_by
            about = (
                f"The {field} of {', '.join(takers)}, a row each. Name the event by its "
                f"{' or '.join(links)}, with event_date if there are several, or by its id."
            )
            columns: dict[str, FieldForm] = {
                **dict.fromkeys(links, "text"),
                "event_date": "date",
                **nested.columns,
            }
            optional = ("incurred", "incurred_from", "risk_adjustment")
            yield _Sheet(
                field, about, columns | {"id": "text"}, [n for n in nested.columns if n not in optional]
            )


def _guide(book: Any, sheets: Sequence[_Sheet]) -> None:
    page = book.add_worksheet(GUIDE_SHEET)
    page.hide_gridlines(2)
    page.set_column(0, 0, 30)
    page.set_column(1, 1, 110, book.add_format({"text_wrap": True, "valign": "top"}))
    page.write_string(0, 0, "Subledger input", book.add_format({"bold": True, "font_size": 14}))
    page.write_string(
        1, 0, "Fill in the sheets that you need, and leave the rest blank. Dark headings are required."
    )
    link = book.add_format({"font_color": "#0563C1", "underline": 1, "valign": "top"})
    for row, sheet in enumerate(sheets, 3):
        page.write_url(row, 0, f"internal:'{sheet.name}'!A2", link, sheet.name)
        page.write_string(row, 1, sheet.about.replace("`", ""))


def _choices(sheet: _Sheet, column: str) -> list[str] | None:
    if (sheet.name, column) == ("expenses", "kind"):
        return ["acquisition", "maintenance", "claims handling", "non-attributable"]
    if (sheet.name, column) == ("treaties", "kind"):
        return ["quota share", "excess of loss"]
    return CHOICES.get(column)


def _blank(book: Any, sheet: _Sheet) -> None:
    page = book.add_worksheet(sheet.name)
    page.freeze_panes(1, 0)
    dark = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1F3864"})
    light = book.add_format({"bg_color": "#D9E1F2"})
    for place, (name, form) in enumerate(sheet.columns.items()):
        # In a text column a code keeps its leading zeros, and =1+1 is not a formula.
        cells = book.add_format({"num_format": _NUMBER_FORMATS.get(form, "@")})
        page.set_column(place, place, max(16, len(name) + 3), cells)
        page.write_string(0, place, name, dark if name in sheet.required else light)
        if choices := ["true", "false"] if form == "flag" else _choices(sheet, name):
            page.data_validation(1, place, _LAST_ROW, place, {"validate": "list", "source": choices})
