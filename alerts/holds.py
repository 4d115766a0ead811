"""Room that passed checks have reserved. A hold is valued at the current market, like the trades it stands for."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from kronevagt.book.postings import NEW_DEAL, Posting
from kronevagt.book.totals.running import Row
from kronevagt.book.trades.book import Book
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.products.terms import Trade


def trade_day_of(trade: Trade, otherwise: int) -> int:
    return trade.trade_date.toordinal() if trade.trade_date else otherwise


def basket_postings(book: Book, trades: Sequence[Trade], day: int) -> list[Posting]:
    """`day` dates those that state no trade date."""
    if len(trades) == 1:
        return book.postings(trades[0], trade_day_of(trades[0], day))
    postings = []
    for place, trade in enumerate(trades, 1):
        try:
            postings += book.postings(trade, trade_day_of(trade, day), place)
        except InvalidEvent as error:
            raise InvalidEvent(f"trades.{place}.{error}") from None
    return postings


def _unlikeness(checked: Trade, booked: Trade) -> tuple[bool, int, Decimal]:
    differing = [name for name, value in checked if getattr(booked, name) != value]
    return "counterparty" in differing, len(set(differing) - {*checked.size_fields}), abs(checked.size - booked.size)


@dataclass(slots=True)
class ActiveHold:
    check: str
    text: str
    basket: list[Trade]
    day: int
    expires: datetime
    taken: dict[str, int] = field(default_factory=dict)  # By the id of a booked trade, its place in the basket.
    postings: list[Posting] | None = None  # Until its day, its trades or their terms change.
    steps: dict[Row, int] = field(default_factory=dict)
    terms: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)  # For gauges, until it is valued again.

    @property
    def trades(self) -> list[Trade]:
        """Those that it still holds room for."""
        return [trade for place, trade in enumerate(self.basket) if place not in self.taken.values()]

    @property
    def instruments(self) -> set[str]:
        return {name for trade in self.basket for name in trade.instruments}


class Holds:
    def __init__(self, book: Book) -> None:
        self._book = book
        self.active: dict[str, ActiveHold] = {}
        self.rows: dict[Row, set[str]] = {}  # The checks that hold room in each.
        self.flows: set[str] = set()  # The checks with a flow among their trades.
        self._expiries: list[tuple[datetime, str]] = []
        self._on_instrument: dict[str, set[str]] = {}
        self._room: dict[tuple[Row, bool], int] = {}  # By row, and whether it is held upwards.
        # Valuing waits for the next check, so that a stream of quotes does not pay for it.
        self._unvalued: set[str] = set()
        self._all_unvalued = False

    def add(self, hold: ActiveHold) -> None:
        self.active[hold.check] = hold
        heapq.heappush(self._expiries, (hold.expires, hold.check))
        self._unvalued.add(hold.check)
        if any(trade.is_flow for trade in hold.basket):
            self.flows.add(hold.check)
        for name in hold.instruments:
            self._on_instrument.setdefault(name, set()).add(hold.check)

    def take_up(self, trade: TradeEvent) -> None:
        """A basket's hold stays for its other trades, each until one like it is booked."""
        hold = self.active.get(trade.check or "")
        if hold is None or trade.id in hold.taken:
            return
        free = [place for place in range(len(hold.basket)) if place not in hold.taken.values()]
        alike = [place for place in free if len(hold.basket) == 1 or hold.basket[place].subject == trade.subject]
        if alike and len(free) == 1:
            self.end(hold.check)
        elif alike:
            hold.taken[trade.id] = min(alike, key=lambda place: _unlikeness(hold.basket[place], trade))
            hold.postings = None
            self._unvalued.add(hold.check)

    def end(self, check: str) -> bool:
        hold = self.active.pop(check, None)
        if hold is None:
            return False
        self._set_steps(hold, {})
        self._unvalued.discard(check)
        self.flows.discard(check)
        for name in hold.instruments:
            self._on_instrument[name].discard(check)
        return True

    def next_expiry(self) -> datetime | None:
        while self._expiries and self._expiries[0][1] not in self.active:
            heapq.heappop(self._expiries)
        return self._expiries[0][0] if self._expiries else None

    def expire(self, now: datetime) -> None:
        while (expiry := self.next_expiry()) and expiry <= now:
            self.end(self._expiries[0][1])

    def repriced(self, instruments: Iterable[str]) -> None:
        for instrument in instruments:
            self._unvalued.update(self._on_instrument.get(instrument, ()))

    def market_moved(self, *, only_quotes: bool = False) -> None:
        self._all_unvalued = True
        for hold in () if only_quotes else self.active.values():
            hold.postings = None

    def postings(self, hold: ActiveHold) -> list[Posting]:
        if hold.postings is None:
            hold.postings = basket_postings(self._book, hold.trades, hold.day)
        return hold.postings

    def revalue(self) -> None:
        if self._all_unvalued:
            self._unvalued, self._all_unvalued = set(self.active), False
        for check in sorted(self._unvalued) if self._unvalued else ():
            hold = self.active[check]
            try:
                moves = self._book.holdings.moves(self.postings(hold))
            except Missing as error:
                raise Missing(error.need, f"The hold of check {check} cannot be valued: {error}") from None
            except InvalidEvent as error:
                raise InvalidEvent(f"The hold of check {check} cannot be valued: {error}") from None
            # A deal's own rows are no one else's, though every checked deal has the same name.
            shared = (row for row in moves if not any(part.startswith(NEW_DEAL) for part in row.parts))
            self._set_steps(hold, {row: round(moves[row].exact) for row in shared})
            self._unvalued.discard(check)

    def _set_steps(self, hold: ActiveHold, steps: dict[Row, int]) -> None:
        for sign, changed in ((-1, hold.steps), (1, steps)):
            for row, step in changed.items():
                side = (row, step > 0)
                if room := self._room.pop(side, 0) + sign * step:
                    self._room[side] = room
        for row in hold.steps:
            self.rows[row].discard(hold.check)
            if not self.rows[row]:
                del self.rows[row]
        for row in steps:
            self.rows.setdefault(row, set()).add(hold.check)
        hold.steps, hold.terms = steps, {}

    def held(self, row: Row, upwards: bool) -> int:
        """Only holds that go the same way count: a reserved sale frees nothing. Call `revalue` first."""
        return self._room.get((row, upwards), 0)

    def held_on_share(self, row: Row, base: Row | None, share: float, sign: int) -> tuple[int, int]:
        """Of a row and of its base: what the holds move them by that push the row towards that share of the base."""
        held, base_held = 0, self.held(base, sign < 0) if base else 0
        for check in self.rows.get(row, ()):
            steps = self.active[check].steps
            step, base_step = steps[row], steps.get(base, 0) if base else 0
            if (base_step > 0) == (sign < 0):
                base_held -= base_step
            if sign * (step - share * base_step) > 0:
                held, base_held = held + step, base_held + base_step
        return held, base_held
