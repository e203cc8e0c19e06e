"""A small insurer, and ways to read its figures, for the audit trail's tests."""

from collections import defaultdict
from decimal import Decimal


def event(id, type, date, **fields):
    return {"id": id, "type": type, "date": date, **fields}


def flow(kind, date, amount):
    return {"kind": kind, "date": date, "amount": amount}


def policy(id, **settings):
    return event(
        id, "policy_adopted", "2021-01-01", settings={k.replace("__", "."): v for k, v in settings.items()}
    )


def reversal(id):
    return event(f"not-{id}", "event_reversed", "2022-01-10", event=id, reason="entered in error")


OPENING = [
    policy("plain", coverage__accretion="none"),
    event(
        "motor",
        "group_opened",
        "2021-01-01",
        group="Motor",
        model="premium_allocation",
        currency="EUR",
        portfolio="P&C",
    ),
    event("life", "group_opened", "2021-01-01", group="Life", model="general", currency="EUR"),
    event("rate-1", "rate_observed", "2021-01-01", curve="EUR", rate="0.03"),
    event("rate-2", "rate_observed", "2021-09-30", curve="EUR", rate="0.05"),
    event(
        "m1",
        "contract_issued",
        "2021-01-01",
        group="Motor",
        contract="M1",
        coverage_end="2022-12-31",
        premium=7300,
    ),
    event("m1-premium", "premium_received", "2021-01-01", contract="M1", amount=7300),
    event("m1-cost", "acquisition_cost_paid", "2021-01-15", contract="M1", amount=730),
    event("postage", "expense_paid", "2021-08-10", group="Motor", amount=45),
    event("k1", "claim_incurred", "2021-02-10", contract="M1", claim="K1", amount=2000, due="2023-12-31"),
    event("k1-paid", "claim_paid", "2021-11-05", claim="K1", amount=500),
    event("k2", "claim_incurred", "2022-05-20", contract="M1", claim="K2", amount=900, due="2024-06-30"),
    event(
        "l1",
        "contract_issued",
        "2021-01-01",
        group="Life",
        contract="L1",
        coverage_end="2023-12-31",
        cash_flows=[flow("premium", "2021-01-01", 900), flow("claim", "2023-12-31", 600)],
    ),
    event("l1-premium", "premium_received", "2021-01-01", contract="L1", amount=900),
]

LATE_CLAIM = event(
    "late", "claim_incurred", "2021-05-12", group="Motor", claim="K9", amount=1000, due="2023-06-30"
)
LATE_EXPENSE = event("late-expense", "expense_paid", "2021-06-01", group="Motor", amount=70)
CORRECTED_CURVE = event(
    "rate-2b", "rate_observed", "2021-09-30", curve="EUR", rate="0.045", replaces="rate-2"
)
NO_OCI = policy("no-oci", finance__presentation="profit_or_loss")
IN_DOLLARS = [
    policy("dollars", reporting_currency="USD"),
    event("fx-1", "exchange_rate_observed", "2021-01-01", currency="EUR", rate="1.2"),
    event("fx-2", "exchange_rate_observed", "2021-10-01", currency="EUR", rate="1.1"),
]


def entries(book, where="true", **options):
    query = f"SELECT * FROM journal WHERE {where} ORDER BY ALL"
    return book.backend.project(**options).sql.sql(query).to_arrow_table().to_pylist()


def trial_balance(book, **options):
    return {(row["account"], row["currency"]): row["balance"] for row in book.balances(**options).rows()}


def balance_sheet(book, **options):
    """The trial balance with profit or loss, and OCI, each taken together with its earlier years."""
    sums = defaultdict(Decimal)
    for (account, currency), balance in trial_balance(book, **options).items():
        root = {"pl": "equity.retained", "oci": "equity.oci"}.get(account.split(".")[0], account)
        sums[root, currency] += balance
    return {key: amount for key, amount in sums.items() if amount}


def net(rows, *columns):
    """Sum entries by account and some other columns, debits positive."""
    sums = defaultdict(Decimal)
    for row in rows:
        sums[row["debit"], *(row[name] for name in columns)] += row["amount"]
        sums[row["credit"], *(row[name] for name in columns)] -= row["amount"]
    return {key if columns else key[0]: amount for key, amount in sums.items() if amount}
