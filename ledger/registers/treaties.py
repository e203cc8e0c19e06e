"""A reinsurance programme from a sheet, a row a treaty."""

import re
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from ledger.importers.drafts import Drafts
from ledger.importers.groups import GroupOpener
from ledger.importers.known import Known
from ledger.intake.files import FilePath
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import listed, refusal
from ledger.intake.tables import InputTable
from ledger.registers import headings
from ledger.registers.kinds import Treaties
from ledger.registers.snapshot import Snapshot
from ledger.wording import nearest
from projections.dates import NO_DAY, date_of, day_of

Fields = dict[str, Any]

_MODEL = "premium_allocation"

_TEXTS = ("kind", "portfolio", "covers", "currency", "attaches", "net_of", "reinstatements")
_AMOUNTS = ("retention", "limit", "aggregate_limit", "premium", "premium_paid")
_RATES = ("share", "ceding_commission", "reinstatement_rate")
_ONLY_FOR = {
    "quota share": ("ceding_commission",),
    "layer": (*_AMOUNTS, "reinstatements", "reinstatement_rate", "net_of"),
}
_QUOTA_SHARE = re.compile(r"quota|^qs|qs$|quote|^proportional$|^prorata$|cuotaparte")
_LAYER = re.compile(r"excess|xl|xol|^xs$|^nonproportional$|^layer|schadenexzedent|excedentdesinistre")
_NOT_DERIVED = re.compile(r"cat|event|stoploss|aggregate|surplus|^fac|clash")
_NOT_PER_CLAIM = re.compile(r"(?i)\b(?:cat|catxl|catastrophe|event|stop[ -]?loss|aggregate|agg|clash)\b")
_UNLIMITED = ("unlimited", "nolimit", "none", "na", "unlimitedfree")
_REINSTATED = re.compile(r"(?:(\d{1,2})\s*(?:@|x|at|\s)\s*)?(free|\d+(?:\.\d+)?\s*%|[01]?\.\d+)")


def treaties(path: FilePath, kind: Treaties, read: ReadOptions, known: Known) -> Drafts:
    required = ("treaty", "coverage_end", "coverage_start")
    file = Snapshot(path, read, headings.TREATIES, required, scale=kind.scale, reshape=_with_kinds)
    if not (file.has("portfolio") or file.has("covers") or kind.portfolio):
        file.table.require("portfolio", hint="give --portfolio, or rename it with --mapping")
    if file.has("portfolio") and kind.portfolio:
        raise refusal(file.file, "has a column of portfolios, so --portfolio does not apply")
    names = file.texts("treaty", required=True)
    file.refuse_duplicates(names, "treaty", "treaty or layer")
    columns: dict[str, list[Any]] = {role: file.texts(role).to_pylist() for role in ("treaty", *_TEXTS)}
    columns |= {role: file.days(role, required=True).tolist() for role in required[1:]}
    columns |= {role: _amounts(file, role) for role in _AMOUNTS} | {r: _rates(file, r) for r in _RATES}
    file.check()

    programme = _Programme(file, kind, known)
    for place, cells in enumerate(zip(*columns.values(), strict=True)):
        programme.add(dict(zip(columns, cells, strict=True)) | {"line": int(file.lines[place])})
    return file.finish()


def _with_kinds(table: InputTable) -> InputTable:
    """A column `Basis` says how a treaty attaches, unless it holds the likes of QS and XL."""
    basis = table.find("basis")
    if not basis or table.find(*headings.TREATIES["kind"]):
        return table
    said = [squash(text) for text in table.cells(basis).drop_null().to_pylist()]
    are_kinds = any(_LAYER.search(text) or _QUOTA_SHARE.search(text) for text in said)
    return table.renamed({basis: "kind"}) if are_kinds else table


def _amounts(file: Snapshot, role: str) -> list[Decimal | None]:
    """A limit may be the word `unlimited`."""
    before, amounts = len(file.problems), file.amounts(role)
    if role.endswith("limit"):
        found = file.problems[before:]
        file.problems[before:] = [each for each in found if squash(str(each.value)) not in _UNLIMITED]
    return [None if np.isnan(amount) else Decimal(f"{amount:.15g}") for amount in amounts]


def _rates(file: Snapshot, role: str) -> list[Decimal | None]:
    if not file.has(role):
        return [None] * len(file)
    table, name = file.table, file.column(role)
    parsed = table.try_numbers(name)
    file.problems += table.problems(name, parsed)
    rates = [text and Decimal(text) for text in parsed.values.to_pylist()]
    bare = ["%" not in (cell or "") for cell in table.text(name).to_pylist()]
    cells = list(zip(rates, bare, strict=True))
    if "%" in table.heading(name) and any(rate and rate > 2 and is_bare for rate, is_bare in cells):
        file.made.notes.append(f"{table.heading(name)} was read as percentages.")
        return [rate / 100 if rate and is_bare else rate for rate, is_bare in cells]
    return rates


def _several(text: str | None, known: Any) -> list[str]:
    """Split a list of names, unless the whole is a name. Each takes the spelling that is known."""
    spelt = {squash(name): name for name in known}
    parts = [text or ""] if squash(text or "") in spelt else re.split(r"[;,+&/]| and ", text or "")
    return [spelt.get(squash(part), part.strip()) for part in parts if part.strip()]


class _Programme:
    def __init__(self, file: Snapshot, kind: Treaties, known: Known) -> None:
        self._file, self._kind, self._known = file, kind, known
        self._groups = GroupOpener(
            Treaties(currency=kind.currency, curve=kind.curve), _MODEL, known, file.made
        )
        self._issued = {name: group for name, group in known.groups.items() if not group.held}
        self._treaties = [*file.texts("treaty").to_pylist(), *known.groups]

    def _refuse(self, row: Fields, role: str, cause: str) -> None:
        if not self._file.has(role):
            raise refusal(self._file.file, f"{role}: {cause}", row["line"])
        self._file.refuse(self._file.lines == row["line"], role, cause)
        self._file.check()

    def add(self, row: Fields) -> None:
        name, made, is_layer = row["treaty"], self._file.made, self._is_layer(row)
        start, end = date_of(row["coverage_start"]), date_of(row["coverage_end"])
        if end < start:
            self._refuse(row, "coverage_end", f"expected a date no earlier than {start}")
        terms = self._layer(row) if is_layer else self._quota_share(row, end)
        covered = self._covered(
            row, start, end, by_contract=not is_layer and not _by_losses(terms["attaches"])
        )
        first = self._issued.get(next(iter(covered)))
        opened = {
            "type": "group_opened",
            "id": f"treaty:{name}",
            "date": str(start),
            "group": name,
            "model": first.model if first and not is_layer else _MODEL,
            "currency": next(iter(covered.values())),
            "portfolio": f"{row['portfolio'] or self._kind.portfolio or name} "
            + ("excess of loss" if is_layer else "quota share"),
            "curve": self._kind.curve or (first.curve if first and first.curve != first.currency else None),
            "covers": dict.fromkeys(covered, Decimal(1) if row["share"] is None else row["share"]),
        }
        made.add(self._file.file, row["line"], opened | terms)
        made.notes.append(f"{name} covers {listed(list(covered))}.")
        if not is_layer:
            return
        own = {"date": str(start), "group": name, "contract": name}
        contract = {"type": "contract_issued", "id": f"treaty:{name}:contract", "coverage_end": str(end)}
        made.add(self._file.file, row["line"], contract | own | {"premium": row["premium"]})
        if row["premium_paid"]:
            paid = {"type": "premium_paid", "id": f"treaty:{name}:premium", "amount": row["premium_paid"]}
            made.add(self._file.file, row["line"], paid | own)
        else:
            made.notes.append(f"The premium of {name} is payable until a premium_paid records it.")

    def _is_layer(self, row: Fields) -> bool:
        said = squash(row["kind"] or "")
        if said and (_NOT_DERIVED.search(said) or not (_LAYER.search(said) or _QUOTA_SHARE.search(said))):
            cause = (
                "expected quota share, or excess of loss for each claim; record any other by its own events"
            )
            self._refuse(row, "kind", cause)
        is_layer = bool(_LAYER.search(said)) if said else row["retention"] is not None
        other = "quota share" if is_layer else "layer"
        for role in _ONLY_FOR[other]:
            if row[role] and row[role] not in ("-", "n/a", "N/A"):
                self._refuse(row, role, f"applies only to a {other}; expected a blank")
        return is_layer

    def _quota_share(self, row: Fields, end: date) -> Fields:
        if row["share"] is None:
            self._refuse(row, "share", "is blank; expected the share ceded")
        if not (attaches := row["attaches"] or self._kind.attaches):
            attaches, note = "cover_start", "takes the contracts whose cover starts within it; see --attaches"
            self._file.made.notes.append(f"{row['treaty']} {note}.")
        commission = row["ceding_commission"]
        return {"quota_share": True, "commission": commission, "attaches": attaches, "until": str(end)}

    def _layer(self, row: Fields) -> Fields:
        for role in ("retention", "premium"):
            if row[role] is None:
                self._refuse(row, role, "is blank, which is not zero; a layer needs an amount")
        if row["attaches"] and not _by_losses(row["attaches"]):
            self._refuse(row, "attaches", "a layer takes the losses that occur within it; expected losses")
        if named := _NOT_PER_CLAIM.search(row["treaty"]):
            self._file.warn(
                f"{row['treaty']} was taken as a layer on each claim, though its name says {named[0]}. "
                "A cover that adds claims up is recorded by its own events."
            )
        if row["share"] is None:
            self._file.made.notes.append(f"{row['treaty']} has no share, and was taken as placed in full.")
        return {role: row[role] for role in ("retention", "limit", "aggregate_limit")} | {
            "reinstatements": self._reinstatements(row),
            "net_of": _several(row["net_of"], self._treaties) or None,
        }

    def _reinstatements(self, row: Fields) -> list[Any] | None:
        """Read `2 @ 100%`, `1 free, 1 @ 50%` or `100%, 50%`; or a number, with its rate in another column."""
        text, rate = (row["reinstatements"] or "").strip().lower(), row["reinstatement_rate"]
        if squash(text) in ("none", "nil", "0"):
            return []
        if not text or squash(text) in _UNLIMITED:
            if rate:
                self._refuse(row, "reinstatement_rate", "needs the number of reinstatements")
            return None
        if text.isdigit() and len(text) < 3 and rate is not None:
            return [f"{rate * 100}%" if rate < 10 else rate] * int(text)
        if text == "1":
            self._file.warn(f"the reinstatement of {row['treaty']} has no rate, and was taken at 100%.")
            return ["100%"]
        parts = [_REINSTATED.fullmatch(part.strip()) for part in re.split(r"[;,+]", text.strip("[]"))]
        if not all(parts) or rate is not None:
            self._refuse(row, "reinstatements", "expected their number and rate, such as 2 @ 100%, or none")
        return [part[2].replace("free", "0") for part in parts if part for _ in range(int(part[1] or 1))]

    def _covered(self, row: Fields, start: date, end: date, *, by_contract: bool) -> dict[str, str]:
        """The groups that a treaty covers, with their currencies. A cohort of its own years is opened."""
        names, new = _several(row["covers"], self._issued), dict[str, tuple[str, int]]()
        for name in set(names) - self._issued.keys():
            self._refuse(row, "covers", f"'{name}' is not a group in the book{nearest(name, self._issued)}")
        portfolios = {group.portfolio for group in self._issued.values()} - {""}
        for portfolio in [] if names else _several(row["portfolio"] or self._kind.portfolio, portfolios):
            own = [name for name, group in self._issued.items() if group.portfolio == portfolio]
            cohorts = {f"{portfolio} {year}": (portfolio, year) for year in range(start.year, end.year + 1)}
            if not own and portfolios:
                self._file.warn(f"the book has no portfolio {portfolio} yet{nearest(portfolio, portfolios)}.")
            if all(re.fullmatch(rf"{re.escape(portfolio)} \d{{4}}", name) for name in own):
                new |= cohorts
                # An earlier cohort's claims may name no contract, and would then take the share named.
                starting = self._with_cover_starting(start, end) if by_contract else own
                own = [*(name for name in own if name in starting), *cohorts]
            names += own
        if not names:
            self._refuse(row, "portfolio", "is blank; expected the portfolio that the treaty covers")
        currency, found = row["currency"] or self._file.units.currency, dict[str, str]()
        for name in sorted(set(names), key=lambda name: (name not in self._issued, name)):
            new_portfolio, year = new.get(name, (None, start.year))
            opened = date(year - 1, 1, 1)  # Its contracts may be bound before its year begins.
            found[name] = currency = self._groups.open(
                self._file.file, row["line"], name, opened, new_portfolio, currency
            )
        return found

    def _with_cover_starting(self, start: date, end: date) -> list[str | None]:
        state = self._known.state
        rows = state.of_type("contract_issued")
        contracts = state.rows.select(rows)
        starts = np.where(contracts["start"] == NO_DAY, contracts["day"], contracts["start"])
        keys = np.unique(state.owner[rows[(starts >= day_of(start)) & (starts <= day_of(end))]])
        return list(state.rows.select(keys).texts("name"))


def _by_losses(attaches: str) -> bool:
    return squash(attaches).startswith(("loss", "lod"))
