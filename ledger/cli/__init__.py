"""The `subledger` command. A command's module is loaded only when it is run."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from itertools import chain
from typing import TYPE_CHECKING

from ledger.messages import describe_os_error, safe_to_show
from ledger.startup import start_quickly
from projections.errors import SubledgerError

if TYPE_CHECKING:
    from ledger import Book

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141

COMMANDS = {
    "Getting started": [
        ("demo", "demo:demo", "Build a sample insurer's book and show its results."),
        ("examples", "starting:examples", "Copy out an invented insurer's spreadsheets."),
        ("init", "starting:init", "Start a book with its calendar, currency and opening date."),
        ("template", "imports:template", "Write a blank input workbook."),
    ],
    "Recording": [
        ("append", "log:append", "Store the events of some files as one batch."),
        ("import", "imports:app", "Turn a register, a model's runs or a curve into events."),
        ("events", "log:events", "List the log."),
    ],
    "Reporting": [
        ("statement", "reports:statement", "Show profit or loss, OCI and the balance sheet."),
        ("balances", "reports:balances", "Show the trial balance."),
        ("journal", "reports:journal", "List the entries."),
        ("tiers", "reports:tiers", "Show each locked-in rate and the OCI that it holds."),
        ("disclose", "disclosures:disclose", "Show a note to the financial statements."),
        ("pack", "disclosures:pack", "Write the workbook for a close."),
        ("query", "disclosures:query", "Run a read-only SQL query."),
        ("serve", "serve:serve", "Explore the book in a browser."),
    ],
    "Answers": [
        ("bridge", "answers:bridge", "Show why profit moved, by driver and portfolio."),
        ("ratios", "answers:ratios", "Show loss, expense and combined ratios."),
        ("forecast", "answers:forecast", "Show the statements ahead, if all goes as expected."),
        ("claims", "answers:claims", "List what is paid and outstanding on each claim."),
        ("sample", "answers:sample", "Draw an audit sample of entries, with their source rows."),
    ],
    "Accounting policy": [
        ("policy", "reports:policy", "List the settings in force and their choices."),
        ("adopt", "starting:adopt", "Adopt a setting."),
        ("compare", "reports:compare", "Show the same events under several policies."),
        ("loss-test", "reports:loss_test", "Show the workings of the loss recognition test."),
    ],
    "Audit trail": [
        ("close", "audit:close", "Seal the periods up to a period end."),
        ("sign-off", "approvals:sign_off", "Approve a close, and sign the approval."),
        ("signatures", "approvals:signatures", "Write the signed approvals for ssh-keygen to check."),
        ("reopen", "audit:reopen", "Reopen sealed periods, with a reason."),
        ("explain", "audit:explain", "Show the rule, arithmetic and events behind a figure."),
        ("diff", "audit:diff", "Show which balances moved, and what moved them."),
        ("verify", "audit:verify", "Check the hash chain, the sealed periods and the cache."),
        ("backup", "backup:backup", "Write the book to a portable file."),
        ("restore", "backup:restore", "Make a book from a backup."),
    ],
    "General ledger": [
        ("chart", "general_ledger:chart", "Write a starter chart of accounts."),
        ("export", "general_ledger:export", "Write balanced journals on your chart."),
        ("reconcile", "general_ledger:reconcile", "Explain each difference from the general ledger."),
    ],
}

_open_books: ContextVar[ExitStack] = ContextVar("open_books")
_stored: ContextVar[str] = ContextVar("stored")


def closing(book: Book) -> Book:
    """Have a book closed when the running command ends."""
    return _open_books.get().enter_context(book)


def stored(outcome: str) -> str:
    """Note a change to the book, so that a failure to report it cannot pass for nothing having been done."""
    _stored.set(outcome)
    return outcome


def _version() -> str:
    from importlib.metadata import version

    return f"subledger {version('insurance-subledger')}"


def _overview() -> str:
    """List the commands. Drawing this through cyclopts and rich would double the time that it takes."""
    lines = [
        "Usage: subledger COMMAND [OPTIONS]\n",
        "An event-sourced IFRS 17 subledger: contract events in; liabilities, locked-in",
        "tiers and the journal out.",
    ]
    for title, commands in COMMANDS.items():
        lines += [f"\n{title}", *(f"  {name:11}{summary}" for name, _, summary in commands)]
    lines += [
        "\n`subledger COMMAND --help` gives its options; `subledger --version` the release.",
        "Exit status: 0 done, 1 a check found differences, 2 bad input or usage.",
    ]
    return "\n".join(lines)


def _run(words: list[str]) -> object:
    if words in ([], ["--help"], ["-h"], ["help"]):
        print(_overview())
        return None
    from cyclopts import App, CycloptsError, Parameter

    app = App(
        name="subledger",
        version=_version,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for name, target, _ in chain.from_iterable(COMMANDS.values()):
        app.command(f"ledger.cli.{target}", name=name)
    try:
        return app(_rearranged(words), print_error=False, exit_on_error=False)
    except CycloptsError as error:
        error.verbose = False
        command = " ".join(["subledger", *(error.command_chain or ())])
        cause = str(error).replace("Unused Tokens", "Unexpected arguments")
        raise SubledgerError(f"{cause}\nSee `{command} --help`.") from None


def _rearranged(words: list[str]) -> list[str]:
    """Put in a form that cyclopts takes `--book` before the command, and a dash for a standard stream."""
    end = words.index("--") if "--" in words else len(words)
    lead = 2 if words[0] == "--book" else 1 if words[0].startswith("--book=") else 0
    options: list[str] = []
    plain = words[end + 1 :]
    for word in [*words[lead:end], *words[: min(lead, end)]]:
        if word == "-" and options[-1:] == ["--output"]:
            options[-1] += "=-"
        elif word == "-" and options[:1] in (["append"], ["import"]):
            plain.append(word)
        else:
            options.append(word)
    return [*options, "--", *plain] if plain else options


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if argv is None:
        start_quickly()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # On Windows, redirected output has the local code page, which may lack a letter of a file's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    _stored.set("")
    try:
        with ExitStack() as books:
            _open_books.set(books)
            status = _run(words)
        sys.stdout.flush()
    except BrokenPipeError:
        _abandon_output()  # The reader has left, as `head` does.
        return BROKEN_PIPE
    except (KeyboardInterrupt, RuntimeError) as error:
        # DuckDB turns Ctrl-C during a query into a RuntimeError.
        if isinstance(error, RuntimeError) and str(error) != "Query interrupted":
            raise
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except SubledgerError as error:
        return _refuse(str(error), words)
    except OSError as error:
        return _refuse(describe_os_error(error), words)
    except MemoryError:
        return _refuse("Out of memory. Try one --portfolio or --group at a time.", words)
    return status if isinstance(status, int) else 0


def _abandon_output() -> None:
    """Python would otherwise fail again when it flushes on exit, and change the exit status."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _refuse(message: str, words: Sequence[str]) -> int:
    try:
        sys.stdout.flush()
    except OSError:
        _abandon_output()
    given = [*words, os.environ.get("SUBLEDGER_BOOK", "")]
    if outcome := _stored.get():
        message += f"\nThe book has changed all the same. {outcome}"
    print(f"Error: {safe_to_show(message, given)}", file=sys.stderr)
    return BAD_INPUT
