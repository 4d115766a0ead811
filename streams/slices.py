"""Long work on the fold's own event loop, in slices so thin that a check hardly waits for one.

A thread would not do: it holds the interpreter's lock for 5 ms after each of the loop's system calls.
"""

import asyncio
import time
from collections.abc import Generator, Iterable
from typing import TypeVar

T = TypeVar("T")
Work = Generator[None, None, T]  # It yields wherever it may be paused. The fold can have moved on when it resumes.

_SLICE_SECONDS, _LONGEST_SLICE_SECONDS = 0.0003, 0.05
_REST_SECONDS = 0.001
_IDLE_TURN_SECONDS, _MOST_TURNS = 0.00005, 12


def at_once(work: Work[T]) -> T:
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]


def listed(items: Iterable[T]) -> Work[list[T]]:
    found = []
    for item in items:
        found.append(item)
        yield
    return found


async def give_way() -> None:
    """Until the loop has nothing else to do, since a request takes several of its turns."""
    for _ in range(_MOST_TURNS):
        started = time.perf_counter()
        await asyncio.sleep(0)
        if time.perf_counter() - started < _IDLE_TURN_SECONDS:
            return


async def in_slices(work: Work[T], *, is_urgent: bool = False) -> T:
    """The first slice runs before anything else can. Unless it is urgent, the work leaves the core mostly idle."""
    seconds = _SLICE_SECONDS
    try:
        while True:
            until = time.perf_counter() + seconds
            next(work)
            while (now := time.perf_counter()) < until:
                next(work)
            if not is_urgent:
                await asyncio.sleep(_REST_SECONDS)
            await give_way()
            # A loop that is never idle must still get it done.
            seconds = min(max((time.perf_counter() - now) / 8, _SLICE_SECONDS), _LONGEST_SLICE_SECONDS)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]
