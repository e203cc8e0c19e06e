"""A plain, slow model of the measurement, written from the docs and sharing no code with the product.

`measure` walks through the days one at a time, in floating point, and never rounds.
"""

from collections import defaultdict
from datetime import date

from tests.plain_model.ceded_shares import ENDINGS
from tests.plain_model.dates import DAY, ends_a_period
from tests.plain_model.flows import total_premium
from tests.plain_model.general import GeneralGroup
from tests.plain_model.market import Market
from tests.plain_model.premium_allocation import PremiumAllocationGroup
from tests.plain_model.reinsurance import QuotaShare, Treaty
from tests.plain_model.variable_fee import VariableFeeGroup

MODELS = {
    "general": GeneralGroup,
    "premium_allocation": PremiumAllocationGroup,
    "variable_fee": VariableFeeGroup,
}
MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}

# Each setting that the model has, with the values that it knows. The first is the default.
SETTINGS = {
    "calendar": ["quarterly", "monthly", "yearly"],
    "year_end": [12, 3, 6, 9],
    "day_count": ["months", "actual_365"],
    "finance.presentation": ["oci", "profit_or_loss"],
    "finance.financial_changes": ["profit_or_loss", "margin"],
    "risk_adjustment.discounted": [False, True],
    "claims.locked_rate": ["by_model", "inception", "incurred"],
    "claims.discounting": ["always", "beyond_one_year", "never"],
    "variance.timing": ["on_revision", "period_end"],
    "premiums.variance": ["margin", "revenue"],
    "margin.discount_units": [False, True],
    "margin.accretion": ["locked", "current", "none"],
    "coverage.earning": ["daily", "months"],
    "coverage.accretion": ["auto", "none", "locked", "current"],
    "acquisition.costs": ["deferred", "expensed"],
    "onerous.claims_rate": ["reset", "keep"],
}

# On one date, events apply in this order, and then as recorded. Rates come before them all.
BEFORE_SERVICE = [
    ["cession_changed", "default_risk_changed"],
    ["group_transitioned"],
    ["contract_issued"],
    ["contract_amended"],
    [
        "premium_received",
        "premium_paid",
        "acquisition_cost_paid",
        "expense_paid",
        "investment_component_paid",
        "underlying_return_observed",
        "claim_incurred",
    ],
    ["claim_paid"],
]
AFTER_SERVICE = [
    ["claim_reestimated"],
    ["contract_lapsed", "contract_transferred", "contract_modified"],
    ["assumption_changed", "onerous_flagged"],
    ["group_transferred"],
]
STANDING = ["policy_adopted", "group_opened", "rate_observed", "exchange_rate_observed", "pattern_defined"]
KNOWN = STANDING + [kind for step in BEFORE_SERVICE + AFTER_SERVICE for kind in step]

DATES = "date coverage_start coverage_end incurred incurred_from occurred due inception".split()  # noqa: SIM905
NUMBERS = (  # noqa: SIM905
    "amount premium consideration risk_adjustment units rate income probability commission combined_ratio "
    "margin past_charges"
).split()


class NotModelled(Exception):
    """The book has an event or a setting that the model lacks."""


def measure(events, as_of, settings=None):
    """Give each period end's figures: for each group and account, all credits less all debits so far."""
    events = in_force([read(event) for event in events])
    book = Replay(events, policy(events, settings or {}))
    if book.settings["interim"] != "period_to_date":
        return measure_to_date(events, date.fromisoformat(str(as_of)), book.settings)
    figures = live_until(book, as_of)
    # A contract that a loss recognises joins with that day's issues, even if the loss comes later in the day.
    if any(days := [treaty.days_recognised_early() for treaty in book.treaties]):
        figures = live_until(book := Replay(events, book.settings, days), as_of)
    # A treaty's change may come after the loss that it answers, so such a book is lived through again.
    if any(matches := [treaty.foresee() for treaty in book.treaties]):
        book = Replay(events, book.settings, days)
        for treaty, found in zip(book.treaties, matches, strict=True):
            treaty.foreseen = found
        figures = live_until(book, as_of)
    return figures


def live_until(book, as_of):
    as_of, figures = date.fromisoformat(str(as_of)), {}
    months, year_end = MONTHS[book.settings["calendar"]], book.settings["year_end"]
    day = book.first_day
    while day <= as_of:
        end = day
        while end < as_of and not ends_a_period(end, months, year_end):
            end += DAY
        for group in book.groups:
            group.period_end = end
        book.busy_days.add(day)
        while day <= end:
            if day == end or day in book.busy_days:
                book.live_through(day)
            day += DAY
        figures[end] = book.end_period()
    return figures


def measure_to_date(events, as_of, settings):
    """Each period end is measured as if there had been no other since the last reporting date (B137)."""
    if settings["reporting_currency"]:
        raise NotModelled("interim with a reporting_currency")
    figures, day = {}, min(event["date"] for event in events if event["type"] == "group_opened")
    yearly = settings | {"calendar": "yearly", "interim": "period_to_date"}
    while day <= as_of:
        if day == as_of or ends_a_period(day, MONTHS[settings["calendar"]], settings["year_end"]):
            figures[day] = measure(events, day, yearly)[day]
        day += DAY
    return figures


def read(value, name=None):
    if isinstance(value, dict):
        return {key: read(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [read(item) for item in value]
    if name in DATES:
        return date.fromisoformat(str(value))
    return float(value) if name in NUMBERS else value


def in_force(events):
    """Leave out what is replaced. A correction keeps its original's place among the events of its day."""
    kept = []
    for event in events:
        places = [
            n for n, other in enumerate(kept) if "replaces" in event and other.get("id") == event["replaces"]
        ]
        if places:
            del kept[places[0]]
        kept.insert(places[0] if places else len(kept), event)
    events = kept
    for event in events:
        if event["type"] not in KNOWN:
            raise NotModelled(event["type"])
    return events


def policy(events, overrides):
    settings = {name: values[0] for name, values in SETTINGS.items()} | {"reporting_currency": None}
    settings["interim"] = "period_to_date"
    adopted = [event["settings"] for event in events if event["type"] == "policy_adopted"]
    for chosen in [*adopted, overrides]:
        settings |= chosen
    for name, value in settings.items():
        known = ["period_to_date", "year_to_date"] if name == "interim" else SETTINGS.get(name, [])
        if name != "reporting_currency" and value not in known:
            raise NotModelled(f"{name}={value}")
    return settings


class Replay:
    def __init__(self, events, settings, days_recognised=()):
        self.settings, self.market = settings, Market(events, settings["day_count"])
        opened = [event for event in events if event["type"] == "group_opened"]
        self.first_day = min(event["date"] for event in opened)
        self.busy_days = {event["date"] for event in events}
        self.events = defaultdict(list)
        for event in events:
            self.events[event["date"]].append(event)
        self.owners = {}  # the group of each contract and claim

        # The groups issued come first, as their treaties follow them.
        self.groups = [self.open(event) for event in opened if "covers" not in event]
        issued, self.treaties = {group.name: group for group in self.groups}, []
        for event in (event for event in opened if "covers" in event):
            cessions = [e for e in events if e["type"] == "cession_changed" and e["group"] == event["group"]]
            covered = [
                issued[name] for name in issued if any(name in e["covers"] for e in [event, *cessions])
            ]
            if event.get("quota_share"):  # it keeps a margin for each group that it covers
                self.treaties += [QuotaShare(self.open(event), group) for group in covered]
                self.groups += [treaty.held for treaty in self.treaties if treaty.held not in self.groups]
            else:
                self.groups.append(self.open(event))
                self.treaties += [Treaty(self.groups[-1], group) for group in covered]
        for treaty, days in zip(self.treaties, days_recognised, strict=False):
            treaty.held.days_recognised = dict(days)

    def open(self, event):
        group = MODELS[event["model"]](event, self.settings, self.market, self.first_day)
        names = [event["group"], *(event["covers"] if event.get("quota_share") else [])]
        for other in (other for events in self.events.values() for other in events):
            if other["type"] == "group_transitioned" and other["group"] in names:
                group.transition_date = other["date"]
        return group

    def live_through(self, day):
        for group in reversed(self.groups):  # a treaty's day starts before its groups can change it
            group.pass_time(day)
        for treaty in self.treaties:
            if treaty.held.period_end not in treaty.placed_at_start:
                treaty.start_period()
        for group in self.groups:
            group.observe_rates()
        for event in self.events[day]:
            if event["type"] == "group_opened" and "covers" in event:
                self.cession_changed(event)
        for kinds in BEFORE_SERVICE:
            if kinds == ["group_transitioned"]:  # a treaty is in place for its whole first day
                self.apply_all(day, kinds, held=True)
                self.apply_all(day, ["contract_issued"], held=True)
            if kinds == ["contract_issued"]:
                for group in self.groups:
                    group.recognise_waiting()
            opens = kinds in (["group_transitioned"], ["contract_issued"])
            self.apply_all(day, kinds, held=False if opens else None)
            for group in self.groups:
                if kinds == ["contract_issued"] and isinstance(group, GeneralGroup):
                    group.absorb_new_business()
        for group in self.groups:
            group.serve()
        for treaty in self.treaties:
            treaty.opening_loss = 0.0
        for kinds in AFTER_SERVICE:
            self.apply_all(day, kinds)
        for group in self.groups:
            self.busy_days.update(group.days_of_service())

    def apply_all(self, day, kinds, held=None):
        """`held` chooses the events of treaties, or of the other groups."""
        treaties = {group.name for group in self.groups if group.held}
        events = [event for event in self.events[day] if held in (None, event.get("group") in treaties)]
        for event in events:
            if event["type"] == "cession_changed" and event["type"] in kinds:
                self.cession_changed(event)
            elif event["type"] in kinds:
                self.apply(event)

    def cession_changed(self, event):
        for treaty in self.treaties:
            if treaty.held.name == event["group"]:
                treaty.share = float(event["covers"].get(treaty.covered.name, 0))

    def apply(self, event):
        names = [(field, event[field]) for field in ("contract", "claim") if field in event]
        owner = event.get("group") or self.owners[names[0]]
        self.owners |= dict.fromkeys(names, owner)
        for group in (group for group in self.groups if group.name == owner):
            if event["type"] in ENDINGS:
                event = event | {"share_received_later": self.share_received_later(group, event["contract"])}
            ceded = [(t.held, t.cede(event)) for t in group.treaties if isinstance(t, QuotaShare)]
            # A ceded transition gives the treaty's whole margin, so it comes after the loss recovery.
            last = event["type"] == "group_transitioned"
            for target, its_event in [(group, event), *ceded] if last else [*ceded, (group, event)]:
                if its_event:
                    handler = target.claims if event["type"].startswith("claim_") else target
                    getattr(handler, event["type"])(its_event)

    def share_received_later(self, group, name):
        """The share of a contract's premium that the rest of the period receives. A refund is negative."""
        later = [e for day, on in self.events.items() if group.today < day <= group.period_end for e in on]
        cash = sum(e["amount"] for e in later if (e["type"], e.get("contract")) == ("premium_received", name))
        return cash and cash / (total_premium(group.contracts[name]) or 1)

    def end_period(self):
        for group in self.groups:
            for treaty in group.recoveries.values():
                treaty.end_period()
            group.end_period()
        figures = defaultdict(float)
        for group in self.groups:
            for account, amount in group.figures().items():
                figures[group.name, account] += amount
        return figures
