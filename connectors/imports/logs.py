"""Streams an event log that is among a command's files. Valid lines pass unchanged, and others may be repaired."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, tzinfo
from functools import cached_property

from kronevagt.connectors.files import EventLine, objects_in, read_lines
from kronevagt.connectors.files.dates import DateParser
from kronevagt.connectors.imports.contents import FileContents
from kronevagt.connectors.imports.lenient import LenientParser
from kronevagt.connectors.imports.tables.conventions import Fields
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import MAX_BODY_BYTES, split_json, validate_event
from kronevagt.streams.journal import exports
from kronevagt.streams.journal.intake import utc_now

_REFERENCE = re.compile(rb'"type"\s*:\s*"(book|party|instrument)"')
_AMBIGUOUS_DATE = re.compile(rb'"(\d\d?[-/]\d\d?[-/]\d{2,4})[ T"]')
_TIME = re.compile(rb'"time"\s*:\s*"([^"]{0,40})')


class EventLog:
    def __init__(self, contents: FileContents, zone_for: Callable[[Fields], tzinfo]) -> None:
        self.contents, self._zone_for, self._is_noted = contents, zone_for, False
        self._part, self._options = contents.document.part, contents.document.options

    def _lines(self) -> Iterator[EventLine]:
        return read_lines(self._part, self._options.encoding)

    @cached_property
    def is_export(self) -> bool:
        first = next(self._lines(), None)
        return first is not None and exports.is_export(first.body)

    def reference(self) -> Iterator[Fields]:
        """Yields the log's valid books, parties and instruments."""
        for line in self._lines():
            for fields in objects_in(line.body) if _REFERENCE.search(line.body) else ():
                try:
                    validate_event({**fields, "time": None})
                    yield fields
                except InvalidEvent:
                    continue

    @cached_property
    def _lenient_parser(self) -> LenientParser:
        dates = (found.decode() for line in self._lines() for found in _AMBIGUOUS_DATE.findall(line.body))
        return LenientParser(self._options, DateParser(dates, self._options.dates))

    @cached_property
    def _is_undated(self) -> bool:
        """Whether the log has at least one valid event, and no `time` anywhere."""
        has_event = False
        for line in self._lines():
            if _TIME.search(line.body):
                return False
            has_event = has_event or _is_valid(line.body)
        return has_event

    def undated_trades(self) -> Iterator[Fields]:
        lines = self._lines() if self._is_undated else ()
        return (fields for line in lines for fields in objects_in(line.body) if fields.get("type") == "trade")

    def repaired(self, line: EventLine, time: datetime | None = None) -> EventLine:
        """Returns the line as the lenient parser reads it, or the same line if it cannot be repaired."""
        if (body := self._lenient_parser.repaired(line.body, self._zone_for, time)) is None:
            return line
        if not time and not self._is_noted:
            self._is_noted = True
            self.contents.document.notes.append(
                f"Line {line.number} is the first with a value that was read leniently, as a spreadsheet's would be: "
                "for example UK as GB, or 1,5 as 1.5"
            )
        return line._replace(body=body)

    @cached_property
    def first_time(self) -> datetime | None:
        for line in () if self._is_undated else self._lines():
            for fields in objects_in((line if _is_valid(line.body) else self.repaired(line)).body):
                try:
                    if time := validate_event(fields).time:
                        return time
                except InvalidEvent:
                    continue
        return None

    def last_time(self) -> datetime | None:
        now, last = utc_now(), None
        for text in (text for line in self._lines() for text in _TIME.findall(line.body)):
            with suppress(ValueError):
                time = datetime.fromisoformat(text.decode().upper())
                time = time if time.tzinfo else time.replace(tzinfo=self._zone_for({}))
                last = max(last or time, time) if time <= now else last
        return last

    def lines(
        self,
        undated: Callable[[FileContents], datetime | None],
        on_progress: Callable[[int], None] | None,
        is_live: bool,
    ) -> Iterator[EventLine]:
        """Yields the lines, dated by `undated` if the log has no times.

        Invalid lines are repaired here only if `is_live`. Offline the caller validates every line anyway, and calls
        `repaired` for those that it refuses.
        """
        time = undated(self.contents) if self._is_undated else None
        for line in read_lines(self._part, self._options.encoding, on_progress):
            yield self.repaired(line, time) if time or (is_live and not _is_valid(line.body)) else line


def _is_valid(body: bytes) -> bool:
    try:
        return len(body) <= MAX_BODY_BYTES and all(validate_event(fields) for fields, _ in split_json(body.decode()))
    except (InvalidEvent, UnicodeError):
        return False
