"""What is left in a group when it is transferred, so that a quota share can take its part of the price."""

from __future__ import annotations

import numpy as np

from projections.arrays import places, sums
from projections.core.batching import greatest
from projections.dates import Floats
from projections.facts import GroupFacts, Type


def ceded_price(price: float, obligations: float, ceded: float, unpaid: float, ceded_unpaid: float) -> float:
    """(price + unpaid premiums) x ceded obligations / obligations - unpaid premiums ceded

    The price is net of the premiums that the buyer will collect. Before those, it pays for the cover and the
    claims that the buyer takes over, and the treaty's part goes by what it had of them (IFRS 17.74 to 77).
    """
    return (price + unpaid) * ceded / obligations - ceded_unpaid


def outstanding_claims(facts: GroupFacts) -> Floats:
    """At each `claim_incurred`: its last estimate, less what has since been paid or drawn from it."""
    events, size = facts.events, len(facts.events)
    rows, claim = np.arange(size), places(events.number, events.claim)
    listed = sums(places(events.number, facts.lines.event), facts.lines.amount, size)
    amount = np.nan_to_num(events.amount) + listed
    estimates, paid = (claim >= 0) & (events.type != Type.claim_paid), events.type == Type.claim_paid
    last = greatest(claim[estimates], rows[estimates], size, -1)

    source = np.where(paid, claim, places(events.number, events.from_claim))
    since = (source >= 0) & (events.day >= events.day[last[source]])
    closed = sums(source[since], (paid & events.final)[since], size) > 0
    # A negative claim, such as salvage, draws nothing.
    taken = np.where(paid, amount, amount.clip(0))
    left = amount[last] - sums(source[since], taken[since], size)
    return np.where((last >= 0) & ~closed, np.maximum(left, 0.0), 0.0)
