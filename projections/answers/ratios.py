"""Loss, expense and combined ratios, and the margin on new business."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import product
from typing import NamedTuple

import pyarrow as pa

from projections.answers.spans import current_span, described
from projections.answers.treaties import Business, Treaties
from projections.errors import SubledgerError
from projections.projection import Projection
from projections.reports.bases import only_on
from projections.reports.choices import By
from projections.reports.figures import DEBIT, ZERO, Column, Row, arrow, money_type, rounded, sum_rows
from projections.reports.frame import framed, models_by_portfolio
from projections.reports.periods import period_columns, span_note
from projections.reports.portfolios import portfolio_columns
from projections.reports.sql import OPENING, all_of, moved, none_of, under
from projections.table import Derivation, Style, Table, Term

_UNDISCOUNTED = {"claims.discounting": "never"}
_CEDED_EXPENSES = all_of(under("pl.reinsurance.recoveries"), moved("expense_paid"))
_CEDED_EARLIER = under("pl.reinsurance.recoveries.past_service")
_CLAIMS = [f"pl.service.{name}" for name in ("claims", "risk_adjustment", "losses", "loss_release")]
_NEW_BUSINESS = all_of(moved("new_business"), under("lrc.cash_flows", "lrc.risk_adjustment"))


def _cost(name: str, label: str, where: str) -> Row:
    return Row(name, label, all_of(where, none_of(OPENING)), positive=DEBIT)


_AMOUNTS = [
    Row("revenue", "Insurance revenue", all_of(under("pl.revenue"), none_of(OPENING))),
    _cost("claims", "Claims of the year, risk adjustment and onerous losses", under(*_CLAIMS)),
    _cost("earlier", "Changes in earlier years' claims", under("pl.service.past_service")),
    _cost(
        "expenses", "Expenses and acquisition costs", under("pl.service.expenses", "pl.service.acquisition")
    ),
    Row("ceded.revenue", "Reinsurance premiums", all_of(under("pl.reinsurance.premiums"), none_of(OPENING))),
    _cost(
        "ceded.claims",
        "Recoveries",
        all_of(
            under("pl.reinsurance.recoveries"),
            none_of(
                _CEDED_EARLIER, _CEDED_EXPENSES, moved("consideration", "derecognition", "group_transfer")
            ),
        ),
    ),
    _cost("ceded.earlier", "Changes in recoveries of earlier years' claims", _CEDED_EARLIER),
    _cost("ceded.expenses", "Expenses borne by reinsurers", _CEDED_EXPENSES),
    _cost("new_business", "Margin on new contracts, less losses on onerous ones", _NEW_BUSINESS),
]
_OTHER_BASIS = all_of(
    under("pl"),
    none_of(under("pl.revenue", "pl.service", "pl.reinsurance", "pl.finance", "pl.investment")),
)


class Definition(NamedTuple):
    name: str
    label: str
    costs: tuple[str, ...]
    discounted: bool = True
    style: Style = "line"


def _three_ways(kind: str, *expenses: str) -> list[Definition]:
    """The loss ratio or the combined ratio: without earlier years, without discounting, and without both."""
    name, label = f"{kind}_ratio", f"{kind.capitalize()} ratio"
    return [
        Definition(f"{name}.current_year", f"{label}, without earlier years", ("claims", *expenses)),
        Definition(f"{name}.undiscounted", f"{label}, undiscounted", ("claims", "earlier", *expenses), False),
        Definition(
            f"{name}.current_year_undiscounted",
            f"{label}, without earlier years, undiscounted",
            ("claims", *expenses),
            False,
        ),
    ]


DEFINITIONS = [
    Definition("loss_ratio", "Loss ratio", ("claims", "earlier")),
    Definition("expense_ratio", "Expense ratio", ("expenses",)),
    Definition("combined_ratio", "Combined ratio", ("claims", "earlier", "expenses"), style="total"),
    *_three_ways("loss"),
    *_three_ways("combined", "expenses"),
]
_SECTIONS = {"gross": "Gross of reinsurance", "net": "Net of reinsurance", "new_business": "New business"}


class Ratio(NamedTuple):
    above: Sequence[Term]
    below: Sequence[Term]

    @property
    def numerator(self) -> Decimal:
        return sum((term.amount for term in self.above), ZERO)

    @property
    def denominator(self) -> Decimal:
        return sum((term.amount for term in self.below), ZERO)

    @property
    def value(self) -> float | None:
        return float(self.numerator / self.denominator) if self.denominator > 0 else None

    def derivation(self) -> Derivation:
        terms = [
            term._replace(label=f"{side}: {term.label}")
            for side, some in (("Numerator", self.above), ("Denominator", self.below))
            for term in some
            if term.amount
        ]
        return Derivation("The sum of the numerators over the sum of the denominators", terms)


class RatioLine(NamedTuple):
    currency: str
    section: str
    definition: Definition
    ratios: Sequence[Ratio]

    @property
    def name(self) -> str:
        return f"{self.section}.{self.definition.name}"


Amounts = Mapping[tuple[str, str], Sequence[Term]]
"""By currency and name, an amount for each column."""


def ratios(projection: Projection, by: By, treaties: Treaties, *, split: bool) -> Table:
    """Its data has a row for each ratio of each column, with the numerator and the denominator."""
    only_on("ifrs17", projection, "The report of ratios")
    span, business = current_span(projection, by), Business(projection, treaties)
    columns = (
        business.with_treaties(portfolio_columns(projection, span))
        if split
        else period_columns(projection, by)
    )
    have_net = [business.has_all_its_treaties(column.portfolio) for column in columns]
    lines = list(_lines(projection, columns, have_net))
    notes = [
        f"Every column is for {described(span)}." if split else span_note(columns),
        "Gross ratios are over insurance revenue, and net ones over that less reinsurance premiums. "
        "A ratio is blank where that is not positive.",
    ]
    if not all(have_net):
        notes.append(
            "There is no net ratio for business that is shown apart from one of its treaties, or from other "
            "business under the same treaty."
            + ("" if split else " Try the split by portfolio, on the whole book.")
        )
    table = Table("Ratios", _data(lines, columns), notes=notes, percentages=("ratio",))
    return framed(projection, replace(table, display=_display(lines, columns)))


def _lines(
    projection: Projection, columns: Sequence[Column], have_net: Sequence[bool]
) -> Iterator[RatioLine]:
    reported = _amounts(projection, columns)
    # Discounting is measured between two restated replays, since sealed entries cannot be measured again.
    own_policy = {"calendar": projection.policies.of()["calendar"]}
    restated = _amounts(projection, columns, own_policy) if projection.closed_through else reported
    policies = map(projection.policies.of, models_by_portfolio(projection))
    discounts = any(policy["claims.discounting"] != "never" for policy in policies)
    undiscounted = _amounts(projection, columns, _UNDISCOUNTED) if discounts else restated

    def terms(currency: str, names: Sequence[str], at: int, discounted: bool) -> list[Term]:
        found = []
        for key in ((currency, name) for name in names):
            found.append(term := reported[key][at])
            with_, without = (
                each[key][at].amount if key in each else ZERO for each in (restated, undiscounted)
            )
            if not discounted and with_ != without:
                found.append(Term(f"{term.label}: discounting taken out", without - with_))
        return found

    for currency in dict.fromkeys(currency for currency, _ in reported):
        ceded = [reported[currency, row.name] for row in _AMOUNTS if row.name.startswith("ceded.")]
        sides = {"gross": [""], "net": ["", "ceded."]} if _any_in(ceded) else {"gross": [""]}
        for (section, prefixes), definition in product(sides.items(), DEFINITIONS):
            costs = [prefix + name for prefix in prefixes for name in definition.costs]
            revenue = [f"{prefix}revenue" for prefix in prefixes]
            found = [
                Ratio(*(terms(currency, names, at, definition.discounted) for names in (costs, revenue)))
                if section == "gross" or have_net[at]
                else Ratio((), ())
                for at in range(len(columns))
            ]
            yield RatioLine(currency, section, definition, found)
        if _any_in([margins := restated.get((currency, "new_business"), ())]):
            premiums = _new_premiums(projection, columns, currency)
            found = [Ratio([margin], [premium]) for margin, premium in zip(margins, premiums, strict=True)]
            yield RatioLine(currency, "new_business", Definition("margin", "New business margin", ()), found)


def _any_in(amounts: Sequence[Sequence[Term]]) -> bool:
    return any(term.amount for terms in amounts for term in terms)


def _amounts(
    projection: Projection, columns: Sequence[Column], settings: Mapping[str, str] | None = None
) -> Amounts:
    other_basis = Row("other_basis", "", _OTHER_BASIS)
    summed = sum_rows(
        projection.replay(settings) if settings else projection, [*_AMOUNTS, other_basis], columns
    )
    amounts = {
        (currency, row.name): [
            Term(row.label, amount, source and replace(source, settings=settings or {}))
            for amount, source in filter(None, figures)
        ]
        for currency, lines in summed.items()
        for row, figures in lines
    }
    if _any_in([amounts[currency, other_basis.name] for currency in summed]):
        raise SubledgerError(
            "Ratios are defined on the accounts of IFRS 17, and cannot be given on this basis"
        )
    return amounts


def _new_premiums(projection: Projection, columns: Sequence[Column], currency: str) -> list[Term]:
    """The present value of the premiums of contracts written, as in the note on new business."""
    query = """SELECT "group", portfolio FROM groups WHERE NOT held AND model <> 'premium_allocation'"""
    portfolios = dict(projection.sql.execute(query).fetchall())
    written = [
        (portfolios[each.group], new)
        for each in projection.schedules()
        if each.group in portfolios and each.currency == currency
        for opening_date in [projection.policies.of(portfolios[each.group])["opening_date"]]
        for new in each.new_business
        if new.origin == "written" and new.date.isoformat() > opening_date
    ]
    totals = (
        -sum(
            new.premiums
            for portfolio, new in written
            if column.portfolio in (None, portfolio) and (column.start or new.date) <= new.date <= column.end
        )
        for column in columns
    )
    return [
        Term("Present value of the new contracts' premiums", rounded(total, currency)) for total in totals
    ]


def _data(lines: Sequence[RatioLine], columns: Sequence[Column]) -> pa.Table:
    rows = [
        (
            line.name, line.definition.label, line.currency, column.portfolio, column.start, column.end,
            ratio.numerator, ratio.denominator, ratio.value,
        )
        for line in lines
        for column, ratio in zip(columns, line.ratios, strict=True)
        if ratio.numerator or ratio.denominator
    ]  # fmt: skip
    money = money_type(line.currency for line in lines)
    types = dict.fromkeys(("line", "label", "currency", "portfolio"), pa.string())
    types |= {"from": pa.date32(), "to": pa.date32(), "numerator": money, "denominator": money}
    return arrow(rows, types | {"ratio": pa.float64()})


def _display(lines: Sequence[RatioLine], columns: Sequence[Column]) -> Table:
    rows: list[dict[str, object]] = []
    styles: list[Style] = []
    derivations: dict[tuple[int, str], Derivation] = {}
    section = None
    for line in (line for line in lines if any(ratio.value is not None for ratio in line.ratios)):
        if section != (line.currency, line.section):
            section = line.currency, line.section
            rows.append({"line": line.section, "label": _SECTIONS[line.section], "currency": line.currency})
            styles.append("heading")
        given = {c.name: r for c, r in zip(columns, line.ratios, strict=True) if r.value is not None}
        derivations |= {(len(rows), name): ratio.derivation() for name, ratio in given.items()}
        values = {name: ratio.value for name, ratio in given.items()}
        rows.append({"line": line.name, "label": line.definition.label, "currency": line.currency, **values})
        styles.append(line.definition.style)
    names = [column.name for column in columns]
    types = dict.fromkeys(("line", "label", "currency"), pa.string()) | dict.fromkeys(names, pa.float64())
    return Table(
        "Ratios",
        pa.Table.from_pylist(rows, pa.schema(types)),
        headings={"label": "", **{column.name: column.heading for column in columns}},
        styles=styles,
        hidden=("line", "currency"),
        percentages=names,
        derivations=derivations,
    )
