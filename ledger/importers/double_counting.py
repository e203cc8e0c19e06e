"""Flows that a model's output gives twice: as a subtotal and its parts, or gross and net."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal

from ledger.importers.drafts import Drafts
from ledger.importers.model_output import ProjectedAmount
from ledger.importers.periods import period_start
from ledger.importers.subtotals import sounds_like_a_total, subtotal_among, sum_of_the_others
from ledger.intake.problems import InputError, listed, quoted, refusal
from ledger.intake.readout import Readout

_WIDER_KINDS = {"expense": "acquisition", "claim": "investment_component"}
"""A model's total of the one kind may include the other."""
_MOST_PARTS = 200
_BASIS = re.compile(r"(?<![a-z])(gross|net)(?![a-z])", re.IGNORECASE)

_ByLabel = dict[str, dict[Hashable, Decimal]]


def without_subtotals(
    found: Sequence[ProjectedAmount], readout: Readout, made: Drafts
) -> list[ProjectedAmount]:
    """Leave out a line that adds up the other lines of its kind, and warn of one that only may."""
    file, totals = readout.table.file, set()
    for kind in dict.fromkeys(amount.kind for amount in found):
        parts = _parts((a.label, a.when, a.value) for a in found if a.kind == kind)
        _refuse_gross_beside_net(file, list(parts))
        plain = [label for label in parts if ":" not in label or sounds_like_a_total(label)]
        sums = sum_of_the_others(parts) if len(parts) > 1 else []
        certain = [s for s in sums if sounds_like_a_total(s) or (plain == [s] and len(parts) > 2)]
        if len(parts) > 1 and not certain:
            made.notes.append(f"Added up as {kind}: {listed(parts)}.")
        if certain:
            totals.add(certain[0])
            others = listed(label for label in parts if label != certain[0])
            made.warnings.append(
                f"{file}: {certain[0]} equals the sum of {others}, and was left out as a subtotal."
            )
        elif sums:
            made.warnings.append(_may_be_a_subtotal(file, sums[0], parts, "equals"))
        elif plain and len(plain) < len(parts):
            made.warnings.append(_may_be_a_subtotal(file, plain[0], parts, "is named like"))
        elif kind in _WIDER_KINDS:
            both = _parts((a.label, a.when, a.value) for a in found if a.kind in (kind, _WIDER_KINDS[kind]))
            if (total := subtotal_among(both)) in parts:
                made.warnings.append(_may_be_a_subtotal(file, str(total), both, "equals"))
    return [amount for amount in found if amount.label not in totals]


def check_labels(
    found: Sequence[ProjectedAmount], readout: Readout, columns: Iterable[str], made: Drafts
) -> None:
    """Look for a subtotal among the values of these columns, such as a product called `All`."""
    table = readout.table
    for name in columns:
        if len(table.few_values(name, _MOST_PARTS)) < 2:
            continue
        labels = table.cells(name).fill_null("").to_pylist()
        parts = _parts((labels[a.row], (a.kind, a.when), a.value) for a in found)
        if (total := subtotal_among(parts)) is None:
            continue
        if sounds_like_a_total(total):
            cause = "equals the sum of the others. Take its rows out, or keep [only] the parts with --mapping"
            raise InputError([table.problem(labels.index(total), name, cause)])
        made.warnings.append(
            f"{table.file}: {table.shown(name)} {quoted(total)} equals the sum of the others, and was read "
            "as well. If it is a subtotal, keep [only] the parts with --mapping."
        )


def refuse_overlapping_periods(file: str, run: Sequence[ProjectedAmount]) -> None:
    """A year's figure beside its own quarters is their total."""
    periods = {(a.label, a.when.end, a.when.months) for a in run if a.when.end and a.when.months and a.value}
    if len({months for *_, months in periods}) < 2:
        return
    for label, end, months in sorted(periods):
        start = period_start(end, months)
        if any(other == label and length < months and start <= day <= end for other, day, length in periods):
            cause = (
                f"gives {label} for {start} to {end}, and for shorter periods within it. Take out the "
                "subtotal, or ignore it with --mapping"
            )
            raise refusal(file, cause)


def _parts(amounts: Iterable[tuple[str, Hashable, Decimal]]) -> _ByLabel:
    parts: _ByLabel = defaultdict(lambda: defaultdict(Decimal))
    for label, key, value in amounts:
        parts[label][key] += value
    return parts


def _may_be_a_subtotal(file: str, label: str, parts: _ByLabel, likeness: str) -> str:
    return (
        f"{file}: {label} {likeness} the sum of {listed(other for other in parts if other != label)}, and "
        "was added to them. If it is a subtotal, take it out, or ignore it with --mapping."
    )


def _refuse_gross_beside_net(file: str, labels: Sequence[str]) -> None:
    bases = {found[1].lower(): label for label in labels if (found := _BASIS.search(label))}
    if len(bases) > 1:
        cause = (
            f"has both {bases['gross']} and {bases['net']}, which cannot be added up; keep one with --mapping"
        )
        raise refusal(file, cause)
