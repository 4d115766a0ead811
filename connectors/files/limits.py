"""Reads a TOML file of limits as a `limits` event."""

import json
import re
from datetime import datetime
from pathlib import Path

from kronevagt.connectors.files.cells import key
from kronevagt.connectors.files.logs import EventLine
from kronevagt.connectors.files.opening import FileError, InputFile, one_part
from kronevagt.connectors.files.toml import InvalidToml, read_toml
from kronevagt.models.errors import InvalidEvent, nearest, plain, shown
from kronevagt.models.events.parsing import MAX_EVENT_BYTES, split_json, validate_event
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.limits.limit import Limit


class InvalidLimits(FileError):
    """A limits file has invalid contents. `faults` has one message for each fault, with its line if known."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults


def is_limits_file(path: Path) -> bool:
    return ".toml" in (suffix.lower() for suffix in path.suffixes[-2:])


def limits_event(path: Path | InputFile, encoding: str | None = None, time: datetime | None = None) -> EventLine:
    """Returns the file as a validated `limits` event, so that any fault is raised before anything is sent."""
    part = one_part(path)
    try:
        document, text = read_toml(part, encoding)
    except InvalidToml as error:
        raise InvalidLimits([str(error)]) from None
    try:
        for name in document.keys() - {"book", "limit"}:
            raise InvalidEvent(
                f"{shown(name)} is unknown (the nearest known is {nearest(name, ('book', 'limit'), 0)!r})"
            )
        if not isinstance(document.get("limit"), list):
            raise InvalidEvent("has no [[limit]] table")
        document["limit"] = list(map(_normalised, document["limit"]))
        event = {"type": "limits", "book": document.get("book", DEFAULT_BOOK), "limits": document["limit"]}
        if time:
            event["time"] = time.isoformat()
        try:
            body = json.dumps(event, default=plain, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            raise InvalidEvent("is not UTF-8; name its encoding with --encoding, such as cp1252") from None
        if len(body) > MAX_EVENT_BYTES:
            raise InvalidEvent(f"makes an event of {len(body):,} bytes; the most is {MAX_EVENT_BYTES:,}")
        validate_event(split_json(body.decode())[0][0])
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise InvalidLimits([f"{part.name} is not valid TOML: {error}"]) from None
    except InvalidEvent as error:
        raise InvalidLimits([f"{part.name}{_line_of_limit(text, fault)}: {fault}" for fault in error.faults]) from None
    return EventLine(part.name, 1, body)


def _normalised(limit: object) -> object:
    """Turns `Measure = "Krone duration"` into `measure = "krone_duration"`. Ids and the keys of bounds are kept."""
    if not isinstance(limit, dict) or len({key(name) for name in limit}) < len(limit):
        return limit
    fields = {key(name) if key(name) in Limit.model_fields else name: value for name, value in limit.items()}
    for name in fields.keys() & {"measure", "per"}:
        if isinstance(value := fields[name], str | list):
            fields[name] = key(value) if isinstance(value, str) else [key(str(each)) for each in value]
    return fields


def _line_of_limit(text: str, message: str) -> str:
    named = re.match(r"limit (\d+)", message)
    starts = [found.start() for found in re.finditer(r"^[ \t]*\[\[[ \t]*limit[ \t]*\]\]", text, re.MULTILINE)]
    if not named or int(named[1]) > len(starts):
        return ""
    return ":" + str(text.count("\n", 0, starts[int(named[1]) - 1]) + 1)
