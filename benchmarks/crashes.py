"""Kill commands that write with SIGKILL at random moments, and check what each leaves.

    python -m benchmarks.crashes [--kills 1000] [--seed 1] [--store sqlite|postgres|both]

After each kill the batch must be whole or absent, the next command must work, the journal must be that of a
book that never crashed, and `verify` must pass. Few moments chosen blindly would fall inside a write, so two
kills in three are aimed: one at a write that is under way, and one at the instant after it.
"""

import argparse
import contextlib
import io
import json
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from multiprocessing.process import BaseProcess
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

from ledger.cli import main as run_command
from ledger.store import Store
from tests.stores import Postgres, running_postgres

STEPS = {
    "first append": ["append", "contracts.jsonl"],
    "append": ["append", "claims.jsonl"],
    "import curves": ["import", "curves", "curves.csv", "--curve", "EUR"],
    "import policies": ["import", "policies", "policies.csv", "--date", "2024-06-30"],
    "replay": ["journal", "--format", "csv"],
    "close": ["close", "--through", "2024-12-31"],
    "sign-off": ["sign-off", "--through", "2024-12-31", "--key", "key"],
}
"""Each step starts from the book that those before it leave."""

AIMS = ("during the write", "after the write", "blindly")


class Broken(Exception):
    """A promise was not kept."""


@dataclass(frozen=True)
class Expected:
    """What a step does when nothing interrupts it."""

    backup: Path | None
    """The book before it."""
    before: list[int]
    after: list[int]
    journal: str
    seconds: float


def write_events(folder: Path, policies: int) -> None:
    contracts: list[dict[str, object]] = [
        {"type": "rate_observed", "date": "2024-01-01", "curve": "EUR", "rate": "0.03"}
    ]
    claims: list[dict[str, object]] = []
    opened = {"type": "group_opened", "date": "2024-01-01", "model": "premium_allocation", "currency": "EUR"}
    contracts += [opened | {"group": f"G{number}"} for number in range(4)]
    for number in range(policies):
        issued = {"date": "2024-01-01", "group": f"G{number % 4}", "contract": f"P{number}"}
        incurred = {"date": f"2024-{number % 12 + 1:02}-15", "claim": f"K{number}", "contract": f"P{number}"}
        contracts += [
            issued | {"type": "contract_issued", "coverage_end": "2024-12-31", "premium": 500 + number},
            issued | {"type": "premium_received", "amount": 500 + number},
        ]
        claims.append({**incurred, "type": "claim_incurred", "amount": 300 + number, "due": "2026-06-30"})
    for name, events in (("contracts", contracts), ("claims", claims)):
        (folder / f"{name}.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))


def write_curves(folder: Path) -> None:
    days = [date(2024, 1, 2) + timedelta(number) for number in range(360)]
    rows = [f"{day},0.03,0.031,0.032\n" for day in days]
    (folder / "curves.csv").write_text("date,1Y,5Y,10Y\n" + "".join(rows))


def write_register(folder: Path, policies: int) -> None:
    rows = [f"R{number},Home,2024-04-01,2025-03-31,{200 + number},100\n" for number in range(policies)]
    headings = "contract,portfolio,coverage_start,coverage_end,premium,premium_received\n"
    (folder / "policies.csv").write_text(headings + "".join(rows))


def write_key(folder: Path) -> None:
    """A throwaway key to sign with, and a list of signers that holds it."""
    key = Ed25519PrivateKey.generate()
    (folder / "key").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption()))
    public = key.public_key().public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH)
    (folder / "signers").write_bytes(b"approver " + public + b"\n")


def succeed(address: str, *words: str) -> str:
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in "12")
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run_command([*words, "--book", address])
    out.seek(0)
    err.seek(0)
    if status:
        raise Broken(f"`{' '.join(words)}` ended with status {status}:\n{out.read()}{err.read()}")
    return out.read()


def batch_sizes(address: str) -> list[int]:
    with contextlib.closing(Store(address)) as store:
        return [seal.count for seal in store.seals(missing_ok=True)]


def run_alone(words: list[str], environment: dict[str, str]) -> None:
    os.setsid()
    os.environ.update(environment)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    sys.exit(run_command(words))


def start(address: str, words: list[str]) -> BaseProcess:
    """Runs a command in a process of its own.

    It is forked from one that has already loaded the code. Loading would otherwise take most of the time, and
    most of the blind kills.
    """
    context = multiprocessing.get_context("forkserver")
    ours = ("ledger.", "projections.", "tests.stores")
    context.set_forkserver_preload([name for name in sys.modules if name.startswith(ours)])
    process = context.Process(target=run_alone, args=([*words, "--book", address], dict(os.environ)))
    process.start()
    return process


def exit_status(process: BaseProcess) -> int | None:
    process.join()
    return process.exitcode


def rehearse(address: str, folder: Path) -> dict[str, Expected]:
    expected = {}
    for number, (step, words) in enumerate(STEPS.items()):
        before = batch_sizes(address)
        backup = folder / f"before-{number}.jsonl" if before else None
        if backup:
            succeed(address, "backup", str(backup))
        began = time.monotonic()
        if exit_status(start(address, words)):
            raise Broken(f"{step} fails even when left alone")
        seconds = time.monotonic() - began
        journal = succeed(address, *STEPS["replay"])
        expected[step] = Expected(backup, before, batch_sizes(address), journal, seconds)
    return expected


@contextlib.contextmanager
def watching(address: str, step: str) -> Iterator[Callable[[], bool]]:
    """Gives a test of whether the step has begun to write: to the cache for a replay, else to the log."""
    store = Store(address)
    if step == "replay":
        cache = Path(f"{store.path}.cache" if store.path else os.environ["XDG_CACHE_HOME"])
        pattern = "**/*.*" if store.path else f"subledger/{store.key}/**/*.*"
        yield lambda: any(cache.glob(pattern))
    elif path := store.path:
        yield lambda: Path(f"{path}-journal").exists() or any(path.parent.glob("*.draft"))
    else:
        import psycopg

        locks = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory'"
        with psycopg.connect(address, autocommit=True) as connection:
            yield lambda: bool(connection.execute(locks).fetchone())


def crash(address: str, step: str, expected: Expected, chance: random.Random, aim: str) -> str | None:
    """Kills the step once. Returns what became of its batch, or None if it finished before the kill."""
    if expected.backup:
        succeed(address, "restore", str(expected.backup))
    process = start(address, STEPS[step])
    try:
        if aim == "blindly":
            time.sleep(chance.uniform(0, expected.seconds))
        else:
            with watching(address, step) as writing:
                while process.is_alive() and not writing():
                    time.sleep(0.0005)
                if aim == "during the write":
                    time.sleep(chance.expovariate(200))
                while aim == "after the write" and step != "replay" and process.is_alive() and writing():
                    time.sleep(0.0005)
        process.kill()
        killed = exit_status(process) == -signal.SIGKILL
        sizes = batch_sizes(address)
        if sizes not in (expected.before, expected.after):
            raise Broken(f"{step} left batches of {sizes}; expected {expected.before} or {expected.after}")
        if sizes != expected.after or step != "close":
            succeed(address, *STEPS[step])
        if batch_sizes(address) != expected.after or succeed(address, *STEPS["replay"]) != expected.journal:
            raise Broken(f"after a kill of {step}, the book is not the one that never crashed")
        succeed(address, "verify", *(["--signers", "signers"] if step == "sign-off" else []))
    finally:
        with contextlib.suppress(ProcessLookupError):  # Any workers that it left.
            os.killpg(process.pid, signal.SIGKILL)
    if not killed:
        return None
    return (
        "book unchanged" if step == "replay" else "batch whole" if sizes == expected.after else "batch absent"
    )


@contextlib.contextmanager
def new_book(folder: Path, server: Postgres | None) -> Iterator[str]:
    """An address where there is no book yet. The book is removed afterwards."""
    if server:
        address = server.new_address()
        yield address
        server.drop(address)
    else:
        home = Path(tempfile.mkdtemp(dir=folder))
        yield str(home / "book.db")
        shutil.rmtree(home)


def campaign(
    folder: Path, server: Postgres | None, *, kills: int, seed: int, policies: int
) -> Counter[tuple[str, str]]:
    """Counts the kills by step and outcome. Raises Broken at the first promise that is not kept."""
    chance = random.Random(seed)
    outcomes: Counter[tuple[str, str]] = Counter()
    write_events(folder, policies)
    write_curves(folder)
    write_register(folder, policies)
    write_key(folder)
    with contextlib.chdir(folder):
        with new_book(folder, server) as address:
            # Run here first, so that the code of each step is loaded before any process is forked.
            for words in STEPS.values():
                succeed(address, *words)
        with new_book(folder, server) as address:
            expected = rehearse(address, folder)
        for _ in range(kills * 10):
            step = list(STEPS)[outcomes.total() % len(STEPS)]
            with new_book(folder, server) as address:
                if outcome := crash(address, step, expected[step], chance, chance.choice(AIMS)):
                    outcomes[step, outcome] += 1
            if outcomes.total() == kills:
                return outcomes
    raise Broken("the commands kept finishing before they could be killed")


def main() -> None:
    parser = argparse.ArgumentParser(description="Kill commands at random moments and check the book.")
    parser.add_argument("--kills", type=int, default=1000, help="on each store")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--policies", type=int, default=300, help="in the events, and in the register")
    parser.add_argument("--store", choices=["sqlite", "postgres", "both"], default="both")
    options = parser.parse_args()
    for store in ["sqlite", "postgres"] if options.store == "both" else [options.store]:
        with contextlib.ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            os.environ["XDG_CACHE_HOME"] = str(folder / "cache")
            server = stack.enter_context(running_postgres()) if store == "postgres" else None
            outcomes = campaign(
                folder,
                server,
                kills=options.kills,
                seed=options.seed,
                policies=options.policies,
            )
        print(f"{store}: {outcomes.total()} kills, and the book was sound after each")
        for (step, outcome), count in sorted(outcomes.items()):
            print(f"  {step:<17}{outcome:<16}{count:>4}")


if __name__ == "__main__":
    main()
