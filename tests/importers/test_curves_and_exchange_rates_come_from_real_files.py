import json
from decimal import Decimal

import pytest

from ledger.importers.bootstrap import spots_from_par

SPOTS = {"0.5": Decimal("0.01"), "10": Decimal("0.025")}


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("Date,6M,10Y\n31/12/2021,0.01,0.025\n", []),
        ("Date;6 Mo;10 Yr\n2021;1%;2,5%\n", []),
        (",0.5,10\n2021-12-31,1,2.5\n", ["--unit", "percent"]),
        ("date,tenor,rate\n2021-12-31,6M,0.01\n2021-12-31,10,0.025\n", []),
        ("Term,31/12/2021\n0.5,0.01\n10,0.025\n", []),
        ("months,rate (%)\n6,1\n120,2.5\n", ["--date", "2021-12-31"]),
        ("curve,date,6M,10Y\nEUR,2021-12-31,0.01,0.025\nUSD,2021-12-31,0.02,0.03\n", []),
    ],
)
def test_any_layout_gives_the_same_curve(preview, text, flags):
    (event,) = preview("curves", text, "--curve", "EUR", *flags)
    assert (event["date"], event["curve"], event["spots"]) == ("2021-12-31", "EUR", SPOTS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,1Y\n2021-12-31,5\n", "was 5% meant? Give --unit percent"),
        ("date,12,24,36\n2021-12-31,0.01,0.01,0.01\n", "--tenor-unit"),
        ("date,1Y\n2021-12-31,0.01\n2021-12-31,0.02\n", "line 3"),
        ("date,1Y,1Y6M\n2021-12-31,0.01,0.02\n", "'1Y6M': this heading is not understood"),
    ],
)
def test_a_doubtful_curve_is_refused_and_makes_no_book(refused, tmp_path, text, cause):
    assert cause in refused("curves", text, "--curve", "EUR")
    assert not (tmp_path / "book.db").exists()


@pytest.mark.parametrize(
    ("yields", "cause"), [("500,5", "between -100% and 100%"), ("1,90", "no discount curve")]
)
def test_par_yields_that_no_curve_fits_are_refused(refused, yields, cause):
    assert cause in refused("us-treasury", f"Date,1 Yr,30 Yr\n2021-12-31,{yields}\n")


def test_a_flat_par_curve_is_a_flat_spot_curve(preview):
    event, *_ = preview("us-treasury", "par-yields.csv")
    assert {rate for tenor, rate in event["spots"].items() if tenor != "0.25"} == {Decimal("0.050625")}


def test_bootstrapped_spots_price_each_par_bond_at_par():
    par = {half / 2: 0.02 + half**0.5 / 200 for half in range(1, 61)}
    factors = {t: (1 + spot) ** -t for t, spot in spots_from_par(par, 2).items()}
    for term, coupon in par.items():
        price = sum(coupon / 2 * factor for t, factor in factors.items() if t <= term) + factors[term]
        assert price == pytest.approx(1, abs=1e-12)


def test_dates_can_be_thinned_and_the_first_curve_extended_back(preview):
    events = preview("us-treasury", "par-yields.csv", "--every", "month", "--extend-back", "2018")
    assert [event["date"] for event in events] == ["2018-01-01", "2019-06-28", "2019-12-31"]
    assert events[0]["spots"] == events[1]["spots"]
    assert "20" not in events[2]["spots"]


def test_an_overlapping_import_adds_only_its_new_dates(importing, preview):
    importing("curves", "curves.csv", "--curve", "EUR", "--through", "2021-06-30")
    assert [event["date"] for event in preview("curves", "curves.csv", "--curve", "EUR")] == ["2021-12-31"]


def test_a_changed_rate_is_reported_and_replaces_the_old_one_only_when_asked(importing, refused, subledger):
    def curve(rate):
        return "curves", f"date,1Y\n2021-12-31,{rate}\n", "--curve", "EUR"

    importing(*curve("0.01"))
    assert "line 2, spots[1]: '0.02': the book has 0.01" in refused(*curve("0.02"))
    for rate in ("0.02", "0.01"):
        assert "Restated: 1." in importing(*curve(rate), "--restate").stdout
    assert "Nothing new" in importing(*curve("0.010")).stdout
    ids = [row["id"] for row in subledger("events", "--format", "csv").rows()]
    assert ids == [f"curve:EUR:2021-12-31{version}" for version in ("", "#2", "#3")]


def test_what_the_user_reversed_is_not_brought_back_unasked(importing, preview, subledger, tmp_path):
    importing("eiopa", "risk-free-rates.csv")
    reversal = {
        "type": "event_reversed",
        "date": "2021-12-31",
        "event": "curve:EUR:2021-12-31",
        "reason": "x",
    }
    (tmp_path / "undo.jsonl").write_text(json.dumps(reversal))
    assert subledger("append", "undo.jsonl").status == 0
    assert preview("eiopa", "risk-free-rates.csv") == []
    assert [e["id"] for e in preview("eiopa", "risk-free-rates.csv", "--restate")] == [
        "curve:EUR:2021-12-31#2"
    ]


def test_a_dry_run_makes_no_book_and_its_output_can_be_appended(importing, subledger, tmp_path):
    (tmp_path / "events.jsonl").write_text(importing("us-treasury", "par-yields.csv", "--dry-run").stdout)
    assert [path.name for path in tmp_path.iterdir()] == ["events.jsonl"]
    assert subledger("append", "events.jsonl").status == 0
    assert "Nothing new" in importing("us-treasury", "par-yields.csv").stdout


def test_exchange_rates_are_the_reporting_currency_for_one_unit(preview):
    def rates(*flags):
        events = preview("ecb", "euro-rates.csv", "--from", "2021-12-31", *flags)
        return {event["currency"]: event["rate"] for event in events}

    assert rates() == {"USD": Decimal("0.8"), "GBP": Decimal("1.25"), "JPY": Decimal("0.00766283524904215")}
    crossed = rates("--reporting-currency", "USD", "--currency", "GBP,EUR")
    assert crossed == {"EUR": Decimal("1.25"), "GBP": Decimal("1.5625")}


def test_the_book_says_which_exchange_rates_it_needs(book_of, preview, refused):
    book = book_of(
        [
            {"type": "policy_adopted", "date": "2021-01-01", "settings": {"reporting_currency": "GBP"}},
            {
                "type": "group_opened",
                "date": "2021-01-01",
                "group": "A",
                "model": "general",
                "currency": "JPY",
            },
        ]
    )
    events = preview("ecb", "euro-rates.csv", "--book", book.address)
    assert [(e["currency"], e["date"]) for e in events] == [("JPY", "2021-12-30"), ("JPY", "2021-12-31")]
    assert events[0]["rate"] == Decimal("0.0064")
    assert "reports in GBP" in refused(
        "ecb", "euro-rates.csv", "--book", book.address, "--reporting-currency", "EUR"
    )


def test_an_unknown_country_names_the_nearest(refused):
    assert "did you mean Sweden" in refused("eiopa", "risk-free-rates.csv", "--country", "Sweeden")


@pytest.mark.parametrize(("year", "rate"), [(2021, "-0.00585"), (2022, "0.03176")])
def test_the_real_eiopa_workbooks_give_their_published_rates(preview, shared, year, rate):
    path = shared / f"data/EIOPA_RFR_{year}1231_Term_Structures.xlsx"
    (event,) = preview("eiopa", path, "--country", "Euro", "--curve", "EUR")
    assert (event["date"], event["spots"]["1"], len(event["spots"])) == (f"{year}-12-31", Decimal(rate), 150)
    assert preview("eiopa", path, "--volatility-adjustment")[0]["spots"]["1"] > Decimal(rate)


def test_real_treasury_yields_give_the_spots_of_a_separate_bootstrap(preview, shared):
    path = shared / "data/us-treasury-par-1990-2023.csv"
    ours = {event["date"]: event["spots"] for event in preview("us-treasury", path, "--every", "quarter")}
    lines = (shared / "real/schedule-p/events.jsonl").read_text().splitlines()
    theirs = [json.loads(line) for line in lines if "rate_observed" in line]
    assert len(theirs) == 77
    for event in theirs:
        spots = {tenor: float(ours[event["date"]][tenor]) for tenor in event["spots"]}
        assert spots == pytest.approx(event["spots"], abs=5.1e-7)  # Theirs have six decimals.


def test_the_real_ecb_file_is_read(preview, shared):
    events = preview("ecb", shared / "data/eurofxref-hist.csv", "--currency", "USD", "--every", "year")
    assert next(1 / e["rate"] for e in events if e["date"] == "2021-12-31") == pytest.approx(
        Decimal("1.1326")
    )


def test_a_rate_that_the_ecb_did_not_quote_draws_no_warning(importing):
    status, _, err = importing("ecb", "Date,USD,JPY\n2021-12-31,1.1,N/A\n2021-12-30,1.2,130\n", "--dry-run")
    assert status == 0 and "N/A" not in err


@pytest.mark.parametrize("header", ["date,tenor,Rate (%)", "Spot rates in %\ndate,tenor,rate"])
def test_low_rates_said_to_be_in_percent_may_be_a_spreadsheets_decimals(preview, refused, header):
    text = f"{header}\n2021-12-31,1,0.021\n"
    assert "was 0.021% meant?" in refused("curves", text, "--curve", "EUR")
    [event] = preview("curves", text, "--curve", "EUR", "--unit", "decimal")
    assert str(event["spots"]["1"]) == "0.021"
