"""Timing whole processes."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

LAUNCHER = Path(__file__).resolve().with_name("launcher.py")


class CommandFailed(Exception):
    """It holds the command and the end of what that wrote to standard error."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak, of the process and its workers together."""

    def __add__(self, later: "Cost") -> "Cost":
        peak = max(self.megabytes, later.megabytes)
        return Cost(self.seconds + later.seconds, self.cpu_seconds + later.cpu_seconds, peak)


def timed(*command: object, cwd: Path) -> Cost:
    """Run a command, which must succeed."""
    # Users' installations keep bytecode, so start-up is measured with it.
    environment = {name: text for name, text in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment.pop("SUBLEDGER_BOOK", None)
    with subprocess.Popen(
        [sys.executable, "-I", "-S", LAUNCHER, *map(str, command)],
        cwd=cwd,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as launcher:
        samples, finished = [0], threading.Event()
        threading.Thread(target=_sample_memory, args=(launcher.pid, samples, finished), daemon=True).start()
        report, errors = launcher.communicate()
        finished.set()
    if launcher.returncode:
        raise CommandFailed(f"{' '.join(map(str, command))} failed:\n{errors.decode()[-2000:]}")
    seconds, cpu_seconds, own_peak = map(float, report.split())
    return Cost(seconds, cpu_seconds, max(own_peak, *samples) / 1e6)


def _sample_memory(launcher: int, samples: list[int], finished: threading.Event) -> None:
    while not finished.wait(0.25):
        with suppress(psutil.Error):
            processes = psutil.Process(launcher).children(recursive=True)
            samples.append(sum(each.memory_info().rss for each in processes))
