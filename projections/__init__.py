"""Facts and a policy in; tiers, entries and reports out. Nothing here reads a clock or a store."""
