"""Year-end closing. The journal has no closing entries, so a ledger's own are undone before comparing."""

from __future__ import annotations

from ledger.general_ledger.pairing import OpenLines
from ledger.general_ledger.summaries import FOREIGN, merge_parts


def undo_closing_entries(lines: OpenLines) -> int:
    """Move each line that empties a profit or OCI account to the equity account that it closes to.

    There it cancels the closing entry's other side, and only what does not cancel stays open. Return the
    number of lines moved.
    """
    at_year_end = f"""
        SELECT id, account, currency, amount, date, if(date = year_end, date, date - 1) AS year_end, closes_to
        FROM open_theirs JOIN days USING (date) JOIN closing ON code = account
        WHERE {FOREIGN} AND date IN (year_end, year_start)"""
    if not lines.any(at_year_end):
        return 0
    yearly = """SELECT account, currency, year_end, sum(amount) AS total, count(*) AS lines
                FROM {} JOIN days USING (date) GROUP BY ALL"""
    lines.sql.execute(f"""
        CREATE TEMP TABLE closing_lines AS
        SELECT c.* FROM ({at_year_end}) c
        JOIN ({yearly.format("ours")}) o USING (account, currency, year_end)
        JOIN (SELECT *, sum(total) OVER (PARTITION BY account, currency ORDER BY year_end) AS balance
              FROM ({yearly.format("theirs")})) t USING (account, currency, year_end)
        WHERE o.total <> 0 AND t.lines > (date = year_end)::INTEGER
          AND (amount = -o.total OR t.balance + if(date = year_end, 0, amount) = 0)
        QUALIFY row_number() OVER (PARTITION BY account, currency, year_end
                                   ORDER BY abs(amount + o.total)) = 1
    """)
    for table in ("theirs", "open_theirs"):
        lines.sql.execute(f"""
            DELETE FROM {table} WHERE id IN (SELECT id FROM closing_lines WHERE closes_to IS NULL);
            UPDATE {table} SET account = closes_to FROM closing_lines c WHERE c.id = {table}.id
        """)
    lines.sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE parts AS
        SELECT id, first(id) OVER (PARTITION BY account, currency, date
                                   ORDER BY id IN (SELECT id FROM closing_lines), id) AS whole
        FROM (FROM open_theirs WHERE {FOREIGN})
        SEMI JOIN (SELECT closes_to AS account, currency, date FROM closing_lines)
        USING (account, currency, date)
    """)
    merge_parts(lines)
    return lines.count("FROM closing_lines")
