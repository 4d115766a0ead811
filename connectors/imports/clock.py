"""Gives times to records that have none.

The times come from the files, so a replay gives the same result on any day.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from functools import cached_property
from typing import NamedTuple

from kronevagt.connectors.files import EventLine, FileError
from kronevagt.connectors.files.documents import FileRecord
from kronevagt.connectors.imports.contents import FileContents
from kronevagt.connectors.imports.local_times import local
from kronevagt.connectors.imports.logs import EventLog
from kronevagt.connectors.imports.tables.conventions import Fields
from kronevagt.models.events.types import TOPIC_OF_TYPE
from kronevagt.streams.journal.intake import utc_now

_ANY_DAY = date(2000, 1, 1)  # For files that hold nothing to value.
# The order of events that have the same time: reference data, then market data, then deals.
RANKS = {"book": 0, "market": 0, "party": 1, "instrument": 2, "curve": 4, "fx": 5, "fixing": 5, "price": 6}
RANKS |= {"volatility": 5, "key_figures": 5}
REFERENCE, DEALS = 3, 7
FIRST, LAST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)


class TimedRecord(NamedTuple):
    time: datetime | None
    rank: int
    contents: FileContents
    record: FileRecord
    is_of_today: bool = False  # The record gave today's date, and no time of day.


def rank_of(fields: Fields) -> int:
    return RANKS.get(fields["type"], REFERENCE if TOPIC_OF_TYPE.get(fields["type"]) == "reference" else DEALS)


class OrderedLine(NamedTuple):
    key: tuple[datetime, int]
    time: datetime | None
    line: EventLine


class ImportClock:
    """Dates the records of one command.

    `is_leading` says that no other lines come before a record's run of files. `waiting` holds quotes from histories,
    which `due` releases among the lines of a log.
    """

    def __init__(
        self,
        items: list[TimedRecord],
        first_logged: Callable[[], datetime | None],
        logs: list[EventLog],
        zone_for: Callable[[Fields], tzinfo],
        as_of: datetime | None,
        is_live: bool,
    ) -> None:
        self._items, self._first_logged, self._logs, self._zone_for = items, first_logged, logs, zone_for
        self.is_live, self._times = is_live, [item.time for item in items if item.time]
        self._last, self._as_of = max(self._times, default=FIRST), as_of
        self._latest: datetime | None = None
        self.waiting: deque[OrderedLine] = deque()
        if as_of and as_of > utc_now():  # Nothing may be dated in the future.
            self._as_of = max(self._last, local(utc_now().astimezone(zone_for({})).date(), zone_for({})))

    def due(self, time: datetime = LAST) -> Iterator[EventLine]:
        while self.waiting and self.waiting[0].key[0] <= time:
            yield self.waiting.popleft().line

    def passed(self, time: datetime | None) -> None:
        self._latest = time or self._latest

    @cached_property
    def _opening(self) -> datetime | None:
        """The time for undated holdings: the earliest of the first deal, the first logged event and `--as-of`.

        Offline, with none of those, it is the latest time in the files.
        """
        deals = (item.time for item in self._items if item.rank == DEALS and not item.record.event.get("opening"))
        start = min(filter(None, (*deals, self._first_logged(), self._as_of)), default=None)
        return start or (None if self.is_live else max(self._times, default=None))

    @cached_property
    def _first(self) -> datetime | None:
        return min(filter(None, (*self._times, self._opening)), default=None)

    @cached_property
    def _last_resort(self) -> datetime | None:
        """The time for files that have no time at all: the last day on which a trade was dealt or started."""
        trades = [item.record.event for item in self._items if item.record.event["type"] == "trade"]
        trades += [fields for log in self._logs for fields in log.undated_trades()]
        days = [] if trades else [_ANY_DAY]
        for fields in trades:
            with suppress(ValueError):
                days.append(date.fromisoformat(str(fields.get("trade_date") or fields.get("start"))))
        times = (local(day, self._zone_for({})) for day in days if _ANY_DAY <= day <= utc_now().date())
        return max(times, default=None)

    def _or_last_resort(self, time: datetime | None, contents: FileContents) -> datetime | None:
        if time or self.is_live:
            return time
        if self._last_resort:
            contents.note(f"No file has a time, so it is taken to be {self._last_resort.date()}; --as-of names the day")
        elif contents.form == "log":
            contents.note("No file has a date; give the day with --as-of")
        else:
            raise FileError(f"{contents.document.name} has no date, nor has any other file; give the day with --as-of")
        return self._last_resort

    def for_limits(self, is_leading: bool) -> datetime | None:
        """Returns the time for a limits file, or None to leave it to the monitor's clock.

        Limits that come before dated events take the time of the first of those events.
        """
        first = self._first if self._times else self._first_logged() or self._as_of
        if self.is_live:
            return first if is_leading else None
        return self._latest or first or ((self._items or self._logs) and self._last_resort) or utc_now()

    def for_log(self, contents: FileContents) -> datetime | None:
        """Returns the time for a log that has no times at all. In any other log, a missing time is a fault."""
        return self._as_of if self.is_live else self._or_last_resort(self._latest or self._opening, contents)

    def of(self, item: TimedRecord, is_leading: bool) -> tuple[datetime, datetime | None]:
        """Returns the time that the record is sorted by, and the time that it is given, which may be None."""
        if item.is_of_today:
            return (LAST, None) if self.is_live else (self._last, self._last)
        if item.time:
            return item.time, item.time
        if item.rank <= REFERENCE:
            later = None if self.is_live else self._latest or self._first
            return FIRST, self._or_last_resort(self._first if is_leading else later, item.contents)
        if self.is_live:
            # The prices of a holdings table go with its holdings.
            is_opening = is_leading and item.contents.layout == "holdings"
            time = self._opening if is_opening else self._as_of
        else:
            time = self._or_last_resort((None if is_leading else self._latest) or self._opening, item.contents)
        if time and item.record.event.get("opening"):
            item.contents.note(f"With no date of their own, the holdings are those of {time.date()}")
        return time or LAST, time
