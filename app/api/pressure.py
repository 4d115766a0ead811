"""Back-pressure: every queue behind the API is bounded, and a request that would overfill one is answered with 429."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kronevagt.api.access import RequestRefused

DEFAULT_MAX_RATE = 5_000
MAX_UNREAD_BYTES = 128 * 1024 * 1024
IN_FLIGHT = {"requests": 512, "bytes": 32 * 1024 * 1024, "events": 30_000, "readers": 64, "streams": 64}


class RequestLoad:
    """The bytes, events and streams that one request has in flight, counted against the bounds in IN_FLIGHT."""

    def __init__(self, in_flight: dict[str, int]) -> None:
        self._in_flight, self._taken = in_flight, dict.fromkeys(IN_FLIGHT, 0)

    def take(self, what: str, amount: int) -> None:
        if self._in_flight[what] + amount > IN_FLIGHT[what]:
            raise RequestRefused(429, f"More than {IN_FLIGHT[what]:,} {what} are waiting; try again shortly")
        self._in_flight[what] += amount
        self._taken[what] += amount

    def give_back(self) -> None:
        for what, amount in self._taken.items():
            self._in_flight[what] -= amount


class Pressure:
    def __init__(self, max_rate: float, unread_bytes: Callable[[], int]) -> None:
        self._max_rate, self._unread_bytes = max_rate, unread_bytes
        self._allowance: dict[str, tuple[float, float]] = {}  # By token: the requests left, and when that was counted.
        self._in_flight = dict.fromkeys(IN_FLIGHT, 0)
        self.is_stopping = False  # Ends the event streams, which the server would otherwise wait for.

    def _count(self, client: str) -> None:
        """Applies the rate limit: a token bucket for each client that holds one second's requests."""
        now, burst = time.monotonic(), max(self._max_rate, 1)
        left, since = self._allowance.get(client, (burst, now))
        left = min(left + (now - since) * self._max_rate, burst)
        if left < 1:
            raise RequestRefused(429, f"More than {self._max_rate:g} requests a second")
        self._allowance[client] = (left - 1, now)

    def check_answers_are_read(self) -> None:
        if self._unread_bytes() > MAX_UNREAD_BYTES:
            raise RequestRefused(429, f"More than {MAX_UNREAD_BYTES:,} bytes of answers are unread; try again shortly")

    @contextmanager
    def request(self, client: str) -> Iterator[RequestLoad]:
        self._count(client)
        load = RequestLoad(self._in_flight)
        try:
            load.take("requests", 1)
            yield load
        finally:
            load.give_back()
