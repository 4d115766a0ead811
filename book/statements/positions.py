"""A book's positions and currency exposures, as they are shown."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np

from kronevagt.book.market.marks import within_floats
from kronevagt.book.market.reference import Instrument
from kronevagt.book.positions.holdings import BY_CURRENCY, Holdings
from kronevagt.book.postings import ONE, PositionKey
from kronevagt.book.statements.callables import figures_of
from kronevagt.models.fields import tenor_years
from kronevagt.models.limits.measures import MEASURES
from kronevagt.models.products.catalogue import KIND_OF_PRODUCT
from kronevagt.models.products.roles import OWNED, Trait, roles_with
from kronevagt.models.results import CurrencyExposure, Position
from kronevagt.pricing.rates.curves import Curve, Floats
from kronevagt.pricing.rates.yields import clean_price, key_figures

_NET, _, _DURATION = range(len(BY_CURRENCY))
_NO_NOMINAL = roles_with(Trait.UNSIZED)
_NAME_OF_PRODUCT = {"cash": "payment", "fx_spot": "spot", "fx_forward": "forward"}


_Terms = tuple[Instrument, Curve, int, float | None]  # A bond's pricing inputs: instrument, curve, day and spread.


def currency_exposures(holdings: Holdings) -> dict[str, CurrencyExposure]:
    totals, key_rates = holdings.totals, _key_rates(holdings)
    exposures = {}
    for currency in sorted(row.key for row in totals.rows_of[_NET] if row.routes):
        rows = [totals.find(grouping, currency) for grouping in range(len(BY_CURRENCY))]
        net, gross, duration = (totals.values[row.number] if row else 0.0 for row in rows)
        exposures[currency] = CurrencyExposure(
            gross=gross / 100,
            net=net / 100,
            krone_duration=duration / 100,
            key_rates=_summing_to(duration, key_rates[currency]),
        )
    return exposures


def _key_rates(holdings: Holdings) -> defaultdict[str, dict[str, float]]:
    totals, curves = holdings.totals, holdings.market.curves
    in_use = (name for row in totals.rows_of[_DURATION] for name in row.curves)
    by_tenor: dict[str, Floats | float] = dict.fromkeys(in_use, 0.0)
    for position, holding in holdings.formula_positions.items():
        if position.curve in by_tenor and position.role in MEASURES["krone_duration"].roles:
            size = holdings.formula_block.size[holding.slot]
            if holdings.is_callable(position):
                by_tenor[position.curve] += size * holdings.callable(position.instrument).key_rates(position.claim)
            else:
                curve, (_, days, amounts) = curves[position.curve].latest.curve, holdings.equivalent(position)
                by_tenor[position.curve] += curve.split_by_tenor(days, size * amounts * curve.factors(days)[1])
    by_currency: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for curve_id, durations_by_formula in sorted(by_tenor.items()):
        plain = holdings.curve_blocks.get(curve_id)
        by_flows = plain.key_rates(totals.counts_in(_DURATION, plain)) if plain else 0.0
        shares = np.asarray(durations_by_formula + by_flows)
        for currency, units in holdings.currencies.parts(curves[curve_id].currency).items():
            converted = shares * (units * holdings.duration_rate(currency))
            for tenor, share in zip(curves[curve_id].latest.curve.tenors, converted.tolist(), strict=True):
                by_currency[currency][tenor] = by_currency[currency].get(tenor, 0.0) + share
    return by_currency


def _summing_to(total: float, shares: dict[str, float]) -> dict[str, float]:
    """Rounds the shares so that they add up to `total`. The largest takes the few hundredths of rounding difference."""
    whole = {tenor: float(round(shares[tenor])) for tenor in sorted(shares, key=tenor_years)}
    if whole:
        whole[max(whole, key=lambda tenor: abs(whole[tenor]))] += total - sum(whole.values())
    return {tenor: share / 100 for tenor, share in whole.items()}


def position_name(position: PositionKey) -> str:
    if position.instrument:
        is_ship_finance = position.product in ("debenture", "ship_loan")
        return f"{position.product} {position.instrument}" if is_ship_finance else position.instrument
    if position.role in ("cash", "gold"):
        return "gold" if position.role == "gold" else f"cash {position.currency}"
    # A swap has too many payments to list, and a gold loan's interest is no part of its ounces.
    is_dated = position.due and position.role not in ("swap_leg", "reset")
    day = date.fromordinal(position.due).isoformat() if is_dated else ""
    is_income = position.role == "deposit" and position.product in ("gold_loan", "securities_loan")
    what = _NAME_OF_PRODUCT.get(position.product, position.product) + " income" * is_income
    return " ".join(filter(None, (what, position.currency, position.party, day)))


def _swap_notionals(holdings: Holdings) -> defaultdict[tuple[str, ...], float]:
    """Returns the swaps' remaining notionals.

    A single-currency swap's legs would cancel, so only the received counts.
    """
    notionals: defaultdict[tuple[str, ...], float] = defaultdict(float)
    for position in sorted(position for position in holdings.positions if position.flows):
        for flow in position.flows:
            if flow.until > holdings.today and not (flow.is_paid and position.currency == position.sell_currency):
                currency = position.sell_currency if flow.is_paid else position.currency
                key = (position.portfolio, position.product, position.party, currency)
                notionals[key] += flow.notional * (holdings.positions[position].quantity / ONE)
    return notionals


def positions(holdings: Holdings) -> list[Position]:
    return list(each_position(holdings))


def each_position(holdings: Holdings) -> Iterator[Position]:
    """Returns the positions as of the call. A bond's yield, which is most of the work, is solved only when iterated."""
    positions_in: defaultdict[tuple[str, str, str], list[PositionKey]] = defaultdict(list)
    for key, holding in holdings.positions.items():
        if holding.counted and key.role in OWNED:
            positions_in[key.portfolio, position_name(key), key.product].append(key)
    shown = [_position(holdings, name, sorted(keys)) for (_, name, _), keys in sorted(positions_in.items())]
    notionals = _swap_notionals(holdings)
    for position, _ in shown:
        if position["kind"] == "swap":
            swap = (position["portfolio"], position["product"], position["party"] or "", position["currency"])
            position["nominal"] = round(notionals[swap], 2)
    return (_priced(position, terms) for position, terms in shown if position["nominal"] or position["market_value"])


def _position(holdings: Holdings, name: str, keys: list[PositionKey]) -> tuple[Position, _Terms | None]:
    first = keys[0]
    instrument = holdings.market.reference.instruments.get(first.instrument)
    value = duration = 0.0
    quantities: Counter[float] = Counter()  # By the share of the original nominal that is outstanding.
    for key in keys:
        holding = holdings.positions[key]
        value += holding.route.block.value[holding.slot]
        duration += holding.route.block.duration[holding.slot]
        quantities[holdings.face(key)] += 0 if key.role in _NO_NOMINAL else holding.quantity
    nominal = sum(quantity / ONE * share for share, quantity in quantities.items())
    is_bullet = instrument is not None and instrument.bond.amortisation == "bullet" and not instrument.drawn_pct
    position = Position(
        portfolio=first.portfolio,
        instrument=name,
        kind=KIND_OF_PRODUCT[first.product],
        product=first.product,
        currency=first.currency,
        party=first.party or None,
        nominal=nominal if is_bullet or first.role in ("share", "gold", "lent_gold") else round(nominal, 2),
        market_value=round(value * holdings.market_rate(first.currency)) / 100,
        krone_duration=round(duration * holdings.duration_rate(first.currency)) / 100,
    )
    if holdings.is_callable(first):
        position.update(figures_of(holdings, first.instrument))  # type: ignore[typeddict-item]
    elif instrument and first.role != "right_to_prepay":
        curve = holdings.curve_blocks[first.curve].curve
        return position, (instrument, curve, holdings.today, holdings.spread(first.instrument))
    return position, None


def _priced(position: Position, terms: _Terms | None) -> Position:
    if terms:
        instrument, curve, today, spread = terms
        clean = within_floats(clean_price, instrument.flows, curve, today, spread or 0.0)
        settlement = instrument.standard_settlement(today)
        figures = None if clean is None else within_floats(key_figures, instrument.flows, settlement, clean)
        position["theoretical"] = spread is None
        position["spread_bp"] = (spread or 0.0) * 10_000
        shown = figures or (None, None, None, None)
        position["clean"], position["accrued"], position["yield_pct"], position["modified_duration"] = shown
    return position
