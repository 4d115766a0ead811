"""Decides what a book in reduce-only mode may still trade."""

from collections import Counter
from collections.abc import Iterable, Sequence

from kronevagt.alerts.effect import Effect
from kronevagt.alerts.holds import Holds
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.book.postings import HUNDREDTH, PositionKey, Posting, gold_position
from kronevagt.book.products.table import PRODUCT_OF_KIND
from kronevagt.book.trades.book import Book
from kronevagt.models.products.terms import Trade

_ROLE_OF_KIND = {kind: product.closes for kind, product in PRODUCT_OF_KIND.items() if product.closes}
_Position = tuple[str, str, str]


def _position(position: PositionKey) -> _Position:
    return position.role, position.portfolio, position.instrument


def _by_position(postings: Iterable[Posting]) -> Counter[_Position]:
    sums: Counter[_Position] = Counter()
    for position, quantity in postings:
        if position.role in _ROLE_OF_KIND.values():
            sums[_position(position)] += quantity
    return sums


def times_it_could_close(book: Book, holds: Holds, trades: Sequence[Trade], postings: list[Posting]) -> float:
    """Returns the multiple of the trades that would first close a position.

    At 1 or more, they only reduce positions.
    """
    if not all(trade.kind in _ROLE_OF_KIND for trade in trades):
        return 0.0
    holdings, times = book.holdings, []
    reserved = [_by_position(holds.postings(hold)) for hold in holds.active.values()]
    for position, change in _by_position(postings).items():
        _, portfolio, instrument = position
        positions = holdings.positions_in(instrument) if instrument else [gold_position(portfolio)]
        held = _by_position((key, holdings.positions[key].quantity) for key in positions if key in holdings.positions)[
            position
        ]
        held += sum(other[position] for other in reserved if other[position] * change > 0)
        # Selling all of a partly repaid bond can overshoot by a rounding error.
        times.append((abs(held) + HUNDREDTH // 2) / abs(change) if held * change < 0 else 0.0)
    return min(times, default=0.0)


def is_eased(effect: Effect, rows: LimitRows) -> bool:
    """Returns whether a row in warning or breach gains headroom by its own move. A new row gains none."""
    now = rows.bounds(effect.row)
    if now is None or not effect.is_moved or not rows.exists(effect.row) or now.status(effect.before) == "ok":
        return False
    return effect.bounds.headroom(effect.after) > max(bounds.headroom(effect.before) for bounds in (now, effect.bounds))


def eases_a_row(effects: Sequence[Effect], rows: LimitRows) -> bool:
    """Returns whether the effects ease a row in warning or breach, and push no row into or deeper into either."""
    is_pressing = any(effect.bounds.status(effect.after) != "ok" and effect.is_outward for effect in effects)
    return not is_pressing and any(is_eased(effect, rows) for effect in effects)
