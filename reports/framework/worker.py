"""The worker process that makes a monitor's reports, so that no check waits for a report."""

from typing import Any

import orjson

from kronevagt.connectors.files import FileError
from kronevagt.models.failures import UserError
from kronevagt.pricing.risk.snapshot import RiskError
from kronevagt.reports.formats import writers
from kronevagt.reports.framework import making
from kronevagt.reports.framework.catalogue import REPORTS, load
from kronevagt.reports.framework.definition import ReportError, describe, parse
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.streams import worker_process
from kronevagt.streams.monitor import JournalPlace


def _catalogue() -> bytes:
    listed = [
        {
            "report": name,
            "title": load(name).title,
            "summary": entry.summary,
            "several_books": entry.several_books,
            "options": [option._asdict() for option in describe(load(name).options)],
        }
        for name, entry in REPORTS.items()
    ]
    return orjson.dumps({"reports": listed}, default=str)


def _report(job: dict[str, Any], taken: list[bytes]) -> bytes:
    name = job["name"]
    request = making.ReportRequest(
        name, parse(load(name).options, job["options"]), job["books"], job["as_of"], job["visible"], job["is_restated"]
    )
    if job["journal"]:
        data = making.from_journal(request, JournalPlace(*job["journal"]), job["history"])
    else:
        data = making.from_books(request, ReadModel.restored(taken))
    if job["format"] == "json":
        return orjson.dumps(data)
    document = making.document(data, job["table"])
    if job["format"] == "csv":
        return writers.as_csv(document, is_bare=job["table"] is not None)
    return writers.as_xlsx(document) if job["format"] == "xlsx" else orjson.dumps({"data": data, **vars(document)})


def _rows(job: dict[str, Any]) -> tuple[int, bytes]:
    from kronevagt.history.store.sql import QueryError
    from kronevagt.reports.framework import stored_tables

    try:
        return 200, stored_tables.answer(job)
    except QueryError as error:
        return 422, str(error).encode()


def _answer(job: dict[str, Any], taken: list[bytes]) -> tuple[int, bytes]:
    try:
        if "equal" in job:
            return _rows(job)
        return 200, _report(job, taken) if job["name"] else _catalogue()
    except ReportError as error:
        return error.status, str(error).encode()
    except UserError as error:
        return 422 if isinstance(error, FileError | RiskError) else 503, str(error).encode()


if __name__ == "__main__":
    worker_process.serve(_answer)
