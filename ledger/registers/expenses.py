"""A period's overheads, spread over the groups by each row's key (B65(l))."""

import re
from collections import Counter
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pyarrow as pa

from ledger.importers.known import Known
from ledger.importers.outcome import ImportOutcome
from ledger.importers.periods import option_date
from ledger.intake.files import FilePath
from ledger.intake.names import squash
from ledger.intake.numbers import is_currency
from ledger.intake.options import ReadOptions
from ledger.intake.problems import listed, refusal
from ledger.intake.tables import InputTable
from ledger.registers import headings
from ledger.registers.dates import snapshot_events, snapshots
from ledger.registers.kinds import Expenses
from ledger.registers.recorded import Recorded
from ledger.registers.snapshot import Snapshot
from ledger.registers.weights import KEYS, AllocationKeys, Weights, read_weights, spread
from projections.currencies import minor_digits
from projections.dates import Calendar, date_of, day_of
from projections.errors import SubledgerError

_TEXTS = ("kind", "key", "name", "portfolio", "group")
_LEFT_OUT = ""
_TYPES = (
    (re.compile(r"(?:non|not|un)(?:directly)?attributable\w*"), _LEFT_OUT),
    (
        re.compile(r"(?:insurance)?(?:acquisition|commission|underwriting|selling|sales|distribution)\w*"),
        "acquisition_cost_paid",
    ),
    (
        re.compile(
            r"expenses?|u?lae|che|(?:policy)?(?:maintenance|admin|servicing)\w*"
            r"|(?:claims?|loss)(?:handling|admin|management|adjustment|settlement|expense)\w*"
        ),
        "expense_paid",
    ),
)

_CostOfGroup = tuple[str, str, str]
"""A type of event, the row's description, and a group."""


def expenses(path: FilePath, kind: Expenses, read: ReadOptions, known: Known) -> ImportOutcome:
    required = ("amount", "key", "kind")
    file = Snapshot(path, read, headings.EXPENSES, required, scale=kind.scale, reshape=_with_amounts)
    return _Overheads(file, kind, read, known).outcome()


def _with_amounts(table: InputTable) -> InputTable:
    """The amounts may be headed by their currency alone."""
    named = [name for name in table.names if is_currency(table.heading(name))]
    if len(named) != 1 or table.find(*headings.EXPENSES["amount"], *headings.CURRENCY):
        return table
    currencies = pa.repeat(table.heading(named[0]), len(table))
    return table.renamed({named[0]: "amount"}).with_column("currency", currencies)


class _Overheads:
    def __init__(self, file: Snapshot, kind: Expenses, read: ReadOptions, known: Known) -> None:
        if kind.curve:
            raise SubledgerError("--curve does not apply to expenses, which open no group")
        if not known.groups:
            raise refusal(
                file.file, "cannot be spread, as the book has no groups; import the registers first"
            )
        self.file, self.kind, self.known = file, kind, known
        self.day = file.as_at(kind.date)
        self.calendar = Calendar.of(known.policies.of())
        self.to_date = kind.year_to_date or file.title.year_to_date
        self.start = self._start()
        self.currency = self._currency()
        self.digits = minor_digits(self.currency)
        given = read_weights(kind.weights, read) if kind.weights else {}
        self.keys = AllocationKeys(known, day_of(self.start), day_of(self.day), given)
        self.set_name = ":".join(["expenses", self.currency, kind.portfolio or "", kind.name or "", ""])
        self.recorded = Recorded(known, self.set_name)

    def outcome(self) -> ImportOutcome:
        file, in_book, earlier = self.file, Counter[_CostOfGroup](), Counter[tuple[str, str]]()
        year = self.calendar.yearly.start(self.day)
        for _, _, event in self.recorded.in_force():
            minor = int(Decimal(event["amount"]).scaleb(self.digits))
            if event["date"] == str(self.day):
                in_book[event["type"], event["note"], event["group"]] += minor
            elif self.to_date and str(year) <= event["date"] < str(self.day):
                earlier[event["type"], event["note"]] += minor
        wanted, lines = self._shares(earlier)
        if gone := dict.fromkeys(s[1] for s, minor in in_book.items() if minor and s[:2] not in lines):
            file.warn(
                f"these costs of {self.day} are no longer in the file, and were taken back: {listed(gone)}. "
                "To add a second file for one date, give it a --name."
            )
        if gone := dict.fromkeys(row[1] for row, minor in earlier.items() if minor and row not in lines):
            file.warn(f"these costs of earlier in the year are not in the file, and stay: {listed(gone)}.")
        changed = set()
        for place, share in enumerate({**wanted, **in_book}, 1):
            if difference := wanted.get(share, 0) - in_book[share]:
                type, note, group = share
                event = {
                    "type": type,
                    "id": self.recorded.free_id(f"{self.set_name}{self.day}:{place}"),
                    "date": str(self.day),
                    "group": group,
                    "amount": Decimal(difference).scaleb(-self.digits),
                    "note": note,
                }
                file.made.add(file.file, lines.get((type, note), file.table.header_line), event)
                changed.add((type, note))
        for event in snapshot_events(
            self.known.state, "expenses", self.day, {self.kind.portfolio or "": False}
        ):
            file.made.add(file.file, file.table.header_line, event)
        return ImportOutcome(file.finish(), unchanged=len(lines.keys() - changed))

    def _shares(
        self, earlier: Counter[tuple[str, str]]
    ) -> tuple[dict[_CostOfGroup, int], dict[tuple[str, str], int]]:
        file = self.file
        amounts = file.amounts("amount", required=True)
        cells = {role: file.texts(role, required=role == "kind").to_pylist() for role in _TEXTS}
        file.check()
        wanted: dict[_CostOfGroup, int] = {}
        lines: dict[tuple[str, str], int] = {}
        seen = Counter[str]()
        for row, amount in enumerate(amounts.tolist()):
            type = next((type for words, type in _TYPES if words.fullmatch(squash(cells["kind"][row]))), None)
            if type is None:
                self._refuse(
                    row, "kind", "expected acquisition, maintenance, claims handling or non-attributable"
                )
            elif type == _LEFT_OUT:
                file.warn(f"line {file.lines[row]} is not attributable, so {amount:,.2f} was left out.")
            elif weights := self._weights(
                row, cells["key"][row], cells["portfolio"][row], cells["group"][row]
            ):
                note = ", ".join(
                    filter(None, (cells[role][row] for role in ("name", "kind", "portfolio", "group")))
                )
                seen[note] += 1
                note += f" ({seen[note]})" * (seen[note] > 1)
                minor = int(Decimal(f"{amount:.6f}").scaleb(self.digits).to_integral(ROUND_HALF_UP))
                shares = spread(minor - earlier[type, note], weights)
                wanted |= {(type, note, group): share for group, share in shares.items()}
                lines[type, note] = int(file.lines[row])
                parts = (
                    f"{g} {Decimal(share).scaleb(-self.digits):,f}" for g, share in sorted(shares.items())
                )
                if len(lines) <= 20:
                    file.made.notes.append(f"{note}, by {cells['key'][row] or 'group'}: {listed(parts)}.")
        file.check()
        return wanted, lines

    def _weights(self, row: int, key: str | None, portfolio: str | None, group: str | None) -> Weights:
        groups, portfolio = self.known.groups, portfolio or self.kind.portfolio
        weights = self.keys.weights(group or key or "")
        role = "group" if group else "key"
        if group and group not in groups:
            return self._refuse(row, role, "is not a group in the book")
        if weights is None:
            cause = (
                f"expected {', '.join(KEYS)}, a key of --weights, or weights such as `Motor 2022: 60; ...`"
            )
            return self._refuse(row, role, cause)
        if unknown := [name for name in weights if name not in groups]:
            return self._refuse(
                row, role, f"gives a weight to {listed(unknown)}, which is no group in the book"
            )
        chosen = {
            name: weight
            for name, weight in weights.items()
            if weight
            and groups[name].currency == self.currency
            and (not portfolio or squash(groups[name].portfolio) == squash(portfolio))
        }
        where = f"{self.currency}{f' of the portfolio {portfolio}' if portfolio else ''}"
        cause = f"gives no weight to any group in {where} from {self.start} to {self.day}; import that first"
        return chosen or self._refuse(row, role, cause)

    def _refuse(self, row: int, role: str, expected: str) -> Weights:
        """A row that is refused has no weights."""
        self.file.problems.append(self.file.table.problem(row, self.file.column(role), expected))
        return {}

    def _start(self) -> date:
        """The period begins after the last file of overheads, where that lies within the book's period."""
        title = self.file.title
        earlier = [each.day for each in snapshots(self.known.state) if each.register == "expenses"]
        after = [date_of(day) + timedelta(1) for day in earlier if day < day_of(self.day)]
        calendar = self.calendar.yearly if self.to_date else self.calendar
        stated = title.start if self.day in title.days and not self.to_date else None
        start = option_date("--from", self.kind.start) or stated or max([calendar.start(self.day), *after])
        if start > self.day:
            raise SubledgerError(f"--from is {start}; expected a date no later than {self.day}")
        so_far = ", less what was spread earlier in the year," * self.to_date
        self.file.made.notes.append(f"The costs{so_far} are spread by the figures of {start} to {self.day}.")
        return start

    def _currency(self) -> str:
        file = self.file
        stated = {self.kind.currency, file.units.currency, *file.coded("currency")[1]}
        currencies = {code.upper() for code in stated if code} or {
            g.currency for g in self.known.groups.values()
        }
        if len(currencies) > 1:
            cause = f"may be in {' or '.join(sorted(currencies))}; expected costs in one, named by --currency"
            raise refusal(file.file, cause)
        return currencies.pop()
