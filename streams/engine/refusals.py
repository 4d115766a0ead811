"""Applies the journal entries for input that was found invalid at intake."""

from kronevagt.alerts.component import Outcome
from kronevagt.models.events.types import Event
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.results import Reason, Receipt
from kronevagt.streams.engine.books import BookEvents
from kronevagt.streams.engine.checks import CheckProcessor
from kronevagt.streams.engine.machine import FoldComponent
from kronevagt.streams.journal.entries import Record


class Refusals(FoldComponent):
    entry_types = ("refused",)

    def apply_record(self, record: Record) -> Outcome:
        """Refuses the entry.

        An invalid trade also marks its book as incomplete, and an invalid check gets an answer.
        """
        book, reason = record.get("book", DEFAULT_BOOK), record["reason"]
        if "trade" in record:
            monitor = self.machine[BookEvents].opened(book)
            monitor.book.note_malformed(
                record["trade"], record.get("version"), record["source"], reason, record["event"]
            )
        elif "check" in record:
            fault = Reason(code="unavailable" if record.get("unavailable") else "invalid_check", message=reason)
            decision = self.machine[CheckProcessor].refuse(book, record["check"], fault)
            return Outcome("refused", reason, {"decision": decision})
        return Outcome("refused", reason)

    def after_entry(self, event: Event | None, receipt: Receipt) -> None:
        """Input that may have been a trade leaves incomplete every book that the trade may have belonged to."""
        machine = self.machine
        if "unreadable_trade" not in machine.record or not machine.market.rules.halts_on_lost_trades:
            return
        lost = machine.record["unreadable_trade"]
        names = [name for name in lost["books"] or () if name in machine.book_monitors]
        if lost["books"] is None:
            names = list(machine.book_monitors)
        for name in names:
            machine.book_monitors[name].book.note_lost("unreadable", lost["digest"], lost["source"], lost["reason"])
