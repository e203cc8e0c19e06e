import pytest

from ledger.general_ledger.reading import read_ledger
from ledger.general_ledger.reconciling import Choices, Reconciler
from projections.errors import SubledgerError
from tests.general_ledger.ledgers import CHART, MadeUpBook, entry

JOURNAL = [
    entry("2021-03-31", "cash", "lrc.premium", 100),
    entry("2021-06-30", "lrc.premium", "pl.revenue.premium", 30),
]
BALANCES = "1000,100\n2100,-70\n4000,-30\n"


@pytest.fixture
def reconcile(tmp_path):
    def reconcile(text, **request):
        book = MadeUpBook(JOURNAL, tmp_path)
        book.file.write_text(text, "utf-8")
        reconciler = Reconciler(book.subledger(**request), CHART, Choices.of(None, 0, None, False))
        return reconciler.run(lambda books: read_ledger(book.file, books))

    return reconcile


def theirs(result):
    return {(row["account"], row["currency"]): row["general_ledger"] for row in result.balances.rows()}


def warnings(result):
    return " ".join(text for table in result.workpaper() for text in table.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "Account,Opening Debit,Opening Credit,Debit,Credit\n1000,100,,,\n2100,,100,30,\n4000,,,,30\n",
        "Account,Debit,Credit,Balance\n1000,100,0,100\n2100,30,100,70\n4000,0,30,30\n",
        "Account,Debit (EUR),Credit (EUR)\n1000,100,\n2100,,70\n4000,,30\n",
        "Account,Balance,Type\n1000,100,Debit\n2100,70,Credit\n4000,30,Credit\n",
        "Account,Balance\n1000-Cash,100\n2100: Unearned,-70\nRevenue (4000),-30\n1000-01,5\n",
        "Account,Name,Balance\n1000,Cash,100\n,Total assets,100\n2100,Unearned,-70\n4000,Revenue,-30\n,,0\n",
        "Year,Month,Account,Balance\n2021,3,1000,100\n2021,3,2100,-100\n"
        "2021,6,1000,100\n2021,6,2100,-70\n2021,6,4000,-30\n",
    ],
    ids=["opening sides", "unsigned", "currency", "side", "names", "subtotals", "months"],
)
def test_each_layout_gives_the_same_balances(reconcile, text):
    result = reconcile(text)
    assert theirs(result) == {("1000", "EUR"): 100, ("2100", "EUR"): -70, ("4000", "EUR"): -30}
    assert result.agrees


def test_a_heading_in_another_currency_does_not_agree(reconcile):
    assert theirs(reconcile(f"Account,Balance (USD)\n{BALANCES}"))["1000", "USD"] == 100


def test_the_date_in_the_title_is_the_cut_off(reconcile):
    text = "Trial balance as at 31 March 2021\nAccount,Balance\n1000,100\n2100,-100\n"
    assert reconcile(text).agrees
    assert "dates it 2021-03-31, not 2021-06-30" in warnings(reconcile(text, as_of=JOURNAL[1]["date"]))


def test_balances_of_several_periods_are_not_added_up(reconcile):
    rows = "Account,Period,{}\n1000,1,100\n1000,2,100\n"
    with pytest.raises(SubledgerError, match="several values in Period"):
        reconcile(rows.format("Balance"))
    assert "all were added up" in warnings(reconcile(rows.format("Amount")))


def test_a_ledger_with_every_sign_reversed_is_pointed_to_the_option(reconcile):
    assert "--credits-positive" in warnings(reconcile("Account,Balance\n1000,-100\n2100,70\n4000,30\n"))
    assert "--credits-positive" not in warnings(reconcile(f"Account,Balance\n{BALANCES}"))
