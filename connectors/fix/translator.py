"""Translates FIX text into events."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from kronevagt.connectors.files import FileError, ReadOptions
from kronevagt.connectors.fix import parties
from kronevagt.connectors.fix.lifecycle import EXECUTION_REPORT, TRADE_CAPTURE_REPORT, action_of, change_of
from kronevagt.connectors.fix.message import FixError, Message
from kronevagt.connectors.fix.products import terms_of
from kronevagt.connectors.fix.quantities import ORDER, is_order
from kronevagt.connectors.fix.settings import Settings, read_settings
from kronevagt.connectors.fix.tags import Tag
from kronevagt.connectors.fix.wire import Frame, frames
from kronevagt.models.fields import DEFAULT_BOOK, is_book_name, is_id

Fields = dict[str, Any]
Note = Callable[[str], None]

_READ_TYPES = (EXECUTION_REPORT, TRADE_CAPTURE_REPORT, ORDER)
_OF_TRADES = ("new", "correct", "cancel")


class Refusal(NamedTuple):
    """A refused message. `subject` holds the book and, if readable, the `trade` and `version` or the `check`."""

    reason: str
    original: bytes
    subject: Fields


class Translator:
    def __init__(self, options: ReadOptions, *, dates_orders: bool = True) -> None:
        self._dates_orders = dates_orders
        self._options, self._mapping = options, options.mapping
        self._common, self._by_venue = read_settings(options.mapping.fix)
        self._book = options.mapping.defaults.get("book", DEFAULT_BOOK)
        if not is_book_name(self._book):
            raise FileError("In the mapping file, defaults.book is no name of a book")
        self.passed_over: Counter[str] = Counter()  # By message type.

    def translate(self, text: str, note: Note) -> Iterator[Fields | Refusal]:
        """Yields the events and refusals in `text`. `note` is called with any warning about an accepted message."""
        for frame in frames(text):
            try:
                frame.check_is_whole()
                if not self._options.ignore_checksums:
                    frame.check_sums(self._options.encoding)
                events = self._events(frame.message(), note) if frame.type in _READ_TYPES else []
            except FixError as error:
                yield Refusal(str(error), frame.without_secrets, self._subject(frame))
                continue
            if not events:
                self.passed_over[str(frame.type)] += 1
            yield from events

    def _venue(self, message: Message) -> tuple[str, Settings]:
        venue = message.get(Tag.TargetCompID if is_order(message) else Tag.SenderCompID) or ""
        return venue, self._by_venue.get(venue, self._common)

    def _subject(self, frame: Frame) -> Fields:
        subject: Fields = {}
        with suppress(FixError):
            message = frame.message()
            if frame.type == ORDER:
                subject = {"check": message.text(Tag.ClOrdID)}
            elif frame.type in _READ_TYPES and (action := action_of(message)) in _OF_TRADES:
                # Read as "new" first, so that the message's own id is kept if its reference is unreadable.
                for taken_as in ("new", action):
                    change = change_of(message, taken_as, self._venue(message)[1])
                    subject = dict(zip(("trade", "version"), change.books or change.cancels or (), strict=True))
        return {"book": self._book, **(subject if is_id(subject.get("trade", subject.get("check"))) else {})}

    def _events(self, message: Message, note: Note) -> list[Fields]:
        venue, settings = self._venue(message)
        action = None if is_order(message) else action_of(message)
        if action == "nothing" or (action == "end_order" and not settings.reserve):
            return []
        sent = message.time(Tag.TransactTime, Tag.OrigSendingTime, Tag.SendingTime)
        common = {"time": sent, "book": self._book}
        if action is None:
            # A ClOrdID is unique only within a day. The date keeps a later order from getting today's answer.
            trade = {"trade_date": sent.date()} if self._dates_orders else {}
            asked = {"id": message.text(Tag.ClOrdID), "trade": trade | self._trade(message, venue, settings, note)}
            return [{"type": "check", **common, **asked, "reserve": settings.reserve}]
        if action == "end_order":
            return [{"type": "release", **common, "check": message.text(Tag.OrigClOrdID, Tag.ClOrdID)}]
        trade = {} if action == "cancel" else self._booked(parties.our_side(message, settings), venue, settings, note)
        change = change_of(message, action, settings)
        replacement = {"replaced_by": change.books[0]} if change.books else {}
        return [
            {"type": event_type, **common, "id": known[0], "version": known[1], **terms}
            for event_type, known, terms in (("cancel", change.cancels, replacement), ("trade", change.books, trade))
            if known
        ]

    def _trade(self, message: Message, venue: str, settings: Settings, note: Note) -> Fields:
        trade = terms_of(message, self._mapping, settings, note)
        trade |= parties.named_in(message, venue, self._mapping, settings)
        if trade["kind"] != "bond" and "counterparty" not in trade:
            raise FixError(
                f"No party is the counterparty. In the mapping file (--mapping), list {venue or 'the CompID'} "
                "under [parties], or give a `counterparty` under [defaults] or with --default"
            )
        return trade | ({"trade_date": message.day(Tag.TradeDate)} if Tag.TradeDate in message else {})

    def _booked(self, message: Message, venue: str, settings: Settings, note: Note) -> Fields:
        trade = self._trade(message, venue, settings, note)
        # Naming the check ends its reservation, which a partly filled order still needs.
        if is_id(order := message.get(Tag.ClOrdID)) and message.get(Tag.OrdStatus) in (None, "2"):
            trade["check"] = order
        kept = (Tag.MsgSeqNum, Tag.ExecID, Tag.ExecRefID, Tag.OrderID, Tag.NetMoney)
        return trade | {"meta": {"fix": {tag.name: message.all(tag)[0] for tag in kept if tag in message}}}
