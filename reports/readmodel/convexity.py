"""A book's value and krone duration at each of 17 parallel shifts of the curves."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import ONE, Posting
from kronevagt.book.statements.callables import caveats, figures_of
from kronevagt.book.statements.exposures import exposures_of
from kronevagt.models.errors import InvalidEvent, Missing, shown, some_of
from kronevagt.models.fields import is_within
from kronevagt.models.products.roles import OWNED
from kronevagt.pricing.mortgage.figures import SHIFTS_BP
from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.rates.scenarios import CurveScenarios, durations_from_bumps
from kronevagt.pricing.risk.snapshot import Exposure

_SHIFTS = [shift_bp / 10_000 for shift_bp in SHIFTS_BP]

_UNMOVED = SHIFTS_BP.index(0)

Data = dict[str, Any]


class ConvexityView:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings

    def shifts(self, portfolio: str | None) -> list[Data]:
        """Returns the figures of a portfolio, or of the whole book, at each shift. They are in the base currency."""
        return _portfolio(self._holdings, self._owned(portfolio))

    def bonds(self, portfolio: str | None, others: Iterable[str]) -> list[Data]:
        """Returns the figures at each shift of the callable bonds in the portfolio, and of the bonds in `others`."""
        holdings, of_bond = self._holdings, dict[str, list[Posting]]((name, []) for name in others)
        for position, quantity in self._owned(portfolio):
            if holdings.is_callable(position) and holdings.positions[position].counted:
                of_bond.setdefault(position.instrument, []).append((position, quantity))
        return [_bond(holdings, name, own) for name, own in sorted(of_bond.items())]

    def caveats_if_not_held(self, bonds: Iterable[str]) -> list[str]:
        """Returns sentences about the valuation of those callable bonds that the book's data quality leaves out."""
        return caveats(self._holdings, set(bonds) - set(self._holdings.callables_held()))

    def why_not_valued(self, bond: str) -> str | None:
        """Returns None if the bond is callable and can be valued."""
        holdings, mortgages = self._holdings, self._holdings.market.mortgages
        if bond not in mortgages.bonds:
            return f"No callable mortgage bond {shown(bond)}; have {some_of(mortgages.bonds)}"
        if holdings.market.reference.has_stopped_trading(bond, holdings.today) and not holdings.has(bond):
            return f"{bond} is repaid"
        try:
            mortgages.require(bond)
            holdings.duration_rate(mortgages.bonds[bond].currency)
        except (Missing, InvalidEvent) as error:
            return f"{bond} cannot be valued: {error}"
        return None

    def _owned(self, portfolio: str | None) -> list[Posting]:
        return sorted(
            (position, holding.quantity)
            for position, holding in self._holdings.positions.items()
            if position.role in OWNED and (not portfolio or is_within(position.portfolio, portfolio))
        )


def _across_shifts(holdings: Holdings, exposure: Exposure) -> Floats:
    """Returns the exposure's values and its krone durations at each shift, as two rows in the base currency."""
    if not exposure.curve:
        figures = np.outer([exposure.amounts.sum(), 0], np.ones(len(_SHIFTS)))
    elif callable_position := exposure.callable_position:
        curve = holdings.market.curves[exposure.curve].latest.curve
        values = (
            callable_position.bond.values(CurveScenarios.bumped(curve, _SHIFTS), callable_position.claim)
            * callable_position.size
        )
        figures = np.array([values.reshape(-1, 2).mean(axis=1), durations_from_bumps(values)])
    else:
        curve = holdings.market.curves[exposure.curve].latest.curve
        figures = np.array(
            [np.dot(curve.shifted(shift).factors(exposure.days), exposure.amounts) for shift in _SHIFTS]
        ).T
    rates = [[holdings.market_rate(exposure.currency)], [holdings.duration_rate(exposure.currency)]]
    converted: Floats = figures * np.array(rates)
    return converted


def _portfolio(holdings: Holdings, postings: list[Posting]) -> list[Data]:
    whole, callables = np.zeros((2, 2, len(_SHIFTS)))
    for exposure in exposures_of(holdings, postings):
        figures = _across_shifts(holdings, exposure)
        whole += figures
        callables += figures * bool(exposure.callable_position)
    (values, durations), of_callables = whole.round(2).tolist(), callables[1].round(2).tolist()
    return [
        {
            "shift_bp": shift_bp,
            "market_value": values[at],
            "gain": round(values[at] - values[_UNMOVED], 2),
            "krone_duration": durations[at],
            "change": round(durations[at] - durations[_UNMOVED], 2),
            "callable_krone_duration": of_callables[at],
            "other_krone_duration": round(durations[at] - of_callables[at], 2),
        }
        for at, shift_bp in enumerate(SHIFTS_BP)
    ]


def _bond(holdings: Holdings, name: str, postings: list[Posting]) -> Data:
    valued, terms = holdings.callable(name), holdings.market.mortgages.bonds[name]
    bond, curve, rate = valued.bond, valued.moved.curve, holdings.duration_rate(terms.currency)
    bumped, sizes = valued.moved.bumped(*_SHIFTS), Counter[int]()
    for position, quantity in postings:
        sizes[position.claim] += quantity
    krone_durations = np.zeros(len(_SHIFTS))
    for claim, quantity in sorted(sizes.items()):
        krone_durations += durations_from_bumps(bond.values(bumped, claim)) * (quantity / ONE * rate)
    points: list[Data] = [
        {"shift_bp": shift_bp, "clean": None, "duration": None, "krone_duration": round(own, 2)}
        for shift_bp, own in zip(SHIFTS_BP, krone_durations.tolist(), strict=True)
    ]
    bought, if_not_callable = bond.flows.buyers_claim(bond.flows.standard_settlement(holdings.today)), None
    if bought is not None and (prices := bond.clean_prices(CurveScenarios.shifted(curve, _SHIFTS))) is not None:
        values = bond.values(bumped, bought)
        for point, clean, loss, value in zip(points, prices, durations_from_bumps(values), values[::2], strict=True):
            point["clean"], point["duration"] = float(clean), float(loss / value * 100) if value > 0 else None
        days, amounts = bond.flows.payments(bought)
        value, loss = np.dot(curve.factors(days - holdings.today), amounts)
        if_not_callable = float(loss / value * 100) if value > 0 else None
    quote = holdings.market.mortgages.vendors.get(name)
    return {
        "instrument": name,
        "currency": terms.currency,
        "coupon_pct": terms.coupon_pct,
        "maturity": terms.maturity.isoformat(),
        "nominal": round(sum(quantity / ONE * holdings.face(position) for position, quantity in postings), 2),
        "krone_duration": points[_UNMOVED]["krone_duration"],
        **figures_of(holdings, name),
        "duration_if_not_callable": if_not_callable,
        "vendor_duration": quote.figures.duration if quote else None,
        "points": points,
    }
