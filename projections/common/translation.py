"""Which movements may be translated at a period's average exchange rate (IAS 21.22)."""

from projections.accounts import under
from projections.core.rules import Key

_AT_THEIR_OWN_RATE = ("cash", "equity", "investments.goodwill")
"""Nothing retranslates these later, so an average would change their balances."""
_OF_ONE_DAY = ("opening_balance", "transition", "acquired_business")


def takes_average_rate(key: Key) -> bool:
    """Income and expenses do, with the movements between liabilities that go with them.

    Cash, an opening balance and an acquisition keep the rate of their own day.
    """
    return key.movement not in _OF_ONE_DAY and not any(
        under(account, *_AT_THEIR_OWN_RATE) for account in (key.debit, key.credit)
    )
