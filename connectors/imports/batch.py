"""Merges the files of one command into a single sequence of event lines.

Event logs keep their place on the command line. Each run of other files between them is merged by time, so the order of
those files does not matter.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, tzinfo
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from kronevagt.connectors.files import EventLine, ReadOptions, limits_event
from kronevagt.connectors.files.documents import FileRecord, Problem
from kronevagt.connectors.imports import quote_histories
from kronevagt.connectors.imports.clock import FIRST, RANKS, REFERENCE, ImportClock, OrderedLine, TimedRecord, rank_of
from kronevagt.connectors.imports.contents import FileContents
from kronevagt.connectors.imports.detection import Readers, Watch
from kronevagt.connectors.imports.local_times import last_close, local
from kronevagt.connectors.imports.logs import EventLog
from kronevagt.connectors.imports.tables.conventions import Fields, as_json
from kronevagt.models.errors import shown
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.time_zones import time_zone
from kronevagt.streams.journal.intake import MAX_TIME_AHEAD, utc_now
from kronevagt.streams.state.checkpoints import without_collection

_REFUSED = (FIRST, -1)  # Refused rows sort first, so that no check in the files passes while a trade is missing.


class BatchSegment(NamedTuple):
    """The lines of one event log, or of one run of other files."""

    lines: Iterator[EventLine]
    clock: ImportClock
    log: EventLog | None = None


class ImportBatch:
    """The files of one command. `zone_of_book` asks a monitor for the time zone of a book that they do not set up."""

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions,
        watch: Watch | None = None,
        zone_of_book: Callable[[str], str | None] | None = None,
    ) -> None:
        self.options, self._ask_monitor, self._zones = options, zone_of_book, dict[str, tzinfo]()
        self._paths, readers = list(paths), Readers(options, watch)
        with without_collection():
            self.files = [contents for path in paths for contents in readers.contents(path)]
        self.logs = {id(each): EventLog(each, self._stated_zone) for each in self.files if each.form == "log"}
        self.has_tables = any(each.is_imported for each in self.files)
        self._own: dict[int, list[TimedRecord]] = {}
        if self.has_tables:
            self._add_implied()
            self._own = {id(each): list(self._timed_records(each, each.records)) for each in self.files}

    @cached_property
    def _reference(self) -> list[Fields]:
        stated = [record.event for each in self.files for record in each.records if rank_of(record.event) < REFERENCE]
        return stated + [fields for log in self.logs.values() for fields in log.reference()]

    def zone_of_book(self, book: str | None) -> tzinfo:
        """Returns the book's time zone, or the first book's if `book` is None."""
        books = (each.get("book", DEFAULT_BOOK) for each in self._reference if each["type"] == "book")
        return self.zone_for({"book": book or next(books, DEFAULT_BOOK), "portfolio": None})

    def zone_for(self, fields: Fields) -> tzinfo:
        """Returns the time zone of the event's book. Market data takes that of `main`, or else of the first book."""
        book = str(fields.get("book", DEFAULT_BOOK))
        if book not in self._zones:
            books = [
                each
                for each in self._reference
                if each["type"] == "book" and ("time_zone" in each or "partial" not in each)
            ]
            own = [each for each in books if each.get("book", DEFAULT_BOOK) == book] or books * (
                "portfolio" not in fields
            )
            default = BookSettings(type="book").time_zone
            name = own[0].get("time_zone") if own else self._ask_monitor and self._ask_monitor(book)
            self._zones[book] = time_zone(name or default)
        return self._zones[book]

    def _stated_zone(self, fields: Fields) -> tzinfo:
        return time_zone(self.options.time_zone) if self.options.time_zone else self.zone_for(fields)

    def _add_implied(self) -> None:
        """Adds the instruments and parties that holdings imply, unless some file states them."""
        if not any(each.implied for each in self.files):
            return
        stated = {(fields["type"], fields.get("id")) for fields in self._reference}
        for each in self.files:
            for draft in each.implied:
                if (draft.fields.get("type"), draft.fields.get("id")) in stated:
                    continue
                if draft.problems:
                    each.refuse(draft)
                else:
                    each.records.append(FileRecord(draft.line, draft.fields))

    def require_issuers(self) -> None:
        """Records a problem for each implied instrument whose issuer is in none of the files.

        Offline, the issuer cannot arrive later, and holdings that wait for it would give an empty report.
        """
        implied = [(each, draft) for each in self.files for draft in each.implied if not draft.problems]
        if not implied:
            return
        stated = {(fields["type"], fields.get("id")) for fields in self._reference}
        parties = stated | {("party", draft.fields.get("id")) for each in self.files for draft in each.implied}
        for each, draft in implied:
            issuer = draft.fields.get("issuer")
            if issuer and ("instrument", draft.fields["id"]) not in stated and ("party", issuer) not in parties:
                reason = (
                    f"{shown(issuer)} is in no file of parties; add the columns country and issuer_kind. One "
                    "that is the same in every row can be an option, as in --default issuer_kind=sovereign"
                )
                each.problems.append(Problem(draft.line, "issuer", reason))

    def _timed_records(self, contents: FileContents, records: Sequence[FileRecord]) -> Iterator[TimedRecord]:
        latest, zones = utc_now() + MAX_TIME_AHEAD, set()
        for record in records:
            fields, moment = record.event, None
            when = datetime.fromisoformat(when) if isinstance(when := fields.get("time"), str) else when
            try:
                if when:
                    is_local = isinstance(when, datetime) and not when.tzinfo
                    moment = local(when, self._stated_zone(fields) if is_local else self.zone_for(fields))
                    zones.update([str(moment.tzinfo)] * is_local)
                if moment and moment > latest:
                    raise ValueError(f"{when} lies in the future")
            except ValueError as error:
                contents.refuse_record(record, "trade_date" if when == fields.get("trade_date") else "time", str(error))
                continue
            yield TimedRecord(
                moment, rank_of(fields), contents, record, bool(moment and type(when) is date and not moment.hour)
            )
        if zones and not self.options.time_zone:
            contents.document.notes.append(
                f"Times with no zone are read in {', '.join(sorted(zones))}; --time-zone names another"
            )

    @property
    def faulty(self) -> list[FileContents]:
        return [each for each in self.files if each.problems and each.form != "log"]

    def _first_logged(self) -> datetime | None:
        return next(filter(None, (log.first_time for log in self.logs.values())), None)

    def _all_timed_records(self, as_of: datetime | None, is_live: bool) -> dict[int, list[TimedRecord]]:
        """Returns each file's records up to `as_of`, including the quotes needed from publishers' histories.

        A history is taken from the first dated deal or price on. Offline, it ends where the other files end.
        """
        items, zone = dict(self._own), self.zone_for({})
        if histories_of := [(each, each.history) for each in self.files if each.history]:
            own = [item for found in items.values() for item in found if item.time]
            needing = (item.time for item in own if item.rank >= RANKS["price"])
            start = min(filter(None, (*needing, self._first_logged())), default=None)
            times = (
                () if is_live or as_of else (*(i.time for i in own), *(log.last_time() for log in self.logs.values()))
            )
            end = as_of or max(filter(None, times), default=None)
            until = end and last_close(end, zone)
            since = self.options.since or (start and last_close(start, zone))
            for each, table in histories_of:
                # A history that starts after the other files still gives its first day.
                last = max(until, min(table.rows, default=until)) if until and not as_of else until
                items[id(each)] = list(
                    self._timed_records(each, list(quote_histories.quotes(each, table, since, last)))
                )
        return {key: [i for i in found if not (as_of and i.time and i.time > as_of)] for key, found in items.items()}

    def segments(
        self, as_of: datetime | None = None, *, is_live: bool, on_progress: Callable[[int], None] | None = None
    ) -> list[BatchSegment]:
        """Returns the lines in order.

        If `is_live`, a record with no time is left for the monitor to date, unless dated events depend on it.
        """
        items = self._all_timed_records(as_of, is_live) if self.has_tables else {}
        every = [item for found in items.values() for item in found]
        clock = ImportClock(every, self._first_logged, list(self.logs.values()), self.zone_for, as_of, is_live)
        segments: list[BatchSegment] = []
        # Offline, a history's quotes are merged among a dated log's events, wherever its file was given.
        beside = [each for each in self.files if each.history and not is_live and self._first_logged()]
        clock.waiting.extend(self._ordered(beside, items, clock, False))
        others = [each for each in self.files if not any(each is other for other in beside)]
        for is_log, group in groupby(others, lambda each: each.form == "log"):
            for run in [[each] for each in group] if is_log else [list(group)]:
                report = on_progress and partial(self._report_progress, on_progress, run[0])
                if is_log:
                    log = self.logs[id(run[0])]
                    segments.append(BatchSegment(log.lines(clock.for_log, report, is_live), clock, log))
                else:
                    segments.append(BatchSegment(self._run(run, items, clock, not segments, report), clock))
        for each in self.files:
            if each.is_imported:
                each.taken = Counter(_record_label(item.record.event) for item in items[id(each)])
        return segments

    def _report_progress(self, on_progress: Callable[[int], None], first: FileContents, read: int) -> None:
        before = self._paths[: self._paths.index(first.document.part.path)]
        on_progress(sum(path.stat().st_size for path in before) + read)

    def _ordered(
        self, files: list[FileContents], items: dict[int, list[TimedRecord]], clock: ImportClock, is_leading: bool
    ) -> list[OrderedLine]:
        ordered: list[OrderedLine] = []
        for each in files:
            name = each.document.name
            if each.form == "limits":
                # Limits come into force after what the files before them hold.
                last = max(ordered, key=lambda found: found.key, default=None)
                key, time = last[:2] if last and last.key > _REFUSED else ((FIRST, 0), clock.for_limits(is_leading))
                ordered.append(OrderedLine(key, time, limits_event(each.document.part, self.options.encoding, time)))
            latest = FIRST
            for item in items.get(id(each), ()):
                place, time = clock.of(item, is_leading)
                latest = max(latest, place) if each.form == "messages" else place  # Messages keep their order.
                fields = {name: value for name, value in item.record.event.items() if name != "time"}
                line = EventLine(name, item.record.line, as_json({**fields, "time": time} if time else fields))
                ordered.append(OrderedLine((latest, item.rank), time, line))
            ordered += (OrderedLine(_REFUSED, None, line) for line in each.refused_lines(only_trades=clock.is_live))
        return sorted(ordered, key=lambda found: found.key)

    def _run(
        self,
        files: list[FileContents],
        items: dict[int, list[TimedRecord]],
        clock: ImportClock,
        is_leading: bool,
        on_progress: Callable[[int], None] | None,
    ) -> Iterator[EventLine]:
        ordered = self._ordered(files, items, clock, is_leading)
        size = sum(path.stat().st_size for path in {each.document.part.path for each in files})
        for count, (_, time, line) in enumerate(ordered, 1):
            yield line
            clock.passed(time)
            if on_progress and count % 500 == 0:
                on_progress(size * count // len(ordered))


def _record_label(fields: Fields) -> str:
    if fields.get("opening"):
        return "holding"
    return (
        f"{fields['kind']} trade" if fields["type"] == "trade" else "rate" if fields["type"] == "fx" else fields["type"]
    )
