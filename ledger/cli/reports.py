"""The commands that report on a book."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from cyclopts import Group, Parameter, Token

from ledger.cli.options import REPORT, REPORTING, Reporting
from ledger.cli.units import UnitsFlag, write_in_units
from projections.errors import SubledgerError
from projections.reports.choices import By, Layout, Split, View, checked

_ALTERNATIVES = {"alternative-a": "locked-rate", "alternative-b": "current-rate"}


def _layout(_: type, tokens: Sequence[Token]) -> str:
    """Settings are written with underscores and flags with hyphens, so a layout may have either."""
    name = tokens[0].value.lower().replace("_", "-")
    checked("--layout", name := _ALTERNATIVES.get(name, name), Layout)
    return name


@Parameter(name="*", group=Group("Statement", sort_key=5))
@dataclass(frozen=True, kw_only=True)
class StatementFlags:
    layout: Annotated[
        Layout,
        Parameter(
            converter=_layout,
            help="How to lay out comprehensive income. `alternative-a` is `locked-rate`, "
            "and `alternative-b` is `current-rate`.",
        ),
    ] = "ifrs17"
    by: Annotated[By, Parameter(help="A column for each period, each financial year, or the whole span.")] = (
        "period"
    )
    view: Annotated[View, Parameter(help="All groups, those issued, or reinsurance held.")] = "net"


STATEMENT = StatementFlags()


def journal(
    *,
    detail: bool = False,
    account: str | None = None,
    movement: str | None = None,
    limit: int | None = None,
    offset: int = 0,
    flags: Reporting = REPORTING,
) -> None:
    """List the entries, summed by period, group, movement, tier and accounts.

    Parameters
    ----------
    detail
        Give cash and claim events an entry each, on their own date.
    account
        Only entries to this account or one beneath it, such as `lrc` or `pl.revenue.margin`.
    movement
        Only this movement, such as `interest`.
    limit
        Show at most this many entries.
    offset
        Skip this many entries first.
    """
    flags.write(
        flags.open().journal(
            detail=detail, account=account, movement=movement, limit=limit, offset=offset, **flags.options()
        )
    )


def balances(*, flags: Reporting = REPORTING) -> None:
    """Show the trial balance, debits positive, with earlier financial years' results in equity.

    `--from` adds each account's opening balance, debits and credits.
    """
    flags.write(flags.open().balances(**flags.options()))


def tiers(*, flags: Reporting = REPORTING) -> None:
    """Show each tier: why and when it was locked, its rate, its values and its accumulated OCI.

    `--from` adds the OCI that each held at the start, and the tiers that have since run off.
    """
    flags.write(flags.open().tiers(**flags.options()))


def statement(
    *,
    against: Annotated[str | None, Parameter(metavar="SPAN")] = None,
    split: Split | None = None,
    units: UnitsFlag = None,
    shape: StatementFlags = STATEMENT,
    flags: Reporting = REPORTING,
) -> None:
    """Show profit or loss, OCI, the balance sheet and the changes in equity, with periods as columns.

    `--against` and `--split` show one span: from `--from`, or else the last column of `--by`.

    Parameters
    ----------
    against
        Set it beside an earlier span: `previous`, `last-year`, or the period end on which that ends.
    split
        Give it for each portfolio.
    """
    opened, options = flags.open(), flags.options()
    write_in_units(
        flags.output,
        units,
        lambda units: opened.statement(
            layout=shape.layout,
            by=shape.by,
            view=shape.view,
            against=against,
            split=split,
            units=units,
            **options,
        ),
    )


def compare(*policies: str, shape: StatementFlags = STATEMENT, flags: Reporting = REPORTING) -> None:
    """Show the same events under several policies, with the differences and the volatility of results.

    One policy is compared with the book's own. `--set` applies to all the policies; with no policy named, it
    is the one compared, and each value that it gives one key is a policy.

    Parameters
    ----------
    policies
        Each is `KEY=VALUE[,KEY=VALUE...]`, a TOML file of settings, or `book` for the book's own policy.
    """
    from ledger.cli.policies import alternatives, read_policies

    options = flags.options()
    if not policies and flags.report.settings:
        policies, options["settings"] = alternatives(flags.report.settings), None
    named = read_policies(policies)
    flags.write(flags.open().compare(named, layout=shape.layout, by=shape.by, view=shape.view, **options))


def policy(*, rules: bool = False, flags: Reporting = REPORTING) -> None:
    """List the settings in force, with their choices and whether IFRS 17 allows them.

    Parameters
    ----------
    rules
        List every accounting rule instead, with its formula and its paragraph or staff paper.
    """
    if rules and flags.report != REPORT:
        raise SubledgerError("--rules lists the rules of every book and date, so it takes no report option.")
    flags.write(flags.book.open().rules() if rules else flags.open().policy(**flags.options()))


def loss_test(*, flags: Reporting = REPORTING) -> None:
    """Show the workings of the loss recognition test at every period. Nothing is posted."""
    flags.write(flags.open().loss_test(**flags.options()))
