"""Holds: limit room reserved by checks that passed. A hold is valued at the current market, like a booked trade."""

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
    """Returns the postings of a basket. `day` is the trade date of the trades that state none."""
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
    taken: dict[str, int] = field(default_factory=dict)  # Each booked trade's id, with its index in the basket.
    owner: str | None = None  # The token that asked for it.
    postings: list[Posting] | None = None  # Cached until the day, the trades or their terms change.
    steps: dict[Row, int] = field(default_factory=dict)
    terms: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)  # For job measures, until revalued.

    @property
    def trades(self) -> list[Trade]:
        """The basket's trades that have not been booked yet."""
        return [trade for place, trade in enumerate(self.basket) if place not in self.taken.values()]

    @property
    def instruments(self) -> set[str]:
        return {name for trade in self.basket for name in trade.instruments}


class Holds:
    def __init__(self, book: Book) -> None:
        self._book = book
        self.active: dict[str, ActiveHold] = {}
        self.rows: dict[Row, set[str]] = {}  # The checks that hold room in each row.
        self.flows: set[str] = set()  # The checks with a flow among their trades.
        self._expiries: list[tuple[datetime, str]] = []
        self._on_instrument: dict[str, set[str]] = {}
        self._room: dict[tuple[Row, bool], int] = {}  # By row and direction (True is upwards).
        # Holds are revalued at the next check, so that a stream of quotes does not pay for it.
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
        """Releases the room that was reserved for a trade that is now booked. The rest of its basket stays reserved.

        If the booked trade matches several reserved trades, the closest is released. Counterparty is compared first.
        """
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

    def naming(self, instrument: str) -> list[ActiveHold]:
        """Returns the holds with a trade in an instrument. With an empty name, it returns all of them."""
        return [
            self.active[check] for check in (self._on_instrument.get(instrument, ()) if instrument else self.active)
        ]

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
            # Skip rows that belong to one deal. All checked deals have the same name, but do not share those rows.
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
        """Returns the room held in one direction, so a reserved sale frees no room for purchases.

        Call `revalue` first.
        """
        return self._room.get((row, upwards), 0)

    def held_on_share(self, row: Row, base: Row | None, share: float, sign: int) -> tuple[int, int]:
        """Returns the moves of a row and of its base, summed over the holds that push the row towards a percentage
        bound.

        The bound is `share` times the base. `sign` is 1 for a maximum and -1 for a minimum.
        """
        held, base_held = 0, self.held(base, sign < 0) if base else 0
        for check in self.rows.get(row, ()):
            steps = self.active[check].steps
            step, base_step = steps[row], steps.get(base, 0) if base else 0
            if (base_step > 0) == (sign < 0):
                base_held -= base_step
            if sign * (step - share * base_step) > 0:
                held, base_held = held + step, base_held + base_step
        return held, base_held
