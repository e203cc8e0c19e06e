import json
from decimal import Decimal
from pathlib import Path

import pytest

FILES = Path(__file__).parents[2] / "fixtures/files"


@pytest.fixture
def importing(subledger, tmp_path):
    """Run `import` on a sample by name, on a path, or on the text of a file."""

    def importing(kind, source, *flags):
        if isinstance(source, str) and "\n" in source:
            (tmp_path / "input.csv").write_text(source, "utf-8")
            return subledger("import", kind, "input.csv", *flags)
        return subledger("import", kind, FILES / source, *flags)

    return importing


@pytest.fixture
def preview(importing):
    """The events that an import would add."""

    def preview(*words):
        status, out, err = importing(*words, "--dry-run")
        assert status == 0, err
        return [json.loads(line, parse_float=Decimal) for line in out.splitlines()]

    return preview


@pytest.fixture
def refused(importing):
    """The message with which an import is refused."""

    def refused(*words):
        status, out, err = importing(*words)
        assert (status, out) == (2, "")
        return err

    return refused


@pytest.fixture
def balance(subledger):
    """An account's balance with those beneath it, debits positive, and claims undiscounted."""

    def balance(account, as_of):
        rows = subledger(
            "balances", "--as-of", as_of, "--set", "claims.discounting=never", "--format", "csv"
        ).rows()
        return sum(Decimal(row["balance"]) for row in rows if f"{row['account']}.".startswith(f"{account}."))

    return balance
