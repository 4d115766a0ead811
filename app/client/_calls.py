"""What both clients share, with no I/O: how a request is built, when it is retried and how its answer is read."""

import json
import math
import os
import random
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from typing import Any
from urllib.parse import quote

import httpx

from kronevagt.client._answers import ClientError, Decision, Refused, Unavailable
from kronevagt.models.errors import plain
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.results import Breach, Receipt
from kronevagt.remote.connection import http_options

Fields = Mapping[str, Any]

SILENCE_SECONDS = 20  # The monitor sends a heartbeat every 5 seconds.
_FOREIGN = "that is no answer of a Kronevagt monitor"
_NOT_JOURNALLED, _PERHAPS_JOURNALLED = (408, 429), (500, 502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_KNOWN_BY_ID, _KNOWN_BY_TIME = ("trade", "cancel", "check", "release"), ("price", "fx", "curve")


def connection(url: str, token: str | None, ca_file: str | os.PathLike[str] | None, timeout: float) -> dict[str, Any]:
    if not 0 < timeout < math.inf:
        raise ValueError(f"timeout should be a number of seconds above 0; got {timeout}")
    return http_options(url, token, ca_file)


def _as_json(value: object) -> object:
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Real):  # Such as a NumPy number from a data frame.
        return int(value) if isinstance(value, Integral) else float(value)
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON")


def _refusals(answer: Fields) -> list[str]:
    try:
        return [str(receipt["reason"]) for receipt in answer["results"] if receipt["status"] == "refused"]
    except (KeyError, TypeError):
        return []


class Call:
    """One request, with a deadline for all its attempts together."""

    def __init__(self, path: str, timeout: float, body: object = None, *, is_repeatable: bool = True) -> None:
        self._path, self._timeout, self._is_repeatable = path, timeout, is_repeatable
        self._body = None if body is None else json.dumps(body, default=_as_json).encode()
        self.start()

    def start(self) -> None:
        self._deadline, self._pause = time.monotonic() + self._timeout, 0.05

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.001)

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() > self._deadline

    def request(self) -> dict[str, Any]:
        method, headers = ("POST", {"Content-Type": "application/json"}) if self._body else ("GET", {})
        sent = {"method": method, "url": self._path, "headers": headers, "content": self._body}
        return sent | {"timeout": self.seconds_left}

    def answer(self, status: int, body: bytes) -> dict[str, Any] | float:
        """Returns the parsed answer, or the seconds to wait before the next attempt."""
        try:
            answer = json.loads(body)
        except (ValueError, RecursionError):
            answer = None
        fields: dict[str, Any] = answer if isinstance(answer, dict) else {"error": _FOREIGN}
        if status in _NOT_JOURNALLED + _PERHAPS_JOURNALLED:
            return self._wait(f"{status}, {fields.get('error')}", status in _PERHAPS_JOURNALLED)
        if status != 200 and (reasons := _refusals(fields)):
            more = f" (and {len(reasons) - 1:,} more were refused)" if len(reasons) > 1 else ""
            raise Refused(reasons[0] + more, status, fields["results"])
        is_invalid_check = status in (413, 422) and fields.get("decision") == "reject"
        if answer is not fields or not (status == 200 or is_invalid_check):
            raise Refused(f"{status}, {fields.get('error')}", status)
        return dict(fields)

    def failed(self, error: Exception) -> float:
        """Returns the seconds to wait before the next attempt, or raises Unavailable."""
        return self._wait(str(error) or "timed out", not isinstance(error, _NEVER_SENT))

    def _wait(self, cause: str, may_have_arrived: bool) -> float:
        if may_have_arrived and not self._is_repeatable:
            raise Unavailable(f"No answer ({cause}), and these events could take effect twice if sent again")
        pause, self._pause = self._pause * random.uniform(0.5, 1), min(self._pause * 2, 1)
        if pause >= self.seconds_left:
            raise Unavailable(f"No answer within {self._timeout:g} s ({cause})")
        return pause


def book_path(book: str) -> str:
    return f"/v1/books/{quote(book, safe='')}"


def check_event(
    book: str, trade: Fields | Sequence[Fields], id: str | None, override: str | None, report: Sequence[str]
) -> dict[str, Any]:
    asked = {"trade": trade} if isinstance(trade, Mapping) else {"trades": list(trade)}
    check = {"id": f"client-{uuid.uuid4().hex}" if id is None else id, "book": book, **asked}
    figures = [report] if isinstance(report, str) else list(report)
    return check | {name: value for name, value in (("override", override), ("report", figures)) if value}


def decision_of(check: Fields, answer: Fields | ClientError) -> Decision:
    """Returns the decision in an answer. Anything but an `accept` or a `warn` for this very check is a rejection."""
    if isinstance(answer, ClientError):
        return _unchecked(check, str(answer))
    try:
        verdict, reasons, most = answer["decision"], answer["reasons"], answer["max_amount"]
        decision = Decision(
            check=check["id"],
            decision=verdict if verdict in ("accept", "warn") else "reject",
            codes=tuple(reason["code"] for reason in reasons),
            message="; ".join(reason["message"] for reason in reasons),
            max_amount=None if most is None else Decimal(str(most)),
            answer=answer,
        )
    except (KeyError, TypeError, ArithmeticError):
        return _unchecked(check, f"200, {_FOREIGN}")
    is_mine = (answer.get("check"), answer.get("book")) == (check["id"], check["book"])
    return decision if is_mine or not decision else _unchecked(check, "The answer is to another check")


def _unchecked(check: Fields, message: str) -> Decision:
    return Decision(
        check=check["id"], decision="reject", codes=("unavailable",), message=message, max_amount=Decimal(0), answer={}
    )


def events_call(book: str, events: Sequence[Fields], timeout: float) -> Call:
    filled = [event if event.get("type") in SHARED_TYPES else {"book": book, **event} for event in events]
    is_repeatable = all(
        event.get("type") in _KNOWN_BY_ID or (event.get("type") in _KNOWN_BY_TIME and event.get("time"))
        for event in events
    )
    return Call("/v1/events", timeout, filled, is_repeatable=is_repeatable)


def receipts_of(answer: Fields) -> list[Receipt]:
    if "results" not in answer:
        raise Refused(f"200, {_FOREIGN}", 200)
    receipts: list[Receipt] = answer["results"]
    return receipts


class HeldCheck:
    """The base of Hold and AsyncHold."""

    def __init__(self, check: Fields, decision: Decision) -> None:
        self.decision = decision
        # Copied, since the caller may reuse its dictionaries.
        self._trades = [dict(trade) for trade in check.get("trades") or [check["trade"]]]
        self._is_dealt = False

    def _booking(self, id: str, changes: Fields, leg: int | None) -> Fields:
        # The deal has been struck. If booking it fails, its headroom must stay reserved.
        self._is_dealt = True
        if leg is None and len(self._trades) > 1:
            raise ValueError("This hold is for a basket; say which of its trades with leg=0, leg=1 and so on")
        return {**self._trades[leg or 0], **changes, "type": "trade", "id": id, "check": self.decision.check}

    def _release(self) -> Fields | None:
        return None if self._is_dealt else {"type": "release", "check": self.decision.check}


class BreachStream(Call):
    """A stream of breaches that reconnects. Losing a connection that delivered events restarts the deadline."""

    def __init__(self, book: str, after: str | None, timeout: float) -> None:
        super().__init__(f"{book_path(book)}/breaches/stream", timeout)
        self._after, self._unread, self._has_events = after, b"", False

    def request(self) -> dict[str, Any]:
        self._unread = b""
        timeout = httpx.Timeout(self.seconds_left, read=SILENCE_SECONDS)
        return super().request() | {"params": {"after": self._after} if self._after else {}, "timeout": timeout}

    def take(self, part: bytes) -> Iterator[tuple[str | None, Breach]]:
        # Split as bytes: text would also be split at the Unicode line separators that JSON leaves unescaped.
        *events, self._unread = (self._unread + part).split(b"\n\n")
        for event in events:
            fields = dict(line.partition(b": ")[::2] for line in event.split(b"\n"))
            if b"id" in fields:
                self._after, self._has_events = fields[b"id"].decode(), True
            if fields.get(b"event") == b"breach":
                yield self._after, json.loads(fields[b"data"])

    def ended(self) -> float:
        return self.failed(EOFError("the stream ended"))

    def failed(self, error: Exception) -> float:
        if self._has_events:
            self._has_events = False
            self.start()
        return super().failed(error)

    def turned_away(self, status: int, body: bytes) -> float:
        pause = self.answer(status, body)
        assert not isinstance(pause, dict)
        return pause
