"""Seeded books of one cohort, whose experience differs from what was expected."""

import random
from calendar import monthrange
from datetime import date, timedelta

MONTHS = {"yearly": 12, "quarterly": 3, "monthly": 1}


def period_ends(calendar):
    months = range(MONTHS[calendar], 13, MONTHS[calendar])
    return [date(year, month, monthrange(year, month)[1]) for year in range(2021, 2027) for month in months]


def cohort_book(seed):
    """The events of group G, and the settings."""
    rng = random.Random(seed)
    choices = {
        "calendar": list(MONTHS),
        "day_count": ["months", "actual_365"],
        "group.locked_rate": ["first_issue", "weighted_average"],
        "variance.timing": ["on_revision", "period_end"],
        "us_gaap.limited_payment": [True, False],
        "us_gaap.deferrable": [1, 0.7],
        "us_gaap.terminations": ["written_off", "prospective"],
    }
    settings = {name: rng.choice(values) for name, values in choices.items()}
    events, end = [], date(2024, 12, 31)

    def add(type, day, **fields):
        events.append({"type": type, "date": day, **fields})

    def some_day(first, last):
        day = first + timedelta(rng.randint(0, (last - first).days))
        last_of_month = day.replace(day=monthrange(day.year, day.month)[1])
        return rng.choice([day, day, min(last, last_of_month), max(first, day.replace(day=1))])

    def flows(kind, first, last, count, size):
        days = [some_day(first, last) for _ in range(count)]
        lag = timedelta(rng.choice([0, 100]))
        return [
            {"kind": kind, "date": day, "amount": rng.randint(size // 2, size)}
            | ({"date": day + lag, "incurred": day} if kind == "claim" else {})
            for day in days
        ]

    def units(first):
        days = sorted({end, *(some_day(first + timedelta(40), end) for _ in range(3))})
        return [{"date": day, "units": rng.randint(50, 300)} for day in days]

    add("group_opened", date(2019, 1, 1), group="G", model="general", currency="EUR")
    for day in {
        date(2019, 1, 1),
        *(some_day(date(2021, 1, 1), date(year, 12, 31)) for year in (2021, 2021, 2023, 2025)),
    }:
        add(
            "rate_observed",
            day,
            curve="EUR",
            spots={term: rng.randint(0, 80) / 1000 for term in ("1", "3", "7")},
        )

    days = sorted(some_day(date(2021, 1, 1), date(2021, 12, 31)) for _ in range(rng.randint(1, 3)))
    severity, transition = rng.choice([2000, 5000, 9000]), rng.random() < 0.3
    if transition:
        days[1:] = [day + timedelta(1) for day in days[1:]]
    for number, day in enumerate(days):
        after = day + timedelta(1)
        premiums = [{"kind": "premium", "date": day, "amount": 4000}, *flows("premium", after, end, 4, 5000)]
        expected = [
            *premiums,
            *flows("claim", after, end, 4, severity),
            *flows("investment_component", after, end, 1, 900),
        ]
        terms = {"group": "G", "coverage_end": end, "cash_flows": expected, "coverage_units": units(day)}
        if transition and not number:
            terms["past_cash_flows"] = [expected.pop(0) | {"date": date(2019, 6, 1)}]
            amount = rng.choice([500, 4000, 20000])
            add(
                "group_transitioned",
                day,
                approach="fair_value",
                amount=amount,
                inception=date(2019, 6, 1),
                us_gaap_amount=amount,
                us_gaap_acquisition_costs=700,
                **terms,
            )
        else:
            add("contract_issued", day, contract=f"C{number}", **terms)
        add(
            "acquisition_cost_paid",
            some_day(after, day + timedelta(300)),
            group="G",
            amount=rng.randint(100, 900),
        )
        for each in expected:
            cash = {"premium": "premium_received", "investment_component": "investment_component_paid"}.get(
                each["kind"]
            )
            if cash:
                late = timedelta(rng.choice([0, 0, 50]))
                add(cash, each["date"] + late, group="G", amount=each["amount"] + rng.choice([0, 0, -90, 60]))
    if len(days) > 1 and rng.random() < 0.7:
        day = some_day(date(2022, 1, 2), date(2024, 6, 30))
        add("contract_lapsed", day, contract="C1", amount=300)
        add("investment_component_paid", day, contract="C1", amount=300)
    for _ in range(rng.randint(0, 3)):
        day = some_day(days[0] + timedelta(1), date(2024, 6, 30))
        revised = flows("claim", day + timedelta(1), end, 4, severity * len(days))
        if rng.random() < 0.4:
            revised += flows("premium", day + timedelta(1), end, 3, 5000)
        more = {"coverage_units": units(day)} if rng.random() < 0.6 else {}
        add(
            "assumption_changed",
            day,
            group="G",
            reason=rng.choice(["experience", "mortality"]),
            cash_flows=revised,
            **more,
        )
    for number in range(4 * len(days)):
        day, amount, name = (
            some_day(days[0] + timedelta(1), end),
            rng.randint(severity // 2, severity),
            f"K{number}",
        )
        add(
            "claim_incurred",
            day,
            group="G",
            claim=name,
            amount=amount,
            due=day + timedelta(rng.choice([0, 60, 400])),
        )
        part, revised, last = sorted(day + timedelta(wait) for wait in rng.sample(range(500), 3))
        add("claim_paid", part, claim=name, amount=amount // 3, final=False)
        if rng.random() < 0.5:
            add("claim_reestimated", revised, claim=name, amount=amount // 2, due=revised + timedelta(200))
        add("claim_paid", last, claim=name, amount=amount // 2, final=True)
    return events, settings
