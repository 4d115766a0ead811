"""The asyncio client. It has the same methods as the blocking client."""

import asyncio
import os
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, Self, cast

import httpx

from kronevagt.client import _calls
from kronevagt.client._answers import ClientError, Decision, Rejected
from kronevagt.client._calls import Call, Fields
from kronevagt.models.results import BookReport, Breach, Receipt


class AsyncHold(_calls.HeldCheck):
    """Limit headroom reserved by `AsyncClient.reserve`."""

    def __init__(self, client: "AsyncClient", check: Fields, decision: Decision) -> None:
        super().__init__(check, decision)
        self._client = client

    async def book(self, id: str, /, *, leg: int | None = None, **changes: object) -> Receipt:
        """Books the checked trade, with any `changes` such as the price dealt at, and returns the receipt."""
        return (await self._client.send(self._booking(id, changes, leg)))[0]


class AsyncClient:
    """A client for one book, which tasks may share. `timeout` is the seconds allowed for a call and its retries."""

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        book: str = "main",
        timeout: float = 5,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        self._http = httpx.AsyncClient(**_calls.connection(url, token, ca_file, timeout))
        self._book, self._timeout = book, timeout

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._http.aclose()

    async def _run(self, call: Call) -> dict[str, Any]:
        while True:
            try:
                async with asyncio.timeout(call.seconds_left):
                    response = await self._http.request(**call.request())
                outcome = call.answer(response.status_code, response.content)
            except (httpx.HTTPError, TimeoutError) as error:
                outcome = call.failed(error)
            if isinstance(outcome, dict):
                return outcome
            await asyncio.sleep(outcome)

    async def _ask(self, check: Fields) -> Decision:
        try:
            return _calls.decision_of(check, await self._run(Call("/v1/checks", self._timeout, check)))
        except ClientError as error:
            return _calls.decision_of(check, error)

    async def check(
        self,
        trade: Fields | Sequence[Fields],
        *,
        id: str | None = None,
        override: str | None = None,
        report: Sequence[str] = (),
    ) -> Decision:
        """Returns the decision on a trade or a basket. A timeout gives a rejection with the code `unavailable`."""
        return await self._ask(_calls.check_event(self._book, trade, id, override, report))

    @asynccontextmanager
    async def reserve(
        self,
        trade: Fields | Sequence[Fields],
        *,
        id: str | None = None,
        override: str | None = None,
        report: Sequence[str] = (),
    ) -> AsyncIterator[AsyncHold]:
        """Reserves limit headroom and yields the hold, or raises Rejected.

        The hold is released when the block ends, unless its `book` method was called.
        """
        check = _calls.check_event(self._book, trade, id, override, report) | {"reserve": True}
        if not (decision := await self._ask(check)):
            raise Rejected(decision)
        hold = AsyncHold(self, check, decision)
        try:
            yield hold
        finally:
            if release := hold._release():
                with suppress(ClientError):  # The hold then expires.
                    await self.send(release)

    async def send(self, *events: Fields) -> list[Receipt]:
        """Returns the events' receipts once they are journalled.

        Raises Refused if any event was refused, and Unavailable if the outcome is unknown.
        """
        return _calls.receipts_of(await self._run(_calls.events_call(self._book, events, self._timeout)))

    async def report(self) -> BookReport:
        """Returns the book's current positions, exposures, limits and breaches."""
        return cast(BookReport, await self._run(Call(_calls.book_path(self._book), self._timeout)))

    async def breaches(self, *, after: str | None = None) -> AsyncGenerator[tuple[str | None, Breach], None]:
        """Yields the open breaches and then every change, each with the `after` value that resumes from there."""
        stream = _calls.BreachStream(self._book, after, self._timeout)
        while True:
            try:
                async with self._http.stream(**stream.request()) as response:
                    if response.status_code != 200:
                        pause = stream.turned_away(response.status_code, await response.aread())
                    else:
                        async for part in response.aiter_bytes():
                            for change in stream.take(part):
                                yield change
                        pause = stream.ended()
            except httpx.HTTPError as error:
                pause = stream.failed(error)
            await asyncio.sleep(pause)
