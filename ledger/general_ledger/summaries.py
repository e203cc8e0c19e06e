"""Match a ledger that posts totals, or more detail than the journal has, by account and period."""

from __future__ import annotations

from decimal import Decimal

from ledger.general_ledger.pairing import OpenLines

CELL = "account, currency, period"
"""The keys within which totals are compared."""
FOREIGN = "key IS NULL"
"""The ledger's lines that carry none of our references."""

_SUBTOTALS = ("NULL", "release", "amount > 0", "portfolio")
"""What a ledger may total by, within an account and period."""


def totals(keys: str, theirs: str = FOREIGN) -> str:
    """Select the count and total of each side's open lines."""
    return f"""
        SELECT {keys}, count(*) FILTER (mine) AS our_lines, count(*) FILTER (NOT mine) AS their_lines,
               coalesce(sum(amount) FILTER (mine), 0) AS our_total,
               coalesce(sum(amount) FILTER (NOT mine), 0) AS their_total
        FROM (SELECT {keys}, amount, true AS mine FROM open_ours
              UNION ALL SELECT {keys}, amount, false FROM open_theirs WHERE {theirs})
        GROUP BY ALL"""


def equal_totals(keys: str, theirs: str) -> str:
    return f"FROM ({totals(keys, theirs)}) WHERE our_total = their_total"


_ODD_ONES = f"""
    SELECT {CELL}, their_lines, max(id) AS id FROM ({totals(CELL)}) JOIN open_theirs USING ({CELL})
    WHERE {FOREIGN} AND our_lines > 0 AND their_lines > 1 AND amount = their_total - our_total GROUP BY ALL"""
"""The ledger's lines that are the whole difference of their account and period."""


def match_totals(lines: OpenLines, tolerance: Decimal) -> bool:
    """If the ledger is summarised, close the totals that agree and add up our other lines likewise."""
    if not lines.any("FROM open_ours") or not _is_summarised(lines, tolerance):
        return False
    sql = lines.sql
    # A ledger may have some periods entry by entry: by our references, or with several lines to an account.
    sql.execute(f"""
        CREATE TEMP TABLE in_detail AS
        SELECT period FROM ours WHERE NOT summarised AND key IN (SELECT key FROM theirs)
        UNION SELECT period FROM ours ANTI JOIN open_ours USING (id) WHERE NOT summarised
              GROUP BY {CELL}, release, amount > 0 HAVING count(*) > 1
        EXCEPT SELECT period FROM evidence
    """)
    agreeing = f"{equal_totals(CELL, FOREIGN)} AND our_lines > 0"
    lines.clear(CELL, f"FROM ({agreeing} AND their_lines > 0)", FOREIGN)
    for by in _SUBTOTALS:
        _match_subtotals(lines, by)
    _match_all_but_one(lines)
    lines.clear(CELL, f"FROM ({agreeing}) ANTI JOIN in_detail USING (period)", FOREIGN)
    sql.execute(f"""
        CREATE TEMP TABLE added AS
        SELECT {CELL}, counted, true AS summarised, min(id) AS id, list(id) AS ids, max(date) AS date,
               sum(amount) AS amount, arg_max(source, abs(amount)) AS source,
               if(count(DISTINCT summary) = 1, any_value(summary), '') AS reference
        FROM open_ours ANTI JOIN in_detail USING (period) WHERE NOT summarised GROUP BY ALL;
        DELETE FROM open_ours WHERE id IN (SELECT unnest(ids) FROM added);
        INSERT INTO open_ours BY NAME SELECT * EXCLUDE (ids) FROM added WHERE amount <> 0
    """)
    return True


def add_up_theirs(lines: OpenLines) -> None:
    """Add up the ledger's lines: by account and period against an open total of ours, or else by posting."""
    lines.sql.execute(f"""
        CREATE TEMP TABLE facing AS SELECT DISTINCT {CELL}, true AS faces FROM open_ours WHERE counted;
        CREATE OR REPLACE TEMP TABLE parts AS
        SELECT id, min(id) OVER (PARTITION BY {CELL}, if(faces, NULL, (reference, date))) AS whole
        FROM open_theirs LEFT JOIN facing USING ({CELL})
        WHERE {FOREIGN} AND (from_export OR NOT EXISTS (FROM theirs WHERE key IS NOT NULL))
    """)
    merge_parts(lines)


def merge_parts(lines: OpenLines) -> None:
    """Put the total of each `whole` in `parts` in the place of the ledger's lines that make it up."""
    lines.sql.execute("""
        CREATE OR REPLACE TEMP TABLE wholes AS
        SELECT whole AS id, sum(amount) AS total FROM parts JOIN open_theirs USING (id) GROUP BY ALL;
        UPDATE open_theirs SET amount = total FROM wholes WHERE open_theirs.id = wholes.id;
        DELETE FROM open_theirs WHERE amount = 0 OR id IN (SELECT id FROM parts WHERE id <> whole)
    """)


def _is_summarised(lines: OpenLines, tolerance: Decimal) -> bool:
    """Whether the ledger posts totals. The periods that show it are left in the table `evidence`."""
    lines.sql.execute(f"""
        CREATE TEMP TABLE evidence AS
        WITH cells AS ({totals(CELL)}),
        -- A total that equals one of its own lines may be no more than that line.
        sums AS (FROM cells c WHERE our_lines > 1 AND NOT EXISTS (
            FROM open_ours o WHERE (o.account, o.currency, o.period) = (c.account, c.currency, c.period)
            AND abs(o.amount) = abs(c.our_total)))
        SELECT period FROM cells
        WHERE abs(our_total - their_total) <= {tolerance:f} AND least(our_lines, their_lines) > 0
          AND (our_lines <> their_lines OR our_total <> 0)
        UNION SELECT period FROM sums WHERE abs(our_total) IN (
            SELECT abs(amount) FROM open_theirs WHERE {FOREIGN})
        UNION SELECT period FROM ({_ODD_ONES}) WHERE their_lines > 2
        -- A summary leaves out an account that nets to nothing, though it has the entries' other sides.
        UNION SELECT period FROM (FROM cells WHERE our_total = 0 AND their_lines = 0) SEMI JOIN (
            FROM open_ours WHERE other NOT IN (SELECT id FROM open_ours)
            AND key NOT IN (SELECT key FROM theirs WHERE key IS NOT NULL)) USING ({CELL})
        UNION SELECT NULL FROM ours WHERE summarised
    """)
    found = lines.any("FROM evidence")
    lines.sql.execute("DELETE FROM evidence WHERE period IS NULL")
    return found


def _match_subtotals(lines: OpenLines, by: str) -> None:
    if not lines.any(f"FROM open_theirs WHERE {FOREIGN}"):
        return
    rank = f"row_number() OVER (PARTITION BY {CELL}, amount ORDER BY id) AS rank"
    lines.sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE paired AS
        WITH subtotals AS (SELECT {CELL}, sum(amount) AS amount, min(id) AS id, list(id) AS ids
                           FROM (SELECT *, {by} AS part FROM open_ours) GROUP BY {CELL}, part)
        SELECT unnest(ids) AS ours, t.id AS theirs
        FROM (SELECT *, {rank} FROM subtotals)
        JOIN (SELECT *, {rank} FROM open_theirs WHERE {FOREIGN}) t USING ({CELL}, amount, rank)
    """)
    lines.settle(None)


def _match_all_but_one(lines: OpenLines) -> None:
    lines.sql.execute(f"CREATE TEMP TABLE odd AS {_ODD_ONES}")
    lines.clear(CELL, "FROM odd", f"{FOREIGN} AND id NOT IN (SELECT id FROM odd)")
