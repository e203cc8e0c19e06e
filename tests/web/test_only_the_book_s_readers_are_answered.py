"""Every request here goes to the application in this process. Nothing listens beyond loopback."""

import socket
from pathlib import Path

import pytest

from ledger import Book
from ledger.web.guard import Access

TOKEN = "0123456789abcdef"


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200), ("LOCALHOST", 200), ("127.0.0.1:9", 200), ("[::1]:8000", 200),
        ("elsewhere.test", 400), ("localhost.elsewhere.test", 400), ("127.0.0.1.elsewhere.test:8000", 400),
        ("elsewhere.test@localhost", 400), ("192.0.2.1", 400), ("[", 400), ("", 400),
    ],
)  # fmt: skip
def test_a_foreign_host_header_is_refused(client, host, status):
    response = client.get("/closes", headers={"host": host})
    assert (response.status_code, "book.db" in response.text) == (status, status == 200)


def test_beyond_loopback_every_request_needs_the_token(book, client_of):
    client = client_of(book, Access("192.0.2.1", ["books.test"], TOKEN))
    for address in ("/", "/api/head", "/openapi.json", "/static/site.css", "/nowhere"):
        assert client.get(address).status_code == 401
    for wrong in ("Bearer ", f"Bearer {TOKEN[:-1]}", "Basic !", TOKEN):
        assert client.get("/api/head", headers={"authorization": wrong}).status_code == 401
    assert client.get("/api/head", auth=("anyone", TOKEN)).status_code == 200
    for host, status in (("192.0.2.1:8000", 200), ("books.test", 200), ("elsewhere.test", 400)):
        headers = {"authorization": f"Bearer {TOKEN}", "host": host}
        assert client.get("/api/head", headers=headers).status_code == status


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--host", "192.0.2.1"], "needs a token"),
        (["--allow-host", "books.test"], "needs a token"),
        (["--token", "short"], "at least 16"),
        (["--token", TOKEN, "--allow-host", "https://books.test"], "no scheme or port"),
        ([], "There is no book"),
    ],
)
def test_the_server_does_not_start_unsafely_or_without_a_book(subledger, monkeypatch, flags, words):
    monkeypatch.delenv("SUBLEDGER_TOKEN", raising=False)
    status, _, stderr = subledger("serve", *flags)
    assert (status, words in stderr) == (2, True)


def test_a_port_that_is_taken_is_named(subledger, book):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, stderr = subledger("serve", "--book", book.address, "--port", port)
    assert (status, f"Cannot listen on 127.0.0.1, port {port}" in stderr) == (2, True)


def test_nothing_can_be_changed(client):
    for method in ("POST", "PUT", "PATCH", "DELETE"):
        assert client.request(method, "/api/events").status_code == 405
    assert client.post("/reconcile", headers={"sec-fetch-site": "cross-site"}).status_code == 403


def test_a_fault_shows_no_traceback_and_every_answer_is_confined(own_book, client_of, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("a secret of the program")

    monkeypatch.setattr(Book, "balances", fail)
    client = client_of(own_book, raise_server_exceptions=False)
    for address, status in (("/balances", 500), ("/api/balances", 500), ("/nowhere", 404), ("/closes", 200)):
        response = client.get(address)
        assert (response.status_code, "secret" in response.text) == (status, False)
        policy = response.headers["content-security-policy"]
        assert policy.startswith("default-src 'none'") and "unsafe" not in policy


def test_a_book_that_has_gone_is_said_to_have(own_book, client_of):
    Path(own_book.address).unlink()
    assert "There is no book at" in client_of(own_book).page("/", 503).text
