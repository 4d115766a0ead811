"""The events `trade` and `cancel`."""

from kronevagt.alerts.component import Outcome
from kronevagt.alerts.monitor import BookComponent
from kronevagt.book.market.changes import Arrival
from kronevagt.book.trades import replacements
from kronevagt.models.events.trading import Cancel, TradeEvent


class Trades(BookComponent):
    event_types = ("trade", "cancel")

    def apply(self, event: TradeEvent | Cancel, arrival: Arrival) -> Outcome:
        book, take = self.book, self.monitor.take_version
        moment, source, text = arrival.time, arrival.source, arrival.text
        if not isinstance(event, Cancel):
            return take(event, text, moment, source)
        standing = replacements.last_cancel(book, event.id)
        is_new = event.id not in book.trades or event.version not in book.trades[event.id].texts
        outcome = take(event, text, moment, source)
        if is_new and standing and (also := replacements.overtaken(book, standing, event)):
            take(also, also.model_dump_json(exclude_none=True), moment, source)
            outcome = Outcome("applied", f"It also cancels {also.id}, which had replaced {event.id}")
        if (awaited := event.replaced_by) and is_new and awaited not in book.trades:
            book.note_malformed(
                awaited,
                1,
                source,
                f"A cancellation names it as the replacement of {event.id}, but it has not come yet",
                text,
            )
        return outcome
