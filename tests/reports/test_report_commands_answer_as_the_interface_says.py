import json
from collections import Counter
from decimal import Decimal
from pathlib import Path
from statistics import pstdev

import pytest

from projections.policy import SETTINGS
from projections.reports.tiers import tiers
from tests.reports.journals import figures, periods, unlinked

CASES = Path(__file__).parents[2] / "fixtures/cases"
IN_PROFIT = "finance.presentation=profit_or_loss"


@pytest.fixture
def run(subledger):
    """The command, on a book of one contract whose claim of 2,000 is locked at 4.5% as rates fall."""
    assert subledger("append", CASES / "oci-and-loss-test/events.jsonl").status == 0
    return subledger


@pytest.mark.parametrize(
    ("command", "header"),
    [
        ("journal", "entry,date,group,debit,credit,amount,currency,movement,tier,prior_period"),
        ("balances", "account,currency,balance"),
        ("tiers", "group,tier,reason,locked_on,rate,nominal,locked_value,current_value,accumulated_oci"),
    ],
)
def test_csv_starts_with_the_promised_columns(run, command, header):
    for as_of in ("2022-12-31", "2020-12-31"):
        status, out, err = run(command, "--format", "csv", "--as-of", as_of)
        assert (status, out[: len(header)]) == (0, header)
        assert "position 1, head " in err


@pytest.mark.parametrize(
    "command", ["journal", "balances", "tiers", "statement", "policy", "loss-test", f"compare {IN_PROFIT}"]
)
def test_every_report_leaves_in_every_format(run, tmp_path, command):
    words = [*command.split(), "--as-of", "2023-06-15", "--from", "2022-01-01", "--group", "G"]
    for ending in ("txt", "csv", "json", "xlsx", "parquet"):
        assert run(*words, "--output", f"report.{ending}")[:2] == (0, "")
    report = json.loads((tmp_path / "report.json").read_text())
    assert len(report["rows"]) == len((tmp_path / "report.csv").read_text().splitlines()) - 1 > 0
    assert report["context"]["head"] in (tmp_path / "report.txt").read_text()


@pytest.mark.parametrize("detail", [[], ["--detail"]])
def test_the_journal_the_trial_balance_and_the_tiers_agree(run, detail):
    options = ("--format", "csv", "--as-of", "2022-08-15")
    sums = Counter()
    for entry in run("journal", *detail, *options).rows():
        for account, sign in ((entry["debit"], 1), (entry["credit"], -1)):
            if entry["date"] < "2022-01-01":
                account = {"pl": "equity.retained", "oci": "equity.oci"}.get(account.split(".")[0], account)
            sums[account] += sign * Decimal(entry["amount"])
    balances = {row["account"]: Decimal(row["balance"]) for row in run("balances", *options).rows()}
    assert balances == {account: amount for account, amount in sums.items() if amount}
    [tier] = run("tiers", *options).rows()
    assert Decimal(tier["current_value"]) == -balances["lrc.cash_flows"]
    assert (float(tier["rate"]), tier["nominal"]) == (pytest.approx(0.045), "2000.00")


def test_tiers_from_a_day_keep_those_that_have_run_off(case_book):
    book = case_book("oci-and-loss-test")
    assert book.tiers(as_of="2026-12-31").rows() == []
    [tier] = book.tiers(start="2023-01-01", as_of="2026-12-31").rows()
    assert float(tier["opening_oci"]) == pytest.approx(2000 / 1.045**3 - 2000 / 1.025**3, abs=0.01)
    assert tier["accumulated_oci"] == tier["current_value"] == 0


def test_a_tiers_oci_leads_to_its_entries(case_book):
    projection = case_book("claims-locked-rate").project(as_of="2021-12-31")
    table = tiers(projection)
    assert len(table) > 1
    assert unlinked(projection, table) == []


def test_compare_gives_each_statement_the_difference_and_the_volatility(case_book):
    book, settings = case_book("oci-and-loss-test"), {"finance": {"presentation": "profit_or_loss"}}
    table = book.compare({"split": {}, "whole": settings}, as_of="2025-12-31")
    split = figures(book.statement(as_of="2025-12-31"), "profit")
    whole = figures(book.statement(as_of="2025-12-31", settings=settings), "profit")
    assert (figures(table, "profit", policy="split"), figures(table, "profit", policy="whole")) == (
        split,
        whole,
    )
    moved = figures(table, "profit", policy="whole less split")
    assert list(map(float, moved)) == pytest.approx([-25.9, -78.7, 39.8, 32.2, 32.6], abs=0.1)
    assert figures(table, "oci", policy="whole less split") == [-amount for amount in moved]
    assert figures(table, "equity", policy="whole less split") == [0] * 5
    rows = {row["policy"]: row for row in table.rows() if row["line"] == "profit"}
    assert rows["split"]["total"] == rows["whole"]["total"] == sum(split)
    assert (rows["split"]["volatility"], rows["whole"]["volatility"]) == (
        round(pstdev(split), 2),
        round(pstdev(whole), 2),
    )


def test_policies_with_different_calendars_are_compared_over_the_periods_they_share(case_book):
    book = case_book("oci-and-loss-test")
    table = book.compare({"months": {"calendar": "monthly"}, "years": {}}, as_of="2022-12-31")
    assert periods(table) == ["2021-12-31", "2022-12-31"]
    table = book.compare({"december": {}, "june": {"year_end": 6}}, as_of="2022-12-31")
    assert periods(table) == ["2022-12-31"]


def test_a_policy_may_be_settings_a_file_or_set(run, tmp_path):
    (tmp_path / "a.toml").write_text('[finance]\npresentation = "profit_or_loss"\n', "utf-16")
    (tmp_path / "b.toml").write_text('[settings]\n"finance.presentation" = "profit_or_loss"\n')
    results = []
    for words in ([IN_PROFIT], ["a.toml"], ["book", "b.toml"], ["--set", IN_PROFIT]):
        rows = run("compare", *words, "--format", "csv").rows()
        results.append([{**row, "policy": ""} for row in rows])
    assert results[0] and results == [results[0]] * 4


def test_a_key_set_twice_gives_two_policies_to_compare(run):
    split = "finance.presentation=oci"
    assert run("compare", "--set", split, "--set", IN_PROFIT) == run("compare", split, IN_PROFIT)


def test_a_layout_may_be_named_as_the_papers_name_it(run):
    assert run("statement", "--layout", "Alternative_B") == run("statement", "--layout", "current-rate")
    status, _, err = run("statement", "--layout", "alternative-c")
    assert status == 2 and "choose from ifrs17, expanded-margin" in err


@pytest.mark.parametrize(
    ("words", "text", "cause"),
    [
        ([], "", "Name a policy to compare"),
        ([IN_PROFIT, IN_PROFIT], "", "named twice"),
        (["margin.acretion=none"], "", "the nearest is 'margin.accretion'"),
        (["gone.toml"], "", "gone.toml"),
        (["p.toml"], "", "p.toml"),
        (["p.toml"], "margin.accretion = none", "line 1"),
        (["p.toml"], 'margin.accretion = "never"', "p.toml: margin.accretion cannot be 'never'"),
        ([f"{IN_PROFIT},loss_test.trigger=current_rate"], "", "needs finance.presentation = oci"),
    ],
)
def test_a_bad_policy_is_refused_with_its_cause(run, tmp_path, words, text, cause):
    (tmp_path / "p.toml").write_text(text)
    status, out, err = run("compare", *words)
    assert (status, out) == (2, "")
    assert cause in err


def test_policy_says_where_each_value_comes_from_even_before_there_is_a_curve(book_of):
    day = {"date": "2021-01-01"}
    flows = [{"kind": "claim", "date": "2022-12-31", "amount": 5}]
    book = book_of(
        [
            {"type": "policy_adopted", **day, "settings": {"calendar": "yearly"}},
            {
                "type": "policy_adopted",
                **day,
                "portfolio": "Life",
                "settings": {"claims.locked_rate": "incurred"},
            },
            {
                "type": "group_opened",
                **day,
                "group": "L",
                "model": "general",
                "currency": "EUR",
                "portfolio": "Life",
            },
            {
                "type": "contract_issued",
                **day,
                "group": "L",
                "contract": "C",
                "coverage_end": "2022-12-31",
                "cash_flows": flows,
            },
        ]
    )
    table = book.policy(settings={"margin.rate": "average"})
    rows = {
        (row["setting"], row["portfolio"]): (row["value"], row["source"], row["ifrs17"])
        for row in table.rows()
    }
    assert len(rows) == len(SETTINGS) + 1
    assert rows["calendar", ""] == ("yearly", "book", True)
    assert rows["margin.rate", ""] == ("average", "this report", True)
    assert rows["claims.locked_rate", ""] == ("by_model", "default", True)
    assert rows["claims.locked_rate", "Life"] == ("incurred", "portfolio", False)
    assert table.notes == ["Not IFRS 17: the policy has claims.locked_rate = incurred."]


def test_a_late_fact_is_disclosed_in_the_first_open_period(run, tmp_path):
    assert run("close", "--through", "2022-12-31").status == 0
    late = {"type": "expense_paid", "date": "2021-06-30", "group": "G", "amount": 10}
    (tmp_path / "late.jsonl").write_text(json.dumps(late))
    assert run("append", "late.jsonl").status == 0

    def line(name, *options):
        rows = run("statement", "--as-of", "2023-12-31", "--format", "csv", *options).rows()
        return [list(row.values())[3:] for row in rows if row["line"] == name]

    assert line("pl.service.expenses") == line("prior_period_profit") == [["0.00", "0.00", "-10.00"]]
    assert line("pl.service.expenses", "--restated") == [["-10.00", "0.00", "0.00"]]
    assert line("prior_period_profit", "--restated") == []
    assert line("comprehensive_income", "--layout", "pensions") == line("comprehensive_income")


def test_a_stale_curve_is_a_warning_on_standard_error(run):
    status, out, err = run(
        "balances", "--as-of", "2023-12-30", "--set", "calendar=monthly", "--format", "csv"
    )
    assert (status, "Warning" in out) == (0, False)
    assert "Warning: The curve EUR is stale" in err
