"""One book's trades: every version of each, and which of them is in the holdings."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from hashlib import sha256
from typing import NamedTuple

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.market.reference import Instrument, Reference
from kronevagt.book.market.state import Market
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import NEW_DEAL, PositionKey, Posting
from kronevagt.book.products.product import Booking, Dependencies
from kronevagt.book.products.table import PRODUCT_OF_KIND, counterparty_of, dependencies_of, postings_of, ticket_of
from kronevagt.book.trades.dependencies import TradeDependencies
from kronevagt.book.trades.table import TradeTable, TradeVersions
from kronevagt.models.errors import InvalidEvent, MarketDataId, Missing
from kronevagt.models.events.climate import MarginAgreement
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.trading import Cancel, TradeEvent
from kronevagt.models.products.differences import first_difference
from kronevagt.models.products.instruments import Debt, Share
from kronevagt.models.products.outright import BondTrade
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import ParkedEvent, UnbookedTrade

MAX_DAYS_AHEAD = 7


class Unbooked(NamedTuple):
    version: int | None  # None if the version could not be read.
    source: str
    reason: str
    need: MarketDataId | None = None  # Set while the trade is parked.


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:32]


class IdClash(InvalidEvent):
    """A version of a trade came again with other content."""


def read_version(text: str) -> TradeEvent | Cancel:
    event = parse_event(text)
    assert isinstance(event, TradeEvent | Cancel)
    return event


class Book:
    def __init__(self, market: Market, settings: BookSettings, today: int) -> None:
        self.market = market
        self.holdings = Holdings(market, settings, today, ())
        self.trades = TradeTable()
        self.dependencies = TradeDependencies()
        self.margins: dict[str, MarginAgreement] = {}  # By counterparty.
        self.changed_trades: dict[str, None] = {}  # Since the last checkpoint, in order.
        self.portfolios: Counter[str] = Counter()
        self.blocked: dict[str, Unbooked] = {}  # Well-formed trades whose highest version cannot be booked.
        self.malformed: dict[str, Unbooked] = {}
        self.unversioned: dict[str, None] = {}  # Digests of malformed trades whose version could not be read.
        self._waiting: dict[MarketDataId, set[str]] = {}

    def booking(self, trade: Trade, trade_day: int, place: int = 0) -> Booking:
        """Returns a trade's booking context. For a trade in a check's basket, `place` is its number, from 1."""
        name = trade.id if isinstance(trade, TradeEvent) else f"{NEW_DEAL} {place})" if place else f"{NEW_DEAL})"
        return Booking(name, trade_day, self.market.reference)

    def postings(self, trade: Trade, trade_day: int, place: int = 0) -> list[Posting]:
        """Returns a trade's postings as of today. Raises Missing or InvalidEvent unless all can be valued."""
        reference, holdings = self.market.reference, self.holdings
        if isinstance(trade, BondTrade) and trade.instrument not in reference.instruments:
            reference.instrument(trade.instrument)
        if (counterparty := counterparty_of(trade)) and counterparty not in reference.parties:
            reference.party(counterparty)
        if trade_day > holdings.today + MAX_DAYS_AHEAD:
            raise InvalidEvent(f"trade_date: {date.fromordinal(trade_day)} is more than {MAX_DAYS_AHEAD} days ahead")
        booking = self.booking(trade, trade_day, place)
        postings = postings_of(trade, booking, holdings.today)
        if not postings:  # The trade has run out, but limits on single trades still need its currency's rate.
            holdings.market_rate(ticket_of(trade, booking)[0].currency)
        for position, _ in postings:
            if position not in holdings.positions:
                holdings.route(position)
        return postings

    def dependencies_of(self, trade: Trade, trade_day: int) -> Dependencies | None:
        return dependencies_of(trade, Booking("", trade_day, self.market.reference))

    def with_defaults(self, trade: Trade, default_day: int) -> Trade:
        """Returns the trade with its default dates filled in, so that stating a default does not count as a change."""
        trade_date = trade.trade_date or date.fromordinal(default_day)
        filled = {"trade_date": trade_date}
        if PRODUCT_OF_KIND[trade.kind].has_standard_settlement and not trade.__dict__["settlement"]:
            with suppress(Missing):
                if isinstance(terms := self.market.reference.terms(trade.instruments[0]), Debt | Share):
                    filled["settlement"] = date.fromordinal(
                        self.market.reference.standard_settlement(terms, trade_date.toordinal())
                    )
        return trade.model_copy(update=filled)

    def _default_day(self, versions: TradeVersions) -> int:
        return datetime.fromtimestamp(versions.first_time, self.holdings.zone).toordinal()

    def _trade_day(self, versions: TradeVersions, trade: Trade) -> int:
        return trade.trade_date.toordinal() if trade.trade_date else self._default_day(versions)

    def take(self, event: TradeEvent | Cancel, text: str, time: datetime, source: str) -> bool:
        """Records a version and rebooks the trade.

        Returns False for a repeat, and raises if a repeat's content differs.
        """
        trade_id, version, is_new = event.id, event.version, True
        if versions := self.trades.get(trade_id):
            try:
                is_new = version not in versions.texts or self._corrects(versions, event)
            except IdClash as clash:
                if self.market.rules.halts_on_lost_trades:
                    self.note_lost(f"{trade_id} clash", _digest(text), source, str(clash))
                raise
            if is_new:
                versions.texts[version] = text
            versions.first_time = min(versions.first_time, time.timestamp())
        else:
            self.trades.resident[trade_id] = TradeVersions({version: text}, time.timestamp())
        if is_new and (malformed := self.malformed.get(trade_id)) and (malformed.version or 0) <= version:
            del self.malformed[trade_id]
        self.rebook(trade_id, source, event)
        return is_new

    def _corrects(self, versions: TradeVersions, event: TradeEvent | Cancel) -> bool:
        """Returns True if `event` corrects an invalid version, and False if it repeats one.

        Otherwise raises InvalidEvent.
        """
        known = read_version(versions.texts[event.version])
        if isinstance(known, Cancel) and isinstance(event, Cancel):
            is_same = len({known.replaced_by, event.replaced_by} - {None}) < 2
            difference = None if is_same else f"replaced_by is {event.replaced_by} where it was {known.replaced_by}"
        elif isinstance(known, Cancel) or isinstance(event, Cancel):
            difference = f"type is {event.type} where it was {known.type}"
        else:
            day = self._default_day(versions)
            difference = first_difference(self.with_defaults(known, day), self.with_defaults(event, day))
        if difference is None:
            return False
        if not isinstance(known, Cancel) and versions.booked != event.version:
            try:
                self.postings(known, self._trade_day(versions, known))
            except InvalidEvent:
                return True
            except Missing:
                pass
        raise IdClash(
            f"Trade {event.id} version {event.version} was sent before with other content: {difference}. "
            f"To change it, send version {max(versions.texts) + 1}"
        )

    def note_malformed(self, trade_id: str, version: int | None, source: str, reason: str, text: str) -> None:
        """Marks a trade as unbooked because a version of it is invalid."""
        digest, is_strict = _digest(text), self.market.rules.halts_on_lost_trades
        if version is None and digest in self.unversioned:  # Only its text tells a resend from a new attempt.
            return
        versions, known = self.trades.get(trade_id), self.malformed.get(trade_id)
        highest = max(max(versions.texts) if versions else 0, (known.version or 0) if known else 0)
        if version is None or version > highest:
            self.malformed[trade_id] = Unbooked(version or (known.version if known else None), source, reason)
        elif is_strict and versions and version in versions.texts:  # It may be another trade under a booked one's id.
            self.note_lost(f"{trade_id} clash", digest, source, reason)
        if version is None or is_strict:
            self.unversioned[digest] = None

    def note_lost(self, name: str, digest: str, source: str, reason: str) -> None:
        """Marks the book as incomplete until a person dismisses this input. The same input again changes nothing."""
        if digest not in self.unversioned:
            self.unversioned[digest] = None
            self.malformed[f"{name} {digest[:8]}"] = Unbooked(None, source, reason)

    def rebook(self, trade_id: str, source: str = "", at_hand: TradeEvent | Cancel | None = None) -> TradeEvent | None:
        """Books a trade's highest bookable version and returns it, so that the order of arrival does not matter."""
        versions, was_blocked = self.trades[trade_id], self._clear_unbooked(trade_id) if self.blocked else None
        self.changed_trades[trade_id] = None
        for version in sorted(versions.texts, reverse=True):
            event = at_hand if at_hand and at_hand.version == version else read_version(versions.texts[version])
            if isinstance(event, Cancel):
                break
            trade_day = self._trade_day(versions, event)
            if (versions.booked, versions.trade_day) == (version, trade_day):
                return event
            try:
                postings = self.postings(event, trade_day)
            except (Missing, InvalidEvent) as error:
                if trade_id not in self.blocked:
                    if was_blocked and was_blocked.version == version:
                        source = was_blocked.source
                    need = error.need if isinstance(error, Missing) else None
                    self.mark_unbooked(trade_id, Unbooked(version, source or f"trade {trade_id}", str(error), need))
                continue
            if versions.booked:
                self._unbook(trade_id)
            for position, quantity in postings:
                self.holdings.post(position, quantity)
            self.holdings.offset_shorts()
            versions.booked, versions.trade_day = version, trade_day
            self._note_dependencies(versions, event)
            self.portfolios[event.portfolio] += 1
            return event
        if versions.booked:
            self._unbook(trade_id)
        return None

    def booked(self, trade_id: str) -> TradeEvent | None:
        """Returns the version of a trade that is in the holdings, if any."""
        versions = self.trades.get(trade_id)
        trade = read_version(versions.texts[versions.booked]) if versions and versions.booked else None
        assert not isinstance(trade, Cancel)
        return trade

    def _note_dependencies(self, versions: TradeVersions, trade: TradeEvent) -> None:
        if dependencies := self.dependencies_of(trade, versions.trade_day):
            self.dependencies.add(trade.id, dependencies)
        elif isinstance(trade, BondTrade):
            versions.instrument = trade.instrument

    def restore(self, trade_id: str, *, with_postings: bool) -> None:
        """Restores a trade's dependencies, and also its postings if the checkpoint has no positions (format 1)."""
        versions = self.trades[trade_id]
        if trade := self.booked(trade_id):
            self._note_dependencies(versions, trade)
            if with_postings:
                booking = self.booking(trade, versions.trade_day)
                for position, quantity in postings_of(trade, booking, self.holdings.today):
                    self.holdings.post(position, quantity)

    def missing_fixings(self) -> list[str]:
        return self.dependencies.overdue(self.holdings.today, self.holdings.has)

    def _unbook(self, trade_id: str) -> None:
        for position, quantity in self._strike(trade_id, self.market.reference):
            self.holdings.post(position, -quantity)
        self.holdings.offset_shorts()
        self._assert_no_position_without_trades()

    def _assert_no_position_without_trades(self) -> None:
        """A remainder would mean that a trade was taken out with other postings than it was booked with."""
        for portfolio in self.holdings.portfolios.keys() - self.portfolios.keys() - {""}:
            raise AssertionError(f"The portfolio {portfolio} has positions, but no booked trade")

    def _strike(self, trade_id: str, reference: Reference) -> list[Posting]:
        """Marks a trade as not booked, and returns the postings that the caller must reverse."""
        versions, trade = self.trades[trade_id], self.booked(trade_id)
        assert trade is not None
        postings = postings_of(trade, Booking(trade_id, versions.trade_day, reference), self.holdings.today)
        self.dependencies.remove(trade_id)
        versions.booked, versions.trade_day, versions.instrument = 0, 0, ""
        self.portfolios[trade.portfolio] -= 1
        if not self.portfolios[trade.portfolio]:
            del self.portfolios[trade.portfolio]
        return postings

    def mark_unbooked(self, trade_id: str, why: Unbooked) -> None:
        self.blocked[trade_id] = why
        if why.need:
            self._waiting.setdefault(why.need, set()).add(trade_id)

    def _clear_unbooked(self, trade_id: str) -> Unbooked | None:
        why = self.blocked.pop(trade_id, None)
        if why and why.need:
            self._waiting[why.need].discard(trade_id)
            if not self._waiting[why.need]:
                del self._waiting[why.need]
        return why

    def in_order(self, trade_ids: Iterable[str]) -> list[str]:
        return sorted(trade_ids, key=lambda trade_id: (self.trades[trade_id].first_time, trade_id))

    def waiting_for(self, needs: Iterable[MarketDataId]) -> list[str]:
        return self.in_order({trade_id for need in needs for trade_id in self._waiting.get(need, ())})

    def withdraw(self, changes: MarketChanges) -> list[str]:
        """Unbooks the trades whose terms, fixings or calendar have changed, and returns their ids to rebook."""
        if not changes.moves_payments:
            return []
        self.trades.load_touched_by(changes)
        trade_ids = self.dependencies.touched_by(changes)
        bonds = {name: old for name, old in changes.replaced.items() if isinstance(old, Instrument)}
        if not all(old.index for old in bonds.values()):
            trade_ids += [name for name, versions in self.trades.resident.items() if versions.instrument in bonds]
        rates_pct = {changes.refixed.index_id: changes.refixed.earlier} if changes.refixed else {}
        earlier = self.market.reference.as_it_was(changes.replaced, rates_pct, changes.calendars)
        # Net the postings first, so that positions only close. One opened on the way could not be valued on the old
        # terms.
        net: Counter[PositionKey] = Counter()
        for trade_id in trade_ids:
            for position, quantity in self._strike(trade_id, earlier):
                net[position] += quantity
        for position, quantity in net.items():
            if quantity:
                self.holdings.post(position, -quantity)
        self.holdings.offset_shorts()
        self._assert_no_position_without_trades()
        for name, old in bonds.items():
            if block := self.holdings.curve_blocks.get(old.curve_id):
                block.forget(name)
        return trade_ids

    def start_over(self, settings: BookSettings, today: int) -> list[str]:
        """Empties the holdings for a new base currency or time zone, and returns the ids of all trades to rebook."""
        trade_ids = list(self.trades)  # First, since evicted trades come back with their dependencies.
        self.holdings = Holdings(self.market, settings, today, self.holdings.groupings, self.holdings.standing)
        self.portfolios.clear()
        self.dependencies = TradeDependencies()
        for versions in self.trades.resident.values():
            versions.booked, versions.trade_day, versions.instrument = 0, 0, ""
        return trade_ids

    def unbooked(self) -> list[UnbookedTrade]:
        return [
            UnbookedTrade(id=trade_id, source=why.source, reason=why.reason)
            for trade_id, why in sorted((self.blocked | self.malformed).items())
        ]

    def parked_events(self) -> list[ParkedEvent]:
        book = self.holdings.settings.book
        return [
            ParkedEvent(source=source, type="trade", id=trade_id, book=book, waits_for=need.what, reason=reason)
            for trade_id, (_, source, reason, need) in self.blocked.items()
            if need
        ]
