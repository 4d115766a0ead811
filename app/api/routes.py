"""The HTTP routes. All run on the fold's event loop, so no route sees a book halfway through an event."""

import asyncio
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from datetime import date
from importlib.metadata import version
from typing import Annotated, Any, Literal

import orjson
from fastapi import FastAPI, Header, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import AwareDatetime
from starlette.exceptions import HTTPException

from kronevagt import portal
from kronevagt.api import access, stream
from kronevagt.api.access import RequestRefused
from kronevagt.api.bodies import entries_of, is_json_lines, read_body
from kronevagt.api.metrics import Metrics
from kronevagt.api.openapi import describe
from kronevagt.api.pressure import Pressure, RequestLoad
from kronevagt.api.reports import ARROW_MEDIA_TYPE, MEDIA_TYPES, AskedReport, Format, Reporter
from kronevagt.api.schemas import TOPICS, published_schema
from kronevagt.api.tokens import Role, Token, Tokens
from kronevagt.history.store.schema import PUBLIC_NAMES
from kronevagt.history.store.supervisor import Supervisor
from kronevagt.models.errors import shown
from kronevagt.models.fields import is_book_name
from kronevagt.models.results import ReasonCode, Receipt
from kronevagt.reports.compliance.limit_review import read_proposal
from kronevagt.reports.framework.catalogue import REPORTS
from kronevagt.reports.framework.definition import ReportError
from kronevagt.streams import queries
from kronevagt.streams.arrivals import WAIT_SECONDS, CheckWouldOvertake, OpenRequest, new_checks
from kronevagt.streams.journal.intake import SMALL_BYTES, Intake, utc_now
from kronevagt.streams.monitor import Monitor, MonitorUnavailable
from kronevagt.streams.runtime import deferred
from kronevagt.streams.slices import at_once, in_slices

_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
_RETRY = {"Retry-After": "1"}
_HEADERS_OF_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 413: {"Connection": "close"}, 429: _RETRY, 503: _RETRY}
_OF_EVERY_REPORT = ("book", "as_of", "restated", "format", "table")
_OF_EVERY_TABLE = ("book", "from", "to", "as_of", "format")

Before = Annotated[int | None, Query(ge=0, le=2**62, description="From the page before.")]
Most = Annotated[int, Query(ge=1, le=queries.MAX_PAGE, alias="limit")]


def _json(content: object, status: int = 200) -> Response:
    body = content if isinstance(content, bytes) else orjson.dumps(content)
    return Response(body, status, _HEADERS | _HEADERS_OF_STATUS.get(status, {}), "application/json")


def _unchecked(code: ReasonCode, message: str) -> dict[str, Any]:
    """Returns an error shaped as a rejection, so that a tool that reads only `decision` still fails closed."""
    return {"error": message, "decision": "reject", "reasons": [{"code": code, "message": message}], "max_amount": 0}


class _Routes:
    def __init__(self, monitor: Monitor, tokens: Tokens | None, pressure: Pressure, history: Supervisor | None) -> None:
        self._monitor, self._tokens, self._openapi = monitor, tokens, b""
        self._pressure, self._metrics = pressure, Metrics(monitor, history)
        self._reporter = Reporter(monitor, history.location if history else None)
        self._reading, self._describing = asyncio.Lock(), asyncio.Lock()
        # Long answers are built one at a time. Built together, each would hold its memory, and a check would wait for a
        # slice of every one.
        self._listing, self._scraping = asyncio.Lock(), asyncio.Lock()

    @contextmanager
    def _admitted(self, request: Request, roles: Sequence[Role]) -> Iterator[tuple[Token | None, RequestLoad]]:
        token = access.caller(request, self._tokens, roles)
        with self._pressure.request(token.name if token else "") as load:
            yield token, load

    async def turn_away(self, request: Request, error: Exception) -> Response:
        match error:
            case RequestRefused():
                status, message = error.status, str(error)
            case HTTPException():
                status, message = error.status_code, error.detail
            case RequestValidationError():
                status, message = 422, "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())
            case _:
                status, message = 503, str(error)
        self._metrics.turned_away.labels(status).inc()
        is_check = request.scope["path"] == "/v1/checks"
        response = _json(_unchecked("unavailable", message) if is_check else {"error": message}, status)
        response.headers.update(getattr(error, "headers", None) or {})  # Such as Allow, with 405.
        return response

    def _opened(self, request: Request, token: Token | None) -> AbstractContextManager[OpenRequest]:
        if token:
            return self._monitor.arrivals.opened(f"the token {token.name}", token.books)
        return self._monitor.arrivals.opened(":".join(map(str, request.client or ["a client"])), None)

    async def _submit(
        self, request: Request, only: str | None, source: str, line: int
    ) -> tuple[list[Receipt], bool, int]:
        """Journals the body's events.

        Returns the receipts, whether the body was a single event, and the HTTP status to use if all were refused.
        """
        with (
            self._admitted(request, access.CHECKERS if only else access.SENDERS) as (token, load),
            nullcontext() if only else self._opened(request, token) as opened,
        ):
            body, is_whole = await read_body(request, load)
            if opened:
                opened.note_body(body)
            sender: dict[str, Any] = {"by": token.name, "roles": token.roles, "books": token.books} if token else {}
            intake = Intake(self._monitor.clock, only=only, **sender)
            is_lines = is_whole and is_json_lines(request, body)
            reading = entries_of(intake, body, source, line, is_whole=is_whole, is_lines=is_lines)
            if len(body) <= SMALL_BYTES:
                entries = at_once(reading)
            else:
                async with self._reading:  # One at a time, since a body takes many times its size while it is read.
                    entries = await in_slices(reading, is_urgent=True)
            access.check_may_send(token, entries)
            load.take("events", len(entries))
            if opened:
                opened.note_entries(entries)
            if books := {check.record["book"] for check in new_checks(entries)}:
                await self._monitor.arrivals.wait_for_earlier(
                    WAIT_SECONDS, books, opened.number if opened else math.inf
                )
            try:
                receipts = await deferred.submit(self._monitor, entries) if entries else []
            except asyncio.CancelledError:  # The server gives up on long requests when it stops.
                if not self._pressure.is_stopping:
                    raise
                raise MonitorUnavailable("The monitor is stopping; send the same request again") from None
        is_single = len(receipts) == 1 and not (is_lines or body.lstrip(b" \t\r\n\xef\xbb\xbf").startswith(b"["))
        return receipts, is_single, 422 if is_whole else 413

    async def post_events(
        self,
        request: Request,
        source: Annotated[str, Query(max_length=280, description="Names the file in refusals.")] = "http",
        line: Annotated[int, Query(ge=1, le=2**53, description="The number of the body's first line.")] = 1,
    ) -> Response:
        """Submit one event, an array or JSON Lines.

        The answer comes once the events are journalled. Its status is 207 if some were refused, and 422 if all were.
        """
        receipts, _, status = await self._submit(request, None, source, line)
        refused = [receipt for receipt in receipts if receipt["status"] == "refused"]
        answer = {"accepted": len(receipts) - len(refused), "refused": len(refused), "results": receipts}
        if refused and len(refused) == len(receipts):
            return _json({"error": refused[0]["reason"], **answer}, status)
        return _json(answer, 207 if refused else 200)

    async def post_checks(self, request: Request) -> Response:
        """Submit one check or an array; `type` may be left out. Every decision has status 200, `reject` included."""
        started = time.perf_counter()
        receipts, is_single, status = await self._submit(request, "check", "http", 1)
        answers = [
            {**_unchecked("invalid_check", receipt["reason"]), **receipt.get("decision", {})}
            if receipt["status"] == "refused"
            else receipt["decision"]
            for receipt in receipts
        ]
        self._metrics.check_seconds.labels("http").observe(time.perf_counter() - started)
        if receipts and all(receipt["status"] == "refused" for receipt in receipts):
            return _json(answers[0] if len(answers) == 1 else answers, status)
        return _json(answers[0] if is_single else answers)

    async def get_books(self, request: Request) -> Response:
        """The names of the books that the caller may read."""
        with self._admitted(request, access.READERS) as (token, _):
            return _json({"books": await self._books_of(token)})

    async def get_caller(self, request: Request) -> Response:
        """The token's name and roles, and what it may send. Without tokens the name is null."""
        with self._admitted(request, access.READERS) as (token, _):
            return _json(access.describe(token))

    async def _books_of(self, token: Token | None) -> list[str]:
        names = orjson.loads(await self._monitor.query(queries.Query("books")) or b"[]")
        return sorted(name for name in names if token is None or token.covers(name))

    async def get_reports(self, request: Request) -> Response:
        """The available reports, each with its own query parameters."""
        with self._admitted(request, access.READERS):
            return _json(await self._reporter.catalogue())

    def report(self, name: str) -> Any:
        async def get_report(
            request: Request,
            book: Annotated[list[str] | None, Query()] = None,
            as_of: Annotated[
                str | None, Query(description="A date or a time: the books as they were known then.")
            ] = None,
            restated: Annotated[bool, Query(description="With `as_of`: that time as it is known now.")] = False,
            format: Format = "json",
            table: Annotated[str | None, Query(description="Only the table with this id.")] = None,
        ) -> Response:
            with self._admitted(request, access.READERS) as (token, load):
                for asked_for in book or ():
                    access.check_covers(token, asked_for)
                load.take("readers", 1)
                self._pressure.check_answers_are_read()
                query = request.query_params
                own = {key: query.getlist(key) for key in query if key not in _OF_EVERY_REPORT}
                asked = AskedReport(name, own, book or [], as_of, format, table, restated)
                body = await self._reporter.report(asked, await self._books_of(token))
            saved = {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
            return Response(body, 200, _HEADERS | (saved if format in ("csv", "xlsx") else {}), MEDIA_TYPES[format])

        return get_report

    async def get_history(
        self,
        request: Request,
        table: str,
        book: Annotated[list[str] | None, Query()] = None,
        first: Annotated[date | None, Query(alias="from")] = None,
        last: Annotated[date | None, Query(alias="to")] = None,
        as_of: Annotated[AwareDatetime | None, Query(description="Only the rows that were known then.")] = None,
        format: Literal["csv", "arrow"] = "csv",
    ) -> Response:
        """Rows of a table of the stored history. Any other parameter names a column, and a value that it must have.

        The header Kronevagt-History-Behind counts the journal's records that the history lacks.
        """
        with self._admitted(request, access.READERS) as (token, load):
            if table not in PUBLIC_NAMES:
                raise RequestRefused(404, f"No table {shown(table)}; have {', '.join(PUBLIC_NAMES)}")
            visible, query = await self._books_of(token), request.query_params
            for asked_for in book or ():
                access.check_covers(token, asked_for)
                if asked_for not in visible:
                    raise RequestRefused(404, f"No book {shown(asked_for)}; /v1/books lists those there are")
            load.take("readers", 1)
            self._pressure.check_answers_are_read()
            asked = {"table": table, "books": book or visible, "days": (first, last), "as_of": as_of, "format": format}
            equal = {key: query.getlist(key) for key in query if key not in _OF_EVERY_TABLE}
            body, behind = await self._reporter.rows(asked | {"equal": equal})
        media_type = MEDIA_TYPES["csv"] if format == "csv" else ARROW_MEDIA_TYPE
        return Response(body, 200, _HEADERS | {"Kronevagt-History-Behind": str(behind)}, media_type)

    async def post_limits_review(self, request: Request) -> Response:
        """Run the limit-review report on the limits in a `limits` event. Nothing is journalled."""
        with self._admitted(request, access.READERS) as (token, load):
            body, is_whole = await read_body(request, load)
            if not is_whole:
                raise RequestRefused(413, "The body is too large")
            text = body.decode(errors="replace")
            try:
                book = read_proposal(text).book
            except ReportError as error:
                raise RequestRefused(error.status, str(error)) from None
            access.check_covers(token, book)
            load.take("readers", 1)
            asked = AskedReport("limit-review", {"proposed": [text]}, [book], None, "json", None)
            return _json(await self._reporter.report(asked, await self._books_of(token)))

    async def _read(self, request: Request, query: queries.Query) -> Response:
        is_rejected = query.what == "rejected"
        with self._admitted(request, access.INSPECTORS if is_rejected else access.READERS) as (token, load):
            access.check_covers(
                token, None if is_rejected else query.book, "all books, which an unreadable event may be of"
            )
            load.take("readers", 1)
            async with self._listing if query.what == "book" else nullcontext():
                self._pressure.check_answers_are_read()
                answer = await self._monitor.query(query) if is_book_name(query.book) else None
        if answer is None:
            raise RequestRefused(404, f"No book {shown(query.book)}; /v1/books lists those there are")
        return _json(answer)

    async def get_book(self, request: Request, book: str) -> Response:
        """Positions, exposures and limits, every open breach, and the newest decisions and closed breaches."""
        return await self._read(request, queries.Query("book", book))

    def pages_of(self, what: Literal["decisions", "breaches", "rejected"]) -> Any:
        async def get_page(request: Request, book: str, before: Before = None, most: Most = 100) -> Response:
            """The newest page, oldest item first.

            Pass its `before` back to get the previous page, until that is null.
            """
            return await self._read(request, queries.Query(what, book, before, most))

        return get_page

    async def stream_breaches(
        self,
        request: Request,
        book: str,
        after: Annotated[
            str | None, Query(pattern=stream.CURSOR, description="The last event's id, or `start` for all.")
        ] = None,
        last_event_id: Annotated[str | None, Header(pattern=stream.CURSOR, description="Overrides `after`.")] = None,
        seconds: Annotated[float, Query(ge=0, le=stream.MAX_SECONDS, description="Until the stream ends.")] = 600,
    ) -> Response:
        """Server-sent events: the open breaches and then every change, or the changes after an earlier event."""

        def check_may_go_on() -> None:
            if self._pressure.is_stopping:
                raise MonitorUnavailable("The monitor is stopping")
            access.check_covers(access.caller(request, self._tokens, access.READERS), book)

        with ExitStack() as held:
            token, load = held.enter_context(self._admitted(request, access.READERS))
            access.check_covers(token, book)
            load.take("streams", 1)
            self._pressure.check_answers_are_read()
            changes = await stream.first_changes(self._monitor, book, last_event_id or after)
            events = stream.follow(self._monitor, book, changes, seconds, check_may_go_on)
            return stream.EventStream(events, _HEADERS, held.pop_all())

    def _wall_time(self) -> str:
        return utc_now().isoformat() if self._monitor.clock == "wall" else ""

    async def get_overview(self, request: Request, book: str) -> Response:
        """Totals, the tightest limit rows, open breaches and the age of quotes. It is cheap enough to poll."""
        return await self._read(request, queries.Query("overview", book, now=self._wall_time()))

    async def get_risk(self, request: Request, book: str) -> Response:
        """Each of the book's jobs, with its latest result."""
        return await self._read(request, queries.Query("risk", book, now=self._wall_time()))

    async def get_results(
        self, request: Request, book: str, job: str = "", before: Before = None, most: Most = 100
    ) -> Response:
        """The results of the book's jobs, or of one job, including failed runs."""
        return await self._read(request, queries.Query("results", book, before, most, job))

    async def get_metrics(self, request: Request) -> Response:
        """Prometheus metrics of the books that this process holds."""
        with self._admitted(request, access.SCRAPERS) as (token, _):
            async with self._scraping:
                self._pressure.check_answers_are_read()
                return Response(await self._metrics.render(token), 200, _HEADERS, CONTENT_TYPE_PLAIN_0_0_4)

    async def get_schema(self, topic: str) -> Response:
        """The JSON Schema of a topic's records, with examples."""
        if topic not in TOPICS:
            raise RequestRefused(404, f"No schema for {shown(topic)}; have {', '.join(TOPICS)}")
        return _json(published_schema(topic))

    async def get_openapi(self, request: Request) -> Response:
        catalogue = await self._reporter.catalogue()
        async with self._describing:  # Built in a thread: it takes most of a second and touches no book.
            self._openapi = self._openapi or orjson.dumps(await asyncio.to_thread(describe, request.app, catalogue))
        return _json(self._openapi)

    async def get_healthz(self) -> Response:
        """200 while the process runs."""
        return _json({"status": "ok"})

    async def get_readyz(self) -> Response:
        """200 while checks can be answered for every book; otherwise 503, with the reasons."""
        if reasons := self._monitor.why_not_ready():
            return _json({"ready": False, "error": reasons[0], "reasons": reasons}, 503)
        return _json({"ready": True, "reasons": [], "clock": self._monitor.clock})


def build_app(
    monitor: Monitor, tokens: Tokens | None, pressure: Pressure, history: Supervisor | None = None
) -> FastAPI:
    routes = _Routes(monitor, tokens, pressure, history)
    # FastAPI's documentation pages would load their scripts from the internet.
    app = FastAPI(title="Kronevagt", version=version("kronevagt"), openapi_url=None, redirect_slashes=False)
    app.post("/v1/checks")(routes.post_checks)
    app.post("/v1/events")(routes.post_events)
    app.get("/v1/caller")(routes.get_caller)
    app.get("/v1/books")(routes.get_books)
    app.get("/v1/books/{book}")(routes.get_book)
    app.get("/v1/books/{book}/decisions", name="first answers")(routes.pages_of("decisions"))
    app.get("/v1/books/{book}/breaches", name="closed breaches")(routes.pages_of("breaches"))
    app.get("/v1/books/{book}/breaches/stream", response_class=Response)(routes.stream_breaches)
    app.get("/v1/books/{book}/rejected", name="refused events")(routes.pages_of("rejected"))
    app.get("/v1/books/{book}/overview")(routes.get_overview)
    app.get("/v1/books/{book}/risk")(routes.get_risk)
    app.get("/v1/books/{book}/results")(routes.get_results)
    app.post("/v1/limits/review")(routes.post_limits_review)
    app.get("/v1/reports")(routes.get_reports)
    for name, entry in REPORTS.items():
        about = f"{entry.summary} /v1/reports lists the parameters of its own."
        app.get(f"/v1/reports/{name}", name=f"report {name}", description=about)(routes.report(name))
    app.get("/v1/history/{table}", response_class=Response)(routes.get_history)
    app.get("/v1/schemas/{topic}")(routes.get_schema)
    app.get("/openapi.json", include_in_schema=False)(routes.get_openapi)
    app.get("/metrics", response_class=Response)(routes.get_metrics)
    app.get("/healthz")(routes.get_healthz)
    app.get("/readyz")(routes.get_readyz)
    portal.add_pages(app)
    for kind in (RequestRefused, MonitorUnavailable, CheckWouldOvertake, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, routes.turn_away)
    return app
