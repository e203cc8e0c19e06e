"""The balances that `import cash-flows --as brought-forward` carries in beside a projection."""

import re
from datetime import date
from decimal import Decimal

from ledger.importers.drafts import Drafts, Event
from ledger.importers.kinds import CashFlows
from ledger.importers.known import Known
from ledger.importers.periods import option_date
from projections.errors import SubledgerError

_AMOUNTS = ("margin", "loss_component", "loss_recovery", "acquisition_costs", "accumulated_oci")
FLAGS = (*_AMOUNTS, "inception", "approach")


def balances(kind: CashFlows, group: str, day: date, known: Known, made: Drafts) -> Event:
    """An event without its flows. The amounts are in whole units, whatever the file's scale."""
    if kind.margin is None and kind.loss_component is None:
        raise SubledgerError(
            "Give the old system's --margin, which may be 0, or --loss-component for an onerous group"
        )
    portfolio = own.portfolio if (own := known.groups.get(group)) else kind.portfolio
    if (opening := known.policies.chosen(portfolio).get("opening_date")) and opening != str(day):
        made.warnings.append(f"{group} is brought forward on {day}, and the book opens on {opening}.")
    inception = option_date("--inception", kind.inception)
    if not inception:
        made.notes.append(
            f"{group} locks the curve of {day}. Give --inception for that of its first contracts."
        )
    return {
        "type": "group_brought_forward",
        "id": f"brought-forward:{group}",
        "date": str(day),
        "group": group,
        "inception": inception and str(inception),
        "approach": kind.approach,
        **{name: _amount(name, getattr(kind, name)) for name in _AMOUNTS},
    }


def _amount(name: str, given: object) -> Decimal | None:
    if given is None:
        return None
    if not re.fullmatch(r"-?\d+(?:\.\d+)?", str(given)):
        raise SubledgerError(f"--{name.replace('_', '-')} is '{given}'; expected a number such as 1234.50")
    return Decimal(str(given))
