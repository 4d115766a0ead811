"""Whether a trade's own terms are plausible: its prices, its dates and its floating indices."""

import math
from bisect import bisect_left
from datetime import date
from functools import cache
from typing import NamedTuple

from kronevagt.book.products.product import Booking, Today
from kronevagt.book.products.table import PRODUCT_OF_KIND, ticket_of
from kronevagt.book.totals.timing import last_day
from kronevagt.book.trades.book import Book
from kronevagt.models.errors import Missing, some_of
from kronevagt.models.events.guards import DEFAULT_TOLERANCES, Tolerance
from kronevagt.models.products.terms import TermTrade, Trade
from kronevagt.models.results import Reason

_FIGURES = ("price_pct", "rate_bp", "max_start_days", "max_term_days")


class Plausible(NamedTuple):
    """The tolerances that apply to one trade."""

    price_pct: float
    rate_bp: float
    max_start_days: int
    max_term_days: int


@cache
def _defaults() -> list[Tolerance]:
    return [Tolerance.model_validate(each) for each in DEFAULT_TOLERANCES]


def _iso(day: int) -> str:
    return date.fromordinal(day).isoformat()


class TermGuards:
    """For one book, while its settings stay the same."""

    def __init__(self, book: Book) -> None:
        self._book, self._guards = book, book.holdings.settings.guards
        self._today, self._last_days = 0, list[int]()  # The days on which the tolerances' periods end, in order.
        self._known: dict[tuple[str, int], Plausible] = {}  # By product, and place among those days.

    def _plausible(self, product: str, matures: int) -> Plausible:
        today = self._book.holdings.today
        if today != self._today:
            periods = filter(None, (each.maturity_up_to for each in (*self._guards.tolerances, *_defaults())))
            self._today, self._last_days, self._known = today, sorted(last_day(each, today) for each in periods), {}
        if (key := (product, bisect_left(self._last_days, matures))) not in self._known:
            matching = [
                each
                for each in (*self._guards.tolerances, *_defaults())
                if product in (each.product or [product])
                and (not each.maturity_up_to or matures <= last_day(each.maturity_up_to, today))
            ]
            stated = ((getattr(each, name) for each in matching) for name in _FIGURES)
            self._known[key] = Plausible._make(next(one for one in each if one is not None) for each in stated)
        return self._known[key]

    def faults(self, trade: Trade, trade_day: int, known_day: int, *, with_prices: bool) -> list[Reason]:
        """Returns what is implausible in a trade that can be booked. `known_day` is when the monitor learnt of it."""
        guards, booking = self._guards, self._book.booking(trade, trade_day)
        ticket, _ = ticket_of(trade, booking)
        plausible, faults = self._plausible(ticket.product, ticket.matures), []
        if guards.dates and (fault := self._in_dates(trade, trade_day, known_day, plausible)):
            faults.append(Reason(code="implausible_dates", message=fault))
        if guards.off_market and with_prices and not trade.opening and not faults:
            faults += self._off_market(trade, booking, plausible)
        if guards.known_indices and (unknown := self._unknown_index(trade)):
            known = self._book.market.reference.rates_pct
            message = f"The index {unknown} has never been fixed; have {some_of(known)}"
            faults.append(Reason(code="unknown_index", message=message))
        return faults

    def _in_dates(self, trade: Trade, trade_day: int, today: int, plausible: Plausible) -> str | None:
        starts, ends = trade.days(trade_day)
        if ends is not None and ends <= (today if isinstance(trade, TermTrade) else min(today, trade_day) - 1):
            return f"The deal ends on {_iso(ends)}, so it has matured already; is the year right?"
        if trade.opening:
            return None
        for what, day in (("was made", trade_day), ("starts", starts)):
            if today - day > self._guards.max_days_back:
                most = self._guards.max_days_back
                return f"The deal {what} on {_iso(day)}, {today - day:,} days ago, and the most is {most:,}"
        if starts - today > plausible.max_start_days:
            most = plausible.max_start_days
            return f"The deal starts on {_iso(starts)}, in {starts - today:,} days, and the most is {most:,}"
        if ends is not None and ends - starts > plausible.max_term_days:
            most = plausible.max_term_days
            return f"The deal runs until {_iso(ends)}, for {ends - starts:,} days, and the most is {most:,}"
        return None

    def _off_market(self, trade: Trade, booking: Booking, plausible: Plausible) -> list[Reason]:
        holdings, faults = self._book.holdings, []
        today = Today(holdings.market, holdings.today, holdings.zone, plausible.price_pct, holdings.market_rate)
        try:
            quotes = list(PRODUCT_OF_KIND[trade.kind].quotes(trade, booking, today))
        except (Missing, ArithmeticError) as error:
            return [Reason(code="off_market", message=f"The market's price for the deal cannot be worked out: {error}")]
        for what, stated, market, is_rate, is_rough in quotes:
            if is_rate:
                apart, most, unit, each = abs(stated - market) * 100, plausible.rate_bp, "bp", " %"
            else:
                apart, most, unit, each = (
                    abs(stated / market - 1) * 100 if market else math.inf,
                    plausible.price_pct,
                    "%",
                    "",
                )
            if not apart <= most + 1e-9:
                source = "that its curve implies" if is_rough else "in the market"
                message = (
                    f"The {what} of {stated:.6g}{each} is {apart:,.1f} {unit} from the {market:.6g}{each} {source}"
                )
                faults.append(Reason(code="off_market", message=f"{message}, and the most is {most:g} {unit}"))
        return faults

    def _unknown_index(self, trade: Trade) -> str | None:
        reference = self._book.market.reference
        bonds = (reference.instruments.get(name) for name in trade.instruments)
        indices = (*trade.indices, *(bond.index for bond in bonds if bond and bond.index))
        return next(
            (name for name in indices if name not in reference.rates_pct and name not in reference.levels), None
        )
