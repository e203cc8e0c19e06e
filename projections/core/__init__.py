"""What every accounting basis shares: the period step, its state, flows, valuation and the journal.

Nothing here names an account. A basis supplies those, with its rules, through `basis.Basis`.

The files here are what a step works with: start with `period.py`. The packages are `cover`, `claims` and
`treaties`, which follow the business; `journal`, which makes the entries; and `running`, which drives it all.
"""
