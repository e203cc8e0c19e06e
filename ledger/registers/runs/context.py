"""What every part of one import of runs needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from ledger.importers.groups import GroupOpener
from ledger.importers.known import Known
from ledger.intake.problems import InputError
from ledger.registers.kinds import Runs
from ledger.registers.runs.flows import ProjectionRun, together
from ledger.registers.runs.table import BOTH, IN_FORCE, NEW, RunTable, StepRuns
from ledger.registers.snapshot import Snapshot


@dataclass(frozen=True)
class RunSet:
    file: Snapshot
    table: RunTable
    kind: Runs
    known: Known
    groups: GroupOpener
    day: date

    def line(self, own: StepRuns) -> int:
        return int(self.file.lines[own.row])

    def fault(self, own: StepRuns, expected: str) -> InputError:
        return InputError([self.file.table.problem(own.row, self.file.column("step"), expected)])

    def open(self, group: str, own: StepRuns, day: date) -> str:
        """Open a group unless the book has it, and give its currency."""
        portfolio, currency = (self.table.cell(role, own.row) for role in ("portfolio", "currency"))
        currency = currency or self.file.units.currency
        return self.groups.open(self.file.file, self.line(own), group, day, portfolio, currency)


@dataclass
class ExpectedFlows:
    """The flows ahead as the steps go by. In-force and new business are kept apart, and always added."""

    in_force: ProjectionRun
    new: ProjectionRun

    def apply(self, runs: Mapping[str, ProjectionRun]) -> None:
        """A run replaces its own part of each kind that it gives."""
        self.in_force |= runs.get(IN_FORCE, {})
        self.new |= runs.get(NEW, {})
        both = runs.get(BOTH, {})
        self.in_force |= together(both, {kind: self.new.get(kind, {}) for kind in both}, -1)

    def whole(self) -> ProjectionRun:
        return together(self.in_force, self.new)
