"""Runs long work on the fold's own event loop, in slices so short that a check hardly waits for one.

A thread would not do: it takes the GIL at each of the loop's system calls, and one check makes a dozen of them.
"""

import asyncio
import time
from collections.abc import Generator, Iterable
from typing import TypeVar

T = TypeVar("T")
Work = Generator[None, None, T]  # Work yields wherever it may be paused. The fold may have changed when it resumes.

_SLICE_SECONDS, _LONGEST_SLICE_SECONDS = 0.0003, 0.05
_REST_SECONDS = 0.001
_FOLDING_SECONDS = 0.02
_IDLE_TURN_SECONDS, _MOST_TURNS = 0.00005, 12


def at_once(work: Work[T]) -> T:
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]


def listed(items: Iterable[T | None]) -> Work[list[T]]:
    """Collects the items into a list, pausing after each. An item that is None is only a pause, and is left out."""
    found = []
    for item in items:
        if item is not None:
            found.append(item)
        yield
    return found


async def give_way() -> None:
    """Yields until the event loop is idle, for at most 12 turns, since one request takes several turns."""
    for _ in range(_MOST_TURNS):
        started = time.perf_counter()
        await asyncio.sleep(0)
        if time.perf_counter() - started < _IDLE_TURN_SECONDS:
            return


class Pauses:
    """Tells a long run of journal entries when to let the event loop turn, so that probes and signals are answered."""

    def __init__(self) -> None:
        self._due = time.perf_counter() + _FOLDING_SECONDS

    @property
    def is_due(self) -> bool:
        return time.perf_counter() >= self._due

    async def pause(self) -> None:
        await asyncio.sleep(0)
        await give_way()
        self._due = time.perf_counter() + _FOLDING_SECONDS


async def in_slices(work: Work[T], *, is_urgent: bool = False) -> T:
    """Runs `work` in slices and returns its result.

    The first slice runs before any other task can. Unless `is_urgent`, the work rests between slices and leaves the
    core mostly idle.
    """
    seconds = _SLICE_SECONDS
    try:
        while True:
            until = time.perf_counter() + seconds
            next(work)
            while time.perf_counter() < until:
                next(work)
            used = time.thread_time()
            if not is_urgent:
                await asyncio.sleep(_REST_SECONDS)
            await give_way()
            # Lengthen the slices on a busy loop, so that the work still finishes.
            seconds = min(max((time.thread_time() - used) / 8, _SLICE_SECONDS), _LONGEST_SLICE_SECONDS)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]
