"""The projector: follows one partition of the journal with a fold of its own, and writes the tables."""

import time
from collections.abc import Callable, Iterator
from datetime import date, datetime
from typing import Any

import orjson

from kronevagt.alerts.monitor import BookMonitor
from kronevagt.history.control_log import ControlLog
from kronevagt.history.explain.quotes import InForce
from kronevagt.history.explain.runs import Runs
from kronevagt.history.journal_reader import Bookmark, Place, UnusableHistory
from kronevagt.history.replay import Observer, known_at, seldom_collecting
from kronevagt.history.store import folds, manifest
from kronevagt.history.store.days import Days
from kronevagt.history.store.figures import Intraday, figure_rows, job_figures, position_rows
from kronevagt.history.store.recorder import NEVER, Recorder
from kronevagt.history.store.revisions import revise
from kronevagt.history.store.tables import Row, Tables
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.trading import Cancel, Release, TradeEvent
from kronevagt.models.results import Receipt
from kronevagt.models.time_zones import time_zone
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND, Output
from kronevagt.streams.storage import ObjectStore

RETIRED_SECONDS = 900  # How long a replaced file stays, for the reports that are reading it.
_ORPHAN_SECONDS = 86_400
_NO_DAY = date(1899, 12, 31).toordinal()  # A book is on an earlier day until an entry sets the clock.
_MOST_UNWRITTEN_BYTES = 128 * 1024 * 1024


class Overtaken(Exception):
    """Another projector has written the partition, or the history was deleted. Start a new projector."""


class Projector(Observer):
    def __init__(
        self,
        store: ObjectStore,
        partition: int,
        partitions: int,
        as_published: Callable[[Output], Output] = lambda output: output,
        new_fold: Callable[[Fold], None] = lambda fold: None,
    ) -> None:
        """`new_fold` may set up the empty fold that a new history starts with."""
        self.manifest = manifest.newest(store, partition) or manifest.Manifest(partition, partitions)
        if self.manifest.partitions != partitions:
            raise UnusableHistory(
                f"The history in {store.location} is of a journal with {self.manifest.partitions} partitions; "
                f"{manifest.REBUILD}"
            )
        self._store, self._tables, self._as_published = store, Tables(store, self.manifest), as_published
        self._resumed = folds.restore(self._tables, self.manifest.checkpoint, with_market_history=True, is_view=False)
        fold, kept = self._resumed.fold, self._resumed.kept
        if not kept:
            new_fold(fold)
        self._fold, self._recorder = fold, Recorder(fold, self._tables, kept.get("recorder", {}))
        self._days, self._controls, self._in_force = Days(self._tables, self._recorder), ControlLog(), InForce(fold)
        self._intraday = {name: Intraday(own, kept["intraday"][name]) for name, own in fold.book_monitors.items()}
        # The runs of the book "" know the company figures, which a book that is opened later needs too.
        self._runs = {name: Runs(fold, name) for name in ("", *fold.book_monitors)}
        self._closed_at: dict[str, int] = kept.get("closed_at", {})  # The entry at which each book's day last ended.
        self._blocks: set[str] = set()
        if kept:
            self._controls.take_stored(self._resumed)
            self._in_force.restore(kept["in_force"])
            for name, runs in self._runs.items():
                runs.restore(kept["runs"][name])
        self._is_changed = False

    @property
    def bookmark(self) -> Bookmark | None:
        return self._resumed.bookmark

    @property
    def sequence(self) -> int:
        return self._fold.chain.sequence

    def follow(self, entries: Iterator[tuple[Place, Entry]], seconds: float) -> Iterator[Place]:
        """Applies the entries. Commits about every `seconds` and at the end, and yields the place after each commit."""
        due, last = time.monotonic() + seconds, None
        with seldom_collecting():
            for count, last in enumerate(self._resumed.prepared(entries)):
                self._take(*last)
                is_full = count % 1_000 == 0 and self._tables.unwritten_bytes > _MOST_UNWRITTEN_BYTES
                if is_full or time.monotonic() >= due:
                    self._commit()
                    due = time.monotonic() + seconds
                    yield last[0]
            if last and self._is_changed:
                self._commit()
                yield last[0]

    def _take(self, place: Place, entry: Entry) -> None:
        resumed, fold = self._resumed, self._fold
        known = (
            known_at(entry) if entry.event or "clock" not in entry.record or entry.record["type"] == "tick" else None
        )
        if known and known >= fold.next_due:
            self._end_days(max(known, fold.now))
        if isinstance(settings := entry.event, BookSettings) and settings.book in fold.book_monitors:
            self._end_days(max(known or fold.now, fold.now), settings)
        resumed.apply(entry, self)
        fold.ended_days.clear()  # Only the monitor seals days.
        self._last, self._is_changed = (place, entry), True
        if known and (resumed.known is None or known > resumed.known):
            resumed.known = known

    def before(self, fold: Fold, entry: Entry) -> None:
        self._recorder.before(fold, entry)
        self._controls.before(fold, entry)
        self._in_force.before(entry, entry.event)
        for runs in self._runs.values():
            runs.before(entry, entry.event)

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        kind = entry.record["type"]
        self._in_force.after(receipt)
        for runs in self._runs.values():
            runs.after(receipt)
        for name, monitor in fold.book_monitors.items():
            if name not in self._intraday:
                self._intraday[name], self._runs[name] = Intraday(monitor, None), Runs(fold, name)
                self._runs[name].restore(orjson.loads(orjson.dumps(self._runs[""].dump())))
            for row in self._intraday[name].follow(fold.now, fold.chain.sequence, kind):
                self._tables.add("intraday_figures", row)
        if isinstance(entry.event, BookSettings):
            self.manifest.zones.setdefault(entry.event.book, entry.event.time_zone)
        self._add_mentions(entry, receipt)
        self._recorder.after(fold, entry, receipt)
        self._controls.after(fold, entry, receipt)
        for record in self._controls.latest:
            people = {"asked_by": record["by"], "decided_by": record.get("decided_by") or record.get("approved_by")}
            row = {"request": record.get("id"), "kind": record["kind"], "outcome": record.get("outcome", "applied")}
            self._add("approvals", record["book"], row | people | {"record": orjson.dumps(record).decode()})
        for output in fold.outputs:
            self._add_output(output)

    def _stamp(self) -> Row:
        return {"known": self._fold.now, "sequence": self._fold.chain.sequence}

    def _add(self, table: str, book: str, row: Row) -> None:
        monitor = self._fold.book_monitors.get(book)
        day = date.fromordinal(monitor.book.holdings.today) if monitor else self._fold.now.date()
        self._tables.add(table, {"book": book, "date": day} | self._stamp() | row)

    def _add_mentions(self, entry: Entry, receipt: Receipt) -> None:
        record, event = entry.record, entry.event
        if decision := receipt.get("decision"):
            self._add("mentions", decision["book"], {"check": decision["check"]})
        if isinstance(event, TradeEvent | Cancel):
            self._add("mentions", event.book, {"trade": event.id, "check": vars(event).get("check")})
        elif isinstance(event, Release):
            self._add("mentions", event.book, {"check": event.check})
        elif "trade" in record:
            self._add("mentions", record.get("book", "main"), {"trade": record["trade"]})
        for name, monitor in self._fold.book_monitors.items():
            for trade_id in self._recorder.rebooked(monitor, record["type"]):
                self._add("mentions", name, {"trade": trade_id})

    def _add_output(self, output: Output) -> None:
        topic = TOPIC_OF_KIND.get(output.kind)
        if topic not in ("decisions", "breaches", "risk"):
            return
        output = self._as_published(output)
        body = orjson.loads(output.body)
        row = {"published": output.body.decode(), "number": output.number, "output": output.kind}
        if topic == "decisions":
            row |= {name: body[name] for name in ("decision", "max_amount", "repeat")}
            row |= {"check_id": body["check"], "request": output.request, "date": date.fromisoformat(body["time"][:10])}
            self._add(topic, output.book, row | {"reasons": ",".join(reason["code"] for reason in body["reasons"])})
        elif topic == "breaches":
            row |= {name: body[name] for name in ("revision", "change", "key", "cause", "value")}
            self._add(topic, output.book, row | {"breach": body["id"], "limit_id": body["limit"]})
        else:
            for key, value in job_figures(body["figures"]):
                row = {"kind": "job", "name": body["job"], "key": key, "value": value, "moved_by": "result"}
                self._add("intraday_figures", output.book, row | {"changes": 1})

    def _day_rows(self, monitor: BookMonitor) -> dict[str, list[Row]]:
        own = self._stamp() | {"book": monitor.name, "date": date.fromordinal(monitor.book.holdings.today)}
        return {
            "position_revisions": [row | own for row in position_rows(monitor)],
            "figure_revisions": [row | own for row in figure_rows(monitor, self._intraday[monitor.name].ranges)],
        }

    def _end_days(self, known: datetime, settings: BookSettings | None = None) -> None:
        """Stores the close of each book whose day is over at `known`, before the entry that starts its next day.

        New `settings` may end a book's day early, by moving the book to another time zone.
        """

        def is_over(monitor: BookMonitor) -> bool:
            holdings, is_moved = monitor.book.holdings, settings and settings.book == monitor.name
            zone = time_zone(settings.time_zone, holdings.market.rules) if settings and is_moved else holdings.zone
            return known.astimezone(zone).toordinal() != holdings.today > _NO_DAY

        monitors = self._fold.book_monitors.values()
        ending = [each for each in monitors if is_over(each) and self._closed_at.get(each.name) != self.sequence]
        if not ending:
            return
        for intraday in self._intraday.values():
            for row in intraday.close_hour():
                self._tables.add("intraday_figures", row)
        for monitor in ending:
            self._closed_at[monitor.name] = self.sequence
            for table, rows in self._day_rows(monitor).items():
                for row in rows:
                    self._tables.add(table, row)
        name = self._checkpoint()
        for monitor in ending:
            self._add("checkpoints", monitor.name, {"name": name, "known": self._resumed.known or self._fold.now})

    def _checkpoint(self) -> str:
        """Brings the closed days up to date, and stores the fold."""
        if self._is_changed:
            self._resumed.bookmark = Bookmark.at(*self._last)
        for name, monitor in self._fold.book_monitors.items():
            standing, yesterday = self._recorder.of(name), date.fromordinal(monitor.book.holdings.today - 1)
            if standing.figures_stale_from != NEVER:
                revise(self._tables, name, date.fromordinal(standing.figures_stale_from), yesterday, self._stamp())
                standing.figures_stale_from = NEVER
            self._days.store_closed_days(monitor, self._stamp())
        kept: dict[str, Any] = {
            "recorder": self._recorder.dump(),
            "in_force": self._in_force.dump(),
            "runs": {name: runs.dump() for name, runs in self._runs.items()},
            "intraday": {name: intraday.dump() for name, intraday in self._intraday.items()},
            "closed_at": self._closed_at,
        }
        return folds.save(self._resumed, kept, self._blocks)

    def is_overtaken(self) -> bool:
        return manifest.newest_name(self._store, self.manifest.partition) != self.manifest.name

    def _commit(self) -> None:
        if self.is_overtaken():
            raise Overtaken
        own, now = self.manifest, time.time()
        replaced = [own.checkpoint, *(file.name for files in own.open_files.values() for file in files)]
        own.checkpoint = self._checkpoint()
        replaced += self._tables.write()
        open_rows: dict[str, list[Row]] = {}
        for name, monitor in self._fold.book_monitors.items():
            open_rows.setdefault("intraday_figures", []).extend(self._intraday[name].open_rows())
            for table, rows in self._day_rows(monitor).items() if self._closed_at.get(name) != self.sequence else ():
                open_rows.setdefault(table, []).extend(rows)
        own.open_files = {table: [self._tables.write_apart(table, rows)] for table, rows in open_rows.items() if rows}
        own.sequence, own.known = self.sequence, (self._resumed.known or self._fold.now).isoformat()
        over = [name for name, since in own.retired if now - since > RETIRED_SECONDS]
        own.retired = [*own.retired[len(over) :], *((name, now) for name in replaced if name)]
        if self.is_overtaken():
            raise Overtaken
        manifest.commit(self._store, own)
        self._is_changed = False
        for name in over:
            self._store.delete(name)

    def sweep(self) -> None:
        """Deletes what killed projectors wrote more than a day ago and no manifest came to list."""
        own = self.manifest
        listed = {own.checkpoint, *(name for name, _ in own.retired)}
        listed.update(file.name for files in (*own.files.values(), *own.open_files.values()) for file in files)
        listed.update(row["name"] for row in self._tables.rows("checkpoints", columns=["name"]))
        found = self._store.list(manifest.folder_of(own.partition))
        if not self.is_overtaken():
            for each in found:
                is_listable = each.name.endswith(".parquet") or "/folds/" in each.name
                if is_listable and each.name not in listed and time.time() - each.modified > _ORPHAN_SECONDS:
                    self._store.delete(each.name)

    def close(self) -> None:
        self._fold.output_store.close()
