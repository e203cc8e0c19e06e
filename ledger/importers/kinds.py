"""The kinds of file that can be imported. Their fields are also the flags of `subledger import`."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from cyclopts import Parameter

Every = Literal["day", "month", "quarter", "year"]
PeriodLength = Literal["month", "quarter", "year"]
Day = Annotated[
    str | date | None, Parameter(converter=lambda _, tokens: tokens[0].value, n_tokens=1, metavar="DATE")
]

PERIOD_MONTHS = {"month": 1, "quarter": 3, "year": 12}
MONTHS_BY_INITIAL = {period[0]: months for period, months in PERIOD_MONTHS.items()}
Model = Literal["general", "premium_allocation", "variable_fee"]
PATTERN_SHARES = re.compile(r"\d*\.?\d+%?(?: *, *\d*\.?\d+%?)+", re.ASCII)
"""A `--pattern` that lists its shares, such as `60%, 30%, 10%`, in place of a name."""

_flags = Parameter(name="*")
_BROUGHT_FORWARD = Parameter(group="With --as brought-forward")
Balance = Annotated[
    Decimal | int | str | None,
    Parameter(converter=lambda _, tokens: tokens[0].value, n_tokens=1, metavar="AMOUNT"),
    _BROUGHT_FORWARD,
]


@dataclass(frozen=True, kw_only=True)
class Observations:
    start: Annotated[Day, Parameter(name="--from")] = None
    """Leave out earlier dates."""
    through: Annotated[Day, Parameter(name=["--through", "--to"])] = None
    """Leave out later dates."""
    every: Every = "day"
    """Keep only the last date in each month, quarter or year."""
    extend_back: Day = None
    """Also use the earliest observation from this date, for a book that starts before the file does."""


@_flags
@dataclass(frozen=True, kw_only=True)
class Eiopa:
    """EIOPA's monthly workbook of risk-free rates."""

    country: str = "Euro"
    """A column of the workbook."""
    curve: str | None = None
    """The curve's name in the book. For Euro it is EUR unless given."""
    volatility_adjustment: bool = False
    """Take the rates with the volatility adjustment."""
    extend_back: Day = None
    """Also use this curve from an earlier date, for a book that starts before the file does."""


@_flags
@dataclass(frozen=True, kw_only=True)
class UsTreasury(Observations):
    """The US Treasury's daily par yields, bootstrapped to spot rates."""

    curve: str = "USD"
    """The curve's name in the book."""


@_flags
@dataclass(frozen=True, kw_only=True)
class Curves(Observations):
    """Any table of rates by date and tenor."""

    curve: str | None = None
    """The curve's name in the book, unless the file has a column for it."""
    date: Day = None
    """The curve's date, unless the file has dates."""
    unit: Literal["decimal", "percent", "basis-points", "discount-factor"] | None = None
    """Whether 5% is written 0.05, 5 or 500, or the figures are discount factors."""
    tenor_unit: Literal["years", "quarters", "months", "days"] | None = None
    """What a tenor without a unit counts. By default, years."""
    compounding: Literal["annual", "semiannual", "quarterly", "monthly", "continuous"] | None = None
    """How the rates compound, or how often a par yield's coupon is paid. By default, annual."""
    par: bool = False
    """The rates are par yields: bootstrap them."""
    forward: bool = False
    """The rates are forward rates, each for the period up to its tenor: turn them into spot rates."""
    instantaneous: bool = False
    """The rates are instantaneous forward rates: turn them into spot rates."""
    spot: bool = False
    """The rates are spot rates, whatever a title says."""


@_flags
@dataclass(frozen=True, kw_only=True)
class Ecb(Observations):
    """The European Central Bank's euro reference rates."""

    currencies: Annotated[tuple[str, ...], Parameter(name="--currency", show_default=False)] = ()
    """A currency to take; repeatable. By default, those of the book's groups, or else all."""
    reporting_currency: str | None = None
    """By default the book's, or else EUR."""
    averages: Annotated[bool | None, Parameter(negative="--no-averages")] = None
    """Work out each period's average. By default yes, unless the book's imported rates have none."""


@dataclass(frozen=True, kw_only=True)
class Business:
    portfolio: str | None = None
    """The portfolio of new groups."""
    currency: str | None = None
    """The currency of new groups. By default the file's, the book's, or else USD."""
    curve: str | None = None
    """The curve of new groups. By default, the one named after the currency."""
    scale: int | None = None
    """What to multiply amounts by: 1000 for a file in thousands. By default, 1."""


@_flags
@dataclass(frozen=True, kw_only=True)
class CashFlows(Business):
    """An actuarial model's projected cash flows."""

    event: Annotated[
        Literal["new-business", "assumption-change", "brought-forward"] | None, Parameter(name="--as")
    ] = None
    """What the flows are. By default new business, if the group has none yet."""
    group: str | None = None
    """The group, unless the file has a column for it. By default, the file's name."""
    contract: str | None = None
    """The new contract's name. By default, its group and date."""
    date: Day = None
    """The date of issue or of the change. By default, when the first period begins."""
    coverage_end: Day = None
    """By default, the date of the last coverage unit, or else of the last service."""
    model: Model = "general"
    """The model of new groups."""
    period: PeriodLength | None = None
    """The length of periods that are numbered 0, 1, 2 and so on."""
    in_advance: bool = False
    """Premiums and acquisition costs fall at the start of their period, not its end."""
    spread: bool = False
    """Claims, expenses and risk are served evenly over their period's months, not all at its end."""
    positive: Literal["all", "inflows", "outflows"] | None = None
    """Which ordinary amounts the file shows as positive. By default, all."""
    reason: str | None = None
    """An assumption change's step in the analysis of change."""
    financial: bool = False
    """The assumption change is a financial one."""
    margin: Balance = None
    """The old system's contractual service margin, in whole units."""
    loss_component: Balance = None
    """In place of a margin, the loss component of an onerous group."""
    loss_recovery: Balance = None
    """The loss-recovery component of reinsurance held."""
    acquisition_costs: Balance = None
    """The acquisition costs that are not yet amortised."""
    accumulated_oci: Balance = None
    """The old system's accumulated OCI, with a gain positive."""
    inception: Annotated[Day, _BROUGHT_FORWARD] = None
    """When the group's first contracts were issued, which sets its locked-in curve."""
    approach: Annotated[str | None, _BROUGHT_FORWARD] = None
    """That of the group's transition to IFRS 17, such as fair_value."""


@_flags
@dataclass(frozen=True, kw_only=True)
class Triangle(Business):
    """A claims triangle, long or wide."""

    name: Annotated[str | None, Parameter(name=["--name", "--group"])] = None
    """What the groups' names begin with. By default the segment, or else `triangle`."""
    by: Annotated[tuple[str, ...], Parameter(show_default=False)] = ()
    """A column that tells one triangle from another; repeatable. By default, columns such as `lob`."""
    values: Literal["paid", "incurred", "outstanding"] | None = None
    """What the amounts are, if the file does not say. By default, paid."""
    incurred: str | None = None
    """A second file, with the incurred triangle."""
    cumulative: Annotated[bool | None, Parameter(negative="--incremental")] = None
    """Whether amounts are running totals. By default they are, unless a heading says otherwise."""
    basis: Literal["gross", "net"] | None = None
    """Which columns or sheets to take, where the file has both."""
    origin: Literal["month", "quarter", "half-year", "year"] | None = None
    """The length of the origin periods. By default, as their labels or their spacing show."""
    development: Literal["months", "quarters", "half-years", "years"] | None = None
    """What development ages count. By default months for 12, 24, 36, and origin periods for 1, 2, 3."""
    pattern: str | None = None
    """A payment pattern in the book, or shares by period such as 50,30,20. By default, derived."""
    through: Day = None
    """Leave out later valuations."""


@_flags
@dataclass(frozen=True, kw_only=True)
class ScheduleP:
    """The Casualty Actuarial Society's extracts from NAIC Schedule P."""

    companies: Annotated[tuple[str, ...], Parameter(name="--company", show_default=False)] = ()
    """A GRCODE to take; repeatable. By default, all."""
    lines: Annotated[tuple[str, ...], Parameter(name="--line", show_default=False)] = ()
    """A line of business to take, such as wkcomp; repeatable. By default, all."""
    curve: str | None = None
    """The groups' curve. By default, USD."""
    pattern: str | None = None
    """A payment pattern in the book, or shares by development year such as 50,30,20. By default, derived."""
    through: Day = None
    """Leave out later valuations."""


ImporterFile = Eiopa | UsTreasury | Curves | Ecb | CashFlows | Triangle | ScheduleP


def command_name(kind: type) -> str:
    """`CashFlows` is `import cash-flows`."""
    return re.sub(r"(?<=.)(?=[A-Z])", "-", kind.__name__).lower()
