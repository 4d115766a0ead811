"""`kronevagt audit explain`: replays a journal, and records the state at the moments that are asked about."""

from collections.abc import Collection
from contextlib import suppress

import orjson

from kronevagt.book.postings import Posting
from kronevagt.book.trades.book import Book
from kronevagt.history import replay
from kronevagt.history.explain import sums
from kronevagt.history.explain.controls import Controls, first_answer, status_of
from kronevagt.history.explain.quotes import Fields, InForce, place_of
from kronevagt.history.explain.runs import Runs
from kronevagt.models.errors import InvalidEvent, Missing, shown, some_of
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Cancel, Check, TradeEvent
from kronevagt.models.failures import UserError
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.results import Breach, Receipt
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry, partition_of
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND, Output

DETAILED_CHANGES = 10  # Each costs a pass over the book, and a breach can be deepened thousands of times.


class NotInJournal(UserError):
    pass


class Watcher(replay.Observer):
    """The base of the observers that explain one subject. With a `book`, only that book's partition is watched."""

    def __init__(self, source: replay.Source, book: str | None) -> None:
        self._source, self._book = source, book
        self.controls = Controls()
        self.folds: list[Fold] = []
        self.in_force: dict[int, InForce] = {}
        self.runs: Runs | None = None  # Set only if there is a `book`.

    def run(self) -> Fields:
        self.folds = replay.replay(self._source, observer=self)
        return self.found()

    def found(self) -> Fields:
        """Returns the explanation. Call it once the replay has ended and `folds` holds its result."""
        raise NotImplementedError

    def require_book(self, book: str) -> Fold:
        if (fold := next((fold for fold in self.folds if book in fold.book_monitors), None)) is None:
            names = sorted(name for fold in self.folds for name in fold.book_monitors)
            raise NotInJournal(f"No book {shown(book)}; have {some_of(names)}")
        return fold

    def _watches(self, fold: Fold) -> bool:
        return self._book is None or fold.chain.partition == partition_of(self._book, self._source.partitions)

    def _start(self, fold: Fold) -> None:
        self.in_force[fold.chain.partition] = InForce(fold)
        self.runs = Runs(fold, self._book) if self._book else None
        self.begin(fold)

    def resume(self, fold: Fold, past: replay.Past) -> None:
        if self._watches(fold):
            self._start(fold)
            self.in_force[fold.chain.partition].restore(past.kept["in_force"])
            if self.runs:
                self.runs.restore(past.kept["runs"].get(self._book) or past.kept["runs"][""])

    def _mentioning(self, past: replay.Past, **among: Collection[str]) -> list[Fields]:
        return past.rows("mentions", None, None, book=[self._book], **among)

    def before(self, fold: Fold, entry: Entry) -> None:
        if not self._watches(fold):
            return
        if fold.chain.partition not in self.in_force:
            self._start(fold)
        self.entry, self.event = entry, None
        with suppress(InvalidEvent):  # The fold is about to refuse the event for the same reason.
            self.event = replay.event_of(entry)
        self.in_force[fold.chain.partition].before(entry, self.event)
        if self.runs:
            self.runs.before(entry, self.event)
        self.controls.before(fold, self.event)

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        if self._watches(fold):
            self.in_force[fold.chain.partition].after(receipt)
            if self.runs:
                self.runs.after(receipt)
            self.note(fold, receipt, self.controls.after(fold, entry, self.event, receipt))

    def begin(self, fold: Fold) -> None:
        pass

    def note(self, fold: Fold, receipt: Receipt, verdict: Fields | None) -> None:
        pass


class CheckWatcher(Watcher):
    can_resume = True

    def __init__(self, source: replay.Source, book: str, check_id: str) -> None:
        super().__init__(source, book)
        self._key = book, check_id
        self.first: Fields | None = None
        self.others: list[Fields] = []
        self.trades: list[Fields] = []

    def earlier_entries(self, past: replay.Past) -> Collection[int]:
        own = self._mentioning(past, check=[self._key[1]])
        trades = {row["trade"] for row in own} - {None}
        return {row["sequence"] for row in own + self._mentioning(past, trade=trades)}

    def note(self, fold: Fold, receipt: Receipt, verdict: Fields | None) -> None:
        if verdict and (verdict["book"], verdict["check"]) == self._key:
            self.trades.append(verdict)
        decision = receipt.get("decision")
        if decision is None or (decision["book"], decision["check"]) != self._key:
            return
        check, monitor = self.event, fold.book_monitors.get(self._key[0])
        asked = {
            "entry": place_of(fold, self.entry),
            "trade": sums.terms_of_basket(check.basket) if isinstance(check, Check) else None,
            "decision": decision,
        }
        if receipt["status"] != "applied":
            self.others.append(asked)
        elif monitor and self.runs and isinstance(check, Check):
            self.first = asked | sums.of_check(monitor, self.in_force[fold.chain.partition], self.runs, check, decision)
        else:
            self.first = asked

    def found(self) -> Fields:
        book, check_id = self._key
        first = self.first or (self.others.pop(0) if self.others else None)
        if first is None:
            self.require_book(book)
            raise NotInJournal(f"The book {book} has answered no check {shown(check_id)}")
        hold_end = None
        if first["decision"]["reserved"] and check_id not in self.require_book(book).book_monitors[book].holds.active:
            hold_end = self.controls.hold_ends.get((book, check_id), "it expired")
        later = {"hold_ended": hold_end, "other_answers": self.others, "trades": self.trades}
        return {"book": book, "check": check_id, **first, **later}


def check(source: replay.Source, book: str, check_id: str) -> Fields:
    return CheckWatcher(source, book, check_id).run()


def _postings(book: Book, trade_id: str, version: int, trade_day: int) -> list[Posting]:
    trade = parse_event(book.trades[trade_id].texts[version]) if version else None
    return book.postings(trade, trade_day) if isinstance(trade, TradeEvent) else []


class TradeWatcher(Watcher):
    can_resume = True

    def __init__(self, source: replay.Source, book: str, trade_id: str) -> None:
        super().__init__(source, book)
        self._key = book, trade_id
        self._booked = 0, 0  # The version in the holdings, and its trade day.
        self.texts: list[Fields] = []
        self.other_arrivals: list[Fields] = []
        self.bookings: list[Fields] = []

    def earlier_entries(self, past: replay.Past) -> Collection[int]:
        own = self._mentioning(past, trade=[self._key[1]])
        checks = {row["check"] for row in own} - {None}
        return {row["sequence"] for row in own + self._mentioning(past, check=checks)}

    def note(self, fold: Fold, receipt: Receipt, verdict: Fields | None) -> None:
        (book, trade_id), event, record = self._key, self.event, self.entry.record
        arrival = {"outcome": receipt["status"], "reason": receipt.get("reason")}
        if isinstance(event, TradeEvent | Cancel) and (event.book, event.id) == self._key:
            if verdict:
                self.texts.append({**verdict, **arrival, "terms": sums.terms_of(event)})
            else:
                self.other_arrivals.append({**arrival, "entry": place_of(fold, self.entry)})
        elif record.get("trade") == trade_id and record.get("book", DEFAULT_BOOK) == book:
            self.other_arrivals.append({**arrival, "entry": place_of(fold, self.entry)})
        # Look after every entry, since a parked trade is booked by the entry that it was waiting for.
        monitor = fold.book_monitors.get(book)
        versions = monitor.book.trades.get(trade_id) if monitor else None
        if monitor and versions and (versions.booked, versions.trade_day) != self._booked:
            was, self._booked = self._booked, (versions.booked, versions.trade_day)
            booking = {
                "entry": place_of(fold, self.entry),
                "version": versions.booked or None,
                "replaces": was[0] or None,
            }
            with suppress(Missing, InvalidEvent):  # The bond's new terms have made the old version invalid.
                out = [(position, -quantity) for position, quantity in _postings(monitor.book, trade_id, *was)]
                change = out + _postings(monitor.book, trade_id, *self._booked)
                booking |= sums.of_booking(monitor, self.in_force[fold.chain.partition], change)
            self.bookings.append(booking)

    def found(self) -> Fields:
        book, trade_id = self._key
        fold = self.require_book(book)
        if not (self.texts or self.other_arrivals):
            raise NotInJournal(
                f"The book {book} has no trade {shown(trade_id)}; have {some_of(fold.book_monitors[book].book.trades)}"
            )
        named = dict.fromkeys(version["check"] for version in self.texts if version["check"])
        answers = filter(None, (first_answer(fold, book, check_id) for check_id in named))
        return {
            "book": book,
            "trade": trade_id,
            "status": status_of(fold.book_monitors[book], trade_id),
            "versions": self.texts,
            "other_arrivals": self.other_arrivals,
            "checks": [
                {"trade": sums.terms_of_basket(asked.basket), "decision": decision} for asked, decision in answers
            ],
            "bookings": self.bookings,
        }


def trade(source: replay.Source, book: str, trade_id: str) -> Fields:
    return TradeWatcher(source, book, trade_id).run()


class BreachWatcher(Watcher):
    can_resume = True

    def __init__(self, source: replay.Source, book: str, breach_id: str) -> None:
        super().__init__(source, book)
        self._asked, self._id = (book, breach_id), f"{book}/{breach_id.rpartition('/')[2]}"
        self.changes: list[Fields] = []

    def begin(self, fold: Fold) -> None:
        # Look at the moment of publishing. A new day can open a breach whose row the same entry then moves.
        add = fold.output_store.add

        def observed(output: Output) -> None:
            add(output)
            self._published(fold, output)

        fold.output_store.add = observed  # type: ignore[method-assign]

    def earlier_entries(self, past: replay.Past) -> Collection[int]:
        return {row["sequence"] for row in past.rows("breaches", None, None, breach=[self._id])}

    def _published(self, fold: Fold, output: Output) -> None:
        if TOPIC_OF_KIND.get(output.kind) == "breaches" and output.subject == self._id:
            breach: Breach = orjson.loads(output.body)
            change = {"entry": place_of(fold, self.entry), "breach": breach}
            # Once a breach has closed, its row's later state does not explain it.
            was_closed = bool(self.changes and self.changes[-1]["breach"]["closed"])
            is_of_a_row = not was_closed and "reason" not in breach  # A guard's breach says itself what is wrong.
            if self.runs and is_of_a_row and (len(self.changes) < DETAILED_CHANGES or breach["closed"]):
                in_force = self.in_force[fold.chain.partition]
                change |= sums.of_breach(fold.book_monitors[output.book], in_force, self.runs, breach)
            self.changes.append(change)

    def found(self) -> Fields:
        book, breach_id = self._asked
        count = self.require_book(book).book_monitors[book].breaches.opened_count
        if not self.changes:
            have = f"{book}/1 to {book}/{count}" if count else "none"
            raise NotInJournal(f"The book {book} has had no breach {shown(breach_id)}; have {have}")
        return {"book": book, "breach": self._id, "changes": self.changes}


def breach(source: replay.Source, book: str, breach_id: str) -> Fields:
    """Returns the explanation of a breach. `breach_id` is `BOOK/NUMBER`, or the number alone."""
    return BreachWatcher(source, breach_id.rpartition("/")[0] or book, breach_id).run()


class ExceptionWatcher(Watcher):
    def __init__(self, source: replay.Source, book: str | None) -> None:
        super().__init__(source, book)
        self.noted: list[Fields] = []

    def note(self, fold: Fold, receipt: Receipt, verdict: Fields | None) -> None:
        if verdict and (verdict["findings"] or verdict["backdated"] or verdict["correction"] or verdict["cancel"]):
            self.noted.append(verdict)

    def found(self) -> Fields:
        book = self._book
        if book is not None:
            self.require_book(book)
        monitors = {
            name: monitor for fold in self.folds for name, monitor in fold.book_monitors.items() if book in (None, name)
        }
        noted = [
            {**v, "status": status_of(monitors[v["book"]], v["trade"])} for v in self.noted if v["book"] in monitors
        ]
        apart = self.controls.apart
        return {
            "books": sorted(monitors),
            "trades": sum(len(monitor.book.trades) for monitor in monitors.values()),
            **{
                what: sum(name in monitors for name, _ in apart[what])
                for what in ("opening_holdings", "cash_movements")
            },
            "exceptions": [verdict for verdict in noted if verdict["findings"]],
            "backdated_or_corrected": [v for v in noted if v["backdated"] or v["correction"] or v["cancel"]],
        }


def exceptions(source: replay.Source, book: str | None) -> Fields:
    """Returns the trades that no check covers, and those backdated or corrected, of one book or of all books."""
    return ExceptionWatcher(source, book).run()
