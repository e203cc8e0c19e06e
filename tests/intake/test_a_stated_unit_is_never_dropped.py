import pytest

from ledger.intake.events import read_events
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError
from ledger.intake.tables import read_table
from ledger.intake.units import in_title, without_units


@pytest.mark.parametrize(
    ("title", "currency", "scale"),
    [
        ("Paid claims (EUR '000)", "EUR", 1000),
        ("Amounts in thousands of USD", "USD", 1000),
        ("In thousands", None, 1000),
        ("$000s", None, 1000),
        ("Motor (000)", None, 1000),
        ("Zahlungen in TEUR", "EUR", 1000),
        ("Sinistres, k€", "EUR", 1000),
        ("Gross, £m", "GBP", 1_000_000),
        ("in Mio. CHF", "CHF", 1_000_000),
        ("Amounts in GBP", "GBP", 1),
        ("Claims above EUR 100,000", None, 1),
        ("Claims above CHF 50'000", None, 1),
        ("Layer 5 million xs 2 000 000", None, 1),
        ("Losses capped at 2 mEUR", None, 1),
        ("Company 000 (ALL)", None, 1),
        ("Run (M)", None, 1),
        ("EUR motor claims in March", None, 1),
    ],
)
def test_a_title_may_state_a_currency_and_a_scale(write, title, currency, scale):
    units = in_title(read_table(write(f'"{title}"\nname;x\na;1\n'), expect=["name", "x"]))
    assert (units.currency, units.scale) == (currency, scale)


@pytest.mark.parametrize(
    ("header", "names", "currency"),
    [
        ("Paid (EUR),Due EUR,Rate (USD)", ["paid", "due", "rate_usd"], "EUR"),
        ("Paid (EUR),Due (USD),x", ["paid_eur", "due_usd", "x"], None),
        ("Paid,Paid EUR,x", ["paid", "paid_eur", "x"], None),
        ("Paid EUR,x,Currency", ["paid_eur", "x", "currency"], None),
    ],
)
def test_a_heading_loses_its_unit_only_if_that_is_the_whole_tables(write, header, names, currency):
    table, units = without_units(read_table(write(f"{header}\n1,2,USD\n")), {"Paid", "Due"}.__contains__)
    assert (table.names, units.currency) == (names, currency)


def test_events_in_thousands_are_refused(write, events_in):
    path = write("Receipts in EUR '000\ntype,date,group,amount\npremium_received,2021-01-01,A,12\n")
    with pytest.raises(InputError, match=r"line 1: .*in thousands"):
        events_in(path)


def test_a_bare_rate_under_a_percent_sign_is_ambiguous(write, events_in):
    text = "type,date,curve,Rate (%)\nrate_observed,2021-01-01,JPY,0.1"
    with pytest.raises(InputError, match=r"line 2, rate: '0\.1': is ambiguous"):
        events_in(write(f"{text}\n"))
    assert events_in(write(f"{text}%\n"))[0]["rate"] == "0.1%"


def test_a_mapping_does_not_hide_that_events_are_in_thousands(write, tmp_path):
    path = write("type,date,group,Gross (000s)\npremium_received,2021-01-01,A,12\n")
    (mapping := tmp_path / "mapping.toml").write_text('[columns]\n"Gross (000s)" = "amount"\n')
    with pytest.raises(InputError, match=r"line 1: 'Gross \(000s\)': says that amounts are in thousands"):
        list(read_events(path, ReadOptions(mapping=mapping)))


def test_a_mappings_scale_is_refused_where_it_would_not_be_applied(write, tmp_path):
    path = write("type,date,group,amount\npremium_received,2021-01-01,A,12\n")
    (mapping := tmp_path / "mapping.toml").write_text("[options]\nscale = 1000\n")
    with pytest.raises(InputError, match=r"\[options\], which only `import` reads"):
        list(read_events(path, ReadOptions(mapping=mapping)))
