"""The sample insurer's savings business: one unit-linked group, and one with profits."""

from collections.abc import Iterator
from datetime import date

from ledger.demo.market import FIRST_DAY, YEARS, Event, event, expected, spot_rate

_FUND, _FEE, _SURRENDERS = 40_000_000, 0.012, 0.04
_FUND_RETURNS = dict(zip(YEARS, (0.09, -0.13, 0.11, 0.08, 0.06), strict=True))


def savings() -> Iterator[Event]:
    yield from _unit_linked()
    yield from _with_profits()


def _with_profits() -> Iterator[Event]:
    """Endowments whose expected bonuses rise with the rates of 2022."""
    group, premium, matures = "with-profits-2021", 3_000_000, date(2030, 12, 31)
    yield event(
        "group_opened", FIRST_DAY, group=group, model="general", currency="EUR", portfolio="With profits"
    )
    yield event(
        "contract_issued", FIRST_DAY, group=group, contract=group, coverage_end=matures, premium=premium,
        cash_flows=[expected("investment_component", matures, premium)],
    )  # fmt: skip
    yield event("premium_received", FIRST_DAY, contract=group, amount=premium)
    yield event(
        "assumption_changed", date(2022, 12, 31), group=group, financial=True, reason="bonus rates",
        cash_flows=[expected("investment_component", matures, premium * 1.15)],
    )  # fmt: skip


def _unit_linked() -> Iterator[Event]:
    group, contract, fund = "unit-linked-2021", "unit-linked-2021-savers", float(_FUND)
    ends = [date(FIRST_DAY.year + year, 12, 31) for year in range(10)]
    costs = [
        expected(kind, end, amount)
        for end in ends
        for kind, amount in (("expense", 9e4), ("risk_adjustment", 2e4))
    ]
    yield event(
        "group_opened", FIRST_DAY, group=group, model="variable_fee", currency="EUR", portfolio="Unit-linked"
    )
    yield event(
        "contract_issued", FIRST_DAY, group=group, contract=contract, coverage_end=ends[-1], premium=fund,
        cash_flows=[*costs, *_payouts(fund, FIRST_DAY, ends)],
    )  # fmt: skip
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
        yield expected("investment_component", end, taken * (1 + spot_rate("EUR", on, years)) ** years)
