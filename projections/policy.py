"""The accounting policy: every setting, its choices, and which of them IFRS 17 allows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import field, replace
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import lru_cache

from projections.currencies import minor_digits
from projections.errors import PolicyError, SubledgerError
from projections.frozen import frozen
from projections.hints import the_nearest

BOOLEAN = ("false", "true")
BASES = ("ifrs17", "us_gaap")
BASIS_NAMES = {"ifrs17": "IFRS 17", "us_gaap": "US GAAP"}
_ON_EVERY_BASIS = (
    "entity", "basis", "parallel_basis", "calendar", "year_end", "reporting_currency", "day_count",
    "opening_date", "opening.cash", "group.locked_rate", "coverage.earning", "variance.timing",
    "close.approvals",
)  # fmt: skip
LONGEST_ENTITY = 200
CALENDAR_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
INTERIM_MONTHS = {"quarter_to_date": 3, "half_year_to_date": 6, "year_to_date": 12}


@frozen
class Setting:
    """One policy choice. The first of `choices` is the default; without choices it is unset."""

    name: str
    summary: str
    choices: tuple[str, ...] = ()
    not_ifrs17: tuple[str, ...] = ()
    whole_book: bool = False
    otherwise: str = ""
    """The default of a setting that has no choices."""

    @property
    def default(self) -> str:
        return self.choices[0] if self.choices else self.otherwise

    def applies_to(self, basis: str) -> bool:
        own = "us_gaap" if self.name.startswith("us_gaap.") else "ifrs17"
        return basis == own or self.name in _ON_EVERY_BASIS


# fmt: off
SETTINGS: Mapping[str, Setting] = {s.name: s for s in (
    Setting("entity", "The name of the reporting entity", whole_book=True),
    Setting("basis", "The accounting standard on which the book is measured", BASES, whole_book=True),
    Setting("parallel_basis", "A second basis, which every close seals too", whole_book=True),
    Setting("calendar", "How often the period-end steps run",
            ("quarterly", "monthly", "yearly"), whole_book=True),
    Setting("year_end", "The month in which the financial year ends",
            ("12", *map(str, range(1, 12))), whole_book=True),
    Setting("interim", "The date from which a period end re-measures",
            ("period_to_date", *INTERIM_MONTHS), whole_book=True),
    Setting("reporting_currency", "The currency into which every group is translated", whole_book=True),
    Setting("day_count", "How dates become years", ("months", "actual_365")),
    Setting("opening_date", "All that happens up to this date posts as one opening balance"),
    Setting("opening.cash", "Whether cash from before the opening date is kept, or left in equity",
            ("kept", "equity")),
    Setting("finance.presentation", "Where the effect of a change in discount rates goes",
            ("oci", "profit_or_loss")),
    Setting("finance.allocation", "The rate for profit or loss after a change in financial assumptions",
            ("locked_curve", "constant_rate")),
    Setting("finance.financial_changes", "Where a change in financial assumptions goes",
            ("profit_or_loss", "oci", "margin"), ("oci", "margin")),
    Setting("group.locked_rate", "The curve that a group locks", ("first_issue", "weighted_average")),
    Setting("risk_adjustment.discounted", "Whether the risk adjustment is discounted", BOOLEAN),
    Setting("risk_adjustment.revenue", "When risk that passes into incurred claims is revenue",
            ("served", "released"), ("released",)),
    Setting("claims.locked_rate", "The curve that an incurred claim locks",
            ("by_model", "inception", "incurred", "accident_year")),
    Setting("claims.discounting", "Which incurred claims are discounted",
            ("always", "beyond_one_year", "never"), ("never",)),
    Setting("estimates.rate", "The curve on which a change in estimates reaches profit or loss",
            ("locked", "current"), ("current",)),
    Setting("margin.unlocking", "Which assumption changes adjust the margin",
            ("all", "cash_flows", "none"), ("cash_flows", "none")),
    Setting("margin.units", "What measures the service that releases the margin",
            ("given", "expected_claims")),
    Setting("margin.discount_units", "Whether coverage units ahead are discounted", BOOLEAN),
    Setting("margin.accretion", "The curve on which the margin accretes",
            ("locked", "current", "none"), ("current", "none")),
    Setting("margin.rate", "How the margin's rate is read from its curve", ("forward", "buckets", "average")),
    Setting("margin.current_effect", "Where current accretion in excess of locked interest goes",
            ("profit_or_loss", "oci", "oci_recycled", "oci_catch_up")),
    Setting("variance.timing", "When a cash variance adjusts the margin", ("on_revision", "period_end")),
    Setting("premiums.variance", "Where a premium variance goes", ("margin", "revenue")),
    Setting("coverage.earning", "How premium is earned over the cover", ("daily", "months")),
    Setting("coverage.accretion", "Whether unearned premium bears interest, and on which curve",
            ("auto", "none", "locked", "current"), ("current",)),
    Setting("acquisition.costs", "Acquisition costs under premium allocation", ("deferred", "expensed")),
    Setting("onerous.claims_rate", "The curve that claims lock after an onerous flag",
            ("reset", "keep"), ("keep",)),
    Setting("loss_test.trigger", "What triggers the loss recognition test",
            ("none", "current_rate", "investment_return", "qualitative"),
            ("current_rate", "investment_return", "qualitative")),
    Setting("loss_test.loss", "The loss that a triggered test reclassifies",
            ("excess", "total", "accumulated_oci")),
    Setting("loss_test.reset", "Whether a triggered test resets the locked rate", ("true", "false")),
    Setting("loss_test.release_margin", "Whether a triggered test releases the margin", BOOLEAN),
    Setting("transition.revenue", "Revenue after transition with an estimated margin",
            ("whole_liability", "proportional"), ("proportional",)),
    Setting("us_gaap.curve", "The upper-medium grade curve; unset, each group's own"),
    Setting("us_gaap.limited_payment", "Whether a long-duration cohort defers the profit in its premiums",
            ("auto", "true", "false")),
    Setting("us_gaap.deferrable", "The share of acquisition costs that may be deferred", otherwise="1"),
    Setting("us_gaap.terminations", "How unexpected terminations affect deferred acquisition costs",
            ("written_off", "prospective")),
    Setting("close.approvals", "How many people other than its closer must approve a close before export",
            ("0", "1", "2"), whole_book=True),
)}
# fmt: on


def parse_settings(given: Mapping[str, object], *, portfolio: str | None = None) -> dict[str, str]:
    """Check settings, dotted or nested as in TOML, and return them as dotted names and text."""
    parsed = {}
    for name, value in _flatten(given):
        if name not in SETTINGS:
            raise PolicyError(f"Unknown setting {name!r}{the_nearest(name, SETTINGS)}")
        if portfolio is not None and SETTINGS[name].whole_book:
            raise PolicyError(f"{name} holds for the whole book, so portfolio {portfolio} cannot set it")
        parsed[name] = _parse_value(SETTINGS[name], value)
    return parsed


def _flatten(given: Mapping[str, object], prefix: str = "") -> Iterable[tuple[str, object]]:
    for name, value in given.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _parse_value(setting: Setting, value: object) -> str:
    text = "" if value is None else str(value).strip()
    if setting.choices:
        if text.lower() not in setting.choices:
            raise PolicyError(f"{setting.name} cannot be {text!r}; choose from {', '.join(setting.choices)}")
        return text.lower()
    if setting.name == "us_gaap.deferrable":
        return _parse_share(setting, text)
    if not text or setting.name == "us_gaap.curve":
        return text
    if setting.name == "parallel_basis":
        return _parse_value(replace(setting, choices=BASES), text)
    if setting.name == "entity":
        if len(text) > LONGEST_ENTITY or not text.isprintable():
            raise PolicyError(f"entity is a name on one line, of at most {LONGEST_ENTITY} characters")
        return text
    try:
        if setting.name == "opening_date":
            return date.fromisoformat(text).isoformat()
        minor_digits(text.upper())
    except ValueError:
        raise PolicyError(f"{setting.name} cannot be {text!r}; expected a date such as 2021-12-31") from None
    except SubledgerError as error:
        raise PolicyError(f"{setting.name}: {error}") from None
    return text.upper()


def _parse_share(setting: Setting, text: str) -> str:
    with suppress(InvalidOperation):
        if 0 <= (share := Decimal(text)) <= 1:
            return f"{abs(round(share, 12)).normalize():f}"
    raise PolicyError(f"{setting.name} cannot be {text!r}; expected a share from 0 to 1, such as 0.75")


_DEFAULTS = {name: setting.default for name, setting in SETTINGS.items()}


@frozen
class Policy:
    """The settings in force for one portfolio. A combination that makes no sense cannot be built."""

    chosen: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        in_profit = self["finance.presentation"] == "profit_or_loss"
        if in_profit and self["loss_test.trigger"] != "none":
            raise PolicyError(
                f"loss_test.trigger = {self['loss_test.trigger']} needs finance.presentation = oci: "
                "the test moves a loss out of OCI, and under profit_or_loss there is none"
            )
        if (
            self["finance.allocation"] == "constant_rate"
            and self["finance.financial_changes"] != "profit_or_loss"
        ):
            raise PolicyError(
                "finance.allocation = constant_rate spreads a financial change over profit or loss, so it "
                f"cannot also follow finance.financial_changes = {self['finance.financial_changes']}"
            )
        if INTERIM_MONTHS.get(self["interim"], 12) < CALENDAR_MONTHS[self["calendar"]]:
            raise PolicyError(
                f"interim = {self['interim']} needs reporting dates that calendar = {self['calendar']} lacks"
            )
        if (basis := self["basis"]) != "ifrs17":
            # IFRS 17's own choices stay at their defaults, so that none can move a figure on another basis.
            applying = {name: text for name, text in self.chosen.items() if SETTINGS[name].applies_to(basis)}
            object.__setattr__(self, "chosen", applying)

    def __getitem__(self, name: str) -> str:
        return self.chosen.get(name, _DEFAULTS[name])

    def on(self, name: str) -> bool:
        """Read a true-or-false setting."""
        return self[name] == "true"

    def departures(self, models: Iterable[str] = ()) -> list[str]:
        """List the choices that IFRS 17 does not allow, for groups of the given models."""
        names = [name for name, setting in SETTINGS.items() if self[name] in setting.not_ifrs17]
        for model in set(models):
            allocated = model == "premium_allocation"
            allowed = ("by_model", "incurred", "accident_year") if allocated else ("by_model", "inception")
            if self["claims.locked_rate"] not in allowed:
                names.append("claims.locked_rate")
            if not allocated and self["claims.discounting"] != "always":
                names.append("claims.discounting")
        return [f"{name} = {self[name]}" for name in SETTINGS if name in names]


@lru_cache(maxsize=256)
def _policy(chosen: tuple[tuple[str, str], ...]) -> Policy:
    return Policy(dict(chosen))


@frozen
class Policies:
    """A book's settings. A portfolio's win over the book's, and `overrides` (`--set`) win over both."""

    book: Mapping[str, str] = field(default_factory=dict)
    portfolios: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    overrides: Mapping[str, str] = field(default_factory=dict)

    def of(self, portfolio: str | None = None) -> Policy:
        return _policy(tuple(self.chosen(portfolio).items()))

    @property
    def own_basis(self) -> str:
        """The basis that the book has adopted, whatever a report replays it on."""
        return self.book.get("basis", BASES[0])

    @property
    def parallel_basis(self) -> str | None:
        """The basis that the book keeps beside its own, if any."""
        parallel = self.book.get("parallel_basis")
        return parallel if parallel and parallel != self.own_basis else None

    def chosen(self, portfolio: str | None = None) -> dict[str, str]:
        """The settings that are given, whether or not they make sense together."""
        return {**self.book, **self.portfolios.get(portfolio or "", {}), **self.overrides}
