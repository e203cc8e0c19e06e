"""The commands that answer a finance director's or an auditor's questions."""

from typing import Annotated

from cyclopts import Parameter

from ledger.cli.options import REPORTING, Reporting
from ledger.cli.reports import STATEMENT, StatementFlags
from projections.reports.choices import By, ClaimStatus, Split, Units


def bridge(
    *,
    against: Annotated[str, Parameter(metavar="SPAN")] = "previous",
    by: By = "period",
    flags: Reporting = REPORTING,
) -> None:
    """Show why profit moved between two spans, by driver and portfolio, with no remainder.

    Parameters
    ----------
    against
        The earlier span: `previous`, `last-year`, or the period end on which it ends.
    by
        Without `--from`, the later span is the latest period, the year to date, or the whole history.
    """
    flags.write(flags.open().bridge(against=against, by=by, **flags.options()))


def ratios(*, by: By = "year", split: Split | None = None, flags: Reporting = REPORTING) -> None:
    """Show loss, expense and combined ratios, gross and net, and the new business margin.

    Parameters
    ----------
    by
        A column for each period, each financial year, or the whole span.
    split
        Instead, a column for each portfolio: from `--from`, or else for the last column of `--by`.
    """
    flags.write(flags.open().ratios(by=by, split=split, **flags.options()))


def forecast(
    *,
    through: Annotated[str, Parameter(metavar="DATE")],
    loss_ratio: Annotated[tuple[str, ...], Parameter(metavar="RATIO", show_default=False)] = (),
    entries: bool = False,
    units: Units | None = None,
    shape: StatementFlags = STATEMENT,
    flags: Reporting = REPORTING,
) -> None:
    """Show the statements after the as-of date, if all goes as expected. Nothing is stored.

    Parameters
    ----------
    through
        The last day of the forecast, YYYY-MM-DD.
    loss_ratio
        Under premium allocation, claims as a share of the premium still to earn: `0.65`, `65%`, or
        `Motor=0.7` for one portfolio. Repeatable.
    entries
        List the forecast's entries instead.
    units
        Round the figures so that they still add up.
    """
    flags.write(
        flags.open().forecast(
            through,
            loss_ratio=loss_ratio,
            layout=shape.layout,
            by=shape.by,
            view=shape.view,
            units=units,
            entries=entries,
            **flags.options(),
        )
    )


def claims(
    *, status: ClaimStatus | None = None, limit: int | None = None, flags: Reporting = REPORTING
) -> None:
    """List each claim's paid, outstanding, present value and recoveries, the largest outstanding first.

    `--from` keeps the claims that occurred from that day on. `subledger explain CLAIM` shows one claim.

    Parameters
    ----------
    status
        Only the claims that have something outstanding, or only the others.
    limit
        List at most this many. The totals are still those of all.
    """
    flags.write(flags.open().claims(status=status, limit=limit, **flags.options()))


def sample(
    *,
    size: int = 25,
    seed: int = 1,
    account: str | None = None,
    movement: str | None = None,
    flags: Reporting = REPORTING,
) -> None:
    """Draw a repeatable monetary-unit sample of entries, with their source rows.

    Parameters
    ----------
    size
        The units to draw in each currency. A large entry can hold several.
    seed
        A whole number of your own choosing. The same one gives the same sample.
    account
        Only entries to this account or one beneath it, such as `lic`.
    movement
        Only this movement, such as `claim_paid`.
    """
    flags.write(flags.open().sample(size, seed, account=account, movement=movement, **flags.options()))
