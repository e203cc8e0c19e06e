"""From what the steps posted to entries: totalled, checked against the balances, translated and rounded."""
