"""The books of a partition. Routes each of a book's events to the component that handles the event's type."""

from collections.abc import Collection
from typing import Any

from kronevagt.alerts.checkpoint import dump_monitor, restore_monitor
from kronevagt.alerts.component import Outcome
from kronevagt.alerts.features import BOOK_COMPONENTS
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.market.changes import Arrival, MarketChanges
from kronevagt.models.checkpoint.book import BOOK
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.checkpoint.partition import FOLD
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.types import EVENT_TYPES
from kronevagt.streams.engine.machine import FoldComponent, StateMachine

MAX_BOOKS = 2_000
_KEPT = "The event is in the journal, and is applied when the book is recovered"


class BookEvents(FoldComponent):
    event_types = tuple(name for component in BOOK_COMPONENTS for name in component.event_types)

    def __init__(self, machine: StateMachine) -> None:
        super().__init__(machine)
        self._monitors = machine.book_monitors

    def add(self, settings: BookSettings) -> BookMonitor:
        """Makes an empty book."""
        monitor = BookMonitor(settings, self.machine.market, self.machine, BOOK_COMPONENTS)
        self._monitors[settings.book] = monitor
        return monitor

    def opened(self, name: str) -> BookMonitor:
        """Returns a book's monitor. A book that does not exist is made, with the default settings."""
        if name not in self._monitors:
            if name in self.machine.failed_books:
                raise InvalidEvent(self.machine.failed_books[name])
            if len(self._monitors) >= MAX_BOOKS:
                raise InvalidEvent(f"book: there are {MAX_BOOKS:,} books in this partition already")
            self.add(BookSettings(type="book", book=name))
            self.machine.schedule()
        return self._monitors[name]

    def apply(self, event: Any, arrival: Arrival) -> Outcome:
        if (monitor := self._monitors.get(event.book)) is None:
            if event.book in self.machine.failed_books:
                return Outcome("parked", f"{self.machine.failed_books[event.book]}. {_KEPT}")
            if not EVENT_TYPES[event.type].opens_book:
                raise InvalidEvent(f"book: there is no book {event.book}")
            monitor = self.opened(event.book)
        try:
            return monitor.components.for_event_type[event.type].apply(event, arrival)
        except Exception as error:
            return Outcome("parked", f"{self.machine.fail_book(event.book, error)}. {_KEPT}")

    def on_market_change(self, arrival: Arrival, changes: MarketChanges) -> None:
        for monitor in tuple(self._monitors.values()):
            try:
                monitor.follow(changes)
            except Exception as error:
                self.machine.fail_book(monitor.name, error)

    def on_time(self) -> None:
        for monitor in tuple(self._monitors.values()):
            try:
                monitor.pass_time()
            except Exception as error:
                self.machine.fail_book(monitor.name, error)

    def dump(self) -> Dumped:
        return self.dump_for(self._monitors)

    def dump_for(self, books: Collection[str]) -> Dumped:
        return {f"{name}/{book}": rows for book in books for name, rows in dump_monitor(self._monitors[book]).items()}

    def restore(self, sections: Sections) -> None:
        by_book: dict[str, dict[str, list[Any]]] = {book: {} for book in FOLD.only(sections)["books"]}
        for stored_name, rows in sections.items():
            name, _, book = stored_name.partition("/")
            if book in by_book:
                by_book[book][name] = rows
        for own in by_book.values():
            restore_monitor(self.add(BookSettings.model_validate(BOOK.only(own)["settings"])), own)
