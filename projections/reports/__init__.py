"""Reports: each is a query over a projection's journal and tiers, so that no two can disagree."""
