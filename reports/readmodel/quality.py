"""What is weak in the market data that a book is valued on."""

from datetime import datetime, timedelta
from typing import NamedTuple

from kronevagt.alerts.checks.mortgages import quote_behind
from kronevagt.book.statements.callables import caveats
from kronevagt.book.trades.book import Book


class DataQuality(NamedTuple):
    stale_quotes: list[str]  # Too old for a check to accept.
    unpriced_bonds: set[str]  # Valued on the curve.
    missing_fixings: list[str]
    caveats: list[str]  # Sentences about the valuation of callable bonds.


def data_quality(book: Book, now: datetime) -> DataQuality:
    holdings, market, settings = book.holdings, book.market, book.holdings.settings
    held = [key for key, holding in holdings.positions.items() if holding.counted and key.role != "outstanding"]
    since, base = now - timedelta(days=settings.max_age_days), settings.base_currency
    pairs = {(part, base) for key in held for part in holdings.currencies.parts(key.currency) if part != base}
    pairs |= {("XAU", "USD") for key in held if key.role in ("gold", "lent_gold")}
    curves = {key.curve for key in held if key.curve}
    stale = [f"the {name} curve" for name in curves if market.curves[name].latest.time < since]
    stale += ["".join(pair) for pair in pairs if market.fx.rate(*pair).time < since]
    if days := settings.max_price_age_days:
        priced = {key.instrument for key in held} & market.marks.keys()
        stale += [f"the price of {name}" for name in priced if market.marks[name].time < now - timedelta(days=days)]
    callables = holdings.callables_held()
    behind = filter(None, (quote_behind(market.mortgages, name) for name in callables))
    stale += {f"the {kind} of {name}" for kind, name, time in behind if time < since}
    unpriced = {key.instrument for key in held if key.role == "bond"} - market.marks.keys()
    return DataQuality(stale, unpriced, book.missing_fixings(), caveats(holdings, callables))
