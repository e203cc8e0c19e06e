"""Choosing which of a file's dated observations to import."""

from collections.abc import Iterable
from datetime import date

from ledger.importers.drafts import Drafts
from ledger.importers.kinds import PERIOD_MONTHS, Observations
from ledger.importers.periods import option_date


def chosen(days: Iterable[date], kind: Observations, name: str, made: Drafts) -> list[tuple[date, date]]:
    """Give each event's date in order, with the date of the observation that it takes."""
    start = option_date("--from", kind.start) or date.min
    through = option_date("--through", kind.through) or date.max
    kept = sorted(day for day in days if start <= day <= through)
    if months := PERIOD_MONTHS.get(kind.every):
        kept = list({(day.year, (day.month - 1) // months): day for day in kept}.values())
    pairs = [(day, day) for day in kept]
    back = option_date("--extend-back", kind.extend_back)
    if back and kept and back < kept[0]:
        made.warnings.append(f"{name} of {kept[0]} stands in from {back}, for want of earlier rates.")
        pairs.insert(0, (back, kept[0]))
    return pairs


def stand_in_note(day: date, observed: date) -> str | None:
    return None if day == observed else f"The observation of {observed}, extended back"
