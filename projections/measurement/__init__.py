"""What every model shares: one run of a group, its contracts, tiers and the valuation of flows."""
