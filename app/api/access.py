"""Access control: which roles may use a route or send an event.

A token of None means that the monitor runs without tokens. Anyone may then do anything, but only from loopback.
"""

import ipaddress
from collections.abc import Sequence
from typing import get_args
from urllib.parse import urlsplit

from starlette.requests import Request
from typing_extensions import TypedDict

from kronevagt.api.tokens import Role, Token, Tokens
from kronevagt.models.events.controls import Action, Handling
from kronevagt.models.events.trading import Check
from kronevagt.models.events.types import SHARED_TYPES, SenderRole, types_sent_by
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.streams.journal.entries import Entry

SENDS: dict[Role, frozenset[str]] = {role: types_sent_by(role) for role in get_args(Role)}
_DEALERS_ACTIONS: tuple[Action, ...] = ("acknowledge", "explain")
SENDERS: tuple[Role, ...] = get_args(SenderRole)
CHECKERS: tuple[Role, ...] = ("dealer", "risk")
READERS: tuple[Role, ...] = ("dealer", "risk", "auditor")
INSPECTORS: tuple[Role, ...] = ("risk", "auditor")
SCRAPERS: tuple[Role, ...] = ("metrics", "risk", "auditor")


class RequestRefused(Exception):
    """Answers the request with this HTTP status. Nothing from the request is journalled."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Caller(TypedDict):
    """What a token may do. `sends` lists event types, and `actions` the actions of a `handling` event."""

    name: str | None
    roles: list[Role]
    sends: list[str]
    actions: list[Action]


def describe(token: Token | None) -> Caller:
    roles = token.roles if token else list(SENDS)
    sends = sorted(frozenset().union(*(SENDS[role] for role in roles)))
    actions = get_args(Action) if "risk" in roles else _DEALERS_ACTIONS if "handling" in sends else ()
    return Caller(name=token.name if token else None, roles=roles, sends=sends, actions=list(actions))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _check_site(request: Request, *, has_tokens: bool) -> None:
    """Refuses requests from other websites, which could make a browser post to loopback or rebind a name to it."""
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    try:
        name, origin_host = urlsplit(f"//{host}").hostname, urlsplit(origin).netloc if origin is not None else host
    except ValueError:
        raise RequestRefused(400, "The Host or Origin header is malformed") from None
    if not has_tokens and not is_loopback(name or ""):
        raise RequestRefused(403, "Without tokens the monitor answers only to a loopback address or localhost")
    is_cross_site = request.method != "GET" and request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if origin_host != host or is_cross_site:
        raise RequestRefused(403, "Requests from pages on other sites are refused")


def caller(request: Request, tokens: Tokens | None, roles: Sequence[Role]) -> Token | None:
    """Returns the request's token, or None if the monitor has no tokens. The token must have one of `roles`."""
    _check_site(request, has_tokens=tokens is not None)
    if tokens is None:
        return None
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    token = tokens.find(secret.strip()) if scheme.lower() == "bearer" else None
    if token is None:
        raise RequestRefused(
            401, "A token in force is needed, as `Authorization: Bearer TOKEN`; commands read KRONEVAGT_TOKEN"
        )
    if not any(role in token.roles for role in roles):
        raise RequestRefused(403, f"The token {token.name} needs one of the roles {', '.join(roles)}")
    return token


def check_covers(token: Token | None, book: str | None, why_all: str = "") -> None:
    """Refuses the request unless the token covers `book`, or every book if `book` is None."""
    if token and not (token.books is None if book is None else token.covers(book)):
        raise RequestRefused(403, f"The token {token.name} does not cover {f'the book {book}' if book else why_all}")


def check_may_send(token: Token | None, entries: Sequence[Entry]) -> None:
    if token is None:
        return
    allowed = frozenset().union(*(SENDS[role] for role in token.roles))
    for record, _, event in entries:
        # An invalid trade halts a book and an invalid check is answered, so both need the sender's permission.
        event_type = "trade" if "trade" in record else "check" if "check" in record else record["type"]
        if event_type == "refused":
            if "book" in record:
                check_covers(token, record["book"])
            continue
        if event_type not in allowed:
            raise RequestRefused(403, f"{record['source']}: the token {token.name} may not send {event_type} events")
        book = None if event_type in SHARED_TYPES else record.get("book", DEFAULT_BOOK)
        check_covers(token, book, f"all books, which share every {event_type} event")
        if isinstance(event, Handling) and event.action not in _DEALERS_ACTIONS and "risk" not in token.roles:
            raise RequestRefused(
                403, f"{record['source']}: the token {token.name} needs the role risk to {event.action}"
            )
        is_reported = event_type == "trade" and "feed" in token.roles  # A feed reports other people's trades.
        for signed in event.basket if isinstance(event, Check) else [event]:
            for field in ("by",) if is_reported else ("by", "dealer"):
                if (name := getattr(signed, field, None)) not in (None, token.name):
                    raise RequestRefused(403, f"{record['source']}: {field} is {name}, but the token is {token.name}'s")
