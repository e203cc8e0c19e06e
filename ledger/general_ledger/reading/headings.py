"""What ledgers call their columns, in one row of headings or two.

Each list is in order of preference. Case, accents, spaces and punctuation do not matter.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial

from ledger.intake.grid import TextGrid
from ledger.intake.layout import first_row, with_joined_header
from ledger.intake.names import squash

Pairs = tuple[tuple[str, str], ...]

# fmt: off
ACCOUNT = (
    "account code", "account number", "account no", "account id", "account num", "gl account",
    "gl account number", "gl account no", "gl acct", "gl code", "ledger account", "main account",
    "natural account", "nominal code", "nominal account", "n c", "account", "acct", "acct no", "nominal",
    "hkont", "racct", "saknr", "sachkonto", "kontonummer", "konto", "compte", "numero de compte", "cuenta",
    "rekening", "code", "code combination", "account combination", "concatenated segments", "account string",
    "accounting flexfield", "ledger dimension",
)
MAYBE_ACCOUNT = (
    "account name", "account full name", "full name", "distribution account", "financial row", "ledger code",
    "label", "name", "no", "number", "column 1", *(f"segment {n}" for n in range(1, 10)),
)
"""Such a column is taken only if it holds the chart's codes."""
DATE = (
    "posting date", "pstng date", "post date", "gl date", "accounting date", "effective date", "date",
    "journal date", "entry date", "transaction date", "trans date", "txn date", "trx date", "tran date",
    "date posted", "posted date", "posted on", "booking date", "posted", "budat", "buchungsdatum",
    "date comptable", "boekdatum", "datum", "fecha", "document date", "doc date", "belegdatum",
)
AS_AT = ("as at", "as of", "as of date", "as at date", "balance date", "period end", "period ending")
AMOUNT = (
    "amount", "signed amount", "net amount", "net", "amount in local currency", "amount in lc", "hsl",
    "dmbtr", "betrag", "montant", "importe", "bedrag", "net movement", "movement", "net change",
    "net activity", "period activity", "value",
)
CLOSING = ("closing balance", "ending balance", "end balance", "closing", "endsaldo")
BALANCE = (*CLOSING, "balance", "net balance", "ytd balance", "running balance", "saldo", "solde", "actual")
OPENING = (
    "opening balance", "beginning balance", "begin balance", "starting balance", "opening", "beginning",
    "brought forward", "balance brought forward", "balance b f", "b f", "anfangssaldo", "eb wert",
    "saldovortrag",
)
SIDE = (
    "side", "debit credit", "dr cr", "d c", "debit credit indicator", "dr cr indicator", "shkzg", "drcrk",
    "s h", "soll haben", "sens",
)
CURRENCY = (
    "currency", "currency code", "ccy", "curr", "local currency", "lcurr", "rhcur", "wahrung", "devise",
)
REFERENCE = ("reference", "ref", "external reference", "source reference", "xblnr", "referenz", "entry")
DOCUMENT = (
    "document", "document number", "document no", "doc no", "journal number", "journal no", "journal id",
    "journal", "voucher", "belnr", "belegnummer", "beleg", "trans no", "trans", "num",
)
DESCRIPTION = (
    "description", "narrative", "narration", "memo", "memo description", "text", "line description",
    "trans description", "details", "sgtxt", "buchungstext", "libelle",
)
_DEBIT_AND_CREDIT = (
    ("debit", "credit"), ("debits", "credits"), ("dr", "cr"), ("soll", "haben"), ("debe", "haber"),
    ("debet", "credit"), ("dare", "avere"),
)
# fmt: on


def _sides(*words: str) -> Pairs:
    """`closing` gives `closing debit` and `closing credit`, `dr closing` and `cr closing`, and so on."""
    return tuple(
        (form.format(word, debit), form.format(word, credit))
        for word in words
        for debit, credit in _DEBIT_AND_CREDIT
        for form in ("{0} {1}", "{1} {0}")
    )


ENTERED_SIDES = _sides("entered")
ACCOUNTED_SIDES = _sides("accounted")
SIDES = (
    *_DEBIT_AND_CREDIT,
    *_sides("amount", "amt"),
    *ACCOUNTED_SIDES,
    *ENTERED_SIDES,
    *_sides("movement", "movements", "period", "period net", "current period", "activity", "period activity"),
    *_sides("net change", "transactions", "turnover", "total", "month", "mouvements", "umsatz"),
)
YEAR_TO_DATE_SIDES = _sides("ytd", "year to date")
CLOSING_SIDES = (*_sides(*CLOSING, "ending", "balance", "saldo", "solde"), *YEAR_TO_DATE_SIDES)
OPENING_SIDES = _sides(*OPENING)

FIGURES = {
    squash(name)
    for names in (AMOUNT, BALANCE, OPENING, *SIDES, *CLOSING_SIDES, *OPENING_SIDES)
    for name in names
}
EXPECTED = (*ACCOUNT, *DATE, *CURRENCY, *FIGURES)
_KNOWN = {*map(squash, (*EXPECTED, *AS_AT, *SIDE, *REFERENCE, *DOCUMENT, *DESCRIPTION))}
_SIDE_WORDS = {word for pair in _DEBIT_AND_CREDIT for word in pair}


def with_one_header(grid: TextGrid, mapped: Collection[str]) -> TextGrid:
    """Join two rows of headings, as `Closing` over `Debit` and `Credit`. Either may have been found first.

    `mapped` are the headings that a mapping names, squashed. They stay as they are.
    """
    found = [column.heading for column in grid.columns]
    downwards = bool(len(grid.lines)) and _continues(found, first_row(grid))
    if downwards or (grid.above and any(grid.above[-1][1:])):
        return with_joined_header(grid, partial(_joined, mapped=mapped), downwards=downwards)
    return grid


def _continues(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Whether the first row beneath the headings is more of them: it has no figure, and completes several."""
    known = sum(
        squash(below) in _SIDE_WORDS or squash(above + below) in _KNOWN
        for above, below in zip(upper, lower, strict=True)
        if squash(below)
    )
    return known > 1 and not any(map(str.isdigit, "".join(lower)))


def _joined(upper: Sequence[str], lower: Sequence[str], mapped: Collection[str]) -> list[str]:
    counts = Counter(map(squash, lower))
    headings, spanning = [], ""
    for above, below in zip(upper, lower, strict=True):
        key = squash(below)
        # A merged cell has its text in its first column only.
        spanning = above or (spanning if key in _SIDE_WORDS or counts[key] > 1 else "")
        both = f"{spanning} {below}".strip()
        if not below:
            headings.append(above if squash(above) in _KNOWN or squash(above) in mapped else "")
        elif counts[key] > 1 or squash(both) in mapped or (squash(both) in _KNOWN and key not in mapped):
            headings.append(both)
        else:
            headings.append(below)
    return headings
