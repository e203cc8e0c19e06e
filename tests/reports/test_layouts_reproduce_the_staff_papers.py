"""The figures are those published in IASB staff papers of 2010 (margin release) and 2012 (OCI)."""

import json
from pathlib import Path
from typing import get_args

import pytest

from projections.reports.choices import Layout
from projections.reports.statement import statement
from tests.random_books import random_book, random_settings
from tests.reports.journals import figures, unlinked

CASES = Path(__file__).parents[2] / "fixtures/cases"
YEAR_5 = "2025-12-31"


def differences(table, published, within):
    found = {line: [float(amount) for amount in figures(table, line)] for line in published}
    return {
        line: (found[line], amounts)
        for line, amounts in published.items()
        if found[line] != pytest.approx(amounts, abs=within)
    }


COMPREHENSIVE = [8.9, -20.4, 33.8, 27.2, 27.9]
ALTERNATIVE_A = {
    "investment_income": [84.3, 88.5, 92.9, 62.4, 64.4],
    "interest": [-72.2, -75.5, -78.9, -82.4, -86.1],
    "financial_result": [12.0, 13.0, 14.0, -20.0, -21.7],
    "margin": [16.0] * 5,
    "profit": [28.0, 29.0, 30.0, -4.0, -5.7],
    "oci.investments": [6.8, 29.3, -36.1, -1.0, 1.0],
    "oci.insurance": [-25.9, -78.7, 39.8, 32.2, 32.6],
    "oci": [-19.2, -49.4, 3.8, 31.2, 33.6],
    "comprehensive_income": COMPREHENSIVE,
    "assets": [1776.0, 1893.8, 1950.6, 2012.0, 2077.4],
    "liabilities": [1767.1, 1905.3, 1928.3, 1962.5, 2000.0],
    "lrc.margin": [64.1, 48.1, 32.0, 16.0, 0],
    "equity": [8.9, -11.5, 22.3, 49.6, 77.4],
}
ALTERNATIVE_B = {
    **ALTERNATIVE_A,
    "interest": [-98.1, -154.2, -39.0, -50.3, -53.5],
    "transfer": [25.9, 78.7, -39.8, -32.2, -32.6],
}
# In year 2 the paper takes 4.6% of a bond that it has valued at 4.8%. At 4.8%, more is interest.
MISPRINT = 1776.0 * (0.048 - 0.046)
PENSIONS = {
    "investment_income": [84.3, 81.7 + MISPRINT, 56.8, 62.4, 65.4],
    "interest": [-72.2, -69.8, -46.4, -51.2, -53.5],
    "net_interest": [12.0, 11.9 + MISPRINT, 10.4, 11.2, 11.9],
    "margin": [16.0] * 5,
    "asset_changes": [6.8, 36.1 - MISPRINT, 0, -1.0, 0],
    "liability_changes": [-25.9, -84.3, 7.4, 0.9, 0],
    "value_changes": [-19.2, -48.3 - MISPRINT, 7.4, 0, 0],
    "comprehensive_income": COMPREHENSIVE,
}


@pytest.fixture
def as_listed(book_of):
    """The OCI example with assets at 4.6% after a year, as the paper lists them; its tables use 4.8%."""
    events = [
        json.loads(line) for line in (CASES / "oci-and-loss-test/events.jsonl").read_text().splitlines()
    ]
    return book_of([{**event, "rate": 0.046} if event["id"] == "e5" else event for event in events])


@pytest.mark.parametrize(
    ("layout", "published"), [("locked-rate", ALTERNATIVE_A), ("current-rate", ALTERNATIVE_B)]
)
def test_interest_at_the_locked_and_at_the_current_rate(case_book, layout, published):
    table = case_book("oci-and-loss-test").statement(layout=layout, as_of=YEAR_5)
    assert differences(table, published, 0.1) == {}


@pytest.mark.parametrize("presentation", ["oci", "profit_or_loss"])
def test_the_pensions_layout(case_book, presentation):
    table = case_book("oci-and-loss-test").statement(
        layout="pensions", as_of=YEAR_5, settings={"finance.presentation": presentation}
    )
    assert differences(table, PENSIONS, 0.1) == {}


def test_a_triggered_loss_test_has_lines_of_its_own(case_book):
    table = case_book("oci-and-loss-test").statement(
        layout="locked-rate", as_of=YEAR_5, settings={"loss_test.trigger": "investment_return"}
    )
    published = {
        "interest": [-72.2, -75.5, -78.9, -75.5, -78.6],
        "loss_test": [0, 0, -14.4, 0, 0],
        "profit": [28.0, 29.0, 15.6, 2.9, 1.8],
        "oci.insurance": [-25.9, -78.7, 39.8, 25.3, 25.1],
        "oci_reclassified": [0, 0, 14.4, 0, 0],
        "oci": [-19.2, -49.4, 18.2, 24.3, 26.1],
        "comprehensive_income": COMPREHENSIVE,
    }
    assert differences(table, published, 0.1) == {}


def test_the_loss_test_triggers_in_years_three_and_four(as_listed):
    rows = as_listed.loss_test(as_of=YEAR_5).rows()

    def column(name):
        return [float(row[name]) for row in rows]

    assert [str(row["date"]) for row in rows] == ["2021-01-01", *(f"{y}-12-31" for y in range(2021, 2026))]
    assert column("investment_return") == pytest.approx([0.05, 0.048, 0.0366, 0.032, 0.032, 0.032], abs=5e-5)
    published = {
        "current_value": [1604.9, 1703.0, 1857.2, 1896.2, 1946.5, 2000],
        "locked_value": [1604.9, 1677.1, 1752.6, 1831.5, 1913.9, 2000],
        "value_at_return": [1567.1, 1658.0, 1795.4, 1877.9, 1938.0, 2000],
        "locked_less_return": [37.8, 19.1, -42.8, -46.4, -24.1, 0],
        "margin": [80.1, 64.1, 48.1, 32.0, 16.0, 0],
        "return_headroom": [117.9, 83.2, 5.2, -14.4, -8.1, 0],
    }
    for name, amounts in published.items():
        assert column(name) == pytest.approx(amounts, abs=0.1), name
    assert [row["investment_return_triggers"] for row in rows] == [False, False, False, True, True, False]
    assert column("loss") == [0] * 6


NON_LIFE = {
    "revenue": [1025, 0, 0],
    "expected_claims": [-837, 0, 0],
    "claims_risk": [-54, 30, 30],
    "insurance_margin": [134, 30, 30],
    "variances": [0, 0, 0],
    "investment_return": [80, 62, 43],
    "interest": [-47, -31, -16],
    "financial_result": [33, 32, 28],
    "profit": [167, 62, 58],
    "cash": [780, 542, 286],
    "liabilities": [614, 314, 0],
}
RISK_AS_REVENUE = {**NON_LIFE, "revenue": [971, 30, 30], "claims_risk": [0, 0, 0]}
TERM_LIFE = {
    "revenue": [798, 1067, 1310],
    "expected_claims": [-700, -900, -1100],
    "insurance_margin": [98, 167, 210],
    "interest": [-50, -63, -62],
    "financial_result": [30, 48, 65],
    "profit": [128, 215, 275],
    "equity": [128, 343, 618],
}
MORTALITY_RISES = {
    "revenue": [798, 1066, 1310],
    "expected_claims": [-700, -950, -1150],
    "loss_release": [0, 55, 55],
    "insurance_margin": [98, 171, 215],
    "remeasurements": [-102, 0, 0],
    "inception": [0, 0, 0],
    "interest": [-50, -68, -65],
    "profit": [26, 214, 274],
}
ENDOWMENT = {
    "revenue": [878, 1134, 1392],
    "insurance_margin": [178, 234, 292],
    "financial_result": [150, 307, 481],
    "profit": [328, 541, 773],
    "liabilities": [4372, 8707, 0],
}


@pytest.mark.parametrize(
    ("case", "settings", "published"),
    [
        ("non-life", {}, NON_LIFE),
        ("non-life", {"risk_adjustment.revenue": "released"}, RISK_AS_REVENUE),
        ("term-life", {}, TERM_LIFE),
        ("mortality-rises", {}, MORTALITY_RISES),
        ("endowment", {}, ENDOWMENT),
    ],
)
def test_the_expanded_margin_layout(case_book, case, settings, published):
    book = case_book(f"margin-release-{case}")
    table = book.statement(layout="expanded-margin", by="year", settings=settings)
    assert differences(table, published, 1) == {}


@pytest.mark.parametrize("seed", range(8))
def test_every_layout_ties_to_the_journal_of_a_random_book(book_of, seed):
    book = book_of(random_book(seed, {**random_settings(seed), "reporting_currency": "EUR"}))
    assert_layouts_tie(book.project(as_of="2023-05-20"))


@pytest.mark.parametrize(
    "case", ["oci-and-loss-test", "ifrs17-reinsurance-held", "transition-fair-value", "everyday-policies"]
)
def test_every_layout_ties_to_the_journal_of_a_worked_example(case_book, case):
    assert_layouts_tie(case_book(case).project())


def assert_layouts_tie(projection):
    [(income, equity)] = projection.sql.execute("""
        SELECT -sum(if(account SIMILAR TO '(pl|oci).*'
                       AND movement NOT IN ('transition', 'opening_balance'), amount, 0)),
               -sum(if(account SIMILAR TO '(pl|oci|equity).*', amount, 0))
        FROM postings""").fetchall()
    for layout in get_args(Layout):
        table = statement(projection, layout, "span")
        rows = table.rows()
        above = rows[: [row["line"] for row in rows].index("comprehensive_income")]
        lines = [row for row, style in zip(above, table.styles, strict=False) if style == "line"]
        assert sum(row[str(projection.as_of)] for row in lines) == income
        assert figures(table, "comprehensive_income") == [income]
        assert figures(table, "assets")[0] - figures(table, "liabilities")[0] == equity
        assert figures(table, "equity") == figures(table, "closing_equity") == [equity]


@pytest.mark.parametrize("layout", get_args(Layout))
def test_each_figure_leads_to_its_entries(case_book, layout):
    projection = case_book("oci-and-loss-test").project(start="2022-01-01", as_of="2022-12-31")
    assert unlinked(projection, statement(projection, layout)) == []
