"""A book's breaches as server-sent events. They are read from the output store, so nothing queues for a slow reader."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack

import orjson
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from kronevagt.api.access import RequestRefused
from kronevagt.models.errors import shown
from kronevagt.models.fields import is_book_name
from kronevagt.streams.journal.outputs import output_id, parse_output_id
from kronevagt.streams.monitor import Monitor, MonitorUnavailable
from kronevagt.streams.queries import BreachChanges, Query

MEDIA_TYPE = "text/event-stream"
CURSOR = r"^(start|[0-9]{1,4}-[0-9]{1,11}-[0-9]{1,8})$"
MAX_SECONDS = 3_600

_BATCH = 100
_POLL_SECONDS, _HEARTBEAT_SECONDS = 0.2, 5


def events_of(changes: BreachChanges, *, opens: bool = False) -> bytes:
    """Returns the changes as server-sent events.

    `opens` adds the current cursor, so that a reader can resume even if it has seen no breach yet.
    """
    text = b""
    for number, breach in changes["items"]:
        place = f"id: {output_id(changes['partition'], number)}\n" if number else ""
        text += place.encode() + b"event: breach\ndata: " + orjson.dumps(breach) + b"\n\n"
    if opens:
        text += f"id: {output_id(changes['partition'], changes['through'])}\nretry: 1000\n\n".encode()
    return text


async def _changes(monitor: Monitor, book: str, after: int | None) -> BreachChanges:
    answer = await monitor.query(Query("changes", book, after, _BATCH)) if is_book_name(book) else None
    if answer is None:
        raise RequestRefused(404, f"No book {shown(book)}; /v1/books lists those there are")
    changes: BreachChanges = orjson.loads(answer)
    return changes


async def first_changes(monitor: Monitor, book: str, cursor: str | None) -> BreachChanges:
    """Returns the first batch. Called before the response starts, while an error can still set the HTTP status."""
    if cursor in (None, "start"):
        return await _changes(monitor, book, 0 if cursor else None)
    partition, after = parse_output_id(str(cursor))
    changes = await _changes(monitor, book, after)
    if partition != changes["partition"] or after > changes["through"]:
        raise RequestRefused(
            409, f"{cursor} is no place in this book's journal; leave it out to start from the open breaches"
        )
    return changes


async def follow(
    monitor: Monitor, book: str, changes: BreachChanges, seconds: float, check_may_go_on: Callable[[], None]
) -> AsyncIterator[bytes]:
    ends = time.monotonic() + seconds
    yield events_of(changes, opens=True)
    written_at = time.monotonic()
    while (left := ends - time.monotonic()) > 0:
        await asyncio.sleep(0 if len(changes["items"]) >= _BATCH else min(_POLL_SECONDS, left))
        try:
            changes = await _changes(monitor, book, changes["through"])
            check_may_go_on()
        except (RequestRefused, MonitorUnavailable) as error:
            yield b"event: stopped\ndata: " + orjson.dumps({"error": str(error)}) + b"\n\n"
            return
        if changes["items"] or time.monotonic() - written_at >= _HEARTBEAT_SECONDS:
            yield events_of(changes) or b":\n\n"
            written_at = time.monotonic()


class EventStream(StreamingResponse):
    """Keeps the request counted as in flight until the stream ends."""

    def __init__(self, events: AsyncIterator[bytes], headers: dict[str, str], held: ExitStack) -> None:
        super().__init__(events, 200, headers | {"X-Accel-Buffering": "no"}, MEDIA_TYPE)
        self._held = held

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._held:
            await super().__call__(scope, receive, send)
