"""Builds each counterparty's netting set, in the forms that the CPIC model and SA-CCR need."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import ONE, PositionKey, Posting, SwapFlow
from kronevagt.book.trades.book import Book
from kronevagt.models.capital import Derivative
from kronevagt.models.products.derivatives import Leg, SwapTrade
from kronevagt.pricing.climate.model import Claims, CpicError, CpicModel
from kronevagt.pricing.climate.settings import model_of
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats
from kronevagt.pricing.rates.swaps import periods_of


class Quotes(NamedTuple):
    """The curves and exchange rates at one moment."""

    curves: dict[str, Curve]
    rates: dict[str, float]  # In the base currency.


def quotes_of(holdings: Holdings) -> Quotes:
    market, currencies = holdings.market, holdings.currencies
    names = {holdings.settings.base_currency, *currencies.baskets}
    names.update(name for pair in market.fx.quotes for name in (pair[:3], pair[3:]))
    rates = {name: currencies.market_rate(name) for name in sorted(names) if currencies.has_rate(name)}
    return Quotes({name: history.latest.curve for name, history in market.curves.items()}, rates)


def _discount(curve: Curve, years: Floats) -> Floats:
    return curve.factors(years * DAYS_A_YEAR)[0]


def is_in_scope(holdings: Holdings, party: str) -> bool:
    """Returns whether a party gets a CPIC: it is of a corporate kind, or has company figures."""
    kind = holdings.market.reference.parties[party].kind
    return kind in holdings.settings.climate.corporate_kinds or holdings.emitters.figures.knows("company", party)


def is_netted(position: PositionKey) -> bool:
    """Returns whether a position belongs in a netting set. For a derivative, only its credit position does."""
    is_loan = position.role == "deposit" and position.product in ("deposit", "reverse_repo")
    return is_loan or position.role in ("bond", "forward_credit", "swap_credit")


def held_with(holdings: Holdings, party: str) -> list[Posting]:
    """Returns the netted positions with a party, sorted so that the order of trading does not matter."""
    held = holdings.positions_with(party).items()
    return sorted((position, holding.quantity) for position, holding in held if holding.counted and is_netted(position))


@lru_cache(maxsize=20_000)
def _legs(flows: tuple[SwapFlow, ...]) -> tuple[Floats, Floats]:
    """Returns a swap's received and paid flows. Cached, since each check goes through all of a party's swaps."""
    rows = np.array(flows, dtype=np.float64)
    return rows[rows[:, 0] == 0, 1:4], rows[rows[:, 0] == 1, 1:4]


def _flows(holdings: Holdings, position: PositionKey) -> Iterable[tuple[str, Floats]]:
    """Returns a position's flows by currency, as rows of (day, day until which it earns the short rate, amount)."""
    if position.role == "swap_credit":
        return zip((position.currency, position.sell_currency), _legs(position.flows), strict=True)
    if position.role == "forward_credit":
        legs = {position.currency: position.buy_amount, position.sell_currency: -position.sell_amount}
        return [(currency, np.array([(position.due, position.due, amount)])) for currency, amount in legs.items()]
    if position.role == "bond":
        days, amounts, pay_days = holdings.market.reference.instruments[position.instrument].flows.projected(
            position.claim
        )
        return [(position.currency, np.column_stack([days, pay_days, amounts]))]
    # A loan is no exposure until it is paid out.
    return [
        (
            position.currency,
            np.array([(position.start, position.start, -1 / (1 + position.interest)), (position.due, position.due, 1)]),
        )
    ]


def netting_set(holdings: Holdings, quotes: Quotes, postings: Iterable[Posting], first: str = "") -> dict[str, Claims]:
    """Returns the postings' future claims by currency, with exchange rates expressed in the currency `first`.

    By default `first` is the base currency if the set has flows in it, and otherwise the set's first currency.
    """
    parts: defaultdict[str, list[tuple[Floats, float]]] = defaultdict(list)
    curves, today, found = dict[str, str](), holdings.today, dict[str, Claims]()
    for position, quantity in postings:
        curves.setdefault(position.currency, position.curve)
        for currency, rows in _flows(holdings, position):
            parts[currency].append((rows, quantity / ONE))
    for name in sorted(parts, key=lambda name: (name != holdings.settings.base_currency, name)):
        blocks, sizes = zip(*parts[name], strict=True)
        rows = np.concatenate(blocks)
        rows[:, 2] *= np.repeat(sizes, list(map(len, blocks)))
        rows = rows[(rows[:, 1] > today) & (rows[:, 2] != 0)]
        if len(rows):
            rows[:, :2] = np.maximum(rows[:, :2] - today, 0) / DAYS_A_YEAR
            is_paid, first = rows[:, 0] == rows[:, 1], first or name
            # The model needs the risk-free value, so a bond's own curve is used only if its currency has no curve.
            curve = quotes.curves[name if name in quotes.curves else curves[name]]
            fx_rate = quotes.rates[name] / quotes.rates[first]
            found[name] = Claims(partial(_discount, curve), rows[is_paid, 1:], rows[~is_paid], fx_rate=fx_rate)
    return found


def model_for(holdings: Holdings, quotes: Quotes, party: str) -> CpicModel:
    """Returns the CPIC model of a party. Raises CpicError if a figure or an exchange rate is missing."""
    _, (emissions, _, evic) = holdings.emitters.company(party)
    if emissions is None or evic is None:
        lacking = [name for name, figure in (("emissions", emissions), ("EVIC", evic)) if figure is None]
        raise CpicError(f"{party} has no {' or '.join(lacking)}")
    dollars = evic.value
    if evic.currency != "USD":  # The carbon price is in dollars.
        if not {evic.currency, "USD"} <= quotes.rates.keys():
            raise CpicError(f"No rate turns the EVIC of {party} from {evic.currency} into USD")
        dollars *= quotes.rates[evic.currency] / quotes.rates["USD"]
    settings, today = holdings.settings, date.fromordinal(holdings.today)
    return model_of(settings.climate, today, party, emissions.value / dollars, settings.forward_volatility_pct)


def value_of(holdings: Holdings, postings: Iterable[Posting]) -> float:
    """Returns the risk-free value of the postings, in the base currency."""
    quotes = quotes_of(holdings)
    return sum(claims.value * quotes.rates[name] for name, claims in netting_set(holdings, quotes, postings).items())


def _exchange(holdings: Holdings, legs: dict[str, float], value: float, end: int) -> Derivative:
    """Returns an SA-CCR FX trade. `legs` starts with the bought currency. The notional is the larger foreign leg."""
    base = holdings.settings.base_currency
    notional = max(amount * holdings.market_rate(name) for name, amount in legs.items() if name != base)
    years = (end - holdings.today) / DAYS_A_YEAR
    return Derivative.model_construct(
        underlying="".join(legs), side="long", notional=notional, value=value, end_years=years
    )


def _mean_notional(swap: SwapTrade, leg: Leg, holdings: Holdings) -> float:
    today, periods = holdings.today, periods_of(swap, leg, holdings.market.reference.calendar(swap.calendar))
    left = [(period.end - max(period.start, today), period.outstanding) for period in periods]
    days, shares = np.array([pair for pair in left if pair[0] > 0]).T
    return float(leg.notional) * float(days @ shares / days.sum())


def _swap(holdings: Holdings, swap: SwapTrade, position: PositionKey) -> Derivative:
    receive, pay, today, value = swap.receive, swap.pay, holdings.today, value_of(holdings, [(position, ONE)])
    notionals = [_mean_notional(swap, leg, holdings) for leg in (receive, pay)]
    if receive.currency != pay.currency:
        return _exchange(
            holdings, dict(zip((receive.currency, pay.currency), notionals, strict=True)), value, position.due
        )
    indices = receive.index or "", pay.index or ""
    return Derivative.model_construct(
        underlying=receive.currency,
        side="long" if indices[0] > indices[1] else "short",  # Paying fixed (no index) is long.
        notional=max(notionals) * holdings.market_rate(receive.currency),
        value=value,
        start_years=max(position.start - today, 0) / DAYS_A_YEAR,
        end_years=(position.due - today) / DAYS_A_YEAR,
        basis="/".join(sorted(indices)) if all(indices) else None,
    )


def derivatives(book: Book) -> dict[str, list[Derivative]]:
    """Returns the book's forwards and swaps as SA-CCR trades, by counterparty and in the base currency."""
    holdings = book.holdings
    found: defaultdict[str, list[Derivative]] = defaultdict(list)
    for position in sorted(position for position in holdings.positions if position.role == "forward_credit"):
        legs = {position.currency: position.buy_amount, position.sell_currency: position.sell_amount}
        forward = _exchange(holdings, legs, value_of(holdings, [(position, ONE)]), position.due)
        found[position.party] += [forward] * (holdings.positions[position].quantity // ONE)
    for trade_id in sorted(book.dependencies.by_trade):
        if isinstance(swap := book.booked(trade_id), SwapTrade):
            postings = book.postings(swap, book.trades[trade_id].trade_day)
            found[swap.counterparty] += [
                _swap(holdings, swap, position) for position, _ in postings if position.role == "swap_credit"
            ]
    return found
