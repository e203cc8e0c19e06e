"""The settings in force, with their choices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from projections.policy import SETTINGS, Policies
from projections.projection import Projection
from projections.reports.bases import basis_of
from projections.reports.frame import departure_notes, models_by_portfolio
from projections.reports.policy_citations import CITATIONS
from projections.table import Table

_FREE = {
    "entity": "unset, or a name",
    "reporting_currency": "unset, or a currency",
    "opening_date": "unset, or a date",
    "parallel_basis": "unset, or a basis",
    "us_gaap.curve": "unset, or a curve",
    "us_gaap.deferrable": "1, or a share from 0 to 1",
}
_SCHEMA = pa.schema(
    {
        "setting": pa.string(),
        "portfolio": pa.string(),
        "value": pa.string(),
        "source": pa.string(),
        "ifrs17": pa.bool_(),
        "choices": pa.string(),
        "summary": pa.string(),
        "citation": pa.string(),
    }
)


def policy(projection: Projection) -> Table:
    """List every setting for the book, and again for each selected portfolio that has its own value."""
    rows = list(_rows(projection.policies, models_by_portfolio(projection)))
    return Table(
        "Accounting policy",
        pa.Table.from_pylist(rows, _SCHEMA),
        {"ifrs17": "IFRS 17", "summary": "What it decides", "choices": "Choices, default first"},
        context={name: text for name, text in projection.context.items() if name != "as_of"},
        notes=departure_notes(projection),
        hidden=["portfolio"] * (not any(row["portfolio"] for row in rows))
        + ["ifrs17"] * (basis_of(projection) != "ifrs17"),
    )


def _rows(policies: Policies, models: Mapping[str, Sequence[str]]) -> Iterator[dict[str, Any]]:
    for name, setting in SETTINGS.items():
        if (basis := policies.of()["basis"]) != "ifrs17" and not setting.applies_to(basis):
            continue
        overridden = name in policies.overrides
        own = [] if overridden else [each for each in models if name in policies.portfolios.get(each, {})]
        rest = [model for portfolio in models if portfolio not in own for model in models[portfolio]]
        source = "this report" if overridden else "book" if name in policies.book else "default"
        for portfolio in ("", *own):
            in_force = policies.of(portfolio)
            departures = in_force.departures(models[portfolio] if portfolio else rest)
            yield {
                "setting": name,
                "portfolio": portfolio,
                "value": in_force[name],
                "source": "portfolio" if portfolio else source,
                "ifrs17": f"{name} = {in_force[name]}" not in (*departures, "basis = us_gaap"),
                "choices": ", ".join(setting.choices) or _FREE[name],
                "summary": setting.summary,
                "citation": CITATIONS.get(name, ""),
            }
