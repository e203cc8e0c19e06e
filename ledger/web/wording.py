"""Messages that were written for the command line, put in the words of a page."""

import re

from markupsafe import Markup

from ledger.wording import printable

_CONTROLS = {
    "--as-of": "“As of”",
    "--known": "“As known at”",
    "--from": "“From”",
    "--restated": "“Restated”",
    "--group": "“Group”",
    "--portfolio": "“Portfolio”",
    "--set": "settings",
    "--all": "“Show all rows”",
    "--rates": "“Shift in rates”",
    "--claims": "“Shift in claims”",
    "--draft": "“Sealed and unsealed”",
    "--sealed": "“Sealed only”",
    "--tolerance": "“Tolerance”",
    "--currency": "“Currency”",
    "--credits-positive": "“Credits are positive”",
    "--date-order": "“Date order”",
    "--decimal-mark": "“Decimal mark”",
    "--encoding": "“Encoding”",
    "--sheet": "“Sheet”",
}
_COMMAND_OR_FLAG = re.compile(r"`[^`]*`|--[a-z-]+")


def on_a_page(message: str) -> str:
    """Name the control that stands for each flag. Advice to run `explain` goes, as a link does that."""
    if "`subledger explain ENTRY" in message:
        return ""
    return printable(_COMMAND_OR_FLAG.sub(lambda found: _CONTROLS.get(found[0], found[0]), message))


def with_code(message: str) -> Markup:
    """Set what stands between backticks as code. All of it is escaped."""
    pieces = re.split(r"`([^`]+)`", message)
    return Markup().join(Markup("<code>{}</code>").format(p) if at % 2 else p for at, p in enumerate(pieces))
