"""The sample insurer's life business: ten-year term cover, and one unit-linked savings group."""

from collections.abc import Iterator
from datetime import date
from random import Random

from ledger.demo.market import FIRST_DAY, YEARS, Event, bond, event, month_end, month_start, spot_rate

_QUARTERS = 40
_MORTALITY_REVIEW = date(2023, 12, 31)
_LAPSED_ON = date(2024, 6, 30)

_FUND, _FEE, _SURRENDERS = 40_000_000, 0.012, 0.04
_FUND_RETURNS = dict(zip(YEARS, (0.09, -0.13, 0.11, 0.08, 0.06), strict=True))


def life(random: Random) -> Iterator[Event]:
    for year in YEARS:
        yield from _term_life(year, random)
    yield from _unit_linked()


def _flow(kind: str, on: date, amount: float) -> Event:
    return {"kind": kind, "date": on, "amount": round(amount, 2)}


def _term_life(year: int, random: Random) -> Iterator[Event]:
    group, opened = f"term-life-{year}", date(year, 1, 1)
    yield event("group_opened", opened, group=group, model="general", currency="EUR", portfolio="Term life")
    flows = _term_flows(opened, 900_000 * 1.05 ** (year - YEARS[0]))
    yield _issue(group, f"{group}-direct", opened, flows)
    if year == 2021:
        later = [f for f in flows if f["kind"] == "claim" and f["date"] > _MORTALITY_REVIEW]
        worse = [_flow("claim", f["date"], f["amount"] * 1.06) for f in later]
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


def _treaty(covered: str, opened: date, flows: list[Event], random: Random) -> Iterator[Event]:
    """Mortality cover for a tenth of the claims, at a premium of the reinsurer's own."""
    group, shares = f"{covered}-treaty", {"premium": 0.075, "claim": 0.1, "risk_adjustment": 0.1}
    ceded = [
        _flow(f["kind"], f["date"], f["amount"] * shares[f["kind"]]) for f in flows if f["kind"] in shares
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
    flows = [_flow("acquisition", opened, first_premium * 1.8)]
    for quarter in range(_QUARTERS):
        premium, end = first_premium * 0.985**quarter, month_end(opened, 3 * quarter + 2)
        claims = premium * 0.48 * 1.018**quarter
        flows += [
            _flow("premium", month_start(opened, 3 * quarter), premium),
            _flow("claim", end, claims),
            _flow("expense", end, premium * 0.07),
            _flow("risk_adjustment", end, claims * 0.06),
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
        on, expected = flow["date"], flow["amount"]
        actual = round(expected * random.uniform(0.9, 1.1), 2)
        match flow["kind"]:
            case "premium":
                yield event("premium_received", on, contract=contract, amount=expected)
            case "acquisition":
                yield event("acquisition_cost_paid", on, contract=contract, amount=expected)
            case "expense":
                yield event("expense_paid", on, contract=contract, amount=actual)
            case "claim":
                claim, due = f"{contract}-deaths-{on:%Y-%m}", month_end(on, 1)
                yield event("claim_incurred", on, contract=contract, claim=claim, amount=actual, due=due)
                yield event("claim_paid", due, claim=claim, amount=actual, final=True)


def _unit_linked() -> Iterator[Event]:
    group, contract, fund = "unit-linked-2021", "unit-linked-2021-savers", float(_FUND)
    ends = [date(FIRST_DAY.year + year, 12, 31) for year in range(10)]
    costs = [
        _flow(kind, end, amount)
        for end in ends
        for kind, amount in (("expense", 9e4), ("risk_adjustment", 2e4))
    ]
    yield event(
        "group_opened", FIRST_DAY, group=group, model="variable_fee", currency="EUR", portfolio="Unit-linked"
    )
    yield _issue(
        group,
        contract,
        FIRST_DAY,
        [_flow("premium", FIRST_DAY, fund), *costs, *_payouts(fund, FIRST_DAY, ends)],
    )
    yield event("premium_received", FIRST_DAY, contract=contract, amount=fund)
    for year, rate in _FUND_RETURNS.items():
        on, gain = date(year, 12, 31), round(fund * rate, 2)
        fund = (fund + gain) * (1 - _FEE)
        surrendered = round(fund * _SURRENDERS, 2)
        fund -= surrendered
        payouts = list(_payouts(fund, on, [end for end in ends if end > on]))
        yield event("underlying_return_observed", on, group=group, amount=gain)
        yield event("investment_income_received", on, group=group, amount=gain)
        yield event("investment_component_paid", on, group=group, amount=surrendered)
        yield event("expense_paid", on, group=group, amount=88_500)
        yield event(
            "assumption_changed", on, group=group, cash_flows=payouts, financial=True, reason="fund value"
        )


def _payouts(fund: float, on: date, ends: list[date]) -> Iterator[Event]:
    """What savers will take out of a fund that earns the risk-free rate less the fee."""
    for years, end in enumerate(ends, 1):
        fund *= 1 - _FEE
        taken = fund if end == ends[-1] else fund * _SURRENDERS
        fund -= taken
        yield _flow("investment_component", end, taken * (1 + spot_rate("EUR", on, years)) ** years)
