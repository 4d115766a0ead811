"""The OpenAPI document. Routes read and write raw bytes, so their schemas are added here from the event models."""

from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, Literal, NamedTuple, NotRequired

import orjson
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter
from typing_extensions import TypedDict

from kronevagt.api import access, stream
from kronevagt.api.examples import BOOK, Examples
from kronevagt.api.reports import ARROW_MEDIA_TYPE, MEDIA_TYPES
from kronevagt.api.schemas import published_schema
from kronevagt.models.events.types import EVENT_TYPES
from kronevagt.models.job_results import Result, RiskReport
from kronevagt.models.overview import Overview
from kronevagt.models.results import BookReport, Breach, Decision, JournalPosition, Receipts, Rejection
from kronevagt.models.schemas import one_or_more
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.streams import queries

_JSON = "application/json"
_OPEN_ROUTES = ("/healthz", "/readyz", "/v1/schemas/{topic}")
_PATH_EXAMPLES = {"table": "figures", "book": BOOK, "topic": "trades"}


class Error(TypedDict):
    error: str


class Readiness(TypedDict):
    ready: bool
    reasons: list[str]


class ReportedBook(TypedDict):
    book: str
    base_currency: str
    valuation_date: str
    journal: JournalPosition


class Report(TypedDict):
    """The fields that every report has. Each report adds fields of its own."""

    report: str
    as_of: str | None
    restated: NotRequired[bool]
    books: list[ReportedBook]
    notes: list[str]


class ReportTables(TypedDict):
    """A report with format=tables."""

    data: Report
    tables: list[dict[str, Any]]


class StreamEvent(TypedDict, total=False):
    """One server-sent event. Its `data` is JSON: a Breach, or an Error if the stream has stopped."""

    event: Literal["breach", "stopped", "message"]
    id: str
    data: str
    retry: int


def _page_of(item: Any) -> Any:
    return TypedDict(f"{item.__name__}Page", {"items": list[item], "before": int | None})  # type: ignore[operator]


class _Answer(NamedTuple):
    """The schema and an example of what a route answers with status 200."""

    model: Any
    example: Callable[[Examples], object]
    media_type: str = _JSON


def _queried(model: Any, what: str) -> _Answer:
    return _Answer(model, lambda examples: examples.answer(what))


def _report(name: str) -> _Answer:
    def example(examples: Examples) -> object:
        return {
            "report": name,
            "as_of": None,
            "books": [ReadModel([examples.fold])[BOOK].header()],
            "notes": [],
        }

    return _Answer(Report | ReportTables, example)


def _breach_events(examples: Examples) -> str:
    return stream.events_of(queries.breach_changes(examples.fold, BOOK, 0, 1), opens=True).decode()


_REQUESTS = {"/v1/events": tuple(EVENT_TYPES), "/v1/checks": ("check",), "/v1/limits/review": ("limits",)}
_ANSWERS: dict[str, _Answer] = {
    "/v1/events": _Answer(Receipts, lambda examples: Receipts(accepted=1, refused=0, results=examples.receipts[:1])),
    "/v1/checks": _Answer(Decision | list[Decision], lambda examples: examples.records["decisions"]),
    "/v1/limits/review": _report("limit-review")._replace(model=Report),
    "/v1/caller": _Answer(access.Caller, lambda _: access.describe(None)),
    "/v1/books": _Answer(dict[Literal["books"], list[str]], lambda _: {"books": [BOOK]}),
    "/v1/books/{book}": _queried(BookReport, "book"),
    "/v1/books/{book}/decisions": _queried(_page_of(Decision), "decisions"),
    "/v1/books/{book}/breaches": _queried(_page_of(Breach), "breaches"),
    "/v1/books/{book}/breaches/stream": _Answer(StreamEvent | str, _breach_events, stream.MEDIA_TYPE),
    "/v1/books/{book}/rejected": _queried(_page_of(Rejection), "rejected"),
    "/v1/books/{book}/overview": _queried(Overview, "overview"),
    "/v1/books/{book}/risk": _queried(RiskReport, "risk"),
    "/v1/books/{book}/results": _queried(_page_of(Result), "results"),
    "/v1/history/{table}": _Answer(str, lambda _: "date,known,sequence,book,kind,name,key,value\r\n", "text/csv"),
    "/v1/schemas/{topic}": _Answer(dict[str, Any], lambda _: published_schema("fix")),
    "/metrics": _Answer(str, lambda _: 'kronevagt_market_value{book="main"} 3.73e+08\n', "text/plain"),
    "/healthz": _Answer(dict[Literal["status"], str], lambda _: {"status": "ok"}),
    "/readyz": _Answer(Readiness, lambda _: {"ready": True, "reasons": [], "clock": "wall"}),
}


def _parameter(option: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the OpenAPI query parameter for an option in the catalogue of reports."""
    schema: dict[str, Any] = {"type": "boolean" if option["is_switch"] else "string"}
    if option["choices"]:
        schema["examples"] = option["choices"]
    elif type(option["default"]) in (int, float):
        schema = {"type": "number", "default": option["default"]}
    return {
        "name": option["name"],
        "in": "query",
        "description": option["help"],
        "required": option["is_required"],
        "schema": {"type": "array", "items": schema} if option["is_repeated"] else schema,
    }


def describe(app: FastAPI, catalogue: bytes) -> dict[str, Any]:
    """Returns the OpenAPI document. `catalogue` is the body that /v1/reports answers with."""
    reports = {f"/v1/reports/{listed['report']}": listed for listed in orjson.loads(catalogue)["reports"]}
    answers = _ANSWERS | {path: _report(listed["report"]) for path, listed in reports.items()}
    answers["/v1/reports"] = _Answer(
        dict[Literal["reports"], list[dict[str, Any]]], lambda _: {"reports": [*reports.values()][:1]}
    )
    typed = {("request", path): one_or_more(*types) for path, types in _REQUESTS.items()}
    typed |= {("answer", path): answer.model for path, answer in answers.items()}
    typed |= {("error", ""): Error, ("error", "/v1/checks"): Error | list[Error]}
    found, definitions = TypeAdapter.json_schemas(
        [(key, "validation", TypeAdapter(held)) for key, held in typed.items()],
        ref_template="#/components/schemas/{model}",
    )
    schemas = {key: schema for (key, _), schema in found.items()}
    check = definitions["$defs"]["Check"]
    definitions["$defs"]["AskedCheck"] = check | {"required": [name for name in check["required"] if name != "type"]}
    schemas["request", "/v1/limits/review"] = {"$ref": "#/components/schemas/Limits"}
    asked = {"$ref": "#/components/schemas/AskedCheck"}
    schemas["request", "/v1/checks"] = {"anyOf": [asked, {"type": "array", "items": asked}]}
    document = get_openapi(title=app.title, version=app.version, routes=app.routes)
    document["components"] = {
        "schemas": definitions["$defs"],
        "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
    }
    with closing(Examples()) as examples:
        for path, methods in document["paths"].items():
            for operation in methods.values():
                _add_answers(operation, path, answers.get(path), schemas, examples)
                _add_request(operation, path, schemas, examples)
                if path == "/v1/history/{table}":
                    operation["responses"]["200"]["content"][ARROW_MEDIA_TYPE] = {}
                if path in reports:
                    operation["parameters"] += map(_parameter, reports[path]["options"])
                    operation["responses"]["200"]["content"] |= {MEDIA_TYPES["csv"]: {}, MEDIA_TYPES["xlsx"]: {}}
    return document


def _add_answers(
    operation: dict[str, Any], path: str, answer: _Answer | None, schemas: Mapping[Any, Any], examples: Examples
) -> None:
    responses = operation["responses"]
    responses.pop("422", None)
    error = {"schema": schemas.get(("error", path), schemas["error", ""]), "example": {"error": "No book 'mian'"}}
    responses["default"] = {"description": "Refused, or not ready.", "content": {_JSON: error}}
    if answer:
        shown = {"schema": schemas["answer", path], "example": answer.example(examples)}
        responses["200"]["content"] = {answer.media_type: shown}
    if path == "/v1/events":
        mixed = Receipts(accepted=1, refused=1, results=[examples.receipts[0], examples.receipts[-1]])
        content = {_JSON: {"schema": schemas["answer", path], "example": mixed}}
        responses["207"] = {"description": "Some of the events were refused.", "content": content}


def _add_request(operation: dict[str, Any], path: str, schemas: Mapping[Any, Any], examples: Examples) -> None:
    operation["security"] = [] if path in _OPEN_ROUTES else [{"token": []}, {}]
    for parameter in operation.get("parameters", ()):
        if parameter["in"] == "path" and parameter["name"] in _PATH_EXAMPLES:
            parameter["example"] = _PATH_EXAMPLES[parameter["name"]]
    if path in _REQUESTS:
        shown = {name: {"value": event} for name, event in examples.events.items() if event["type"] in _REQUESTS[path]}
        content = {_JSON: {"schema": schemas["request", path], "examples": shown}}
        operation["requestBody"] = {"required": True, "content": content}
