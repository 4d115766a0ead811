"""The columns of each kind of record. They are derived from the event models, so a new kind needs no code here."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from kronevagt.models.events import types as events
from kronevagt.models.fields import MAX_AMOUNT

Sort = Literal["text", "code", "choice", "number", "whole", "day", "time", "flag", "list", "table", "parts", "json"]

# These events hold other records or act in a person's name, so no table can give them.
_NOT_IN_TABLES = ("limits", "benchmarks", "check", "schedule", "run", "history", *events.PERSONAL_TYPES)
_SORT_OF_TYPE: dict[object, Sort] = {
    str: "text", Decimal: "number", float: "number", int: "whole", date: "day", datetime: "time", bool: "flag",
}  # fmt: skip


class FieldSpec(NamedTuple):
    """One field of an event that a column can give. `path` locates it in the event, and `most` is its upper bound."""

    path: tuple[str | int, ...]
    sort: Sort
    is_required: bool = False
    choices: tuple[Any, ...] = ()
    most: float | None = None
    inner: tuple["FieldSpec", ...] = ()  # The fields inside a list, a table or each of several parts.
    description: str = ""

    @property
    def name(self) -> str:
        return "_".join(str(step + 1) if isinstance(step, int) else step for step in self.path)

    @property
    def is_amount(self) -> bool:
        return self.sort == "number" and (self.most or 0) >= MAX_AMOUNT

    @property
    def is_rate(self) -> bool:
        return any(str(step).endswith("_pct") for step in self.path)


@dataclass(frozen=True, eq=False)
class RecordSchema:
    type: str
    kind: str | None  # Set where the event's `kind` decides which other fields it has.
    terms: dict[str, FieldSpec]

    @property
    def title(self) -> str:
        return f"{self.kind} {self.type}" if self.kind else self.type


def _bare(annotation: Any) -> tuple[Any, list[Any]]:
    """Returns the type inside `Annotated` and `| None`, and its constraints."""
    if get_origin(annotation) is Annotated:
        inner, *notes = get_args(annotation)
        bare, more = _bare(inner)
        return bare, more + [
            each for note in notes for each in (note.metadata if isinstance(note, FieldInfo) else [note])
        ]
    if get_origin(annotation) in (Union, UnionType):
        members = [member for member in get_args(annotation) if member is not NoneType]
        return _bare(members[0]) if len(members) == 1 else (Any, [])
    return annotation, []


def _is_model(annotation: Any) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _spec(spec: FieldSpec, annotation: Any, notes: list[Any]) -> FieldSpec:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return spec._replace(sort="choice", choices=arguments)
    if origin is list and _is_model(arguments[0]):
        return spec._replace(sort="parts", inner=tuple(_terms(arguments[0])))
    if origin in (list, dict) and arguments[-1] is not Any:
        inner = tuple(_spec(FieldSpec(spec.path, "json"), *_bare(argument)) for argument in arguments)
        return spec._replace(sort="list" if origin is list else "table", inner=inner)
    is_code = any(str(getattr(note, "pattern", "")).startswith("^[A-Z]") for note in notes)
    most = min((note.le for note in notes if hasattr(note, "le")), default=None)
    return spec._replace(sort="code" if is_code else _SORT_OF_TYPE.get(annotation, "json"), most=most)


def _terms(model: type[BaseModel], path: tuple[str, ...] = (), is_required: bool = True) -> Iterator[FieldSpec]:
    for name, field in model.model_fields.items():
        annotation, notes = _bare(field.annotation)
        is_needed = is_required and field.is_required()
        if _is_model(annotation):
            yield from _terms(annotation, (*path, name), is_needed)
        elif path or name != "type":
            plain = FieldSpec((*path, name), "json", is_needed, description=field.description or "")
            yield _spec(plain, annotation, notes + field.metadata)


def _schema(event_type: str, kind: str | None, model: type[BaseModel]) -> RecordSchema:
    return RecordSchema(
        event_type, kind, {spec.name: spec for spec in _terms(model) if not (kind and spec.name == "kind")}
    )


def _with(schema: RecordSchema, without: tuple[str, ...], *more: FieldSpec) -> RecordSchema:
    kept = {name: spec for name, spec in schema.terms.items() if name not in without}
    return RecordSchema(schema.type, schema.kind, kept | {spec.name: spec for spec in more})


# Of two types that fit a table equally well the earlier is taken, so these come last.
_RARE = ("volatility", "debtors", "prepayment_model", "key_figures")


@cache
def event_schemas() -> tuple[RecordSchema, ...]:
    by_kind = events.MODELS_BY_KIND
    plain = {name: model for name, model in events.EVENT_MODELS.items() if name not in (*_NOT_IN_TABLES, *by_kind)}
    return (
        *(_schema(name, kind, model) for name, models in by_kind.items() for kind, model in models.items()),
        *(_schema(name, None, model) for name, model in sorted(plain.items(), key=lambda each: each[0] in _RARE)),
    )


def schema_of(event_type: str, kind: str | None = None) -> RecordSchema | None:
    return next((s for s in event_schemas() if s.type == event_type and s.kind in (None, kind)), None)


@cache
def schemas() -> tuple[RecordSchema, ...]:
    """Returns the events' schemas, and three more that `conventions.finish` turns into events.

    The three are an FX deal by pair and rate, a quote with `from` and `to` currencies, and one point of a curve.
    """
    deal, quote, curve = schema_of("trade", "fx"), schema_of("fx"), schema_of("curve")
    assert deal and quote and curve
    pair, rate, currency = quote.terms["pair"], quote.terms["rate"], curve.terms["currency"]
    return (
        *event_schemas(),
        _with(
            deal,
            ("buy_currency", "buy_amount", "sell_currency", "sell_amount"),
            *(pair, rate, quote.terms["per"], currency._replace(is_required=False)),
            FieldSpec(("side",), "choice", True, ("buy", "sell")),
            deal.terms["buy_amount"]._replace(path=("amount",)),
        ),
        _with(quote, ("pair",), currency._replace(path=("from",)), currency._replace(path=("to",))),
        _with(
            curve,
            ("zero_pct", "par_pct"),
            FieldSpec(("tenor",), "text", True),
            *(FieldSpec((name,), "number", most=1_000) for name in ("zero_pct", "par_pct")),
        ),
    )
