"""The OpenAPI document. Routes read and write raw bytes, so their schemas are added here, from the same models."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from kronevagt.models.events import TOPIC_OF_TYPE
from kronevagt.models.results import BookReport, Decision, Page, Receipts
from kronevagt.models.schemas import one_or_more

_REQUESTS = {"/v1/events": one_or_more(*TOPIC_OF_TYPE), "/v1/checks": one_or_more("check")}
_RESPONSES: dict[str, Any] = {
    "/v1/events": Receipts,
    "/v1/checks": Decision | list[Decision],
    "/v1/books": dict[str, list[str]],
    "/v1/books/{book}": BookReport,
    **{f"/v1/books/{{book}}/{what}": Page for what in ("decisions", "breaches", "rejected")},
}
_ERROR = {"type": "object", "properties": {"error": {"type": "string"}}, "required": ["error"]}


def _content(schema: dict[str, Any]) -> dict[str, Any]:
    return {"application/json": {"schema": schema}}


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, routes=app.routes)
    typed = [(("request", path), held) for path, held in _REQUESTS.items()]
    typed += [(("response", path), held) for path, held in _RESPONSES.items()]
    schemas, definitions = TypeAdapter.json_schemas(
        [(key, "validation", TypeAdapter(held)) for key, held in typed], ref_template="#/components/schemas/{model}"
    )
    document["components"] = {
        "schemas": definitions["$defs"],
        "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
    }
    document["security"] = [{"token": []}, {}]
    for path, methods in document["paths"].items():
        for operation in methods.values():
            responses = operation["responses"]
            responses.pop("422", None)
            responses["default"] = {"description": "Refused, or not ready.", "content": _content(_ERROR)}
            if path in _RESPONSES:
                responses["200"]["content"] = _content(schemas[("response", path), "validation"])
            if path in _REQUESTS:
                operation["requestBody"] = {
                    "required": True,
                    "content": _content(schemas[("request", path), "validation"]),
                }
            if path == "/v1/events":
                responses["207"] = {**responses["200"], "description": "Some of the events were refused."}
    return document
