"""The event `trading`, which halts a book, lets it only reduce its risk, or opens it again."""

from kronevagt.alerts.approvals.people import person_behind
from kronevagt.alerts.component import APPLIED, NO_CHANGE, Outcome
from kronevagt.alerts.monitor import BookComponent, BookMonitor
from kronevagt.book.market.changes import Arrival
from kronevagt.models.checkpoint.book import BOOK, BookHead
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.events.controls import Trading
from kronevagt.models.results import TradingMode


class TradingControl(BookComponent):
    event_types = ("trading",)

    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self.current = TradingMode(mode="open", by=None, time=None, note=None)

    def apply(self, event: Trading, arrival: Arrival) -> Outcome:
        by, now = person_behind(event, arrival), self.monitor.context.now
        if event.mode == self.current["mode"]:
            return NO_CHANGE
        self.current = TradingMode(mode=event.mode, by=by, time=self.monitor.local(now), note=event.note)
        return APPLIED

    def dump(self) -> Dumped:
        return BOOK.dump([BookHead(trading=self.current)])

    def restore(self, sections: Sections) -> None:
        self.current = BOOK.only(sections).get("trading", self.current)
