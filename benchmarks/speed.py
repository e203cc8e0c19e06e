"""Measure each speed target, as whole processes, and print a Markdown table.

python -m benchmarks.speed                        every job, at full size
python -m benchmarks.speed non-life --size 0.1    one job, on a tenth of the groups
"""

import argparse
import csv
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks import books, registers
from benchmarks.timing import CommandFailed, Cost, timed
from ledger import Book
from ledger.demo.market import month_end
from projections.errors import SubledgerError

HERE = Path(__file__).resolve().parent
SUBLEDGER = Path(sys.executable).with_name("subledger")
LIFELIB = ("lifelib==0.17.2", "pandas", "openpyxl")


class Timing(NamedTuple):
    job: str
    cost: Cost
    figure: float | None = None
    limit: float | None = None
    unit: str = ""
    at_least: bool = False

    def __str__(self) -> str:
        cells = [
            self.job,
            f"{self.cost.seconds:.2f}",
            f"{self.cost.cpu_seconds:.2f}",
            f"{self.cost.megabytes:,.0f}",
        ]
        if self.figure is None or self.limit is None:
            return f"| {' | '.join(cells)} | | | |"
        met = self.figure >= self.limit if self.at_least else self.figure <= self.limit
        target = f"{'at least' if self.at_least else 'at most'} {self.limit:g}"
        cells += [f"{self.figure:.2f} {self.unit}", target, "yes" if met else "**no**"]
        return f"| {' | '.join(cells)} |"


def within(job: str, cost: Cost, seconds: float) -> Timing:
    return Timing(job, cost, cost.seconds, seconds, "s")


def median(job: Callable[[int], Cost], times: int = 5) -> Cost:
    """One timing of a job of about a second is mostly noise, so it is done several times."""
    return middle([job(turn) for turn in range(times)])


def middle(costs: Sequence[Cost]) -> Cost:
    return sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]


def memory(job: str, cost: Cost, gigabytes: float) -> Timing:
    return Timing(job, cost, cost.megabytes / 1000, gigabytes, "GB")


@dataclass
class Run:
    root: Path
    size: float
    shared: Path

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.size))

    def folder(self, name: str) -> Path:
        (self.root / name).mkdir(exist_ok=True)
        return self.root / name

    def subledger(self, name: str, *words: object) -> Cost:
        return timed(SUBLEDGER, *words, cwd=self.folder(name))

    def real(self, path: str) -> Path:
        if not (self.shared / path).exists():
            raise FileNotFoundError(f"{self.shared / path} is absent; name its folder with --data")
        return self.shared / path

    @cached_property
    def non_life_files(self) -> list[Path]:
        return books.non_life(self.folder("non-life"), self.scaled(1000))

    @cached_property
    def floor(self) -> Cost:
        """Storing the non-life book's events with no checks, which most targets are ratios to."""
        policies = self.non_life_files[-1]
        return timed(sys.executable, HERE / "floor.py", policies, "floor.db", cwd=self.folder("non-life"))

    def against_floor(self, job: str, cost: Cost, times: float) -> Timing:
        return Timing(job, cost, cost.seconds / self.floor.seconds, times, "x floor")

    @cached_property
    def first_balances(self) -> tuple[Cost, Cost]:
        """Appending the non-life book, and its first trial balance."""
        return self.subledger("non-life", "append", *self.non_life_files), self.subledger(
            "non-life", "balances"
        )


def start_up(run: Run) -> Iterator[Timing]:
    yield within("`--help`", median(lambda _: run.subledger("demo", "--help")), 0.25)
    yield within("`demo`", run.subledger("demo", "demo"), 10)


def non_life(run: Run) -> Iterator[Timing]:
    def subledger(*words: object) -> Cost:
        return run.subledger("non-life", *words)

    def further(job: str, *words: object) -> Timing:
        return within(job, median(lambda _: subledger(*words)), 1)

    against_floor, (append, first) = run.against_floor, run.first_balances
    folder, groups = run.folder("non-life"), run.scaled(1000)
    yield Timing(
        f"The floor, on {groups * books.POLICIES_A_GROUP * 4:,} events in {groups:,} groups", run.floor
    )
    yield against_floor("Non-life: append", append, 3)
    yield against_floor("Append and the first trial balance", append + first, 5)
    yield further("A further trial balance, at the last period end", "balances")
    yield further("A further trial balance, at an earlier one", "balances", "--as-of", "2022-06-30")
    yield further("A further statement, of 36 periods", "statement")
    yield further("A further list of every tier", "tiers", "--format", "csv")
    yield further("A further roll-forward", "disclose", "coverage-and-claims")
    yield within("The first note that needs schedules", subledger("disclose", "maturity"), 1)
    yield further("A further such note: claims development", "disclose", "claims-development")
    yield further("A further finance note", "disclose", "finance")
    one_group = median(
        lambda turn: subledger(
            "balances", "--group", books.non_life_group(turn % groups), "--as-of", "2023-05-17"
        )
    )
    yield within("One group at a mid-period date", one_group, 1)
    mid_period = subledger("balances", "--as-of", "2023-12-17")
    yield against_floor("The whole book at a mid-period date", mid_period, 1)
    what_if = subledger("balances", "--set", "finance.presentation=profit_or_loss")
    yield against_floor("A replay under `--set`", what_if, 1)
    more = median(
        lambda turn: subledger("append", books.more_non_life(folder, groups, turn)) + subledger("balances")
    )
    yield within("1,000 more events in 10 groups, then a trial balance", more, 2)
    shutil.rmtree(folder / "book.db.cache/results")
    known = subledger("balances", "--known", 1)
    yield against_floor("A replay under `--known`, with no result cached", known, 0.4)
    yield memory(
        "Memory over the appends and replays", append + first + mid_period + what_if + more + known, 1.5
    )
    yield memory("Closing 35 periods: memory", subledger("close", "--through", "2023-11-30"), 1.5)
    yield further("A trial balance of the closed book", "balances")


def answers(run: Run) -> Iterator[Timing]:
    """On the non-life book, open and then closed. A command's first run fills the cache for the rest."""

    def warm(command: str) -> Cost:
        return median(lambda _: run.subledger("answers", *command.split()), times=3)

    run.subledger("answers", "append", *run.non_life_files)
    run.subledger("answers", "balances")
    with run.non_life_files[-1].open() as policies:
        named = next(row for row in csv.DictReader(policies) if row["type"] == "claim_incurred")
    commands = (
        "statement --against last-year",
        "statement --split portfolio",
        "bridge",
        "ratios",
        "claims --format csv",
        "claims --status open --limit 100",
        f"explain claim:{named['claim']}",
        f"explain contract:{named['contract']}",
        "sample --size 60 --seed 1",
    )
    for command in commands:
        yield Timing(f"`{command}`, the first time", run.subledger("answers", *command.split()))
        yield within(f"`{command}`, from a warm cache", warm(command), 2)
    words = "forecast", "--through", "2025-12-31", "--loss-ratio", "0.7"
    yield Timing("`forecast`, two years ahead", run.subledger("answers", *words))
    run.subledger("answers", "close", "--through", "2023-11-30")
    for command in commands:
        yield within(f"`{command}`, of the closed book", warm(command), 2)
    shutil.rmtree(run.folder("answers"))


def monthly(run: Run) -> Iterator[Timing]:
    folder, groups = run.folder("monthly"), run.scaled(200)

    def close_a_copy(number: int) -> Cost:
        shutil.copytree(run.root / f"before-close-{number}", run.root / "copy")
        os.sync()  # Or the close, as it commits, would wait for the whole copy to reach the disk.
        cost = run.subledger("copy", "close", "--through", month_end(books.START, number - 1))
        shutil.rmtree(run.root / "copy")
        return cost

    for month in range(books.MONTHS):
        files, through = books.steady_month(folder, groups, month), month_end(books.START, month)
        for book in (folder, run.folder("once")):
            with Book(book / "book.db") as opened:
                opened.append(*files)
        if month + 1 in (6, books.MONTHS):
            shutil.copytree(folder, run.root / f"before-close-{month + 1}")
        with Book(folder / "book.db") as opened:
            opened.close(through)
    # The two closes take turns, so that a change in the machine's speed falls on both alike.
    turns = [(close_a_copy(6), close_a_copy(books.MONTHS)) for _ in range(9)]
    sixth, last = map(middle, zip(*turns, strict=True))
    yield Timing(f"A steady book of {groups:,} groups: its 6th monthly close", sixth)
    yield Timing("Its 36th", last, last.seconds / sixth.seconds, 1.25, "x the 6th")
    run.subledger("once", "close", "--through", books.END)
    once, every = run.subledger("once", "verify"), run.subledger("monthly", "verify")
    yield Timing("`verify` of the same events, closed once", once)
    yield Timing("`verify` of the 36 closes", every, every.seconds / once.seconds, 2, "x that")


def long_tail(run: Run) -> Iterator[Timing]:
    claims = run.scaled(300_000)
    cost = run.subledger("long-tail", "append", *books.long_tail(run.folder("long-tail"), claims))
    cost += run.subledger("long-tail", "balances")
    yield memory(f"{claims:,} claims on a 120-month pattern: append and replay", cost, 1.5)


def ten_times(run: Run) -> Iterator[Timing]:
    append, first = run.first_balances
    files = books.non_life(run.folder("ten-times"), 10 * run.scaled(1000))
    cost = run.subledger("ten-times", "append", *files) + run.subledger("ten-times", "balances")
    shutil.rmtree(run.folder("ten-times"))
    times = cost.seconds / (append + first).seconds
    yield Timing("Ten times the groups: append and the first trial balance", cost, times, 12, "x the time")
    yield memory("Ten times the groups: memory", cost, 6)


def register(run: Run) -> Iterator[Timing]:
    folder, claims = run.folder("register"), run.scaled(1_000_000)
    first, second = registers.claims_registers(folder, claims)
    floor = timed(sys.executable, HERE / "floor.py", second, "floor.db", cwd=folder)
    yield Timing(f"The floor, on a register of {claims:,} claims", floor)
    words = "import", "claims", "--currency", "EUR", "--pattern", "40,25,20,10,5", "--date"
    yield Timing("The first claims register", run.subledger("register", *words, "2023-12-31", first))
    cost = run.subledger("register", *words, "2024-03-31", second)
    yield Timing("The next quarter's, with 5% changed", cost, cost.seconds / floor.seconds, 2, "x floor")
    yield memory("The next quarter's: memory", cost, 1.5)
    shutil.rmtree(folder)


def life(run: Run) -> Iterator[Timing]:
    folder, groups = run.folder("life"), run.scaled(2000)
    append = run.subledger("life", "append", *books.life(folder, groups))
    yield Timing(f"Life, {groups:,} groups: append", append)
    shutil.rmtree(folder / "book.db.cache", ignore_errors=True)
    replay = run.subledger("life", "balances")
    yield within("Life: replay from an empty cache", replay, 30)
    yield run.against_floor("Life: append and replay", append + replay, 7)
    shutil.rmtree(folder)


def real(run: Run) -> Iterator[Timing]:
    curves, claims = (
        run.real("data/us-treasury-par-1990-2023.csv"),
        run.real("data/schedule-p-1998-2007.csv.gz"),
    )
    cost = run.subledger("real", "import", "us-treasury", curves, "--curve", "USD")
    cost += run.subledger("real", "import", "schedule-p", claims)
    cost += run.subledger("real", "balances")
    yield run.against_floor("All of Schedule P, 1998-2007: import and replay", cost, 2)


def three_insurers(run: Run) -> Iterator[Timing]:
    cost = run.subledger("three", "append", run.real("real/schedule-p/events.jsonl"))
    cost += run.subledger("three", "journal", "--format", "csv")
    yield within("Schedule P of three insurers: append and print the journal", cost, 10)
    yield memory("Schedule P of three insurers: memory", cost, 0.5)


def lifelib(run: Run) -> Iterator[Timing]:
    folder = run.folder("lifelib")
    python = folder / "environment/bin/python"
    subprocess.run([sys.executable, "-m", "venv", folder / "environment"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *LIFELIB], check=True, capture_output=True)
    copying = (python, HERE / "lifelib_copies.py", folder / "ifrs17a", str(run.scaled(10)))
    issued, held = map(int, subprocess.check_output(copying).split()[-2:])
    theirs = timed(python, "template.py", cwd=folder / "ifrs17a")
    yield Timing(f"lifelib's `ifrs17a` template, repeated to {issued + held} groups", theirs)
    files = books.like_lifelib(folder, issued, held)
    os.sync()  # Or an append, as it commits, would wait for lifelib's files to reach the disk.

    def on_a_fresh_book(turn: int) -> Cost:
        name = f"like-lifelib-{turn}"
        return run.subledger(name, "append", *files) + run.subledger(name, "journal", "--format", "csv")

    ours = median(on_a_fresh_book)
    ratio = theirs.seconds / ours.seconds
    yield Timing(
        "A book of that size: append and print the journal", ours, ratio, 50, "x faster", at_least=True
    )


JOBS = {
    job.__name__.replace("_", "-"): job
    for job in (
        start_up,
        three_insurers,
        non_life,
        real,
        life,
        long_tail,
        monthly,
        lifelib,
        answers,
        register,
        ten_times,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}; by default all")
    parser.add_argument(
        "--size", type=float, default=1.0, help="scales the generated books; targets are for 1"
    )
    parser.add_argument(
        "--data", type=Path, default=HERE.parent.parent / "shared", help="the real files' folder"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"no job is named {', '.join(sorted(unknown))}")
    print(
        f"{os.cpu_count()} cores ({platform.machine()}), {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}; size {arguments.size:g}.\n"
    )
    print("| Job | Seconds | CPU seconds | Peak MB | Figure | Target | Met |\n|---|--:|--:|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory(prefix="subledger-benchmark-") as root:
        run = Run(Path(root), arguments.size, arguments.data.resolve())
        run.subledger("warm-up", "demo")  # So that no job pays for compiling bytecode.
        failed = [name for name in arguments.jobs or JOBS if not _report(name, run)]
    if failed:
        sys.exit(f"These jobs failed: {', '.join(failed)}")


def _report(name: str, run: Run) -> bool:
    """Print a job's rows as they come. Say whether it went without a fault, which stops no other job."""
    began = time.perf_counter()
    try:
        for row in JOBS[name](run):
            print(row, flush=True)
    except FileNotFoundError as absent:
        print(f"Skipped {name}: {absent}", file=sys.stderr)
    except (CommandFailed, SubledgerError, subprocess.CalledProcessError) as error:
        print(f"Stopped {name}: {error}", file=sys.stderr)
        return False
    else:
        print(f"The job {name} took {time.perf_counter() - began:.0f} s.", file=sys.stderr)
    return True


if __name__ == "__main__":
    main()
