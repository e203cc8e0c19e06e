"""To and from the general ledger: the chart, the export and the reconciliation."""
