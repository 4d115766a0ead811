"""Parses JSON text into events, keeping numbers exact and naming the field in each error."""

import json
import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kronevagt.models.errors import InvalidEvent, nearest, printable, shown
from kronevagt.models.events.partial import merged
from kronevagt.models.events.types import EVENT_MODELS, EVENT_TYPES, MODELS_BY_KIND, Event, models_of
from kronevagt.models.products.catalogue import TRADE_KINDS

MAX_EVENT_BYTES = 512 * 1024
MAX_BODY_BYTES = 4 * 1024 * 1024
MAX_BATCH_EVENTS = 10_000
MAX_DEPTH = 32
UNREADABLE_ROW = "unreadable row"  # The `kind` that an import sends in place of a row that it refused.

_FAULTS_KEPT = 50
_LONGEST_MESSAGE = 300
_SPACE = re.compile(r"[ \t\r\n]*")
_TOO_DEEP = f"Nested deeper than {MAX_DEPTH} levels"
_PATTERN_EXAMPLES = {
    "^[A-Z]{3}$": "a currency code such as EUR",
    "^[A-Z]{2}$": "a country code such as DE",
    "^[A-Z]{6}$": "two currency codes such as EURDKK",
}


class _Ambiguous(dict[str, Any]):
    """A JSON object that repeats a key. It is still parsed, so that the id of a refused trade can be found."""

    repeated: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) == len(pairs):
        return found
    ambiguous, seen = _Ambiguous(found), set()
    for key, _ in pairs:
        if key in seen:
            ambiguous.repeated = key
        seen.add(key)
    return ambiguous


_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_object)


def _skip_space(text: str, position: int) -> int:
    found = _SPACE.match(text, position)
    return found.end() if found else position


def split_json(text: str) -> list[tuple[Any, str]]:
    """Returns one JSON value, or each element of an array, paired with its original text."""
    return list(elements_of(text))


def elements_of(text: str) -> Iterator[tuple[Any, str]]:
    """Yields the same pairs as `split_json`, parsing each only when it is needed."""
    try:
        if text.startswith("{"):  # Nearly always one event, with nothing around it.
            value, end = _DECODER.raw_decode(text)
            if end == len(text):
                yield value, text
                return
        position = _skip_space(text, 0)
        if text.startswith("[", position):
            yield from _split_array(text, _skip_space(text, position + 1))
        else:
            yield _DECODER.decode(text), text
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if error.lineno > 1 else ""
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InvalidEvent(f"Not valid JSON at {line}column {error.colno}: {cause}") from None
    except RecursionError:
        raise InvalidEvent(_TOO_DEEP) from None
    except (ValueError, ArithmeticError):
        raise InvalidEvent("A number is too large to read") from None


def _split_array(text: str, position: int) -> Iterator[tuple[Any, str]]:
    count = 0
    while not text.startswith("]", position):
        if count == MAX_BATCH_EVENTS:
            raise InvalidEvent(f"More than {MAX_BATCH_EVENTS:,} events in one array")
        if count:
            if not text.startswith(",", position):
                raise json.JSONDecodeError("Expecting ',' or ']'", text, position)
            position = _skip_space(text, position + 1)
        value, end = _DECODER.raw_decode(text, position)
        yield value, text[position:end]
        position, count = _skip_space(text, end), count + 1
    if (rest := _skip_space(text, position + 1)) < len(text):
        raise json.JSONDecodeError("Extra data", text, rest)


def check_shape(value: Any, text: str) -> None:
    """Raises InvalidEvent if the value is too large, is nested too deeply, or repeats a key."""
    if len(text) * 4 > MAX_EVENT_BYTES and (size := len(text.encode())) > MAX_EVENT_BYTES:
        raise InvalidEvent(f"The event is {size:,} bytes; the most is {MAX_EVENT_BYTES:,}")
    if type(value) is dict and "[" not in text:
        objects = text.count("{")
        if objects == 1 or (objects == 2 and type(value.get("trade")) is dict):
            return
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        level = [node for node in level if isinstance(node, dict | list)]
        if not level:
            return
        for node in level:
            if isinstance(node, _Ambiguous):
                raise InvalidEvent(f"The field {shown(node.repeated)} is given twice")
        level = [child for node in level for child in (node.values() if isinstance(node, dict) else node)]
    raise InvalidEvent(_TOO_DEEP)


def validate_event(fields: Any, default_type: str | None = None) -> Event:
    if not isinstance(fields, dict):
        raise InvalidEvent(f"An event should be a JSON object; got {shown(fields)}")
    if default_type and "type" not in fields:
        fields["type"] = default_type
    event_type = _choice(fields, "type", EVENT_TYPES)
    by_kind = MODELS_BY_KIND.get(event_type)
    if "partial" in fields and (partial_model := EVENT_TYPES[event_type].partial):
        model: type[Event] = partial_model
    else:
        model = by_kind[_choice(fields, "kind", by_kind)] if by_kind else EVENT_MODELS[event_type]
    if "meta" in fields or "trade" in fields or "trades" in fields:
        _empty_meta(fields)
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise _described(error, model, fields) from None


def _empty_meta(fields: dict[str, Any]) -> None:
    """Empties the `meta` objects. The event's text keeps them, and parsed they can take thirty times the memory."""
    basket = fields.get("trades")
    for holder in (fields, fields.get("trade"), *(basket if isinstance(basket, list) else ())):
        if isinstance(holder, dict) and isinstance(holder.get("meta"), dict):
            holder["meta"] = {}


def parse_event(text: str, default_type: str | None = None) -> Event:
    """Parses an event again that was found valid when it arrived."""
    return validate_event(_DECODER.decode(text), default_type)


def completed(partial_text: str, standing: BaseModel) -> tuple[Event, str]:
    """Returns the whole event, and its text, that a partial event makes of the standing one. Raises InvalidEvent."""
    patch = {name: value for name, value in _DECODER.decode(partial_text).items() if name != "partial"}
    whole = standing.model_dump(mode="json", exclude_defaults=True, exclude={"time", "meta", "by"})
    fields = merged(whole, patch)
    known = {name for model in models_of(fields["type"]) for name in model.model_fields}
    fields |= {name: None for name in patch if name not in known and name not in fields}  # A misspelt removal.
    event = validate_event(fields)
    return event, event.model_dump_json(exclude_defaults=True, exclude={"meta"})


def _choice(fields: dict[str, Any], name: str, known: Collection[str]) -> str:
    value = fields.get(name)
    if isinstance(value, str) and value in known:
        return value
    if value == UNREADABLE_ROW and isinstance(meta := fields.get("meta"), dict) and "fault" in meta:
        raise InvalidEvent(printable(str(meta["fault"])[:_LONGEST_MESSAGE]))
    if value is not None:
        raise InvalidEvent(f"{name}: {_unknown(value, known)}")
    alike = nearest(name, fields, cutoff=0.7)
    cause = f"is missing (the field {shown(alike)} is unknown)" if alike and alike != name else "is missing"
    raise InvalidEvent(f"{name}: {cause}; it should be one of {', '.join(known)}")


def _unknown(value: object, known: Collection[str]) -> str:
    alike = nearest(str(value), known)
    hint = f" (did you mean {alike!r}?)" if alike else ""
    return f"{shown(value)} is unknown{hint}; it should be one of {', '.join(known)}"


def _described(error: ValidationError, model: type[BaseModel], fields: dict[str, Any]) -> InvalidEvent:
    # An unknown field usually explains a missing one, so it comes first.
    details = sorted(error.errors(include_url=False), key=lambda d: (_limit_number(d), d["type"] != "extra_forbidden"))
    sentences = [printable(_sentence(detail, model, fields)) for detail in details[:_FAULTS_KEPT]]
    rest = [f"and {len(details) - 5} more"] if len(details) > 5 else []
    return InvalidEvent("; ".join(sentences[:5] + rest), sentences)


def _limit_number(detail: ErrorDetails) -> int:
    return next((part for part in detail["loc"][1:2] if detail["loc"][0] == "limits" and isinstance(part, int)), 0)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)


def _sentence(detail: ErrorDetails, model: type[BaseModel], fields: dict[str, Any]) -> str:
    path: list[str] = []
    is_tag_next = False
    for part in (part for part in detail["loc"] if part != "[key]"):
        if isinstance(part, int):
            path.append(str(part + 1))
        elif is_tag_next and part in TRADE_KINDS:
            model, is_tag_next = TRADE_KINDS[part], False
        else:
            path.append(part[:60])
            if part in model.model_fields:
                is_tag_next = part in ("trade", "trades")
                model = next(_models_in(model.model_fields[part].annotation), model)
    if len(path) > 1 and path[0] == "limits":
        limit = fields["limits"][int(path[1]) - 1]
        named = f" ({shown(limit['id'])})" if isinstance(limit, dict) and "id" in limit else ""
        place = f"limit {path[1]}{named}"
        inner = [part for before, part in pairwise(path[1:]) if not part.isdigit() or before in ("grid", "temporary")]
        path = [f"{place}, {'.'.join(inner)}" if inner else place]
    cause = _cause(detail, model)
    return f"{'.'.join(path)}: {cause}" if path else cause


def _cause(detail: ErrorDetails, model: type[BaseModel]) -> str:
    if detail["type"] == "missing":
        return "is missing"
    if detail["type"] == "union_tag_not_found":
        return f"needs a kind, one of {', '.join(TRADE_KINDS)}"
    if detail["type"] == "union_tag_invalid":
        return f"the kind {_unknown(detail['ctx']['tag'], TRADE_KINDS)}"
    if detail["type"] == "literal_error" and len(detail["msg"]) > _LONGEST_MESSAGE:
        return _unknown(detail["input"], re.findall(r"'([^']+)'", detail["ctx"]["expected"]))
    if detail["type"] == "extra_forbidden":
        return f"unknown field (the nearest known is {nearest(str(detail['loc'][-1]), model.model_fields, 0)!r})"
    example = _PATTERN_EXAMPLES.get(str(detail.get("ctx", {}).get("pattern")))
    message = f"should be {example}" if example else detail["msg"][:_LONGEST_MESSAGE]
    if detail["type"] in ("decimal_type", "decimal_parsing", "float_type", "float_parsing"):
        message = "should be a number such as 1250000.50"
    message = message.removeprefix("Value error, ").removeprefix("Input ")
    return message if isinstance(detail["input"], dict) else f"{message}; got {shown(detail['input'])}"


def validate_as(model: type[BaseModel], fields: Any) -> Any:
    """Validates input that is not an event, and words its faults in the same way."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise _described(error, model, fields) from None
