"""The pre-trade check: what a trade would do to the limit rows, and whether it may."""

import math
from datetime import datetime
from decimal import ROUND_FLOOR, Decimal
from typing import NamedTuple

from kronevagt.alerts.bounds import Bounds, major
from kronevagt.alerts.freshness import Freshness
from kronevagt.alerts.holds import Holds
from kronevagt.alerts.rows import LimitRows
from kronevagt.book.book import Book
from kronevagt.book.totals import Move, Row
from kronevagt.models.errors import InvalidEvent, Missing, some_of
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.results import MovedRow, Reason, ReasonCode, Verdict
from kronevagt.models.trades import SIZE_FIELDS, FxTrade, Trade

_CODE_OF_NEED: dict[str, ReasonCode] = {
    "instrument": "unknown_instrument",
    "party": "unknown_party",
    "curve": "missing_curve",
    "fx": "missing_fx",
}
_CENT = Decimal("0.01")
_NOISE = 1e-12  # A move smaller than this share of the amounts that make it up is what floats leave of zero.


class Answer(NamedTuple):
    verdict: Verdict
    reasons: list[Reason]
    rows: list[MovedRow]
    max_amount: float | None


def failing_closed(*reasons: Reason) -> Answer:
    return Answer("reject", list(reasons), [], 0.0)


class _Effect(NamedTuple):
    row: Row
    bounds: Bounds
    move: Move
    held: int
    before: float
    room: float  # To the bound that the row moves towards.

    @property
    def ignored(self) -> float:
        """The largest move that the limit's tolerance lets a check ignore."""
        return max(math.ceil(self.bounds.limit.tolerance * 100) - 1, 0)

    @property
    def is_moved(self) -> bool:
        return abs(self.move.booked) > self.ignored

    @property
    def blocks(self) -> bool:
        return abs(self.move.booked) > self.room


class Checker:
    """Belongs to one set of totals."""

    def __init__(self, book: Book, rows: LimitRows, holds: Holds) -> None:
        self._book, self._rows, self._holds = book, rows, holds
        self._freshness = Freshness(book.holdings)

    def answer(self, trade: Trade, trade_day: int, now: datetime) -> Answer:
        faults = self._book_faults(trade)
        if any(fault["code"] != "unbooked_trade" for fault in faults):
            return failing_closed(*faults)
        try:
            moves = self._moves(trade, trade_day)
            self._holds.revalue()
        except Missing as error:
            return failing_closed(*faults, Reason(code=_CODE_OF_NEED[error.need.what], message=str(error)))
        except InvalidEvent as error:
            return failing_closed(*faults, Reason(code="invalid_check", message=str(error)))
        reached = self._effects(moves)
        effects = [effect for effect in reached if effect.is_moved]
        faults += self._freshness.faults({effect.row: effect.move for effect in effects}, now)
        if faults:
            return failing_closed(*faults)

        rows = [_moved_row(effect) for effect in effects]
        currency = self._book.holdings.settings.base_currency
        reasons = [_exceeded(effect, currency) for effect in effects if effect.blocks]
        verdict: Verdict = "reject" if reasons else "accept"
        if not reasons:
            for effect, row in zip(effects, rows, strict=True):
                step = effect.move.booked
                if row["status"] == "warning" and effect.bounds.is_outward(step, effect.before + step):
                    verdict = "warn"
                    reasons.append(_warning(row))
        return Answer(verdict, reasons, rows, self._max_amount(trade, trade_day, reached, verdict != "reject"))

    def _book_faults(self, trade: Trade) -> list[Reason]:
        book, settings = self._book, self._book.holdings.settings
        faults = []
        if not self._rows.limits:
            faults.append(Reason(code="no_limits", message=f"The book {settings.book} has no limits"))
        known = settings.portfolios or book.portfolios
        if trade.portfolio not in known:
            message = f"No portfolio {trade.portfolio}; have {some_of(sorted(known))}"
            faults.append(Reason(code="unknown_portfolio", message=message))
        if settings.halt_on_unbooked and (unbooked := book.malformed or book.blocked):
            trade_id, why = next(iter(unbooked.items()))
            message = f"Trade {trade_id} is not booked, so the book is incomplete: {why.reason}"
            faults.append(Reason(code="unbooked_trade", message=message))
        return faults

    def _moves(self, trade: Trade, trade_day: int) -> dict[Row, Move]:
        return self._book.holdings.moves(self._book.postings(trade, trade_day))

    def _effects(self, moves: dict[Row, Move]) -> list[_Effect]:
        effects = []
        for row in sorted(moves, key=lambda row: (row.grouping, row.key)):
            bounds, move = self._rows.bounds(row), moves[row]
            if bounds and not bounds.is_unlimited:
                upwards = move.exact > 0
                held = self._holds.held(row, upwards)
                before = self._rows.totals.values[row.number] + held
                room = bounds.high - before if upwards else before - bounds.low
                effects.append(_Effect(row, bounds, move, held, before, room))
        return effects

    def _max_amount(self, trade: Trade, trade_day: int, effects: list[_Effect], passes: bool) -> float | None:
        """A row that is ignored at this size counts too, from the size at which it would not be."""
        size = abs(getattr(trade, SIZE_FIELDS[trade.kind]))
        on_the_bound = safely_inside = math.inf
        for effect in effects:
            if (step := abs(effect.move.exact)) > effect.move.gross * _NOISE:
                room = max(effect.room, effect.ignored)
                on_the_bound = min(on_the_bound, room / step * float(size))
                safely_inside = min(safely_inside, (room - effect.move.rounding) / step * float(size))
        if on_the_bound > MAX_AMOUNT:
            return None
        # Rounding can tip the last hundredth over the bound, so the full amount is given only once it has been tried.
        largest = Decimal(max(safely_inside, 0)).quantize(_CENT, ROUND_FLOOR)
        whole = round(on_the_bound)
        if whole and abs(on_the_bound - whole) < 1e-3:
            resized = self._effects(self._moves(_resized(trade, Decimal(whole)), trade_day))
            if not any(effect.is_moved and effect.blocks for effect in resized):
                largest = Decimal(whole)
        if passes:
            return float(max(largest, size))
        # What fits only because the tolerance hides it is no room.
        return float(largest) if all(effect.room > 0 for effect in effects if effect.is_moved) else 0.0


def _resized(trade: Trade, size: Decimal) -> Trade:
    name = SIZE_FIELDS[trade.kind]
    resized = {name: size.copy_sign(getattr(trade, name))}
    if isinstance(trade, FxTrade):
        resized["sell_amount"] = trade.sell_amount * size / trade.buy_amount
    return trade.model_copy(update=resized)


def _moved_row(effect: _Effect) -> MovedRow:
    bounds, after = effect.bounds, effect.before + effect.move.booked
    return MovedRow(
        limit=bounds.limit.id,
        key=effect.row.key,
        before=effect.before / 100,
        after=after / 100,
        held=effect.held / 100,
        min=major(bounds.low),
        max=major(bounds.high),
        utilisation_pct=bounds.utilisation_pct(after),
        status=bounds.status(after),
        blocks=effect.blocks,
    )


def _exceeded(effect: _Effect, currency: str) -> Reason:
    row = _moved_row(effect)
    side, bound = ("above its maximum", row["max"]) if effect.move.exact > 0 else ("below its minimum", row["min"])
    held = f" (counting {abs(row['held']):,.2f} held for other checks)" if row["held"] else ""
    message = f"{row['limit']} for {row['key']} would be {currency} {row['after']:,.2f}{held}, {side} of {bound:,.2f}"
    return Reason(code="limit_exceeded", message=message)


def _warning(row: MovedRow) -> Reason:
    message = f"{row['limit']} for {row['key']} would be {row['utilisation_pct']:.1f} % used"
    return Reason(code="limit_warning", message=message)
