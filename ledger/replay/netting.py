"""Adding and subtracting journals in SQL. A journal here is a SELECT with the columns of `COLUMNS`."""

COLUMNS = (
    'date, "group", debit, credit, amount, currency, movement, tier, prior_period, step, portfolio, event'
)


def where(journal: str, condition: str) -> str:
    return f"SELECT {COLUMNS} FROM ({journal}) WHERE {condition}"


def changed(journal: str, columns: str) -> str:
    """Give some columns other values, written as `expression AS column`."""
    return f"SELECT * REPLACE ({columns}) FROM ({journal})"


def minus(journal: str) -> str:
    return changed(journal, "credit AS debit, debit AS credit")


def together(*journals: str) -> str:
    return " UNION ALL ".join(f"SELECT {COLUMNS} FROM ({journal})" for journal in journals)


def _total(amounts: str) -> str:
    """A sum keeps the type of `amount`.

    DuckDB would give it all 38 digits. In a union with another journal, that leaves no room for the
    decimals of a finer currency, which would be rounded off without a word.
    """
    return f"cast_to_type(sum({amounts}), any_value(amount))"


def over_tiers(journal: str) -> str:
    """Sum entries over their tiers. Those that run in opposite directions stay apart."""
    return f"""SELECT date, "group", debit, credit, {_total("amount")} AS amount, currency, movement,
        '' AS tier, prior_period, step, portfolio, event FROM ({journal}) GROUP BY ALL"""


def netted(journal: str) -> str:
    """One entry for all that differ only in amount and direction, and none where they cancel."""
    return f"""
        SELECT date, "group", if(total > 0, one, other) AS debit, if(total > 0, other, one) AS credit,
               abs(total) AS amount, currency, movement, tier, prior_period, step, portfolio, event
        FROM (
            SELECT date, "group", least(debit, credit) AS one, greatest(debit, credit) AS other,
                   {_total("if(debit < credit, amount, -amount)")} AS total,
                   currency, movement, tier, prior_period, step, portfolio, event
            FROM ({journal}) WHERE debit <> credit GROUP BY ALL
        ) WHERE total <> 0"""
