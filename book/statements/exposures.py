"""Converts a book's holdings, or a trade's postings, to the exposures that the market-risk models take."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import ONE, PositionKey, Posting
from kronevagt.book.products.gold import GOLD_PAIR
from kronevagt.book.products.table import PRICERS
from kronevagt.models.products.instruments import Share
from kronevagt.models.products.roles import OWNED
from kronevagt.pricing.rates.curves import Floats, Ints
from kronevagt.pricing.risk.snapshot import GOLD, CallablePosition, Exposure, HistoryTexts, Snapshot, netted

_TODAY = np.zeros(1, dtype=np.int64)


class _NettingKey(NamedTuple):
    """What payments must have in common to be netted."""

    portfolio: str
    currency: str
    curve: str = ""
    price: str = ""
    is_hedge: bool = False
    issuer: tuple[str, ...] = ()
    is_floating: bool = False


def _payments(holdings: Holdings, position: PositionKey) -> Iterator[tuple[_NettingKey, Ints, Floats, Ints]]:
    """Yields one unit's payments: their netting key, days to discount over, amounts, and days until they are paid."""
    value, days, amounts = holdings.equivalent(position)
    kind = _NettingKey(position.portfolio, position.currency, is_hedge=position.role == "forward_leg")
    market = holdings.market
    if not len(days):
        price = (
            GOLD
            if position.role in ("gold", "lent_gold")
            else f"price/{position.instrument}"
            if position.role == "share"
            else ""
        )
        yield kind._replace(price=price), _TODAY, np.array([value]), _TODAY
        return
    if position.role in PRICERS:
        rest = value - market.curves[position.curve].latest.curve.factors(days)[0] @ amounts
        yield kind, _TODAY, np.array([rest]), _TODAY
    paid = days
    if position.role == "bond":
        instrument, issuer = market.reference.instruments[position.instrument], market.reference.parties[position.party]
        kind = kind._replace(issuer=(issuer.country, issuer.kind))
        if instrument.bond.kind == "floating_rate_bond":
            kind, paid = kind._replace(is_floating=True), instrument.flows.projected(position.claim)[2] - holdings.today
    yield kind._replace(curve=position.curve), days, amounts, paid


def _callable(holdings: Holdings, position: PositionKey, size: float) -> Iterator[Exposure]:
    valued, issuer = holdings.callable(position.instrument), holdings.market.reference.parties.get(position.party)
    value, days, amounts = valued.equivalent(position.claim)
    rest = value - valued.moved.curve.factors(days)[0] @ amounts
    days, amounts = netted(np.append(days, 0), np.append(amounts, rest))
    for currency, units in holdings.currencies.parts(position.currency).items():
        exposure = Exposure(position.portfolio, currency, days, amounts * size * units, position.curve)
        option = CallablePosition(valued.bond, position.claim, size * units)
        yield exposure._replace(issuer=(issuer.country, issuer.kind) if issuer else (), callable_position=option)


def exposures_of(holdings: Holdings, postings: Iterable[Posting]) -> list[Exposure]:
    gathered: dict[_NettingKey, list[tuple[Ints, Floats, Ints]]] = {}
    exposures: list[Exposure] = []
    for position, quantity in postings:
        if position.role in OWNED and holdings.is_callable(position):
            exposures += _callable(holdings, position, quantity / ONE)
            continue
        for kind, days, amounts, paid in _payments(holdings, position) if position.role in OWNED else ():
            gathered.setdefault(kind, []).append((days, amounts * (quantity / ONE), paid))
    # A restore may reorder positions.
    exposures.sort(key=lambda own: (own.portfolio, own.currency, own.amounts.tobytes()))
    for kind, parts in sorted(gathered.items()):
        days, amounts, paid = map(np.concatenate, zip(*parts, strict=True))
        if not kind.is_floating:
            days, amounts = netted(days, amounts)
        for currency, units in holdings.currencies.parts(kind.currency).items() if len(days) else ():
            exposures.append(
                Exposure(
                    kind.portfolio, currency, days, amounts * units, *kind[2:6], paid if kind.is_floating else None
                )
            )
    return exposures


def snapshot_of_trades(holdings: Holdings, postings: Iterable[Posting]) -> Snapshot:
    """Returns a snapshot of the postings, with only the curves and rates that they need."""
    exposures, curves = exposures_of(holdings, postings), holdings.market.curves
    return Snapshot(
        holdings.settings.base_currency,
        holdings.today,
        {exposure.curve: curves[exposure.curve].latest.curve for exposure in exposures if exposure.curve},
        {exposure.currency: holdings.market_rate(exposure.currency) for exposure in exposures},
        exposures,
    )


def snapshot_of(holdings: Holdings, history: HistoryTexts) -> Snapshot:
    market, currencies, base = holdings.market, holdings.currencies, holdings.settings.base_currency
    quoted = {base, *(part for pair in market.fx.quotes for part in (pair[:3], pair[3:]))}
    exposures = exposures_of(
        holdings, ((position, holding.quantity) for position, holding in holdings.positions.items())
    )
    wanted = (quoted - {GOLD_PAIR[:3], *currencies.baskets}) | {exposure.currency for exposure in exposures}
    shares = [f"price/{name}" for name, listed in market.reference.listed.items() if isinstance(listed.terms, Share)]
    return Snapshot(
        base,
        holdings.today,
        {name: history.latest.curve for name, history in market.curves.items()},
        {currency: holdings.market_rate(currency) for currency in sorted(wanted) if currencies.has_rate(currency)},
        exposures,
        history,
        (*shares, *[GOLD] * (GOLD_PAIR[:3] in quoted)),
    )
