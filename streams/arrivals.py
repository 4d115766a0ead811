"""Keeps a check behind the HTTP requests that reached this process before it.

A request takes time to read and to parse, and a short check would otherwise be journalled first. See "What a check has
seen" in docs/reference/checks.md.
"""

import asyncio
import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from time import monotonic

from kronevagt.models.events.types import TOPIC_OF_TYPE
from kronevagt.streams.journal.entries import Entry

WAIT_SECONDS = 2  # Then a check by HTTP fails closed.
MARKET_DATA_SECONDS = 1  # A check may go ahead of market data that has waited for less than this.
MARKET_DATA_TOPICS = ("prices", "curves")

_MARKET_DATA = frozenset(name for name, topic in TOPIC_OF_TYPE.items() if topic in MARKET_DATA_TOPICS)
_OTHER_TYPE = re.compile(rb'"type"(?!\s*:\s*"(?:%b)")' % "|".join(sorted(_MARKET_DATA)).encode())
# The event loop takes four turns from accepting a connection to starting the route of its first request.
_TURNS_TO_A_ROUTE = 5
_WATCH_SECONDS = 0.1


class CheckWouldOvertake(Exception):
    """A check has waited as long as it may for earlier input. The message names that input."""


def new_checks(entries: Sequence[Entry]) -> list[Entry]:
    """Returns the checks among the entries, except deferred ones, which took their place when they first came."""
    return [entry for entry in entries if entry.record["type"] == "check" and "resumes" not in entry.record]


@dataclass(eq=False)
class OpenRequest:
    """A request with events, from its headers until its events are applied."""

    number: int
    sender: str
    books: Collection[str] | None  # The books that it can affect. None for all.
    since: float  # It came no earlier than this monotonic time.
    stage: str = "still being received"
    is_market_data: bool = False
    has_checks: bool = False
    is_over: bool = False
    changed: asyncio.Event = field(default_factory=asyncio.Event)

    def note_body(self, body: bytes) -> None:
        """Recognises market data without parsing it, so that checks need not wait while a burst is parsed."""
        self.stage = "being validated"
        may_hide_a_trade = b"\\" in body or b'"portfolio"' in body or b'"type"' not in body
        self.is_market_data = not (may_hide_a_trade or _OTHER_TYPE.search(body))
        self.changed.set()

    def note_entries(self, entries: Sequence[Entry]) -> None:
        self.stage, self.has_checks = "being applied", bool(new_checks(entries))
        self.is_market_data = all(entry.record["type"] in _MARKET_DATA for entry in entries)
        self.is_over = all(entry.record["type"] == "check" for entry in entries)
        self.changed.set()


class Arrivals:
    """The open requests of one process, in the order in which their routes started."""

    def __init__(self) -> None:
        self._open: dict[OpenRequest, None] = {}
        self._numbers = count()
        self._connecting: set[asyncio.Task[None]] = set()
        self._read_until = math.inf  # Every request that was in a socket at this monotonic time has been opened.

    async def watch(self) -> None:
        """Notes when the sockets were last read. A request that lay there while the process stood still is not new."""
        while True:
            started = monotonic()
            await _until_routes_start()
            self._read_until = started
            await asyncio.sleep(_WATCH_SECONDS)

    def note_connection(self) -> None:
        """Call it when a connection is accepted. A request may already be waiting in its socket."""
        task = asyncio.create_task(_until_routes_start())
        self._connecting.add(task)
        task.add_done_callback(self._connecting.discard)

    @contextmanager
    def opened(self, sender: str, books: Collection[str] | None) -> Iterator[OpenRequest]:
        request = OpenRequest(next(self._numbers), sender, books, min(self._read_until, monotonic()))
        self._open[request] = None
        try:
            yield request
        finally:
            del self._open[request]
            request.is_over = True
            request.changed.set()

    async def wait_for_earlier(
        self, seconds: float, books: Collection[str] | None = None, behind_checks_until: float = math.inf
    ) -> None:
        """Returns once the open requests that can affect `books` are applied, or raises CheckWouldOvertake.

        A request that holds checks as well as other events waits here too. So that no two wait for each other, such a
        request is waited for only if its number is below `behind_checks_until`.
        """
        overdue = monotonic() - MARKET_DATA_SECONDS
        await asyncio.sleep(0)  # Sockets that were ready together are read in any order.
        if self._connecting:
            await asyncio.wait(self._connecting)

        def is_ahead(request: OpenRequest) -> bool:
            if request.is_over or (request.has_checks and request.number >= behind_checks_until):
                return False
            if books is not None and request.books is not None and set(books).isdisjoint(request.books):
                return False
            return not request.is_market_data or request.since < overdue

        deadline = asyncio.get_running_loop().time() + seconds
        for request in list(self._open):
            while is_ahead(request):
                request.changed.clear()
                try:
                    async with asyncio.timeout_at(deadline):
                        await request.changed.wait()
                except TimeoutError:
                    if is_ahead(request):
                        raise CheckWouldOvertake(
                            f"An earlier request from {request.sender} is {request.stage}, and a check must not "
                            "overtake its events. Ask again"
                        ) from None


async def _until_routes_start() -> None:
    for _ in range(_TURNS_TO_A_ROUTE):
        await asyncio.sleep(0)
