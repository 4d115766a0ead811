"""Whether a portfolio holds what a trade sells, lends or pledges."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kronevagt.alerts.holds import Holds
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import HUNDREDTH, ONE, Posting, gold_position
from kronevagt.models.fields import is_within
from kronevagt.models.products.terms import TermTrade, Trade
from kronevagt.models.results import Reason

_FREE_ROLES = ("bond", "share", "gold", "encumbered")  # An encumbrance is a negative quantity.

Asset = tuple[str, str]  # A portfolio and an instrument, which is empty for gold.


class Shortfall(NamedTuple):
    """`times` is how many times over the trades could be made. Under 1, `reason` says what is lacking."""

    times: float = math.inf
    reason: Reason | None = None


def _by_asset(postings: Iterable[Posting], day: int) -> dict[Asset, int]:
    """Returns the net quantities. Bonds that a loan or a repo hands back by `day` are free again."""
    sums: dict[Asset, int] = {}
    for position, quantity in postings:
        if position.role in _FREE_ROLES and not 0 < position.ends <= day:
            asset = position.portfolio, position.instrument
            sums[asset] = sums.get(asset, 0) + quantity
    return sums


def _delivery_day(trades: Sequence[Trade], postings: Sequence[Posting], today: int) -> int:
    starts = [trade.start.toordinal() for trade in trades if isinstance(trade, TermTrade)]
    return min([*starts, *(each.due for each, _ in postings if each.role in ("payment", "receipt"))], default=today)


def shortfall(
    holdings: Holdings, trades: Sequence[Trade], postings: Sequence[Posting], holds: Holds | None
) -> Shortfall:
    """Holds the trades against what is held and not reserved. With no `holds`, the trades are booked already."""
    if not any(quantity < 0 and position.role in _FREE_ROLES for position, quantity in postings):
        return Shortfall()
    found, allowed = Shortfall(), holdings.settings.guards.short_selling
    day = _delivery_day(trades, postings, holdings.today)
    for (portfolio, instrument), change in _by_asset(postings, day).items():
        if change >= 0 or any(is_within(portfolio, parent) for parent in allowed):
            continue
        own = holdings.positions_in(instrument) if instrument else [gold_position(portfolio)]
        held = [(position, holdings.positions[position].quantity) for position in own if position in holdings.positions]
        free = _by_asset(held, day).get((portfolio, instrument), 0)
        if holds:
            for hold in holds.naming(instrument):
                free += min(_by_asset(holds.postings(hold), day).get((portfolio, instrument), 0), 0)
        else:
            free -= change
        # Selling all of a partly repaid bond can overshoot by a rounding.
        times = max(free, 0) / -change
        times = 1.0 if times < 1 <= (free + HUNDREDTH // 2) / -change else times
        if times < found.times:
            face = next(holdings.face(position) for position, _ in postings if position.instrument == instrument)
            message = (
                f"The portfolio {portfolio} would sell, lend or pledge {-change / ONE * face:,.2f} of "
                f"{instrument or 'gold'}, but holds only {max(free, 0) / ONE * face:,.2f} that is free"
            )
            found = Shortfall(times, Reason(code="not_held", message=message) if times < 1 else None)
    return found
