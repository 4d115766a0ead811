"""A book's positions and currency exposures, as they are shown."""

from collections import Counter, defaultdict
from datetime import date

import numpy as np

from kronevagt.book.groupings import ROLES_OF_MEASURE
from kronevagt.book.holdings import BY_CURRENCY, Holdings
from kronevagt.book.lots import KIND_OF_ROLE, ONE, Lot
from kronevagt.book.market import within_floats
from kronevagt.models.fields import tenor_years
from kronevagt.models.results import CurrencyExposure, Position
from kronevagt.pricing.bonds import standard_settlement
from kronevagt.pricing.yields import clean_price, key_figures


def currency_exposures(holdings: Holdings) -> dict[str, CurrencyExposure]:
    totals, key_rates = holdings.totals, _key_rates(holdings)
    exposures = {}
    for currency in sorted({lot.currency for lot in holdings.lots}):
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
    counted = {sheet.number: np.ones(len(sheet.size)) for sheet in holdings.curve_sheets.values()}
    curves = set()
    for lot, holding in holdings.lots.items():
        if lot.role in ROLES_OF_MEASURE["krone_duration"]:
            curves.add(lot.curve)
        elif holding.route.sheet.number in counted:
            counted[holding.route.sheet.number][holding.slot] = 0
    by_currency: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for curve_id in sorted(curves):
        sheet, currency = holdings.curve_sheets[curve_id], holdings.market.curves[curve_id].currency
        shares = sheet.key_rates(counted[sheet.number]) * holdings.duration_rate(currency)
        for tenor, share in zip(sheet.curve.tenors, shares.tolist(), strict=True):
            by_currency[currency][tenor] = by_currency[currency].get(tenor, 0.0) + share
    return by_currency


def _summing_to(total: float, shares: dict[str, float]) -> dict[str, float]:
    """The total is a sum of rounded holdings; the largest share takes the few hundredths of difference."""
    whole = {tenor: float(round(shares[tenor])) for tenor in sorted(shares, key=tenor_years)}
    if whole:
        whole[max(whole, key=lambda tenor: abs(whole[tenor]))] += total - sum(whole.values())
    return {tenor: share / 100 for tenor, share in whole.items()}


def _name(lot: Lot) -> str:
    if lot.instrument:
        return lot.instrument
    if lot.role == "cash":
        return f"cash {lot.currency}"
    what = lot.role.removesuffix("_leg")
    return " ".join(filter(None, (what, lot.currency, lot.party, date.fromordinal(lot.due).isoformat())))


def positions(holdings: Holdings) -> list[Position]:
    lots_of: defaultdict[tuple[str, str, str], list[Lot]] = defaultdict(list)
    for lot, holding in holdings.lots.items():
        if holding.counted and lot.role in ROLES_OF_MEASURE["market_value"]:
            lots_of[lot.portfolio, _name(lot), lot.role].append(lot)
    shown = [_position(holdings, name, sorted(lots)) for (_, name, _), lots in sorted(lots_of.items())]
    return [position for position in shown if position["nominal"] or position["market_value"]]


def _position(holdings: Holdings, name: str, lots: list[Lot]) -> Position:
    first = lots[0]
    instrument = holdings.market.reference.instruments.get(first.instrument)
    value = duration = 0.0
    quantities: Counter[float] = Counter()  # By the share of the original nominal that is outstanding.
    for lot in lots:
        holding = holdings.lots[lot]
        value += holding.route.sheet.value[holding.slot]
        duration += holding.route.sheet.duration[holding.slot]
        quantities[instrument.flows.outstanding[lot.claim // 2] if instrument else 1.0] += holding.quantity
    nominal = sum(quantity / ONE * share for share, quantity in quantities.items())
    is_exact = instrument is not None and instrument.bond.amortisation == "bullet"
    position = Position(
        portfolio=first.portfolio,
        instrument=name,
        kind=KIND_OF_ROLE[first.role],
        currency=first.currency,
        party=first.party or None,
        nominal=nominal if is_exact else round(nominal, 2),
        market_value=round(value * holdings.market_rate(first.currency)) / 100,
        krone_duration=round(duration * holdings.duration_rate(first.currency)) / 100,
    )
    if instrument:
        spread = holdings.spread(name)
        curve = holdings.curve_sheets[first.curve].curve
        clean = within_floats(clean_price, instrument.flows, curve, holdings.today, spread or 0.0)
        settlement = standard_settlement(instrument.bond, holdings.today)
        figures = None if clean is None else within_floats(key_figures, instrument.flows, settlement, clean)
        position["theoretical"] = spread is None
        position["spread_bp"] = (spread or 0.0) * 10_000
        position["clean"], position["accrued"], position["yield_pct"], position["modified_duration"] = figures or (
            None,
            None,
            None,
            None,
        )
    return position
