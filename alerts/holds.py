"""Room that passed checks have reserved. A hold is valued at the current market, like the trade it stands for."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from kronevagt.book.book import Book
from kronevagt.book.totals import Row
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.trades import BondTrade, Trade


@dataclass(slots=True)
class Hold:
    check: str
    text: str
    trade: Trade
    trade_day: int
    expires: datetime
    steps: dict[Row, int] = field(default_factory=dict)


class Holds:
    def __init__(self, book: Book) -> None:
        self._book = book
        self.active: dict[str, Hold] = {}
        self._expiries: list[tuple[datetime, str]] = []
        self._on_instrument: dict[str, set[str]] = {}
        self._room: dict[tuple[Row, bool], int] = {}  # By row, and whether it is held upwards.
        # Valuing waits for the next check, so that a stream of quotes does not pay for it.
        self._unvalued: set[str] = set()
        self._all_unvalued = False

    def add(self, hold: Hold) -> None:
        self.active[hold.check] = hold
        heapq.heappush(self._expiries, (hold.expires, hold.check))
        self._unvalued.add(hold.check)
        if isinstance(hold.trade, BondTrade):
            self._on_instrument.setdefault(hold.trade.instrument, set()).add(hold.check)

    def end(self, check: str | None) -> bool:
        hold = self.active.pop(check, None) if check else None
        if hold is None:
            return False
        self._set_steps(hold, {})
        self._unvalued.discard(hold.check)
        if isinstance(hold.trade, BondTrade):
            self._on_instrument[hold.trade.instrument].discard(hold.check)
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

    def market_moved(self) -> None:
        self._all_unvalued = True

    def revalue(self) -> None:
        if self._all_unvalued:
            self._unvalued, self._all_unvalued = set(self.active), False
        for check in sorted(self._unvalued):
            hold = self.active[check]
            try:
                moves = self._book.holdings.moves(self._book.postings(hold.trade, hold.trade_day))
            except Missing as error:
                raise Missing(error.need, f"The hold of check {check} cannot be valued: {error}") from None
            except InvalidEvent as error:
                raise InvalidEvent(f"The hold of check {check} cannot be valued: {error}") from None
            self._set_steps(hold, {row: round(move.exact) for row, move in moves.items()})
            self._unvalued.discard(check)

    def _set_steps(self, hold: Hold, steps: dict[Row, int]) -> None:
        for sign, changed in ((-1, hold.steps), (1, steps)):
            for row, step in changed.items():
                side = (row, step > 0)
                if room := self._room.pop(side, 0) + sign * step:
                    self._room[side] = room
        hold.steps = steps

    def held(self, row: Row, upwards: bool) -> int:
        """Only holds that go the same way count: a reserved sale frees nothing. Call `revalue` first."""
        return self._room.get((row, upwards), 0)
