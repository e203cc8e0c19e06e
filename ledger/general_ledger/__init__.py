"""To and from the general ledger: the chart, the export and the reconciliation.

`postings` puts the subledger's entries on the `chart`, for both `export` and `reconciling`. A reconciliation
works in one DuckDB connection, whose tables pass from module to module:

    postings_out       postings       each side of each of our entries
    ledger             ledger_side    the rows of the ledger's file, which `reading` has read
    ours, theirs       line_detail    those two, over the days that are compared
    pairs              matching       the lines that differ, by kind of break
    balances, breaks   line_detail or trial_balance; `workpaper` turns them into the result
"""
