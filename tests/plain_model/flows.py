"""Expected cash flows and coverage units, read from an event."""

from dataclasses import dataclass
from datetime import date

from tests.plain_model.dates import month_ends

SERVICE = ("claim", "expense", "risk_adjustment")
CLAIMS = ("claim", "risk_adjustment")
CASH = ("premium", "acquisition", "investment_component")


@dataclass(eq=False)
class Flow:
    kind: str
    amount: float  # as a liability: an outflow is positive and a premium is negative
    due: date
    served: date
    contract: str | None
    shared_by: tuple = ()  # without a contract: those that were in force when an assumption change gave it
    paid: bool = False  # actual cash, not an expected flow
    due_when_given: bool = False  # so it was never ahead


@dataclass(eq=False)
class Units:
    """Service that is given evenly between two days."""

    count: float
    start: date
    end: date
    contract: str | None
    shared_by: tuple = ()


def cover_start(contract):
    return contract.get("coverage_start", contract["date"])


def read_flows(lines, cover_end, contract=None):
    flows = []
    for line in lines:
        kind, due = line["kind"], line["date"]
        amount = -line["amount"] if kind == "premium" else line["amount"]
        served = line.get("incurred", min(due, cover_end) if kind in SERVICE else due)
        days = [served]
        if "incurred_from" in line:
            days = month_ends(line["incurred_from"], served) or days
        flows += [Flow(kind, amount / len(days), due, day, contract) for day in days]
    return flows


def contract_flows(contract):
    lines = list(contract.get("cash_flows", []))
    if "premium" in contract:
        due = max(contract["date"], cover_start(contract))
        lines.append({"kind": "premium", "date": due, "amount": contract["premium"]})
    return read_flows(lines, contract["coverage_end"], contract["contract"])


def total_premium(contract):
    premiums = -sum(flow.amount for flow in contract_flows(contract) if flow.kind == "premium")
    return premiums + contract.get("consideration", 0)


def read_units(lines, start, contract=None):
    """Each entry covers the time since the entry before it."""
    entries = []
    for line in sorted(lines, key=lambda line: line["date"]):
        end = max(start, line["date"])
        entries.append(Units(line["units"], min(start, end), end, contract))
        start = end
    return entries
