"""Short ways to write a small book, and to read figures from its journal."""

from decimal import Decimal

import pytest

from projections.accounts import under


def event(type, date, **fields):
    return {"type": type, "date": date, **fields}


def flow(kind, date, amount, **fields):
    return {"kind": kind, "date": date, "amount": amount, **fields}


def units(**by_year):
    """`units(y2021=1)` is one unit at the end of 2021."""
    return [{"date": f"{year[1:]}-12-31", "units": count} for year, count in by_year.items()]


def rate(date, value, curve="EUR"):
    return event("rate_observed", date, curve=curve, rate=value)


def opened(model, name="G", currency="EUR", **fields):
    return event("group_opened", "2021-01-01", group=name, model=model, currency=currency, **fields)


def start(model, flat=0, settings=None, **fields):
    """A yearly book with one group, G, from the start of 2021."""
    policy = event("policy_adopted", "2021-01-01", settings={"calendar": "yearly", **(settings or {})})
    return [policy, opened(model, **fields), rate("2021-01-01", flat)]


def issued(
    end, premium, *flows, date="2021-01-01", group="G", contract="C", paid="premium_received", **fields
):
    """A contract, and its premium paid at once."""
    terms = {"coverage_end": end, "premium": premium, "cash_flows": list(flows), **fields}
    cash = [event(paid, date, contract=contract, amount=premium)] if paid else []
    return [event("contract_issued", date, group=group, contract=contract, **terms), *cash]


def claim(date, amount, name="K", group="G", **fields):
    return event("claim_incurred", date, group=group, claim=name, amount=amount, **fields)


class Journal:
    def __init__(self, book, as_of="2030-12-31", **settings):
        """In a setting's name, two underscores stand for the dot."""
        settings = {name.replace("__", "."): value for name, value in settings.items()}
        self.entries = book.journal(as_of=as_of, settings=settings or None).rows()

    def __call__(self, accounts, year=None, *, to="9999", **columns):
        """Total the accounts (joined by +), credits positive, over one year or up to a date."""
        total = Decimal(0)
        for entry in self.entries:
            day = str(entry["date"])
            if day <= to and year in (None, int(day[:4])) and all(entry[n] == v for n, v in columns.items()):
                sides = [under(entry[side], *accounts.split("+")) for side in ("credit", "debit")]
                total += entry["amount"] * (sides[0] - sides[1])
        return float(total)


def cents(amount):
    """Match a figure to within the rounding of two running totals."""
    return pytest.approx(amount, abs=0.021)
