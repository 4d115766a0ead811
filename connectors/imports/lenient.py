"""Gives a refused JSON event a second reading, in which values are parsed like a table's cells, such as "1,250.50"."""

import re
from collections.abc import Callable
from datetime import datetime, tzinfo
from typing import Any

from kronevagt.connectors.files.cells import clean
from kronevagt.connectors.files.dates import DateParser
from kronevagt.connectors.files.mapping import NameMapping
from kronevagt.connectors.files.numbers import NumberParser
from kronevagt.connectors.files.options import ReadOptions
from kronevagt.connectors.imports.local_times import local
from kronevagt.connectors.imports.tables.conventions import Fields, as_json
from kronevagt.connectors.imports.tables.schemas import event_schemas, schema_of
from kronevagt.connectors.imports.tables.values import CellParser, choice
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import MAX_EVENT_BYTES, check_shape, split_json, validate_event

_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+(?:[}\]]|$))')  # Strings match too, to be left alone.
_PLAIN_SORTS = ("text", "code", "choice", "number", "whole", "day", "flag")


class LenientParser:
    def __init__(self, options: ReadOptions, dates: DateParser) -> None:
        self._values = CellParser(NumberParser((), options.decimal), dates, NameMapping())

    def repaired(self, body: bytes, zone_of: Callable[[Fields], tzinfo], time: datetime | None = None) -> bytes | None:
        """Returns the line as valid JSON events, or None if that fails. An event with no time gets `time`."""
        if len(body) > MAX_EVENT_BYTES:
            return None
        try:
            found = split_json(_TRAILING_COMMA.sub(lambda found: found[1] or "", body.decode().removeprefix("\ufeff")))
            for fields, text in found:
                check_shape(fields, text)
            events = [self._event(fields, zone_of, time) for fields, _ in found]
            return as_json(events[0] if len(events) == 1 else events)
        except (InvalidEvent, ValueError, TypeError):
            return None

    def _event(self, fields: Any, zone_of: Callable[[Fields], tzinfo], time: datetime | None) -> Fields:
        if not isinstance(fields, dict):
            raise ValueError
        if isinstance(fields.get("type"), str):
            fields["type"] = clean(fields["type"]).lower().rstrip(".")
        if isinstance(stated := fields.get("time"), str):
            fields["time"] = local(self._values.dates(clean(stated)), zone_of(fields))
        elif stated is None and time:
            fields["time"] = time
        self._fields(fields, fields.get("type"))
        basket = fields.get("trades")
        for trade in (fields.get("trade"), *(basket if isinstance(basket, list) else ())):
            if isinstance(trade, dict):
                self._fields(trade, "trade")
        validate_event(split_json(as_json(fields).decode())[0][0])
        return fields

    def _fields(self, fields: Fields, event_type: Any) -> None:
        kinds = tuple(schema.kind for schema in event_schemas() if schema.type == event_type and schema.kind)
        if kinds and isinstance(fields.get("kind"), str):
            fields["kind"] = choice(fields["kind"], kinds)
        schema = schema_of(event_type, fields.get("kind"))
        for spec in schema.terms.values() if schema else ():
            holder = fields if len(spec.path) == 1 else fields.get(str(spec.path[0]))
            value = holder.get(str(spec.path[-1])) if isinstance(holder, dict) else None
            if holder and isinstance(value, str) and spec.sort in _PLAIN_SORTS:
                if spec.sort == "number" and _is_plain(value):
                    continue
                if not clean(value) or (read := self._values.read(spec, clean(value))) is None:
                    raise ValueError
                holder[str(spec.path[-1])] = read.date() if isinstance(read, datetime) else read


def _is_plain(number: str) -> bool:
    """Returns whether the text is a number as JSON writes it, in which a point is always the decimal mark."""
    return number.lstrip("-").replace(".", "", 1).isdigit()
