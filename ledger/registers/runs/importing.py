"""A run set's events, group by group."""

from datetime import date, timedelta

from ledger.importers.groups import GroupOpener
from ledger.importers.known import Known
from ledger.importers.outcome import ImportOutcome
from ledger.intake.files import FilePath
from ledger.intake.mapping import read_mapping
from ledger.intake.options import ReadOptions
from ledger.registers.dates import snapshot_events, snapshots
from ledger.registers.kinds import Runs
from ledger.registers.recorded import Recorded
from ledger.registers.runs.context import RunSet
from ledger.registers.runs.coverage import Coverage
from ledger.registers.runs.incurred import Incurred
from ledger.registers.runs.restating import Restating
from ledger.registers.runs.steps import read_steps
from ledger.registers.runs.table import HEADINGS, RunTable, kind_of
from ledger.registers.snapshot import Snapshot
from projections.dates import Calendar, date_of, day_of


def runs(path: FilePath, kind: Runs, read: ReadOptions, known: Known) -> ImportOutcome:
    steps = read_steps(kind.steps, read_mapping(read.mapping).steps)
    file = Snapshot(path, read, HEADINGS, ("step",), scale=kind.scale, is_flow=kind_of)
    if not file.has("group") and not (file.has("portfolio") and file.has("cohort")):
        file.table.require("group")
    day = file.as_at(kind.date)
    table = RunTable(file, kind, steps, day, Calendar.of(known.policies.of()).year_end)
    file.readout.refuse_mixed_rows()
    run_set = RunSet(
        file, table, kind, known, GroupOpener(kind, kind.model or "general", known, file.made), day
    )
    recorded, unchanged, restated = Recorded(known, f"runs:{day}:"), 0, 0
    portfolios: dict[str, bool] = {}
    for group, year in sorted(table.subjects, key=lambda subject: (subject[0], str(subject[1] or ""))):
        given = table.subjects[group, year]
        row = min(own.row for own in given.values())
        own = known.groups.get(group)
        portfolio = own.portfolio if own else kind.portfolio or table.cell("portfolio", row) or ""
        portfolios[portfolio] = False
        stored = Restating(file, recorded, day, f"{group} {year}" if year else group)
        since = _opening_day(known, portfolio, day)
        if year:
            Incurred(run_set, group, year, given, stored, since).record()
        else:
            Coverage(run_set, group, given, stored, since).record()
        unchanged, restated = unchanged + stored.unchanged, restated + stored.restated
    run_set.groups.warn_of_missing_curves()
    for event in snapshot_events(known.state, "runs", day, portfolios):
        file.made.add(file.file, file.table.header_line, event)
    return ImportOutcome(file.finish(), unchanged=unchanged, restated=restated)


def _opening_day(known: Known, portfolio: str, day: date) -> date:
    """The date of the portfolio's last run set, or else the end of the book's last period."""
    earlier = [
        date_of(each.day)
        for each in snapshots(known.state)
        if (each.register, each.portfolio) == ("runs", portfolio) and each.day < day_of(day)
    ]
    return max(earlier, default=Calendar.of(known.policies.of()).start(day) - timedelta(1))
