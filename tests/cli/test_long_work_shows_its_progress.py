import io
import sys
import time

from ledger import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_lasting_step_draws_a_bar_on_a_terminal(monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    with progress.on_terminal("Reading [bold].csv", 4) as advance:
        advance(1)
        for _ in range(3000):
            if "25%" in screen.getvalue():
                break
            time.sleep(0.01)
    assert "Reading [bold].csv" in screen.getvalue()
    assert "25%" in screen.getvalue()


def test_a_log_file_gets_no_bar(monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0.001)
    with progress.on_terminal("Reading", 4) as advance:
        advance(1)
        time.sleep(0.2)
    assert capsys.readouterr().err == ""
