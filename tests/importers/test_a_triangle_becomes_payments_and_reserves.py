import random
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow.csv
import pytest
import xlsxwriter

from ledger import Book
from ledger.importers import CashFlows, Curves, Ecb, Eiopa, ScheduleP, Triangle, UsTreasury
from projections.errors import SubledgerError
from tests.intake.mutations import mutated

FILES = Path(__file__).parents[2] / "fixtures/files"
PAID = {("2019", "2019-12-31"): 100, ("2019", "2020-12-31"): -10, ("2020", "2020-12-31"): 120}
SHORT = "origin,lag,paid,incurred\n2019,1,100,180\n2019,2,150,170\n2020,1,120,200\n"
LONG = SHORT + "2019,3,165,175\n2020,2,170,210\n2021,1,90,160\n"


def amounts(events, type):
    return {(e["claim"].rpartition("-")[2], e["date"]): e["amount"] for e in events if e["type"] == type}


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("Accident Year,12,24\n2019,100,90\n2020,120,\n", ["--cumulative"]),
        (",0,1\n2019,100,(10)\n2020,120,\nTotal,220,(10)\n", ["--incremental"]),
        ("AY;Dev 1;Dev 2\n01.01.2019;100,00;-10,00\n01.01.2020;120,00;\n", ["--incremental"]),
        ("Cumulative paid claims\n\norigin,2019,2020\n2019,100,90\n2020,,120\n", []),
        ("origin,development,incremental paid\n2019,1,100\n2019,2,-10\n2020,1,120\n", []),
        ("origin,development,values\n2019,2019,100\n2019,2020,90\n2020,2020,120\n", ["--cumulative"]),
    ],
)
def test_any_layout_gives_the_same_payments_recoveries_included(preview, text, flags):
    assert amounts(preview("triangle", text, *flags), "claim_paid") == PAID


def test_quarters_develop_by_quarters(preview):
    events = preview("triangle", "origin,1,2\n2021Q1,5,8\n2021Q2,6,\n")
    expected = {("2021Q1", "2021-03-31"): 5, ("2021Q1", "2021-06-30"): 3, ("2021Q2", "2021-06-30"): 6}
    assert amounts(events, "claim_paid") == expected


def test_paid_and_incurred_may_be_two_sheets_two_files_or_two_blocks_of_rows(preview, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "both.xlsx") as book:
        for name, row in (("Paid", [2019, 100, 150]), ("Incurred", [2019, 180, 170])):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["origin", 12, 24])
            sheet.write_row(1, 0, row)
    (tmp_path / "incurred.csv").write_text("origin,12,24\n2019,180,170\n")
    for words in (
        [tmp_path / "both.xlsx"],
        ["origin,12,24\n2019,100,150\n", "--incurred", "incurred.csv"],
        ["measure,origin,12,24\nPaid,2019,100,150\nOutstanding,2019,80,20\n"],
    ):
        assert list(amounts(preview("triangle", *words), "claim_reestimated").values()) == [80, 20]


def test_a_blank_cell_is_not_a_zero(preview, refused):
    text = "origin,1,2,3\n2018,10,20,30\n2019,100,,160\n"
    paid = amounts(preview("triangle", text), "claim_paid")
    assert {key: v for key, v in paid.items() if key[0] == "2019"} == {
        ("2019", "2019-12-31"): 100,
        ("2019", "2021-12-31"): 60,
    }
    assert "line 3: 2019 has no paid amount at 24 months" in refused("triangle", text, "--incremental")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("origin,1,2,3\n2019,100,50,15\n", "--incremental or --cumulative"),
        ("region,origin,lag,paid\nN,2019,1,5\nS,2019,1,6\n", "--by"),
        ("origin,valuation,paid\n2019,2018,5\n", "before 2019 begins"),
        ("lob,origin,lag,paid\nMotor,2019,1,5\nMOTOR,2019,2,6\n", "one spelling"),
    ],
)
def test_a_doubtful_triangle_is_refused(refused, text, cause):
    assert cause in refused("triangle", text)


def test_paid_claims_alone_are_reserved_by_the_chain_ladder_and_the_user_is_told(importing, preview):
    events = preview("triangle", "triangle-paid.csv")
    latest = {
        year: v for (year, day), v in amounts(events, "claim_reestimated").items() if day == "2021-12-31"
    }
    assert latest == {"2019": 0, "2020": 180, "2021": 910}  # The factors are 1.5 and 1.1.
    assert events[0]["shares"] == {
        "6": Decimal("0.606061"),
        "18": Decimal("0.303030"),
        "30": Decimal("0.090909"),
    }
    told = importing("triangle", "triangle-paid.csv").stderr
    assert "chain-ladder estimate" in told
    assert "pattern was derived" in told


def test_an_origin_without_figures_is_left_out_with_a_warning(importing):
    told = importing("triangle", "origin,premium,1,2\n2019,9,5,6\n2020,9,,\n").stderr
    assert "no claims figure were left out, on line 3" in told


def test_a_given_pattern_is_used_and_the_user_is_told(importing, preview):
    assert preview("triangle", SHORT, "--pattern", "50,30,20")[0]["shares"] == {"6": 50, "18": 30, "30": 20}
    assert "pattern is as given" in importing("triangle", SHORT, "--pattern", "50,30,20").stderr


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        (SHORT, LONG),
        (SHORT, "origin,lag,paid,incurred\n" + LONG.removeprefix(SHORT)),
        (
            "origin,1,2\n2019,100,150\n2020,120,\n",
            "origin,1,2,3\n2019,100,150,165\n2020,120,170,\n2021,90,,\n",
        ),
    ],
)
def test_a_later_triangle_adds_only_its_new_diagonal(importing, preview, earlier, later):
    importing("triangle", earlier)
    events = preview("triangle", later)
    assert min(event["date"] for event in events) == "2021-01-01"
    assert list(amounts(events, "claim_paid").values()) == [15, 50, 90]


def test_a_restated_cell_is_reported_and_then_replaced_never_doubled(importing, refused, balance):
    importing("triangle", SHORT)
    restated = LONG.replace("2019,2,150", "2019,2,140")
    assert "line 3, amount: '40': the book has 50" in refused("triangle", restated)
    assert importing("triangle", restated, "--restate").status == 0
    assert (balance("cash", "2020-12-31"), balance("lic", "2020-12-31")) == (-260, -110)
    assert (balance("cash", "2021-12-31"), balance("lic", "2021-12-31")) == (-425, -120)


def test_incurred_claims_that_come_later_are_net_of_what_the_book_has_paid(importing, balance):
    importing("triangle", "origin,1,2\n2019,100,150\n")
    assert (
        importing("triangle", "origin,1,2\n2019,180,170\n", "--values", "incurred", "--restate").status == 0
    )
    assert (balance("cash", "2020-12-31"), balance("lic", "2020-12-31")) == (-150, -20)


def test_schedule_p_is_in_thousands_with_negative_reserves_and_premiums(importing, balance):
    importing("schedule-p", "schedule-p.csv")
    assert balance("lic", "2021-12-31") == -(550 + 1100 - 5) * 1000
    assert balance("pl.revenue", "2021-12-31") == -(2100 - 4) * 1000


def test_a_curve_that_starts_too_late_is_pointed_out_with_its_cure(importing):
    importing("curves", "curves.csv", "--curve", "USD")
    assert "--extend-back 2020-01-01" in importing("schedule-p", "schedule-p.csv").stderr


def test_the_python_api_imports_too(tmp_path):
    with Book(tmp_path / "book.db") as book:
        first = book.import_file(
            FILES / "schedule-p.csv", ScheduleP(companies=("101",), through=date(2020, 12, 31))
        )
    assert (first.position, len(first.events)) == (1, 7)


def test_three_real_insurers_owe_what_they_reported(importing, balance, shared):
    assert importing("schedule-p", shared / "data/schedule-p-three-insurers.csv").status == 0
    assert balance("lic", "2004-12-31") == -17_084_833_000


@pytest.mark.parametrize(("name", "owed"), [("1988-1997", 1997), ("1998-2007", 2004)])
def test_a_line_of_each_full_schedule_p_file_imports_and_replays(importing, balance, shared, name, owed):
    path = shared / f"data/schedule-p-{name}.csv.gz"
    rows = [row for row in pyarrow.csv.read_csv(path).to_pylist() if row["LOB"] == "medmal"]
    incurred = "IncurLoss" if "IncurLoss" in rows[0] else "IncurredLosses"
    expected = sum(row[incurred] - row["CumPaidLoss"] for row in rows if row["DevelopmentYear"] == owed)
    assert importing("schedule-p", path, "--line", "medmal").status == 0
    assert balance("lic", f"{owed}-12-31") == -1000 * expected


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("curves.csv", Curves(curve="EUR")),
        ("par-yields.csv", UsTreasury()),
        ("risk-free-rates.csv", Eiopa()),
        ("euro-rates.csv", Ecb()),
        ("term-life.csv", CashFlows()),
        ("triangle-paid.csv", Triangle()),
        ("triangle-long.csv", Triangle()),
        ("schedule-p.csv", ScheduleP()),
    ],
)
def test_fuzzed_files_give_events_or_clear_errors(tmp_path, name, kind):
    sample, chance, outcomes = (FILES / name).read_bytes(), random.Random(name), set()
    for _ in range(100):
        (path := tmp_path / "fuzzed.csv").write_bytes(mutated(sample, chance))
        try:
            outcomes.add(bool(Book(tmp_path / "book.db").import_file(path, kind, dry_run=True).events))
        except SubledgerError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        ("2019,100,150,160\n2020,120,170,0\n2021,90,0,0\n", []),
        ("2019,100,50,10\n2020,120,50,0\n2021,90,0,0\n", ["--incremental"]),
    ],
)
def test_zeros_below_the_diagonal_are_not_taken_for_valuations(preview, refused, rows, flags):
    text = f"AY,12,24,36\n{rows}"
    assert "only zeros after 2021-12-31. Give --through 2021-12-31" in refused("triangle", text, *flags)
    cut = preview("triangle", text, *flags, "--through", "2021-12-31")
    assert cut == preview("triangle", text.replace(",0", ","), *flags)
    assert sum(amounts(cut, "claim_paid").values()) == 420


def test_a_square_that_has_run_off_keeps_its_last_zeros(preview):
    text = "AY,1,2,3,4\n2019,100,50,10,0\n2020,120,50,5,0\n2021,90,40,0,0\n"
    assert amounts(preview("triangle", text, "--incremental"), "claim_paid")["2021", "2024-12-31"] == 0


def test_a_title_in_thousands_asks_for_the_scale_and_gives_the_currency(preview, refused):
    text = f"Motor claims (GBP '000)\n{SHORT}"
    assert "line 1: 'Motor claims (GBP '000)': says that amounts are in thousands" in refused(
        "triangle", text
    )
    events = preview("triangle", text, "--scale", 1000)
    assert {event["currency"] for event in events if "currency" in event} == {"GBP"}
    assert amounts(events, "claim_paid")["2019", "2019-12-31"] == 100_000


def test_a_title_says_what_the_amounts_are(preview, refused):
    rows = "\nAY,12,24\n2019,100,40\n2020,120,\n"
    events = preview("triangle", f"Outstanding claims{rows}")
    assert not amounts(events, "claim_paid")
    assert amounts(events, "claim_reestimated")["2019", "2020-12-31"] == 40
    assert "with --values" in refused("triangle", f"Paid plus outstanding{rows}")


@pytest.mark.parametrize("heading", ["", "#REF!"])
def test_a_column_that_has_lost_its_age_is_not_left_out(refused, heading):
    text = f"AY,12,{heading},36\n2019,100,150,160\n2020,120,170,\n"
    assert "this heading is not understood" in refused("triangle", text)
