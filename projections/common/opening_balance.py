"""The setting `opening_date`: all that happens up to it posts as one opening balance."""

from projections.accounts import side_of_account, under
from projections.common.cash import CASH, CEDED_CASH
from projections.core.rules import Key, rule
from projections.dates import Floats

TRANSITION = "equity.transition"


@rule("opening_balance", debit=CASH, credit=TRANSITION, ifrs17="C3, C4", asc="250-10-45-5")
def opening_balance(total: Floats) -> Floats:
    """the total of each movement on the account up to the opening date"""
    return total


def opening_sides(key: Key) -> list[tuple[Key, int, bool]]:
    """Up to the opening date, each account of the balance sheet stands against equity (IFRS 17.C4(c))."""
    steps = {CEDED_CASH: side_of_account(key.movement, key.step)}
    return [
        (
            opening_balance.key._replace(debit=account, step=steps.get(account, "")),
            sign,
            not under(account, CASH),
        )
        for account, sign in ((key.debit, 1), (key.credit, -1))
        if not under(account, "pl", "equity")
    ]
