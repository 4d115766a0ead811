"""Limits on connections. By default Uvicorn waits forever for a client to send headers or to read an answer."""

import asyncio
import time

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 768  # More than the requests allowed in flight, and below the usual 1,024 open files.
IDLE_SECONDS = 10


class Connection(H11Protocol):
    """Closes idle connections. Built on h11, which unlike httptools limits the size of a request's headers."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._progress: object = (self.cycle, 0)
        self._active_at = time.monotonic()
        self._watch = self.loop.call_later(IDLE_SECONDS, self._close_if_idle)
        if len(self.connections) > MAX_CONNECTIONS:  # Drop an idle connection, first one that never sent a request.
            idle = (other for other in self.connections if isinstance(other, Connection) and not other._is_working())
            oldest = min(idle, key=lambda other: (other is self or other.cycle is not None, other._active_at))
            self.connections.discard(oldest)
            oldest.transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        self._active_at = time.monotonic()
        super().on_response_complete()

    def _is_working(self) -> bool:
        if self.cycle is None or self.cycle.response_complete:
            return False
        # A response counts as idle while its client is not reading what was written.
        return not (self.cycle.response_started and self.transport.get_write_buffer_size())

    def _close_if_idle(self) -> None:
        progress = (self.cycle, self.transport.get_write_buffer_size())
        if progress == self._progress and not self._is_working():
            self.transport.abort()
        else:
            self._progress, self._watch = progress, self.loop.call_later(IDLE_SECONDS, self._close_if_idle)
