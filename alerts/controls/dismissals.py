"""The event `dismissal`, by which a person settles a trade that could not be read."""

from kronevagt.alerts.approvals.people import required_person
from kronevagt.alerts.approvals.requests import Proposable
from kronevagt.alerts.component import APPLIED, Outcome
from kronevagt.book.market.changes import Arrival
from kronevagt.models.errors import InvalidEvent, some_of
from kronevagt.models.events.controls import Dismissal


class Dismissals(Proposable):
    event_types = ("dismissal",)

    def apply(self, event: Dismissal, arrival: Arrival) -> Outcome:
        required_person(event, arrival)
        if event.trade in self.book.blocked and event.trade not in self.book.malformed:
            raise InvalidEvent(
                f"trade: {event.trade} can be read, so correct it or cancel it. {self.book.blocked[event.trade].reason}"
            )
        if event.trade not in self.book.malformed:
            raise InvalidEvent(f"trade: {event.trade} is not unbooked; have {some_of(self.book.malformed)}")
        return super().apply(event, arrival)

    def differences(self, event: Dismissal) -> list[str]:
        why = self.book.malformed[event.trade]
        return [f"The unbooked trade {event.trade} from {why.source} is dismissed: {event.note}", why.reason]

    def change(self, event: Dismissal, by: str | None) -> Outcome:
        self.book.malformed.pop(event.trade, None)
        return APPLIED
