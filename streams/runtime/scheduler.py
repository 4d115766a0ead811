"""Starts the job runs that are due for this process's books, and journals their results.

What is due follows from the journal alone, so a run that a crash or a rebalance interrupts is still due afterwards. Two
workers may then both run it. They give the run the same id, and the fold takes the first result.
"""

import asyncio
import time
from collections.abc import Iterator
from datetime import date, datetime

import orjson
import structlog

from kronevagt.alerts.jobs.schedule import JobRun, Jobs, JobState
from kronevagt.models.events.jobs import JobKind
from kronevagt.models.failures import UserError
from kronevagt.models.job_results import RESULT_FORMAT, Result
from kronevagt.models.rules import Rules
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.jobs.kinds import KINDS, snapshot_for, taking_for, work
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import utc_now
from kronevagt.streams.journal.results import MAX_RESULT_BYTES, Journalled, entry_of
from kronevagt.streams.monitor import Monitor, MonitorUnavailable
from kronevagt.streams.runtime.deferred import DeferredCheckRunner
from kronevagt.streams.runtime.rules_notice import RulesNotice
from kronevagt.streams.slices import Work, in_slices
from kronevagt.streams.worker_process import WorkerProcess, WorkerProcessFailed

LOOK_SECONDS = 0.25
_SETTLE_SECONDS = 2.0  # Changes come in bursts, as when history is loaded, and one run after the last will do.
_RETRY_SECONDS = 2.0

log = structlog.get_logger()


class Scheduler:
    """Each kind of job has a process, so a slow kind holds up no other. Within a kind, jobs take turns."""

    def __init__(self, monitor: Monitor, asked_rules: Rules | None = None) -> None:
        self._monitor, self._rules_notice = monitor, RulesNotice(asked_rules)
        self._processes = {kind: WorkerProcess("kronevagt.streams.jobs.process") for kind in KINDS}
        self._running: dict[JobKind, asyncio.Task[None]] = {}
        self._deferred_checks = DeferredCheckRunner(monitor)
        self._started: dict[tuple[str, str], float] = {}

    def _owed(self) -> Iterator[tuple[Fold, str, JobState, JobRun, datetime]]:
        for fold in self._monitor.folds():
            now = max(utc_now(), fold.now) if self._monitor.clock == "wall" else fold.now
            if now >= fold.next_due:  # A tick is about to start the new day.
                continue
            for book, book_monitor in fold.book_monitors.items():
                for name, state in book_monitor[Jobs].states.items():
                    if state.job.kind not in self._running and (
                        run := state.owed(now, book_monitor.book.holdings.zone)
                    ):
                        rest = time.monotonic() - self._started.get((book, name), -_SETTLE_SECONDS)
                        if run.cause != "change" or rest >= _SETTLE_SECONDS:
                            yield fold, book, state, run, now

    def look(self) -> None:
        """Starts the runs that are due. Call it between entries, since it takes each run's snapshot at once."""
        self._deferred_checks.look()
        self._rules_notice.look(self._monitor.folds())
        owed = sorted(self._owed(), key=lambda found: self._started.get((found[1], found[2].job.id), -1.0))
        for fold, book, state, run, now in owed:
            job = state.job
            if job.kind not in self._running:
                taking = taking_for(fold, book, job.id)
                self._started[book, job.id] = time.monotonic()
                pending = _unfinished(fold, book, state, run, now)
                self._running[job.kind] = asyncio.create_task(self._run(pending, taking, job.timeout_seconds))

    async def _run(self, journalled: Journalled, taking: Work[bytes], seconds: float) -> None:
        result, started = journalled["result"], time.monotonic()
        try:
            result["error"] = await self._work(journalled, await in_slices(taking), seconds)
            result["status"] = "failed" if result["error"] else "ok"
            result["seconds"] = round(time.monotonic() - started, 3)
            if result["error"]:
                log.warning("job_failed", run=result["id"], cause=result["error"])
            await self._monitor.submit([entry_of(journalled, self._monitor.clock, utc_now())])
        except MonitorUnavailable as error:
            log.info("result_put_off", run=result["id"], cause=str(error))
            await asyncio.sleep(_RETRY_SECONDS)
        finally:
            del self._running[result["kind"]]
        self.look()

    async def _work(self, journalled: Journalled, taken: bytes, seconds: float) -> str | None:
        """Runs the job and fills in its figures. Returns None on success, or the reason for the failure."""
        result = journalled["result"]
        try:
            async with asyncio.timeout(seconds):
                task = {"book": result["book"], "job": result["job"]}
                status, body = await self._processes[result["kind"]].run(task, [taken], seconds)
        except TimeoutError:
            return f"It was not done within its timeout_seconds, {seconds:g}"
        except WorkerProcessFailed:
            return "Its process failed; the monitor's log says why"
        if status != 200:
            return body.decode()[:2_000]
        if len(body) > MAX_RESULT_BYTES:
            return f"Its result is {len(body):,} bytes, and the most is {MAX_RESULT_BYTES:,}; use less history"
        result["figures"], journalled["basis"] = orjson.loads(body)
        return None

    async def close(self) -> None:
        await self._deferred_checks.close()
        for task in (running := list(self._running.values())):
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
        for process in self._processes.values():
            process.end()


def done_at_once(fold: Fold, book: str, job: str) -> Entry:
    """Runs a due job in this process and returns its result entry. For a fold on the events' clock with no monitor."""
    state = fold.book_monitors[book][Jobs].states[job]
    run = state.owed(fold.now, fold.book_monitors[book].book.holdings.zone)
    assert run is not None
    journalled = _unfinished(fold, book, state, run, fold.now)
    try:
        journalled["result"]["figures"], journalled["basis"] = work(snapshot_for(fold, book, job), book, job)
        journalled["result"]["status"] = "ok"
    except UserError as error:
        journalled["result"]["error"] = str(error)
    return entry_of(journalled, "events", fold.now)


def _unfinished(fold: Fold, book: str, state: JobState, run: JobRun, now: datetime) -> Journalled:
    book_monitor, job = fold.book_monitors[book], state.job
    holdings = book_monitor.book.holdings
    result = Result(
        id=run.id(book, job.id),
        book=book,
        job=job.id,
        kind=job.kind,
        cause=run.cause,
        due=datetime.fromtimestamp(run.mark, holdings.zone).isoformat() if run.cause == "schedule" else None,
        missed=run.missed,
        time=book_monitor.local(now),
        valuation_date=date.fromordinal(holdings.today).isoformat(),
        base_currency=holdings.settings.base_currency,
        journal=fold.position(),
        parameters=job.parameters,
        status="failed",
        error=None,
        seconds=0.0,
        figures=None,
    )
    return Journalled(
        format=RESULT_FORMAT, version=state.version, mark=run.mark, changed=state.changed, result=result, basis=None
    )
