"""A monitor's journal as a source for reports, which starts from the stored history and replays only the rest."""

from collections.abc import Callable, Collection, Iterator
from datetime import UTC, date, datetime, timedelta
from itertools import takewhile

from kronevagt.book.market.changes import Arrival
from kronevagt.connectors.imports import local_times
from kronevagt.history.daily.recorder import MarketDataRecorder
from kronevagt.history.dating import Dated
from kronevagt.history.journal_reader import Place, entries_after
from kronevagt.history.live_journal import LONG_REPLAY, LiveJournal
from kronevagt.history.replay import Observer, known_at, seldom_collecting, with_event
from kronevagt.history.restating import replayed_and_restated
from kronevagt.history.store import folds
from kronevagt.history.store.days import Days
from kronevagt.history.store.folds import Resumed
from kronevagt.history.store.manifest import Manifest
from kronevagt.history.store.recorder import Recorder
from kronevagt.history.store.revisions import restate_from_tables
from kronevagt.history.store.tables import Row, Tables
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.time_zones import time_zone
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import NO_TIME, Entry
from kronevagt.streams.monitor import JournalPlace
from kronevagt.streams.storage import ObjectStore

_BEHIND_TIME = timedelta(days=1)  # A report says so if the history is further behind, or a long replay behind.


class JournalWithHistory(LiveJournal):
    restates_itself = True

    def __init__(
        self,
        place: JournalPlace,
        books: Collection[str],
        store: ObjectStore,
        manifests: list[Manifest],
        with_market_history: bool,
    ) -> None:
        """`manifests` has one for each partition that holds any of `books`."""
        super().__init__(place, books)
        self.store, self.manifests, self._with_market_history = store, manifests, with_market_history

    def moment(self, text: str, book: str | None = None) -> datetime:
        zones = (zone for each in self.manifests for name, zone in each.zones.items() if book in (None, name))
        if zone := next(zones, None):
            return local_times.as_of(text, lambda: time_zone(zone))
        return local_times.as_of(text, lambda: self.zone_among(self._after_the_history(), book))

    def _after_the_history(self) -> Iterator[Entry]:
        for manifest in self.manifests:
            bookmark = folds.bookmark_of(Tables(self.store, manifest), manifest.checkpoint)
            yield from (
                entry
                for _, entry in entries_after(self.reader, manifest.partition, bookmark, self.end(manifest.partition))
            )

    @seldom_collecting()
    def folds(self, as_of: datetime | None, observer: Observer | None) -> list[Fold]:
        if observer is None or observer.can_resume:
            return [self._fold(Tables(self.store, manifest), as_of, observer) for manifest in self.manifests]
        return (
            replayed_and_restated(self, as_of, observer)
            if as_of and self.is_restated
            else super().folds(as_of, observer)
        )

    def _entries(self, resumed: Resumed, as_of: datetime | None = None) -> Iterator[tuple[Place, Entry]]:
        partition = resumed.fold.chain.partition
        entries = entries_after(self.reader, partition, resumed.bookmark, self.end(partition))
        return takewhile(lambda each: (known_at(each[1]) or as_of) <= as_of, entries) if as_of else entries

    def _restored(self, tables: Tables, name: str) -> Resumed:
        return folds.restore(tables, name, with_market_history=self._with_market_history)

    def _fold(self, tables: Tables, as_of: datetime | None, observer: Observer | None) -> Fold:
        manifest = tables.manifest
        if as_of is None or datetime.fromisoformat(manifest.known) <= as_of:
            name = manifest.checkpoint
        else:
            name = _day_end(tables, as_of.astimezone(UTC).date(), lambda row: row["known"] <= as_of)
        resumed = self._restored(tables, name)
        fold, recorder = resumed.fold, None
        if isinstance(observer, MarketDataRecorder):
            recorder = Recorder(fold, resumed.tables, resumed.kept.get("recorder", {}))
            observer.stored[manifest.partition] = Days(resumed.tables, recorder)
        elif observer and name:
            self._visit_earlier_entries(tables, resumed, as_of, observer)
            observer.resume(fold, resumed)
        for _, entry in resumed.prepared(self._entries(resumed, as_of)):
            resumed.apply(entry, recorder or observer)
        self._note_if_behind(manifest, fold)
        if as_of and fold.now > NO_TIME:
            fold.pass_time(as_of)
        if as_of and self.is_restated:

            def on_taken(dated: Dated, arrival: Arrival) -> None:
                if recorder:
                    recorder.take_amendment(fold, dated)
                elif observer:
                    observer.amended(fold, arrival)

            restate_from_tables(fold, as_of, self._up_to_date(tables), on_taken)
        return fold

    def _visit_earlier_entries(self, tables: Tables, last: Resumed, as_of: datetime | None, observer: Observer) -> None:
        if type(observer).earlier_entries is Observer.earlier_entries:
            return
        for _, entry in self._entries(last, as_of):  # A trade still to be replayed may name an earlier check.
            if entry.record["type"] == "trade" and isinstance(trade := with_event(entry).event, TradeEvent):
                mention = {"book": trade.book, "trade": trade.id, "check": trade.check}
                last.tables.add("mentions", mention | {"date": date.min, "sequence": last.sequence + 1})
        wanted = sorted(number for number in observer.earlier_entries(last) if number <= last.sequence)
        while wanted:
            first = wanted[0]
            starts = tables.rows("checkpoints", columns=["name"], through=first - 1, after=_before(tables, first))
            resumed = self._restored(tables, starts[-1]["name"] if starts else "")
            following = (
                tables.rows("checkpoints", columns=[], after=first - 1, through=wanted[-1]) if wanted[1:] else []
            )
            end = max(number for number in wanted if not following or number <= following[0]["sequence"])
            if starts:
                observer.resume(resumed.fold, resumed)
            for _, entry in resumed.prepared(self._entries(resumed)):
                resumed.apply(entry, observer)
                if resumed.fold.chain.sequence >= end:
                    break
            resumed.fold.output_store.close()
            wanted = [number for number in wanted if number > end]

    def _up_to_date(self, tables: Tables) -> Tables:
        """Returns the tables, with the market data and the trades that the projector has yet to store."""
        partition, checkpoint = tables.manifest.partition, tables.manifest.checkpoint
        if next(
            entries_after(self.reader, partition, folds.bookmark_of(tables, checkpoint), self.end(partition)), None
        ):
            resumed = folds.restore(tables, checkpoint, with_market_history=False)
            recorder = Recorder(resumed.fold, resumed.tables, resumed.kept["recorder"])
            for _, entry in resumed.prepared(self._entries(resumed)):
                resumed.apply(entry, recorder)
            self._note_if_behind(tables.manifest, resumed.fold)
            return resumed.tables
        return tables

    def _note_if_behind(self, manifest: Manifest, fold: Fold) -> None:
        behind, known = fold.chain.sequence - manifest.sequence, datetime.fromisoformat(manifest.known)
        if behind > LONG_REPLAY or (behind > 0 and fold.now - known > _BEHIND_TIME):
            self.note(
                f"The stored history is behind: it ends at {known.isoformat(timespec='seconds')}. "
                "The later entries were replayed, so the figures are complete."
            )


def _before(tables: Tables, sequence: int) -> int:
    """Returns a sequence number that the last checkpoint before `sequence` is above, so that one file is read."""
    files = tables.manifest.files.get("checkpoints", ())
    return max((file.first_sequence for file in files if file.first_sequence < sequence), default=0) - 1


def _day_end(tables: Tables, day: date, is_early_enough: Callable[[Row], bool]) -> str:
    """Returns the name of the latest checkpoint that is early enough, or "" if there is none."""
    for first in (day - timedelta(days=7), None):
        if rows := [*filter(is_early_enough, tables.rows("checkpoints", first, day + timedelta(days=1)))]:
            return str(rows[-1]["name"])
    return ""
