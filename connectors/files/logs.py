"""Reads event logs in JSON Lines, and JSON files that spread their events over several lines."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from kronevagt.connectors.files.opening import FileError, InputFile, one_part, open_text
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import MAX_BODY_BYTES, split_json

_MAX_DOCUMENT_BYTES = MAX_BODY_BYTES * 4
_BLANK = " \t\r\n\f\v\x1a\ufeff\xa0"


_COMMENT = re.compile(r"[ \t]*(```|//|# )")


class EventLine(NamedTuple):
    """One event, or an array of events, as a line of JSON. Bytes that could not be decoded are kept as they were."""

    file: str
    number: int
    body: bytes
    fault: str | None = None  # For a line that stands for a refused row of a table, the reason.

    @property
    def source(self) -> str:
        return f"{self.file}:{self.number}"


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def read_lines(
    file: Path | InputFile,
    encoding: str | None = None,
    on_progress: Callable[[int], None] | None = None,
    longest: int = MAX_BODY_BYTES,
) -> Iterator[EventLine]:
    """Yields the lines that are neither blank nor comments.

    A line longer than `longest` characters is cut to one more than that, so that it is still refused as too long.
    """
    part = one_part(file)
    if document := multiline_events(part, encoding):
        yield from document
        return
    with open_text(part, encoding) as (text, raw):
        number, name = 0, part.name
        while line := text.readline(longest + 1):
            number += 1
            rest = line
            while len(rest) > longest and not rest.endswith("\n"):
                rest = text.readline(longest + 1)
            if line.strip(_BLANK) and not _COMMENT.match(line):
                yield EventLine(name, number, _bytes(line.removesuffix("\n")))
            if on_progress and number % 500 == 0:
                on_progress(raw.tell())


def multiline_events(part: InputFile, encoding: str | None) -> list[EventLine]:
    """Returns the events of a file that is one JSON value spread over several lines; for any other file, none."""
    with open_text(part, encoding) as (text, _):
        whole = text.read(4096)
        if "\n" not in whole.strip() or whole.strip().partition("\n")[0].rstrip().endswith(("}", "]")):
            return []
        whole += text.read(_MAX_DOCUMENT_BYTES)
    try:
        elements = split_json(whole)
    except InvalidEvent as error:
        if whole.strip().partition("\n")[0].strip() in ("[", "{"):
            raise FileError(f"{part.name}: {error}") from None
        return []
    lines, number, position = [], 1, 0
    for _, element in elements:
        start = whole.index(element.strip(), position)
        number += whole.count("\n", position, start)
        lines.append(EventLine(part.name, number, _bytes(element.strip().replace("\n", " "))))
        number, position = number + element.strip().count("\n"), start + len(element.strip())
    return lines


def objects_in(body: bytes) -> list[dict[str, Any]]:
    """Returns the JSON objects in a line without validating them, or none if the line is not JSON."""
    try:
        return [fields for fields, _ in split_json(body.decode().removeprefix("\ufeff")) if isinstance(fields, dict)]
    except (InvalidEvent, UnicodeDecodeError):
        return []
