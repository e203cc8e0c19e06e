"""The sample and its journal were written once, and must never be written again.

It has two closes, a late claim and a new policy between them, and a reopening of the last period.
"""

from pathlib import Path

HERE = Path(__file__).parent


def test_its_sealed_entries_and_their_references_are_as_they_were(subledger, address):
    assert subledger("restore", HERE / "closed-format-1.jsonl.gz", "--book", address).status == 0
    sealed = ("--book", address, "--as-of", "2022-03-31", "--format", "csv")

    header, *expected = (HERE / "closed-format-1.csv").read_text().splitlines()
    journal = subledger("journal", *sealed).rows()
    assert sorted(",".join(row[name] for name in header.split(",")) for row in journal) == sorted(expected)
    assert subledger("balances", *sealed).rows()[0]["balance"] == "6925.00"
    assert {row["group"] for row in subledger("tiers", *sealed).rows()} == {"Life", "Motor"}
    closes = subledger("close", "--list", "--book", address, "--format", "csv").rows()
    assert [row["status"] for row in closes] == ["in force", "in force to 2022-03-31", ""]
