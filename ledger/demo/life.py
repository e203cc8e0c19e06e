"""The sample insurer's life business: ten-year term cover."""

from collections.abc import Iterator
from datetime import date
from random import Random

from ledger.demo.market import (
    YEARS,
    Event,
    bond,
    event,
    expected,
    month_end,
    month_start,
)

_QUARTERS = 40
_MORTALITY_REVIEW = date(2023, 12, 31)
_LAPSED_ON = date(2024, 6, 30)


def life(random: Random) -> Iterator[Event]:
    for year in YEARS:
        yield from _term_life(year, random)


def _term_life(year: int, random: Random) -> Iterator[Event]:
    group, opened = f"term-life-{year}", date(year, 1, 1)
    yield event("group_opened", opened, group=group, model="general", currency="EUR", portfolio="Term life")
    flows = _term_flows(opened, 900_000 * 1.05 ** (year - YEARS[0]))
    yield _issue(group, f"{group}-direct", opened, flows)
    if year == 2021:
        later = [f for f in flows if f["kind"] == "claim" and f["date"] > _MORTALITY_REVIEW]
        worse = [expected("claim", f["date"], f["amount"] * 1.06) for f in later]
        yield event(
            "assumption_changed", _MORTALITY_REVIEW, group=group, cash_flows=worse, reason="mortality"
        )
        flows = [f for f in flows if f not in later] + worse
    yield from _actuals(f"{group}-direct", flows, random)
    if year == 2022:
        scheme, flows = f"{group}-employer-scheme", _term_flows(opened, 120_000)
        yield _issue(group, scheme, opened, flows)
        yield from _actuals(scheme, [f for f in flows if f["date"] <= _LAPSED_ON], random)
        yield event("contract_lapsed", _LAPSED_ON, contract=scheme, note="The employer moved its scheme")
    if year == 2023:
        yield from _acquired_block(group, random)
    if year == 2025:
        yield from _modified_scheme(group, opened, random)
    if year == 2024:
        yield from _treaty(group, opened, flows, random)
    yield bond(group, date(year, 12, 31), 500_000, 8)


def _acquired_block(group: str, random: Random) -> Iterator[Event]:
    """Policies taken over from another insurer in mid-year, and sold on two years later."""
    block, bought, sold = f"{group}-acquired", date(2023, 7, 1), date(2025, 6, 30)
    flows = [flow for flow in _term_flows(bought, 150_000) if flow["kind"] != "acquisition"]
    yield _issue(group, block, bought, flows) | {"origin": "transfer", "consideration": 50_000}
    yield from _actuals(block, [flow for flow in flows if flow["date"] <= sold], random)
    yield event("contract_transferred", sold, contract=block, amount=-400_000)


def _modified_scheme(group: str, on: date, random: Random) -> Iterator[Event]:
    """A scheme whose cover is extended so far that it counts as a new contract."""
    before, old_group = date(on.year - 3, 1, 1), f"term-life-{on.year - 3}"
    old, new, worth = f"{old_group}-union-scheme", f"{group}-union-scheme", 30_000
    flows = _term_flows(before, 60_000)
    yield _issue(old_group, old, before, flows)
    yield from _actuals(old, [flow for flow in flows if flow["date"] <= on], random)
    yield event("contract_modified", on, contract=old, amount=worth)
    flows = [flow for flow in _term_flows(on, 60_000) if flow["kind"] != "acquisition"]
    yield _issue(group, new, on, flows) | {"origin": "modification", "consideration": worth}
    yield from _actuals(new, flows, random)


def _treaty(covered: str, opened: date, flows: list[Event], random: Random) -> Iterator[Event]:
    """Mortality cover for a tenth of the claims, at a premium of the reinsurer's own."""
    group, shares = f"{covered}-treaty", {"premium": 0.075, "claim": 0.1, "risk_adjustment": 0.1}
    ceded = [
        expected(f["kind"], f["date"], f["amount"] * shares[f["kind"]]) for f in flows if f["kind"] in shares
    ]
    yield event(
        "group_opened", opened, group=group, model="general", currency="EUR", portfolio="Life reinsurance",
        covers={covered: 0.1},
    )  # fmt: skip
    last = max(flow["date"] for flow in ceded)
    yield event("contract_issued", opened, group=group, contract=group, coverage_end=last, cash_flows=ceded)
    for actual in _actuals(group, ceded, random):
        yield actual | {"type": "premium_paid"} if actual["type"] == "premium_received" else actual


def _term_flows(opened: date, first_premium: float) -> list[Event]:
    """Level premiums from a dwindling number of lives, whose mortality rises with age."""
    flows = [expected("acquisition", opened, first_premium * 1.8)]
    for quarter in range(_QUARTERS):
        premium, end = first_premium * 0.985**quarter, month_end(opened, 3 * quarter + 2)
        claims = premium * 0.48 * 1.018**quarter
        flows += [
            expected("premium", month_start(opened, 3 * quarter), premium),
            expected("claim", end, claims),
            expected("expense", end, premium * 0.07),
            expected("risk_adjustment", end, claims * 0.06),
        ]
    return flows


def _issue(group: str, contract: str, on: date, flows: list[Event]) -> Event:
    units = [{"date": f["date"], "units": f["amount"]} for f in flows if f["kind"] == "expense"]
    return event(
        "contract_issued", on, group=group, contract=contract, coverage_end=units[-1]["date"],
        cash_flows=flows, coverage_units=units,
    )  # fmt: skip


def _actuals(contract: str, flows: list[Event], random: Random) -> Iterator[Event]:
    for flow in flows:
        on, planned = flow["date"], flow["amount"]
        actual = round(planned * random.uniform(0.9, 1.1), 2)
        match flow["kind"]:
            case "premium":
                yield event("premium_received", on, contract=contract, amount=planned)
            case "acquisition":
                yield event("acquisition_cost_paid", on, contract=contract, amount=planned)
            case "expense":
                yield event("expense_paid", on, contract=contract, amount=actual)
            case "claim":
                claim, due = f"{contract}-deaths-{on:%Y-%m}", month_end(on, 1)
                yield event("claim_incurred", on, contract=contract, claim=claim, amount=actual, due=due)
                yield event("claim_paid", due, claim=claim, amount=actual, final=True)
