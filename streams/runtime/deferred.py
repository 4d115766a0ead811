"""Runs the calculations of deferred checks in another thread, and then journals the checks again."""

import asyncio
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import orjson
import structlog

from kronevagt.alerts.checks.component import PreTradeChecks
from kronevagt.alerts.jobs.cache import CacheMiss
from kronevagt.models.results import Receipt
from kronevagt.streams.engine.deferred import DeferredCheck, DeferredChecks, deferrable
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import utc_now
from kronevagt.streams.monitor import Monitor, MonitorUnavailable
from kronevagt.streams.queries import Query

ANSWER_SECONDS = 10
_LOOK_SECONDS = 0.004
_SWITCH_SECONDS = 0.00005
# New trades with the counterparty can keep outdating the work. After this many attempts the fold finishes it.
_MOST_ATTEMPTS = 200

log = structlog.get_logger()


class DeferredCheckRunner:
    """Resumes deferred checks one at a time, oldest first, since each may depend on an earlier one's reservation."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._task: asyncio.Task[None] | None = None

    def look(self) -> None:
        for fold in self._monitor.folds():
            fold[DeferredChecks].on_added = self._start
            if fold[DeferredChecks].waiting:
                self._start()

    def _start(self) -> None:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._resume_all())

    async def _resume_all(self) -> None:
        try:
            while folds := [fold for fold in self._monitor.folds() if fold[DeferredChecks].waiting]:
                for fold in folds:
                    for sequence, waiting in list(fold[DeferredChecks].waiting.items())[:1]:
                        await prefetch(fold, waiting)
                        await self._monitor.submit([waiting.resumed(sequence, utc_now())])
                        if origin := waiting.record.get("origin"):
                            self._monitor.on_topic_check(max(time.time() - int(origin[-1]) / 1000, 0))
        except MonitorUnavailable as error:
            log.info("check_put_off", cause=str(error))

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])


@contextmanager
def _yielding_at_once() -> Iterator[None]:
    """Shortens Python's thread switch interval, or the thread could keep the GIL for 5 ms after each system call."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


async def prefetch(fold: Fold, waiting: DeferredCheck) -> None:
    check = waiting.check
    checker = fold.book_monitors[check.book][PreTradeChecks].checker
    try:
        postings = checker.postings(check.basket)
        for _ in range(_MOST_ATTEMPTS):
            try:
                return checker.prefetch(check.basket, postings, fold.now, check.report, waiting.cache)
            except CacheMiss as miss:
                with _yielding_at_once():
                    for task in miss.tasks:
                        await asyncio.to_thread(task)
    except Exception as error:  # The fold will meet the same error, and refuse the check or halt.
        log.debug("rehearsal_ended", cause=repr(error))


async def submit(monitor: Monitor, entries: list[Entry]) -> list[Receipt]:
    """Submits entries and returns their receipts. For a deferred check, waits for the final answer."""
    receipts = await monitor.submit(deferrable(entries))
    if not (receipts and entries[0].record["type"] == "check" and receipts[0]["status"] == "parked"):
        return receipts
    query = Query("resumed", entries[0].record["book"], int(receipts[0]["reason"]))
    deadline = time.monotonic() + ANSWER_SECONDS
    while time.monotonic() < deadline:
        await asyncio.sleep(_LOOK_SECONDS)
        if answer := await monitor.query(query):
            return [orjson.loads(answer)]
    raise MonitorUnavailable(f"The check's CPIC was not worked out within {ANSWER_SECONDS} s")
