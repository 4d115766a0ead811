"""The blocking client."""

import os
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self, cast

import httpx

from kronevagt.client import _calls
from kronevagt.client._answers import ClientError, Decision, Rejected
from kronevagt.client._calls import Call, Fields
from kronevagt.models.results import BookReport, Breach, Receipt


class Hold(_calls.HeldCheck):
    """Limit headroom reserved by `Client.reserve`."""

    def __init__(self, client: "Client", check: Fields, decision: Decision) -> None:
        super().__init__(check, decision)
        self._client = client

    def book(self, id: str, /, *, leg: int | None = None, **changes: object) -> Receipt:
        """Books the checked trade, with any `changes` such as the price dealt at, and returns the receipt."""
        return self._client.send(self._booking(id, changes, leg))[0]


class Client:
    """A client for one book, which threads may share. `timeout` is the seconds allowed for a call and its retries."""

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        book: str = "main",
        timeout: float = 5,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        self._http = httpx.Client(**_calls.connection(url, token, ca_file, timeout))
        self._book, self._timeout = book, timeout

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _run(self, call: Call) -> dict[str, Any]:
        while True:
            try:
                with self._http.stream(**call.request()) as response:
                    body = b""
                    for part in response.iter_bytes():  # httpx limits the time of each read, but not the total.
                        body += part
                        if call.is_overdue:
                            raise httpx.ReadTimeout("timed out")
                outcome = call.answer(response.status_code, body)
            except httpx.HTTPError as error:
                outcome = call.failed(error)
            if isinstance(outcome, dict):
                return outcome
            time.sleep(outcome)

    def _ask(self, check: Fields) -> Decision:
        try:
            return _calls.decision_of(check, self._run(Call("/v1/checks", self._timeout, check)))
        except ClientError as error:
            return _calls.decision_of(check, error)

    def check(
        self,
        trade: Fields | Sequence[Fields],
        *,
        id: str | None = None,
        override: str | None = None,
        report: Sequence[str] = (),
    ) -> Decision:
        """Returns the decision on a trade or a basket. A timeout gives a rejection with the code `unavailable`."""
        return self._ask(_calls.check_event(self._book, trade, id, override, report))

    @contextmanager
    def reserve(
        self,
        trade: Fields | Sequence[Fields],
        *,
        id: str | None = None,
        override: str | None = None,
        report: Sequence[str] = (),
    ) -> Iterator[Hold]:
        """Reserves limit headroom and yields the hold, or raises Rejected.

        The hold is released when the block ends, unless its `book` method was called.
        """
        check = _calls.check_event(self._book, trade, id, override, report) | {"reserve": True}
        if not (decision := self._ask(check)):
            raise Rejected(decision)
        hold = Hold(self, check, decision)
        try:
            yield hold
        finally:
            if release := hold._release():
                with suppress(ClientError):  # The hold then expires.
                    self.send(release)

    def send(self, *events: Fields) -> list[Receipt]:
        """Returns the events' receipts once they are journalled.

        Raises Refused if any event was refused, and Unavailable if the outcome is unknown.
        """
        return _calls.receipts_of(self._run(_calls.events_call(self._book, events, self._timeout)))

    def report(self) -> BookReport:
        """Returns the book's current positions, exposures, limits and breaches."""
        return cast(BookReport, self._run(Call(_calls.book_path(self._book), self._timeout)))

    def breaches(self, *, after: str | None = None) -> Generator[tuple[str | None, Breach], None, None]:
        """Yields the open breaches and then every change, each with the `after` value that resumes from there."""
        stream = _calls.BreachStream(self._book, after, self._timeout)
        while True:
            try:
                with self._http.stream(**stream.request()) as response:
                    if response.status_code != 200:
                        pause = stream.turned_away(response.status_code, response.read())
                    else:
                        for part in response.iter_bytes():
                            yield from stream.take(part)
                        pause = stream.ended()
            except httpx.HTTPError as error:
                pause = stream.failed(error)
            time.sleep(pause)
