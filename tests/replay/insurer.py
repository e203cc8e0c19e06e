"""A small book of several groups, and ways to watch it being replayed."""

import shutil
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from ledger.replay import jobs
from projections import engine


def rate(on, value, curve="EUR"):
    return {"type": "rate_observed", "date": on, "curve": curve, "rate": value}


def pattern(on, shares, name="slow"):
    return {"type": "pattern_defined", "date": on, "pattern": name, "shares": shares}


def claim(group, name, on="2021-05-10", amount=400, **schedule):
    schedule = schedule or {"due": "2023-06-30"}
    return {
        "id": name, "type": "claim_incurred", "date": on, "group": group, "claim": name, "amount": amount,
        **schedule,
    }  # fmt: skip


def opened(name, **fields):
    return {
        "type": "group_opened", "date": "2021-01-01", "group": name, "model": "premium_allocation",
        "currency": "EUR", **fields,
    }  # fmt: skip


def group(name, **fields):
    return [
        opened(name, **fields),
        {"type": "contract_issued", "date": "2021-01-01", "group": name, "contract": f"{name}-policy",
         "coverage_end": "2021-12-31", "premium": 1000},
        {"type": "premium_received", "date": "2021-01-01", "group": name, "amount": 1000},
        claim(name, f"{name}-claim"),
    ]  # fmt: skip


def insurer():
    """`motor` is reinsured, `home` uses a pattern, and `marine` has a curve of its own."""
    return [
        rate("2021-01-01", 0.03),
        rate("2022-02-15", 0.05),
        rate("2021-01-01", 0.04, "marine"),
        pattern("2021-01-01", {"12": 1, "24": 1}),
        *group("motor", portfolio="Retail"),
        *group("home", portfolio="Retail"),
        claim("home", "flood", pattern="slow"),
        *group("marine", portfolio="Commercial", curve="marine"),
        opened("treaty", portfolio="Ceded", covers={"motor": 0.5}, quota_share=True),
        {"type": "claim_paid", "date": "2022-05-10", "claim": "flood", "amount": 200},
    ]


def many_groups(count):
    events = [rate("2021-01-01", 0.03), rate("2021-08-01", 0.05)]
    for number in range(count):
        on = str(date(2021, 2, 1) + timedelta(number))
        events += [*group(f"g{number}"), claim(f"g{number}", f"c{number}", on, 100 + number)]
    return events


def figures(book, **options):
    sql = book.backend.project(**options).sql
    return {view: sql.execute(f"FROM {view} ORDER BY ALL").fetchall() for view in ("journal", "tiers")}


def cache_of(book):
    return Path(book.address + ".cache")


def cached_results(book):
    return sorted(cache_of(book).glob("results/*/[!.]*"))


def from_scratch(book, **options):
    shutil.rmtree(cache_of(book), ignore_errors=True)
    return figures(book, **options)


def watch_the_engine(monkeypatch):
    """Return a list that gains the name of each group measured in this process."""
    measured, measure_all = [], engine.measure_all

    def watched(groups, *arguments, **options):
        measured.extend(facts.group.name for facts in groups)
        return measure_all(groups, *arguments, **options)

    monkeypatch.setattr(engine, "measure_all", watched)
    return measured


def double_every_amount(monkeypatch):
    """Make every replay in this process give twice the true entries."""
    pack = jobs.pack

    def doubled(measured, *rest):
        return pack(
            replace(measured, entries=replace(measured.entries, amount=measured.entries.amount * 2)), *rest
        )

    monkeypatch.setattr(jobs, "pack", doubled)
