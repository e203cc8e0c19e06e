"""Reinsurance held. A treaty is measured as its reinsurer sees it, and its entries are then mirrored."""
