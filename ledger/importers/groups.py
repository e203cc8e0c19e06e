"""Opening the groups that imported business needs."""

from datetime import date

from ledger.importers.drafts import Drafts
from ledger.importers.kinds import Business
from ledger.importers.known import Known
from ledger.intake.problems import listed, refusal
from projections.errors import SubledgerError

_LAST_RESORT = "USD"


class GroupOpener:
    """A group that the book already has is used as it is."""

    def __init__(self, kind: Business, model: str, known: Known, made: Drafts) -> None:
        self._kind, self._model, self._known, self._made = kind, model, known, made
        self._opened: dict[str, str] = {}
        self._first_needed: dict[str, date] = {}

    def open(
        self, file: str, line: int, name: str, day: date, portfolio: str | None, currency: str | None
    ) -> str:
        """Open a group unless it is open, and give its currency."""
        given = {code.upper() for code in (currency, self._kind.currency) if code}
        if group := self._known.groups.get(name):
            self._opened[name] = group.currency
            given.add(group.currency)
        elif name in self._opened:
            given.add(self._opened[name])
        if len(given) > 1:
            raise refusal(file, f"the group {name} cannot be in both {' and '.join(sorted(given))}", line)
        currency = given.pop() if given else self._default_currency()
        if name not in self._opened:
            self._opened[name] = currency
            event = {
                "type": "group_opened",
                "id": f"group:{name}",
                "date": str(day),
                "group": name,
                "model": self._model,
                "currency": currency,
                "portfolio": self._kind.portfolio or portfolio,
                "curve": self._kind.curve,
            }
            self._made.add(file, line, event)
        curve = group.curve if group else self._kind.curve or currency
        self._first_needed[curve] = min(day, self._first_needed.get(curve, day))
        return currency

    def warn_of_missing_curves(self) -> None:
        for curve, needed in self._first_needed.items():
            first = self._known.first_date("rate_observed", curve)
            if first is None:
                self._made.warnings.append(
                    f"The book has no curve {curve} yet. To discount, import one that starts by {needed}."
                )
            elif first > needed:
                self._made.warnings.append(
                    f"The curve {curve} starts on {first}, and this business on {needed}. Import earlier "
                    f"rates, or import the curve again with --extend-back {needed}."
                )

    def _default_currency(self) -> str:
        in_book = {group.currency for group in self._known.groups.values()}
        if len(in_book) > 1:
            raise SubledgerError(
                f"The book has groups in {listed(sorted(in_book))}; say which with --currency"
            )
        currency = next(iter(in_book), self._known.reporting_currency or _LAST_RESORT)
        note = f"New groups are in {currency}. Give --currency for another."
        if note not in self._made.notes:
            self._made.notes.append(note)
        return currency
