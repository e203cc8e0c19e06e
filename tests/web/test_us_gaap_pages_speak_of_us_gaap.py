"""The same book, with the basis switched."""

import re

from ledger.web.reports.tree import _PARENTS
from projections.accounts import LABELS


def words(page):
    return " ".join(page.text.split())


def test_the_overview_names_its_basis_and_a_balance_has_no_year_to_date(client):
    text = words(client.page("/overview?basis=us_gaap&portfolio=Life&from=2021-01-01"))
    assert "Basis US GAAP ·" in text
    income, costs = re.search(r"(Net income .*?)Other comp.*?(Deferred acq.*?)Liability net", text).groups()
    assert "Whole span" in income
    assert "Whole span" not in costs


def test_every_parent_in_the_account_tree_has_a_name():
    parents = {name.rsplit(".", depth)[0] for name in LABELS for depth in range(1, name.count(".") + 1)}
    assert parents - _PARENTS.keys() - LABELS.keys() == set()


def test_a_development_figure_leads_to_the_claims_of_its_accident_year(client):
    note = client.page("/notes?basis=us_gaap&note=claims-development")
    [link] = [
        link["href"] for link in note.links if re.search(r"Brien.*incurred_2021&column=2022", link["href"])
    ]
    _, parts, events = client.tables(f"/api{link}")
    assert [(row["name"], row["part"]) for row in parts["rows"]] == [("<script>", "1080.00")]
    assert events["title"] == "The claims, 2021-01-01 to 2021-12-31"
    assert {row["claim"] for row in events["rows"]} == {"C1", "C2"}


def test_a_note_of_the_other_basis_leads_on_to_this_ones(client):
    refused = client.page("/notes?basis=us_gaap&note=maturity", 400)
    assert "Future policy benefits, " in words(client.page(refused.link("Choose another note")))
