"""The Casualty Actuarial Society's Schedule P files: a long triangle for each insurer and line."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ledger.importers.drafts import Drafts
from ledger.importers.kinds import ScheduleP, Triangle
from ledger.importers.known import Known
from ledger.importers.triangle import Names, claim_events
from ledger.importers.triangle_cells import Segment, Triangles
from ledger.intake.conventions import codes as read_codes
from ledger.intake.files import FilePath
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, listed, refusal
from ledger.intake.tables import InputTable, read_table
from ledger.intake.units import StatedUnits

_COLUMNS = (
    ("GRCODE",),
    ("LOB",),
    ("AccidentYear",),
    ("DevelopmentYear", "DevelopmentLag"),
    ("CumPaidLoss",),
    ("IncurredLosses", "IncurLoss"),
    ("EarnedPremNet",),
)


def schedule_p(path: FilePath, kind: ScheduleP, read: ReadOptions, known: Known) -> Drafts:
    table = read_table(path, read, [name for names in _COLUMNS for name in names])
    code, line, *_ = (table.require(*names, hint="or use `import triangle`") for names in _COLUMNS)
    table = _only(_only(table, code, kind.companies), line, kind.lines)
    preset = Triangle(
        by=(code, line),
        currency="USD",
        scale=1000,
        cumulative=True,
        development="years",
        curve=kind.curve,
        pattern=kind.pattern,
        through=kind.through,
    )
    made = Drafts(
        notes=["Amounts are thousands of USD, net of reinsurance. Incurred claims include bulk reserves."]
    )
    found = Triangles()
    readout = found.add(table, StatedUnits(), preset, None, made)
    named = readout.find("company name", "GRNAME") or code
    readout.harmless(*table.names)
    made.report(readout)
    made.warnings += table.warnings

    codes = table.labels(code)
    if problems := table.problems(named, read_codes(table.text(named))):
        raise InputError(problems)
    companies = dict(zip(codes, table.text(named).to_pylist(), strict=True))
    namesakes = Counter(companies.values())

    def names(segment: Segment) -> Names:
        code, line = segment
        company = companies[code] or code
        company += f" ({code})" if namesakes[company] > 1 else ""
        return Names(f"{code}-{line}", f"{company}: {line}", line)

    return claim_events(found, preset, names, known, made)


def _only(table: InputTable, column: str, wanted: Sequence[str]) -> InputTable:
    if not wanted:
        return table
    values = [label or "" for label in table.labels(column)]
    if missing := sorted(set(wanted) - set(values)):
        found = listed(sorted(set(values)))
        raise refusal(table.file, f"has no {table.heading(column)} {listed(missing)}; it has {found}")
    return table.where(np.isin(values, wanted))
