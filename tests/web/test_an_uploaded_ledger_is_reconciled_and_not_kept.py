import io
import tempfile
from pathlib import Path

import openpyxl
import pytest

from ledger.output import render
from ledger.web.reports import reconciling


@pytest.fixture(scope="module")
def ledger(book, tmp_path_factory):
    """The lines of the book's own export."""
    chart, stream = tmp_path_factory.mktemp("chart") / "chart.toml", io.BytesIO()
    chart.write_text(book.chart())
    render([book.export(chart)], "csv", stream)
    return stream.getvalue().splitlines(keepends=True)


@pytest.fixture
def send(client):
    def send(lines, address="/reconcile", name="ledger.csv", **fields):
        files = {"file": (name, b"".join(lines)), "chart": ("chart.toml", client.get("/chart.toml").content)}
        return client.post(address, files=files, data=fields)

    return send


def test_the_book_s_own_export_agrees(send, ledger):
    assert "agrees with the subledger" in send(ledger).text


def test_a_missing_line_is_a_break_that_leads_to_its_entry(send, ledger, client):
    short = [ledger[0], *ledger[2:]]
    [missing] = send(short, "/api/reconcile").json()["tables"][2]["rows"]
    assert (missing["kind"], missing["reference"]) == ("missing", ledger[1].decode().split(",")[0])
    link = f"/explain?known=3&amp;figure={missing['reference']}"
    assert link in send(short, known="3", tolerance="").text
    assert "Sealed in batch 2" in client.page(link.replace("&amp;", "&")).text
    assert "agrees with the subledger" in send(short, tolerance="1000000").text
    workpaper = openpyxl.load_workbook(io.BytesIO(send(short, "/reconcile?download=xlsx").content))
    assert workpaper["Breaks"]["A2"].value == "missing"


def test_no_file_is_written_however_long_the_upload(send, ledger, book, monkeypatch):
    def refuse(self):
        raise AssertionError("The upload went to disk")

    monkeypatch.setattr(tempfile.SpooledTemporaryFile, "rollover", refuse)
    stored = Path(book.address).read_bytes()
    assert "agrees with the subledger" in send([*ledger, b"\n" * 1_100_000]).text
    assert Path(book.address).read_bytes() == stored


def test_a_file_s_name_is_only_a_name(send, book):
    response = send([b"account,balance\n1000,<b>\n"], name=book.address)
    assert response.status_code == 400
    assert "line 2, balance: &#39;&lt;b&gt;&#39;" in response.text


def test_an_upload_that_is_too_large_or_incomplete_is_refused(send, ledger, client, monkeypatch):
    response = client.post("/api/reconcile", files={"file": ("ledger.csv", b"".join(ledger))})
    assert "Choose the chart of accounts" in response.json()["error"]
    assert client.post("/api/reconcile", json={}).status_code == 415
    assert client.post("/api/reconcile", content=iter([b"no length"])).status_code == 411
    broken = client.post(
        "/reconcile", content=b"x", headers={"content-type": "multipart/form-data; boundary=b"}
    )
    assert (broken.status_code, "cannot be read" in broken.text) == (400, True)
    assert "Give `tolerance` in the address" in send(ledger, "/api/reconcile", tolerance="1").json()["error"]
    monkeypatch.setattr(reconciling, "LARGEST_UPLOAD", 1000)
    assert send(ledger).status_code == 413
