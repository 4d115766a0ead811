"""The event `trading`, which halts a book, lets it only reduce its risk, or opens it again."""

from kronevagt.alerts.approvals.requests import Approvals, Proposable
from kronevagt.alerts.component import APPLIED, NO_CHANGE, Outcome
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.models.checkpoint.book import BOOK, BookHead
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.events.controls import Trading
from kronevagt.models.results import TradingMode

_STRICTNESS = ("open", "reduce_only", "halted")


class TradingControl(Proposable):
    event_types = ("trading",)

    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self.current = TradingMode(mode="open", by=None, time=None, note=None)

    def needs_approval(self, event: Trading) -> bool:
        """Anyone may tighten the mode at once. Loosening it makes room."""
        is_looser = _STRICTNESS.index(event.mode) < _STRICTNESS.index(self.current["mode"])
        return is_looser and self.book.market.rules.approves_all_room and super().needs_approval(event)

    def differences(self, event: Trading) -> list[str]:
        return [f"Trading goes from {self.current['mode']} to {event.mode}" + (f": {event.note}" if event.note else "")]

    def change(self, event: Trading, by: str | None) -> Outcome:
        self.monitor[Approvals].withdraw("trading")
        if event.mode == self.current["mode"]:
            return NO_CHANGE
        now = self.monitor.local(self.monitor.context.now)
        self.current = TradingMode(mode=event.mode, by=by, time=now, note=event.note)
        return APPLIED

    def dump(self) -> Dumped:
        return BOOK.dump([BookHead(trading=self.current)])

    def restore(self, sections: Sections) -> None:
        self.current = BOOK.only(sections).get("trading", self.current)
