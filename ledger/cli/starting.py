"""`init`, `adopt` and `examples`."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from ledger.cli.messages import announce
from ledger.cli.options import LOG, LogFlags
from ledger.cli.policies import read_settings
from ledger.wording import counted, printable
from projections.errors import SubledgerError

_SHOWN = ("entity", "calendar", "year_end", "reporting_currency", "opening_date")


def init(
    *,
    entity: str | None = None,
    currency: str | None = None,
    calendar: Literal["monthly", "quarterly", "yearly"] | None = None,
    year_end: int | None = None,
    opening_date: str | None = None,
    settings: Annotated[
        tuple[str, ...], Parameter(name="--set", metavar="KEY=VALUE", show_default=False)
    ] = (),
    book: LogFlags = LOG,
) -> None:
    """Start a book with its calendar, currency, opening date and settings.

    Parameters
    ----------
    entity
        The name of the reporting entity.
    currency
        The currency that the book reports in, and that of new groups unless a file says otherwise.
    calendar
        How often periods end. By default, quarterly.
    year_end
        The month in which the financial year ends, from 1 to 12. By default, 12.
    opening_date
        The old system's last day, YYYY-MM-DD. All up to it posts as one opening balance.
    settings
        Any other setting, or a TOML file of settings. Repeatable; `subledger policy` lists them.
    """
    opened = book.open()
    announce(
        opened.init(
            entity=entity,
            currency=currency,
            calendar=calendar,
            year_end=year_end,
            opening_date=opening_date,
            settings=_settings(settings),
        )
    )
    policy = opened.backend.inputs().market.policies.of()
    for name in dict.fromkeys((*_SHOWN, *policy.chosen)):
        print(printable(f"  {name} = {policy[name] or '(unset)'}"))


def adopt(
    *settings: str, portfolio: str | None = None, note: str | None = None, book: LogFlags = LOG
) -> None:
    """Adopt settings. They apply to the whole history; what they change in closed periods is posted later.

    Parameters
    ----------
    settings
        KEY=VALUE, such as finance.presentation=profit_or_loss, or a TOML file of settings.
    portfolio
        Adopt them for this portfolio alone.
    note
        Why, for the log.
    """
    opened = book.open()
    opened.backend.store.seals()  # A mistyped --book must not start another book.
    announce(opened.adopt(_settings(settings), portfolio=portfolio, note=note))


def examples(folder: Path = Path("go-live"), /) -> None:
    """Copy out an invented insurer's spreadsheets, with which to try going live.

    Parameters
    ----------
    folder
        Where to put them. No file is written over.
    """
    shipped = {file.name: file.read_bytes() for file in files("ledger.demo").joinpath("go_live").iterdir()}
    for name, content in shipped.items():
        if (folder / name).exists() and (folder / name).read_bytes() != content:
            raise SubledgerError(f"{folder / name} exists, and may have been changed. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in shipped.items():
        (folder / name).write_bytes(content)
    print(printable(f"Wrote {counted(len(shipped), 'file')}. {folder / 'README.md'} says what they hold."))


def _settings(words: Sequence[str]) -> dict[str, str]:
    return {name: value for word in words for name, value in read_settings(word).items()}
