"""A small book with two currencies, a treaty, a close and a late claim, and a reader of pages."""

import os
import re
import shutil
import signal
import subprocess
from decimal import Decimal
from html.parser import HTMLParser

import pytest
from playwright.sync_api import expect, sync_playwright
from starlette.testclient import TestClient

from ledger import Book
from ledger.web.app import create_app
from ledger.web.guard import Access
from tests.command import COMMAND

SCRIPT = "<script>"
OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
PATIENCE = 60_000


def event(type, date, **fields):
    return {"type": type, "date": date, **fields}


def flows(*lines):
    return [{"kind": kind, "date": date, "amount": amount} for kind, date, amount in lines]


# fmt: off
FIRST_YEAR = [
    event("policy_adopted", "2021-01-01", settings={"calendar": "yearly"}),
    event("rate_observed", "2021-01-01", curve="EUR", rate="0.03"),
    event("rate_observed", "2021-01-01", curve="JPY", rate="0.01"),
    event("group_opened", "2021-01-01", group=SCRIPT, portfolio="O'Brien & \"Co\"",
          model="premium_allocation", currency="EUR"),
    event("group_opened", "2021-01-01", group="Life", portfolio="Life", model="general", currency="EUR"),
    event("group_opened", "2021-01-01", group="Tokyo", model="premium_allocation", currency="JPY"),
    event("group_opened", "2021-01-01", group="Treaty", portfolio="Ceded", model="premium_allocation",
          currency="EUR", covers={SCRIPT: "0.25"}, quota_share=True),
    event("contract_issued", "2021-01-01", group=SCRIPT, contract="M1", coverage_end="2021-12-31",
          premium="1200"),
    event("premium_received", "2021-01-01", contract="M1", amount="1200"),
    event("contract_issued", "2021-01-01", id="life", group="Life", contract="L1", coverage_end="2023-12-31",
          cash_flows=flows(("premium", "2021-01-01", "900"), ("claim", "2023-12-31", "600.5"))),
    event("premium_received", "2021-01-01", contract="L1", amount="900"),
    event("contract_issued", "2021-01-01", group="Tokyo", contract="T1", coverage_end="2021-12-31",
          premium="500000"),
    event("premium_received", "2021-01-01", contract="T1", amount="500000"),
    event("claim_incurred", "2021-12-31", id="fire", group=SCRIPT, claim="C1", amount="1000",
          due="2024-12-31", note="<img src=x onerror=alert(1)>"),
]
SECOND_YEAR = [
    event("rate_observed", "2022-12-31", curve="EUR", rate="0.05"),
    event("claim_incurred", "2021-12-31", id="late", group=SCRIPT, claim="C2", amount="80", due="2023-12-31"),
]
# fmt: on


def build(folder):
    book = Book(folder / "book.db")
    book.append(FIRST_YEAR)
    book.close("2021-12-31")
    book.append(SECOND_YEAR)
    return book


def copy_of(built, folder):
    return Book(shutil.copytree(built, folder, dirs_exist_ok=True) / "book.db")


class Page(HTMLParser):
    """A page's links, tables and text, as a browser would take them."""

    def __init__(self, response):
        super().__init__()
        self.status, self.html = response.status_code, response.text
        self.tags, self.links, self.tables, self.text = [], [], {}, ""
        self._rows = self._cell = self._link = None
        self.feed(response.text)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        if tag == "section":
            self._rows = self.tables.setdefault(attributes.get("id"), [])
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._cell = {"text": "", "href": None, "class": attributes.get("class", "")}
            self._rows[-1].append(self._cell)
        elif tag == "a":
            self._link = {"text": "", "href": attributes["href"]}
            self.links.append(self._link)
            if self._cell:
                self._cell["href"] = attributes["href"]

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._cell = None
        elif tag == "a":
            self._link = None

    def handle_data(self, text):
        self.text += text
        for holder in filter(None, (self._cell, self._link)):
            holder["text"] += text

    def link(self, text):
        return next(link["href"] for link in self.links if link["text"].strip() == text)

    def figures(self, table="table-1"):
        """The cells that hold an amount, each with its `amount`."""
        cells = (cell for row in self.tables[table] for cell in row if "number" in cell["class"])
        return [
            {**cell, "amount": Decimal(digits.strip("()")) * (-1 if "(" in digits else 1)}
            for cell in cells
            if (digits := cell["text"].replace(",", "")).strip("()").replace(".", "").isdigit()
        ]


class Client(TestClient):
    def page(self, address, status=200):
        page = Page(self.get(address))
        assert page.status == status, page.text
        return page

    def tables(self, address):
        response = self.get(address)
        assert response.status_code == 200, response.text
        return response.json()["tables"]


@pytest.fixture(scope="session")
def client_of():
    def make(book, access=None, **options):
        return Client(create_app(book, access or Access()), base_url="http://127.0.0.1:8000", **options)

    return make


@pytest.fixture(scope="session")
def _built(tmp_path_factory):
    """A folder with the book and its cache, which tests only copy."""
    folder = tmp_path_factory.mktemp("built")
    with build(folder):
        return folder


@pytest.fixture(scope="session")
def book(_built, tmp_path_factory):
    with copy_of(_built, tmp_path_factory.mktemp("web")) as book:
        yield book


@pytest.fixture
def own_book(_built, tmp_path):
    """The same book, for a test that changes it."""
    with copy_of(_built, tmp_path) as book:
        yield book


@pytest.fixture(scope="session")
def client(book, client_of):
    return client_of(book)


@pytest.fixture
def page():
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        page.set_default_timeout(PATIENCE)
        yield page


@pytest.fixture
def serve():
    """Start the command itself, and give the address that it prints. It must end with nothing in its log."""
    servers = []

    def start(book, *flags):
        command = [*COMMAND, "serve", "--book", book, "--port", "0", *flags]
        environment = {name: value for name, value in os.environ.items() if name != "SUBLEDGER_TOKEN"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        servers.append(subprocess.Popen(command, text=True, env=environment, **pipes))
        return re.search(r"http://127\.0\.0\.1:\d+/\S*", servers[-1].stdout.readline())[0]

    yield start
    for server in servers:
        with server:
            try:
                server.send_signal(signal.SIGTERM)
                assert server.communicate(timeout=60)[1] == ""
            finally:
                server.kill()
