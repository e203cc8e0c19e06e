"""Why profit moved between two spans, by driver and portfolio."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import pyarrow as pa

from projections.answers.drivers import DRIVERS, PostingKind, driver_of
from projections.answers.spans import current_span, described, earlier_span, unlike_spans
from projections.projection import Projection
from projections.reports.bases import only_on
from projections.reports.choices import By
from projections.reports.figures import ZERO, Column, Figure, Line, Row, arrow, lay_out, money_type, rounded
from projections.reports.frame import framed
from projections.reports.portfolios import portfolio_columns
from projections.reports.sql import OPENING, all_of, any_of, dated, literal, moved, none_of, of_groups, under
from projections.table import Derivation, Selection, Table, Term

GROW_WITH_VOLUME = ("claims", "expenses")
HIGHEST_RATIO = 2
"""Claims and costs of more than this many times the premium are no guide to what more premium would bring."""

_PROFIT = all_of(under("pl"), none_of(OPENING))


class Move(NamedTuple):
    """One driver of one portfolio. Income is positive."""

    earlier: Decimal = ZERO
    current: Decimal = ZERO
    volume_effect: Decimal = ZERO
    """What the change in premium explains of claims or costs. It is moved from their driver to volume."""

    @property
    def change(self) -> Decimal:
        return self.current - self.earlier + self.volume_effect


Moves = Mapping[str, Move]
"""By driver."""


def bridge(projection: Projection, against: str | date, by: By) -> Table:
    """Its data has a row for each driver of each portfolio, and their changes sum to the change in profit."""
    only_on("ifrs17", projection, "The bridge")
    current = current_span(projection, by)
    earlier = earlier_span(projection, current, against)
    amounts, kinds, oci = _summed(projection, earlier, current)
    moves = {key: _with_volume(amounts[key], key[0]) for key in sorted(amounts)}
    *portfolios, total = portfolio_columns(projection, current)
    columns = [total, *portfolios] if len(portfolios) > 1 else [total]
    title = f"Profit bridge, {described(current)} against {described(earlier)}"
    notes = ["A positive change raises profit. The drivers sum to the change, with no remainder."]
    notes += [
        f"Other comprehensive income, which is no part of profit, changed by {change:,} {currency}."
        for currency, change in sorted(oci.items())
        if change
    ]
    table = Table(
        title,
        _data(moves),
        notes=notes,
        warnings=unlike_spans(projection, current, earlier),
        display=_display(title, moves, kinds, columns, earlier),
    )
    return framed(projection, table)


def _summed(
    projection: Projection, earlier: Column, current: Column
) -> tuple[dict[tuple[str, str], dict[str, Move]], dict[str, list[PostingKind]], dict[str, Decimal]]:
    """Give the moves by currency and portfolio, the postings of each driver, and the change in OCI."""
    then, now = dated(earlier.start, earlier.end), dated(current.start, current.end)
    rows = projection.sql.execute(f"""
        WITH sums AS MATERIALIZED (
            SELECT currency, portfolio, "group", debit, credit, movement, prior_period,
                   coalesce(sum(amount) FILTER ({then}), 0) AS earlier,
                   coalesce(sum(amount) FILTER ({now}), 0) AS current
            FROM journal WHERE {all_of(any_of(then, now), none_of(OPENING))} GROUP BY ALL)
        SELECT sums.currency, sums.portfolio, account, movement, prior_period, model,
               sum(sign * earlier), sum(sign * current)
        FROM (SELECT *, credit AS account, 1 AS sign FROM sums
              UNION ALL SELECT *, debit, -1 FROM sums) AS sums
        JOIN groups USING ("group") WHERE {under("pl", "oci")} GROUP BY ALL ORDER BY ALL""").fetchall()
    moves: dict[tuple[str, str], dict[str, Move]] = defaultdict(dict)
    kinds: dict[str, list[PostingKind]] = defaultdict(list)
    oci: dict[str, Decimal] = defaultdict(Decimal)
    for currency, portfolio, *fields, before, after in rows:
        if (kind := PostingKind(*fields)).account.startswith("oci"):
            oci[currency] += rounded(after - before, currency)
            continue
        driver, own = driver_of(kind), moves[currency, portfolio]
        so_far = own.get(driver, Move())
        own[driver] = Move(so_far.earlier + before, so_far.current + after)
        kinds[driver].append(kind)
    return moves, kinds, oci


def _with_volume(moves: Moves, currency: str) -> Moves:
    """More premium brings claims and costs with it, at the ratios that they had to the earlier premium."""
    premium = moves.get("volume", Move())
    costs = {driver: moves[driver] for driver in GROW_WITH_VOLUME if driver in moves}
    if not 0 < -sum(cost.earlier for cost in costs.values()) <= HIGHEST_RATIO * premium.earlier:
        return moves
    effects = {
        driver: rounded(cost.earlier * premium.change / premium.earlier, currency)
        for driver, cost in costs.items()
    }
    return {
        **moves,
        "volume": premium._replace(volume_effect=sum(effects.values(), ZERO)),
        **{driver: costs[driver]._replace(volume_effect=-effect) for driver, effect in effects.items()},
    }


def _data(moves: Mapping[tuple[str, str], Moves]) -> pa.Table:
    rows = [
        (driver, label, portfolio, currency, *own[driver], own[driver].change)
        for (currency, portfolio), own in moves.items()
        for driver, label in DRIVERS.items()
        if any(own.get(driver, ()))
    ]
    money = money_type(currency for currency, _ in moves)
    texts = dict.fromkeys(("driver", "label", "portfolio", "currency"), pa.string())
    return arrow(rows, texts | dict.fromkeys((*Move._fields, "change"), money))


def _display(
    title: str,
    moves: Mapping[tuple[str, str], Moves],
    kinds: Mapping[str, Sequence[PostingKind]],
    columns: Sequence[Column],
    earlier: Column,
) -> Table:
    """From the earlier profit, through each driver, to the later one: in total, then by portfolio."""
    blocks: dict[str, list[Line]] = {}
    derived: dict[tuple[str, str, str], Derivation] = {}
    for currency in dict.fromkeys(currency for currency, _ in moves):
        shown = [
            [own for key, own in moves.items() if key[0] == currency and column.portfolio in (None, key[1])]
            for column in columns
        ]
        changes = [
            (
                Row(driver, label),
                _postings(kinds[driver]),
                [_total(own.get(driver) for own in s) for s in shown],
            )
            for driver, label in DRIVERS.items()
            if any(own[driver].change for own in shown[0] if driver in own)
        ]
        profits = [_total(move for own in some for move in own.values()) for some in shown]
        changes.append((Row("change", "Change in profit or loss", style="subtotal"), _PROFIT, profits))
        lines = []
        for row, where, totals in changes:
            lines.append(Line(row, [Figure(move.change) for move in totals]))
            for column, move in zip(columns, totals, strict=True):
                derived[currency, row.name, column.name] = _derivation(move, where, currency, column, earlier)
        now, then = zip(*(derived[currency, "change", column.name].terms for column in columns), strict=True)
        blocks[currency] = [
            _profit("earlier_profit", then),
            *lines,
            _profit("profit", now),
        ]
    table = lay_out(title, blocks, columns)
    derivations = {
        (at, column.name): derived[key]
        for at, row in enumerate(table.rows())
        for column in columns
        if (key := (row["currency"], row["line"], column.name)) in derived
    }
    return replace(table, derivations=derivations)


def _profit(name: str, terms: Sequence[Term]) -> Line:
    row = Row(name, f"Profit or loss, {terms[0].label}", style="total")
    return Line(row, [Figure(term.amount, term.source) for term in terms])


def _total(moves: Iterable[Move | None]) -> Move:
    return Move(*(sum(parts, ZERO) for parts in zip(*filter(None, moves), strict=True)))


def _derivation(move: Move, where: str, currency: str, current: Column, earlier: Column) -> Derivation:
    where = all_of(where, current.where, f"currency = {literal(currency)}")
    terms = [
        Term(described(span), amount, Selection(where, span.start, span.end))
        for span, amount in ((current, move.current), (earlier, move.earlier))
    ]
    if not move.volume_effect:
        return Derivation("The first less the second", terms)
    moved_to_volume = Term(
        "Earlier claims and costs x growth in premium, moved to volume", move.volume_effect
    )
    return Derivation("The first less the second, plus the third", [*terms, moved_to_volume])


def _postings(kinds: Sequence[PostingKind]) -> str:
    movements: dict[tuple[str, bool, str], dict[str, None]] = defaultdict(dict)
    for account, movement, prior_period, model in kinds:
        movements[account, prior_period, model][movement] = None
    return any_of(
        *(
            all_of(
                f"account = {literal(account)} AND prior_period = {prior_period}",
                moved(*names),
                of_groups(f"model = {literal(model)}"),
            )
            for (account, prior_period, model), names in movements.items()
        )
    )
