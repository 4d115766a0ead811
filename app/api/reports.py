"""Reports over HTTP. A worker process makes each report, from a snapshot of the books or from the stored history."""

import asyncio
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import orjson
from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from kronevagt.api.access import RequestRefused
from kronevagt.models.failures import UserError
from kronevagt.reports.framework.catalogue import REPORTS
from kronevagt.reports.framework.definition import RawOptions, ReportError
from kronevagt.reports.framework.making import choose_books
from kronevagt.streams.monitor import Monitor
from kronevagt.streams.queries import Query
from kronevagt.streams.worker_process import WorkerProcess, WorkerProcessFailed

Format = Literal["json", "tables", "csv", "xlsx"]
MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "tables": "application/json",
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
ARROW_MEDIA_TYPE = "application/vnd.apache.arrow.stream"
MOST_WAITING = 8  # For each pool of processes, including the reports being made.


class AskedReport(NamedTuple):
    name: str
    options: RawOptions
    books: Sequence[str]
    as_of: str | None
    format: Format
    table: str | None
    is_restated: bool = False


class _Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="KRONEVAGT_REPORT_", env_ignore_empty=True)

    seconds: float = Field(120, gt=0, le=86_400)
    processes: int = Field(3, ge=1, le=MOST_WAITING)


class _Pool:
    """Processes that each make one report at a time. Each starts only when the others are busy."""

    def __init__(self, size: int) -> None:
        self.idle = [WorkerProcess("kronevagt.reports.framework.worker") for _ in range(size)]
        self.turns, self.waiting = asyncio.Semaphore(size), 0


class Reporter:
    """Reports on the past have a pool of their own, so that a long one does not delay reports on the present."""

    def __init__(self, monitor: Monitor, history: str | None) -> None:
        try:
            settings = _Settings()
        except ValidationError as error:
            fault = error.errors()[0]
            raise UserError(f"KRONEVAGT_REPORT_{str(fault['loc'][0]).upper()}: {fault['msg']}") from None
        self._monitor, self._history, self._seconds, self._catalogue = monitor, history, settings.seconds, b""
        self._snapshots, self._replays = _Pool(settings.processes), _Pool(settings.processes)
        self._taking = asyncio.Lock()  # Snapshots are taken one at a time, since each slice of one delays a check.

    def _places(self) -> dict[str, Any]:
        return {"journal": list(self._monitor.journal_place()), "history": self._history}

    async def rows(self, asked: dict[str, Any]) -> tuple[bytes, int]:
        """Returns rows of a stored table, and how many of the journal's records the history lacks."""
        if not self._history:
            raise RequestRefused(404, "This monitor stores no history; `serve --history` names a place for it")
        head, _, body = (await self._run(self._replays, asked | self._places(), [])).partition(b"\n")
        return body, orjson.loads(head)["behind"]

    async def catalogue(self) -> bytes:
        self._catalogue = self._catalogue or await self._run(self._snapshots, {"name": None}, [])
        return self._catalogue

    async def report(self, asked: AskedReport, visible: Sequence[str]) -> bytes:
        try:
            books = choose_books(asked.name, asked.books, visible)
        except ReportError as error:
            raise RequestRefused(error.status, str(error)) from None
        job, reads = {**asked._asdict(), "visible": visible, "journal": None}, REPORTS[asked.name].reads
        if asked.as_of or reads == "journal" or asked.options.keys() & REPORTS[asked.name].replays_for:
            return await self._run(self._replays, job | self._places(), [])
        return await self._run(self._snapshots, job, [Query(reads, book) for book in books])

    async def _run(self, pool: _Pool, job: dict[str, Any], queries: Sequence[Query]) -> bytes:
        if pool.waiting >= MOST_WAITING:
            raise RequestRefused(429, f"More than {MOST_WAITING} reports are waiting; try again shortly")
        pool.waiting += 1
        try:
            async with asyncio.timeout(self._seconds), pool.turns:
                taken = []
                for query in queries:
                    async with self._taking:
                        taken.append(await self._monitor.query(query) or b"")
                    await asyncio.sleep(0)  # Let checks run between two books' snapshots.
                process = pool.idle.pop()  # The one that was used last, which is the likeliest to be running.
                try:
                    status, body = await process.run(job, taken, self._seconds)
                finally:
                    pool.idle.append(process)
        except WorkerProcessFailed:
            raise RequestRefused(500, "The report's process failed; the monitor's log says why") from None
        except TimeoutError:
            raise RequestRefused(
                504,
                f"The report was not ready within {self._seconds:g} s. Raise the monitor's KRONEVAGT_REPORT_SECONDS, "
                "or run the report on a file from `kronevagt audit export`",
            ) from None
        finally:
            pool.waiting -= 1
        if status != 200:
            raise RequestRefused(status, body.decode())
        return body
