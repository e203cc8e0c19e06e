"""Who may ask: the Host header, the token, and the headers that confine a page in the browser."""

from __future__ import annotations

import base64
import ipaddress
import secrets
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from projections.errors import SubledgerError

SHORTEST_TOKEN = 16
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    with suppress(ValueError):
        return ipaddress.ip_address(host)
    return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"
    """The address that is listened on."""
    names: Sequence[str] = ()
    """Further names by which the server is reached."""
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        hint = 'Set SUBLEDGER_TOKEN to one, such as `python3 -c "import secrets; print(secrets.token_hex())"`'
        others = [host for host in (self.host, *self.names) if not _is_loopback(host)]
        if others and self.token is None:
            raise SubledgerError(
                f"Other machines can reach {others[0]!r}, so it needs a token. {hint} gives."
            )
        if self.token is not None and not (len(self.token) >= SHORTEST_TOKEN and self.token.isascii()):
            raise SubledgerError(f"A token has at least {SHORTEST_TOKEN} ASCII characters. {hint} gives.")
        for name in self.names:
            if not _address(name) and any(character in name for character in ":/* "):
                raise SubledgerError(f"--allow-host takes one name with no scheme or port, not {name!r}")

    def answers_to(self, header: str) -> bool:
        """A foreign name that resolves to this machine would let another site's script read the book."""
        try:
            host = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if "@" in header:
            return False
        if _is_loopback(host) or host in (name.lower() for name in self.names):
            return True
        own = (self.host.lower(), socket.gethostname().lower())
        return not _is_loopback(self.host) and bool(host) and (bool(_address(host)) or host in own)

    def admits(self, authorization: str) -> bool:
        """A program sends the token as a bearer token, and a browser as the password."""
        if self.token is None:
            return True
        scheme, _, credentials = authorization.partition(" ")
        given = credentials.strip().encode() if scheme.lower() == "bearer" else b""
        if scheme.lower() == "basic":
            with suppress(ValueError):
                given = base64.b64decode(credentials).partition(b":")[2]
        return secrets.compare_digest(given, self.token.encode())


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def confined(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, confined)

    def _refusal(self, scope: Scope) -> Response | None:
        """Plain text, because a page would name the book's groups."""
        headers = Headers(scope=scope)
        if not self._access.answers_to(headers.get("host", "")):
            return PlainTextResponse(
                "This server does not answer to that host name. Use the address that `subledger serve` "
                "printed, or start it with --allow-host NAME.\n",
                400,
            )
        if not self._access.admits(headers.get("authorization", "")):
            return PlainTextResponse(
                "This book needs its token: as the password, with any user name, or in the header "
                "`Authorization: Bearer TOKEN`.\n",
                401,
                {"WWW-Authenticate": 'Basic realm="Subledger: the token is the password"'},
            )
        if scope["method"] == "POST" and headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            return PlainTextResponse("Another site's form cannot send files here.\n", 403)
        return None
