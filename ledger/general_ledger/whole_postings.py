"""Match a ledger's two-line postings to our entries as wholes, where it has none of our references.

Line by line, a fault can borrow a line from another posting of the same amount, and both are misnamed.
"""

from __future__ import annotations

from ledger.general_ledger.pairing import OpenLines
from ledger.general_ledger.summaries import FOREIGN

_POSTING = "debit, credit, currency, amount"
_BOTH_SIDES = """
    d.id AS debit_id, c.id AS credit_id, d.account AS debit, c.account AS credit, d.currency, d.amount,
    d.date, d.period, d.counted, d.description"""


def match_wholes(lines: OpenLines, name_faults: bool) -> int:
    """Close the postings that agree, and name those with one fault. Return how many lines cancel out."""
    if not lines.any(f"FROM open_theirs WHERE {FOREIGN}"):
        return 0
    _gather(lines)
    agreeing = _pair(lines, None, f"{_POSTING}, date, description")
    agreeing += _pair(lines, None, f"{_POSTING}, date") + _pair(lines, None, f"{_POSTING}, period")
    # A ledger that mostly posts totals, or more detail than the journal, is matched by its totals.
    left = max(lines.count(f"FROM {table} WHERE counted") for table in ("our_wholes", "their_wholes"))
    if not name_faults or agreeing <= left:
        return 0
    _keep_suspects(lines)
    _pair(lines, "timing", _POSTING, only="o.peers = 1 AND t.peers = 1 AND abs(o.date - t.date) <= 366")
    _pair(lines, "sign", f"{_POSTING}, period", their_keys="credit, debit, currency, amount, period")
    cancelled = _cancel(lines)
    for same, other in (("debit", "credit"), ("credit", "debit")):
        _pair(lines, "account", f"{same}, currency, amount, period", at_fault=[other])
    lines.sql.execute(f"""
        CREATE TEMP TABLE copies AS SELECT unnest([debit_id, credit_id]) AS id FROM their_wholes
        SEMI JOIN (FROM all_their_wholes WHERE debit_id NOT IN (SELECT id FROM open_theirs)
                   AND debit_id NOT IN (SELECT t.id FROM pairs WHERE t IS NOT NULL UNION FROM undone))
        USING ({_POSTING}, date)
        ANTI JOIN our_wholes USING ({_POSTING})
    """)
    lines.single_out("duplicate", "open_theirs", "id IN (FROM copies)")
    return cancelled


def _gather(lines: OpenLines) -> None:
    """A posting is the only two lines under a reference, or else a debit and the credit on the next line."""
    lines.sql.execute(f"""
        CREATE TEMP TABLE our_wholes AS SELECT {_BOTH_SIDES}, d.reissued
        FROM open_ours d JOIN open_ours c ON c.id = d.other WHERE d.amount > 0 AND d.account <> c.account;

        CREATE TEMP TABLE all_their_wholes AS
        WITH loose AS (FROM open_theirs WHERE {FOREIGN}),
        sides AS (
            SELECT min(id) AS one, max(id) AS other FROM loose WHERE reference <> ''
            GROUP BY reference, date HAVING count(*) = 2
        ), placed AS (
            SELECT loose.*, coalesce(a.other, b.one, id + 1) AS partner FROM loose
            LEFT JOIN sides a ON a.one = id LEFT JOIN sides b ON b.other = id
        )
        SELECT {_BOTH_SIDES} FROM placed d JOIN loose c
        ON (c.id, c.amount, c.currency, c.date, c.reference)
           = (d.partner, -d.amount, d.currency, d.date, d.reference)
        WHERE d.amount > 0;
        CREATE TEMP TABLE their_wholes AS FROM all_their_wholes
    """)


def _keep_suspects(lines: OpenLines) -> None:
    """Set aside reopened entries, and two accounts' postings whose totals for a period agree."""
    cell = "debit, credit, currency, period"
    lines.sql.execute(f"""
        CREATE TEMP TABLE adding_up AS SELECT {cell} FROM (
            SELECT {cell}, amount FROM our_wholes UNION ALL SELECT {cell}, -amount FROM their_wholes
        ) GROUP BY ALL HAVING sum(amount) = 0;
        DELETE FROM our_wholes WHERE reissued OR NOT counted OR ({cell}) IN (FROM adding_up);
        DELETE FROM their_wholes WHERE NOT counted OR ({cell}) IN (FROM adding_up)
    """)


def _pair(
    lines: OpenLines,
    kind: str | None,
    keys: str,
    *,
    their_keys: str | None = None,
    only: str = "true",
    at_fault: list[str] | None = None,
) -> int:
    """Pair postings one to one. The sides `at_fault`, by default both, become breaks of this kind."""
    if not lines.any("FROM our_wholes WHERE EXISTS (FROM their_wholes)"):
        return 0
    lines.sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE paired_wholes AS
        SELECT o.debit_id AS our_debit, o.credit_id AS our_credit,
               t.debit_id AS their_debit, t.credit_id AS their_credit
        FROM ({_ranked("our_wholes", keys)}) o JOIN ({_ranked("their_wholes", their_keys or keys)}) t
        USING (keys, rank) WHERE {only};
        DELETE FROM our_wholes WHERE debit_id IN (SELECT our_debit FROM paired_wholes);
        DELETE FROM their_wholes WHERE debit_id IN (SELECT their_debit FROM paired_wholes)
    """)
    for side, opposite in (("debit", "credit"), ("credit", "debit")):
        lines.sql.execute(f"""
            CREATE OR REPLACE TEMP TABLE paired AS FROM paired_wholes
            SELECT our_{side} AS ours, their_{opposite if kind == "sign" else side} AS theirs
        """)
        lines.settle(kind if at_fault is None or side in at_fault else None)
    return lines.count("FROM paired_wholes")


def _cancel(lines: OpenLines) -> int:
    """Close each posting that the ledger reverses within its period."""
    forth = _ranked("their_wholes WHERE debit < credit", f"{_POSTING}, period")
    back = _ranked("their_wholes WHERE debit > credit", "credit, debit, currency, amount, period")
    lines.sql.execute(f"""
        CREATE TEMP TABLE undone AS SELECT unnest([a.debit_id, a.credit_id, b.debit_id, b.credit_id]) AS id
        FROM ({forth}) a JOIN ({back}) b USING (keys, rank);
        DELETE FROM their_wholes WHERE debit_id IN (FROM undone);
        DELETE FROM open_theirs WHERE id IN (FROM undone)
    """)
    return lines.count("FROM undone")


def _ranked(table: str, keys: str) -> str:
    return f"""SELECT debit_id, credit_id, date, row({keys}) AS keys, count(*) OVER alike AS peers,
                      row_number() OVER (alike ORDER BY debit_id) AS rank
               FROM {table} WINDOW alike AS (PARTITION BY {keys})"""
