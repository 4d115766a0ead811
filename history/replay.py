"""Replays event logs or an exported journal offline."""

import gc
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from pathlib import Path
from typing import Any, ClassVar, Protocol

import orjson

from kronevagt.book.market.changes import Arrival
from kronevagt.connectors import files
from kronevagt.connectors.files import EventLine, FileError, ReadOptions
from kronevagt.connectors.imports import local_times, quote_histories, reporting
from kronevagt.connectors.imports.batch import ImportBatch
from kronevagt.connectors.imports.detection import Watch
from kronevagt.connectors.imports.logs import EventLog
from kronevagt.models.errors import InvalidEvent, printable
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.settings import BookSettings, Limits
from kronevagt.models.results import Receipt
from kronevagt.models.rules import FIRST_RULES, NEWEST_RULES, Rules
from kronevagt.models.time_zones import time_zone
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal import exports
from kronevagt.streams.journal.entries import NO_TIME, Chain, Entry, StorageError, partition_of
from kronevagt.streams.journal.intake import Intake, tick
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.queries import book_report


class Past(Protocol):
    """What the stored history knows of one partition, up to the checkpoint at `sequence`."""

    sequence: int
    kept: dict[str, Any]  # What the projector's own observers knew at the checkpoint.

    def rows(
        self, table: str, first: date | None = None, last: date | None = None, **among: Collection[object]
    ) -> list[dict[str, Any]]:
        """Returns a table's rows for some dates, in the order of the journal. Each keyword lists a column's values."""


class Observer:
    """Hooks that are called before and after each entry of a replay."""

    # True if `resume` and `earlier_entries` make up for the entries before a checkpoint, which are then skipped.
    can_resume = False

    def before(self, fold: Fold, entry: Entry) -> None:
        pass

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        pass

    def earlier_entries(self, past: Past) -> Collection[int]:
        """Returns the entries before the checkpoint that it must see. Each is replayed from its own day's start."""
        return ()

    def resume(self, fold: Fold, past: Past) -> None:
        """Called with a fold that was restored from a checkpoint, before its first entry."""

    def amended(self, fold: Fold, arrival: Arrival) -> None:
        """Called after a restatement has applied an event that became known later."""


class Observers(Observer):
    """Calls several observers in turn."""

    def __init__(self, *observers: Observer | None) -> None:
        self._observers = list(filter(None, observers))

    def before(self, fold: Fold, entry: Entry) -> None:
        for observer in self._observers:
            observer.before(fold, entry)

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        for observer in self._observers:
            observer.after(fold, entry, receipt)


def with_event(entry: Entry) -> Entry:
    """Returns the entry with its event parsed, so that the fold and each observer need not parse it again."""
    try:
        return entry if entry.event else Entry(entry.record, entry.line, event_of(entry))
    except InvalidEvent:  # The fold will say why.
        return entry


def event_of(entry: Entry) -> Any:
    """Returns an entry's event, or None for a tick, a refusal, a result or history."""
    if entry.record["type"] in ("tick", "refused", "result", "history"):
        return None
    return entry.event or parse_event(entry.record["event"], entry.record["type"])


def known_at(entry: Entry) -> datetime | None:
    """Returns when an entry became known by its journal's clock, or None if the entry does not move that clock."""
    record = entry.record
    if "clock" not in record or record["type"] == "tick":
        return datetime.fromisoformat(record["time"] if "clock" in record else record["at"])
    event = event_of(entry)
    return event.time if event else None


@dataclass
class Source:
    """Logs, limits files and tables, or one exported journal."""

    paths: list[Path]
    encoding: str | None = None
    on_progress: Callable[[int], None] | None = None  # Called with the number of bytes read so far.
    warnings: list[str] = field(default_factory=list)
    partitions: int = 1

    reading: ReadOptions | None = None  # If given, this replaces `encoding`.
    watch: Watch | None = None
    with_history: bool = False  # Also load publishers' files as market history.
    # Rules for the whole replay. Otherwise an export follows what it records, and plain files start on the newest.
    rules: Rules | None = None
    is_restated: bool = False  # Show a past moment with what has become known of it since.
    restates_itself: ClassVar[bool] = False  # True if `folds` heeds `is_restated`.

    def __post_init__(self) -> None:
        reading = self.reading or ReadOptions(self.encoding)
        self.encoding, self._batch = reading.encoding, ImportBatch(self.paths, reading, self.watch)
        self.is_export = any(log.is_export for log in self._batch.logs.values())
        if self.is_export and len(self._batch.files) > 1:
            raise FileError("An exported journal is replayed alone; give other limits with --limits")
        self._batch.require_issuers()
        # A file of messages is a log too, and refused lines in a log do not stop a replay.
        faulty = [each for each in self._batch.faulty if each.form != "messages"]
        if faulty and not reading.skip_errors:
            raise reporting.stop(faulty, "nothing is computed")

    def new_fold(self, partition: int) -> Fold:
        fold = Fold(
            OutputStore(), partition, self.partitions, self.rules or (FIRST_RULES if self.is_export else NEWEST_RULES)
        )
        fold.follows_recorded_rules = not (self.is_export and self.rules)
        return fold

    def folds(self, as_of: datetime | None, observer: Observer | None) -> list[Fold]:
        """Returns the folds as they were known at `as_of`."""
        return replay(self, as_of, observer=observer)

    def import_report(self) -> Iterator[str]:
        """Yields the lines that say what was imported from each file other than a plain log, and what was assumed."""
        return reporting.lines(each for each in self._batch.files if each.document.notes or each.is_imported)

    def entries(self, as_of: datetime | None = None) -> Iterator[tuple[int, Entry]]:
        """Yields (partition, entry). Each file or partition is read until its first entry known after `as_of`."""
        return self._exported(as_of) if self.is_export else self._logged(as_of)

    def _logged(self, as_of: datetime | None) -> Iterator[tuple[int, Entry]]:
        intake = Intake("events", live=False)

        def entries(line: EventLine, log: EventLog | None) -> list[Entry]:
            found = intake.entries(line.body, line.source)
            if line.fault:
                return [Entry.of({**entry.record, "reason": printable(line.fault)}) for entry in found]
            if len(found) == 1 and found[0].event:
                return found
            if log and not all(entry.event for entry in found) and (repaired := log.repaired(line)) is not line:
                return intake.entries(repaired.body, line.source)
            return found

        def others(lines: Iterable[EventLine]) -> Iterator[tuple[int, Entry]]:
            return ((0, entry) for line in lines for entry in entries(line, None))

        for contents in self._batch.files if self.with_history else ():
            yield from others(quote_histories.as_history(contents))
        segments = self._batch.segments(as_of, is_live=False, on_progress=self.on_progress)
        for lines, clock, log in segments:
            for entry in (entry for line in lines for entry in entries(line, log)):
                if moment := entry.event and entry.event.time:
                    if as_of and moment > as_of:
                        break
                    if clock.waiting:
                        yield from others(clock.due(moment))
                    clock.passed(moment)
                yield 0, entry
        for segment in segments[:1]:
            yield from others(segment.clock.due())

    def _exported(self, as_of: datetime | None) -> Iterator[tuple[int, Entry]]:
        (path,), ended, is_sealed = self.paths, set(), False
        chains: dict[int, Chain] = {}
        for line in files.read_lines(path, self.encoding, self.on_progress, exports.MAX_LINE):
            try:
                item = exports.read_line(line.body)
            except StorageError as error:
                raise FileError(f"{line.source} {error}") from None
            if isinstance(item, exports.Heading):
                if item.is_period:
                    raise FileError(f"{path} holds one period, which can only be verified. Export without --from")
                self.partitions = item.partitions
            is_sealed = isinstance(item, exports.Sealed)
            if isinstance(item, exports.ExportedEntry):
                partition = item.position["partition"]
                chain = chains.get(partition) or chains.setdefault(partition, Chain(partition))
                if not chain.admit(item.entry) or chain.position() != item.position:
                    raise FileError(f"{line.source} does not follow from the lines before it; `audit verify` says more")
                if as_of and (partition in ended or (known_at(item.entry) or as_of) > as_of):
                    ended.add(partition)
                else:
                    yield partition, item.entry
        if not is_sealed and not self.warnings:
            self.warnings.append(f"{path} has no seal, so it may have been cut off")

    def moment(self, text: str, book: str | None = None) -> datetime:
        """Parses a time.

        With no offset it is in the zone of `book` or the first book. A date means the end of that day.
        """

        def zone() -> tzinfo:
            if not self.is_export:
                return self._batch.zone_of_book(book)
            return self.zone_among((entry for _, entry in self.entries()), book)

        return local_times.as_of(text, zone)

    @staticmethod
    def zone_among(entries: Iterable[Entry], book: str | None) -> tzinfo:
        """Returns the time zone that the entries first give to `book`, or to any book."""
        books = (event_of(entry) for entry in entries if entry.record["type"] == "book")
        named = (each for each in books if book in (None, each.book) and isinstance(each, BookSettings))
        return time_zone(next(named, BookSettings(type="book")).time_zone)


def _deferring_as_recorded(source: Source, as_of: datetime | None) -> Iterator[tuple[int, Entry]]:
    """Yields the entries so that, under other limits or rules, no check waits for an entry that never comes."""
    journalled = source.entries() if source.is_export else ()  # Only a monitor's journal has deferred checks.
    deferred = {(partition, entry.record["resumes"]) for partition, entry in journalled if "resumes" in entry.record}
    sequences = Counter[int]()
    for partition, entry in source.entries(as_of):
        sequences[partition] += 1
        if "may_wait" in entry.record and (partition, sequences[partition]) not in deferred:
            entry = Entry.of(entry.record | {"may_wait": False})
        yield partition, entry


def _under_limits(source: Source, as_of: datetime | None, path: Path) -> Iterator[tuple[int, Entry]]:
    """Yields the entries with a limits file in place of its book's `limits` events, or from the start if it has
    none.
    """
    book = orjson.loads(files.limits_event(path, source.encoding).body)["book"]

    def is_replaced(entry: Entry) -> bool:
        return entry.record["type"] == "limits" and entry.record["book"] == book

    def replacement(moment: datetime | None, like: Entry) -> Entry:
        text = files.limits_event(path, source.encoding, moment).body.decode()
        event = parse_event(text)
        assert isinstance(event, Limits)
        record = like.record.copy()
        record.update({"type": "limits", "book": book, "event": text, "source": f"{path}:1"})
        return Entry.of(record, event)

    is_placed = any(is_replaced(entry) for _, entry in source.entries(as_of))
    sequences, moved_from = Counter[int](), dict[int, int]()
    for partition, entry in _deferring_as_recorded(source, as_of):
        sequences[partition] += 1
        if not is_placed and partition == partition_of(book, source.partitions) and (moment := known_at(entry)):
            is_placed, moved_from[partition] = True, sequences[partition]
            yield partition, replacement(moment, tick("events", moment))
        record = entry.record
        if "resumes" in record and record["resumes"] >= moved_from.get(partition, math.inf):
            entry = Entry.of(record | {"resumes": record["resumes"] + 1})
        yield partition, replacement(known_at(entry), entry) if is_replaced(entry) else entry


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Makes garbage collections rare. A fold keeps most of what it allocates, and each full collection scans it all."""
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000, 20, 20)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@seldom_collecting()
def replay(
    source: Source, as_of: datetime | None = None, limits: Path | None = None, observer: Observer | None = None
) -> list[Fold]:
    folds: dict[int, Fold] = {}
    entries = _deferring_as_recorded(source, as_of) if source.rules else source.entries(as_of)
    for partition, entry in _under_limits(source, as_of, limits) if limits else entries:
        fold = folds.get(partition) or folds.setdefault(partition, source.new_fold(partition))
        if observer:
            entry = with_event(entry)
            observer.before(fold, entry)
        receipt = fold.apply(entry)
        if observer and receipt:
            observer.after(fold, entry, receipt)
        if fold.chain.sequence % 1_000 == 0:
            fold.output_store.flush()
    for fold in folds.values():
        if as_of and fold.now > NO_TIME:
            fold.pass_time(as_of)
    return list(folds.values())


def result(folds: list[Fold]) -> dict[str, Any]:
    """Returns what `replay --json` prints."""
    books: dict[str, object] = {}
    rejected, parked = [], []
    for fold in folds:
        books |= {name: book_report(fold, name, most=None) for name in fold.book_monitors}
        rejected += [orjson.loads(output.body) for output in fold.output_store.of_kind("rejection")]
        parked += fold.market.parked_events() if fold.speaks_for_market else []
        parked += [event for monitor in fold.book_monitors.values() for event in monitor.book.parked_events()]
    return {"books": dict(sorted(books.items())), "rejected": rejected, "parked": parked}


def differences(recorded: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    """Compares two replays of one journal. Returns the decisions that differ, and the breaches that only one has."""
    decisions, breaches = [], []
    for name, book in other["books"].items():
        was = recorded["books"].get(name, {"decisions": [], "breaches": []})
        verdicts = {decision["check"]: decision["decision"] for decision in was["decisions"]}
        for decision in book["decisions"]:
            if (verdict := verdicts.get(decision["check"])) != decision["decision"]:
                shown = {key: decision[key] for key in ("book", "check", "time", "reasons")}
                decisions.append({**shown, "was": verdict, "would_be": decision["decision"]})
        fields = ("book", "limit", "key", "cause", "opened", "closed")
        old, new = ({tuple(breach[key] for key in fields): None for breach in b["breaches"]} for b in (was, book))
        for change, own, others in (("disappears", old, new), ("appears", new, old)):
            breaches += [{**dict(zip(fields, key, strict=True)), "change": change} for key in own if key not in others]
    return {
        "decisions": decisions,
        "breaches": sorted(breaches, key=lambda breach: datetime.fromisoformat(breach["opened"])),
    }
