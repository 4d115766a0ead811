"""The event `handling`: a person acknowledges, explains, approves, escalates or closes a breach."""

from kronevagt.alerts.approvals.people import required_person
from kronevagt.alerts.breaches.handling import check_allowed
from kronevagt.alerts.component import Outcome
from kronevagt.alerts.monitor import BookComponent
from kronevagt.book.market.changes import Arrival
from kronevagt.book.trades.book import read_version
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.controls import Handling
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.results import Breach


class BreachHandling(BookComponent):
    event_types = ("handling",)

    def apply(self, event: Handling, arrival: Arrival) -> Outcome:
        by, breach = required_person(event, arrival), self._find(event.breach)
        check_allowed(breach, event.action, by, self._dealers_of(breach), self.book.holdings.settings.escalate_to)
        return Outcome(details={"breach": self.monitor.breaches.act(breach, event.action, by, event.note)})

    def _find(self, breach_id: str) -> Breach:
        name, breaches = self.monitor.name, self.monitor.breaches
        breach = next((found for found in breaches.open.values() if found["id"] == breach_id), None)
        if breach := breach or self.monitor.context.closed_breach(name, breach_id):
            return breach
        known = f"the latest is {name}/{breaches.opened_count}" if breaches.opened_count else "it has had none"
        raise InvalidEvent(f"breach: the book {name} has no breach {breach_id}; {known}")

    def _dealers_of(self, breach: Breach) -> list[str]:
        """Returns the dealers in every version of the breach's trades, since a dealer could cancel or amend a trade."""
        trades = (self.book.trades.get(trade_id) for trade_id in (breach["trade"] or "", *breach["deepened_by"]))
        versions = (read_version(text) for trade in trades if trade for text in trade.texts.values())
        return [version.dealer for version in versions if isinstance(version, TradeEvent) and version.dealer]
