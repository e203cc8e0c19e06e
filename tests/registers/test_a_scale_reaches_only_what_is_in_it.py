"""`--scale` multiplies every amount, so a file whose columns differ in their units must not pass unseen."""

import pytest

from ledger.importers import CashFlows, Triangle
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError
from ledger.registers import Claims, Runs

HEAD, ROW = "Claim No,Portfolio,Cohort,Date of loss", "K1,Motor,2022,2022-01-20,2,5"
DAY = "2022-03-31"


@pytest.fixture
def mapped(tmp_path):
    def mapped(text):
        (tmp_path / "mapping.toml").write_text(text)
        return ReadOptions(mapping=tmp_path / "mapping.toml")

    return mapped


def of_scale(imported):
    return [warning for warning in imported.warnings if "amounts are in" in warning]


@pytest.mark.parametrize(
    ("kind", "lines", "named"),
    [
        (Claims(date=DAY, scale=1000), [f"{HEAD},Paid,Case reserve (EUR '000)", ROW], "Paid"),
        (Triangle(scale=1000), ["origin,age,Paid (000s),Incurred", "2021,12,2,5"], "Incurred"),
        (CashFlows(scale=1000), ["year,Premium (000s),Claims,Coverage units", "2022,9,5,1"], "Claims"),
    ],
)
def test_a_column_that_is_scaled_on_anothers_word_is_named(load, kind, lines, named):
    [warning] = of_scale(load(kind, *lines))
    assert f"were multiplied too: {named}. " in warning


@pytest.mark.parametrize(
    "lines",
    [
        [f"{HEAD},Paid (EUR '000),Case reserve (EUR '000)", ROW],
        ["Claims in thousands", f"{HEAD},Paid,Case reserve (EUR '000)", ROW],
    ],
)
def test_a_file_that_is_all_in_thousands_draws_no_warning(load, lines):
    imported = load(Claims(date=DAY, scale=1000), *lines)
    assert of_scale(imported) == []
    assert [event["amount"] for event in imported.events if event["type"] == "claim_paid"] == ["2000.00"]


def test_a_scale_other_than_the_files_is_named(load):
    [warning] = of_scale(load(Claims(date=DAY, scale=1000), "In millions", f"{HEAD},Paid,Case reserve", ROW))
    assert "in millions. They were multiplied by 1,000" in warning


def test_a_mapping_does_not_hide_a_headings_scale(load, mapped):
    read = mapped('[columns]\n"Settled (EUR)" = "paid"\n"Open (kEUR)" = "outstanding"\n')
    lines = [f"{HEAD},Settled (EUR),Open (kEUR)", ROW]
    with pytest.raises(
        InputError, match=r"'Open \(kEUR\)': says that amounts are in thousands. Give --scale"
    ):
        load(Claims(date=DAY), *lines, read=read)
    with pytest.raises(InputError, match=r"not all are so: Settled \(EUR\)"):
        load(Claims(date=DAY, scale=1000), *lines, read=read)


def test_nor_that_of_a_run_sets_kind(load, mapped):
    read = mapped('[columns]\n"Income (000s)" = "premium"\n')
    with pytest.raises(InputError, match="in thousands"):
        load(Runs(date="2022-12-31"), "group,step,year,Income (000s)", "Term,nb,2022,3", read=read)


def test_a_mappings_options_apply_to_every_importer(load, mapped):
    read = mapped('[options]\nscale = 1000\nname = "Motor"\n')
    imported = load(Triangle(), "origin,age,paid,incurred", "2021,12,2,5", read=read)
    paid = [(event["claim"], event["amount"]) for event in imported.events if event["type"] == "claim_paid"]
    assert paid == [("Motor-2021", 2000)]
