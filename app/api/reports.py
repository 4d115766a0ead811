"""Reports over HTTP. A worker process makes each report, from a snapshot of the books or by replaying the journal."""

import asyncio
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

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
MOST_WAITING = 8  # For each worker process, including the report being made.


class AskedReport(NamedTuple):
    name: str
    options: RawOptions
    books: Sequence[str]
    as_of: str | None
    format: Format
    table: str | None


class _Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="KRONEVAGT_REPORT_", env_ignore_empty=True)

    seconds: float = Field(120, gt=0, le=86_400)


class _ReportWorker(WorkerProcess):
    """A process that makes one report at a time, and the number of requests waiting for it."""

    def __init__(self) -> None:
        super().__init__("kronevagt.reports.framework.worker")
        self.turn, self.waiting = asyncio.Lock(), 0


class Reporter:
    """Runs replays in a second process, so that a long replay does not delay reports on the present."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._snapshots, self._replays = monitor, _ReportWorker(), _ReportWorker()
        self._catalogue = b""
        try:
            self._seconds = _Settings().seconds
        except ValidationError as error:
            raise UserError(f"KRONEVAGT_REPORT_SECONDS: {error.errors()[0]['msg']}") from None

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
            return await self._run(self._replays, job | {"journal": list(self._monitor.journal_place())}, [])
        return await self._run(self._snapshots, job, [Query(reads, book) for book in books])

    async def _run(self, process: _ReportWorker, job: dict[str, Any], queries: Sequence[Query]) -> bytes:
        if process.waiting >= MOST_WAITING:
            raise RequestRefused(429, f"More than {MOST_WAITING} reports are waiting; try again shortly")
        process.waiting += 1
        try:
            async with asyncio.timeout(self._seconds), process.turn:
                taken = []
                for query in queries:
                    taken.append(await self._monitor.query(query) or b"")
                    await asyncio.sleep(0)  # Let checks run between two books' snapshots.
                status, body = await process.run(job, taken, self._seconds)
        except WorkerProcessFailed:
            raise RequestRefused(500, "The report's process failed; the monitor's log says why") from None
        except TimeoutError:
            raise RequestRefused(
                504,
                f"The report was not ready within {self._seconds:g} s. Raise the monitor's KRONEVAGT_REPORT_SECONDS, "
                "or run the report on a file from `kronevagt audit export`",
            ) from None
        finally:
            process.waiting -= 1
        if status != 200:
            raise RequestRefused(status, body.decode())
        return body
