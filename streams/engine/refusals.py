"""Applies the journal entries for input that was found invalid at intake."""

from kronevagt.alerts.component import Outcome
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.streams.engine.books import Books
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
            monitor = self.machine[Books].opened(book)
            monitor.book.note_malformed(
                record["trade"], record.get("version"), record["source"], reason, record["event"]
            )
        elif "check" in record:
            decision = self.machine[CheckProcessor].refuse(book, record["check"], reason)
            return Outcome("refused", reason, {"decision": decision})
        return Outcome("refused", reason)
