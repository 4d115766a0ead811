"""The tests' reference for a callable bond: its spread, duration, key rates and convexity straight from the tree.

The book interpolates between runs of the tree instead. Prices are per 100 outstanding.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kronevagt.pricing.basics.calendars import released_calendar
from kronevagt.pricing.mortgage.figures import if_reachable
from kronevagt.pricing.mortgage.inputs import MortgageSeries, Volatility
from kronevagt.pricing.mortgage.lattice import discount_factors
from kronevagt.pricing.mortgage.valuation import STEPS_A_PERIOD, ExpectedFlows, expected_flows
from kronevagt.pricing.rates.bonds import standard_settlement
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats
from kronevagt.pricing.rates.yields import solve_rate

_BUMP = 1e-7  # The model is smooth, so a one-sided difference this small is the derivative to five digits.
_PER_POINT = 0.01 / _BUMP


def _purchase(flows: ExpectedFlows, moves: Floats) -> tuple[Floats, Floats, float] | None:
    """Returns the years to a buyer's payments, their values at settlement by scenario, and the accrued interest."""
    terms = flows.series.flows
    settlement = standard_settlement(terms.bond, flows.today, released_calendar(terms.bond.calendar))
    claim = terms.buyers_claim(settlement)
    if claim is None:
        return None
    years, values = flows.discounted(claim)
    to_settlement = discount_factors(flows.curve, moves, np.array([(settlement - flows.today) / DAYS_A_YEAR])).T
    per_100 = 100 / terms.outstanding[claim // 2] / to_settlement
    return years, values[: len(moves)] * per_100, terms.accrued(settlement, claim)


def option_adjusted_spread(flows: ExpectedFlows, clean: float) -> float | None:
    """Returns the continuous spread that gives the clean price, or None if no spread in the accepted range does.

    The first scenario of `flows` must be the unmoved curve.
    """
    bought = _purchase(flows, np.zeros((1, len(flows.curve.rates))))
    if bought is None:
        return None
    years, values, accrued = bought
    return if_reachable(solve_rate(years, values[0], clean + accrued))


@dataclass(frozen=True, eq=False)
class Analysis:
    """A bond's figures under parallel shifts, per unit of original nominal and at a constant spread.

    The scenarios of `flows` are, in order: each shift, with the unmoved curve first; each shift bumped up; and each
    tenor bumped up.
    """

    flows: ExpectedFlows
    shifts_bp: tuple[float, ...]

    def _row(self, shift_bp: float) -> int:
        if shift_bp not in self.shifts_bp:
            raise ValueError(f"No shift of {shift_bp:g} bp was analysed; have {list(self.shifts_bp)}")
        return _unmoved_first(self.shifts_bp).index(shift_bp)

    @property
    def _rows(self) -> list[int]:
        return [self._row(shift) for shift in self.shifts_bp]

    def spread(self, clean: float) -> float | None:
        return option_adjusted_spread(self.flows, clean)

    def clean_prices(self, spread: float) -> Floats | None:
        """Returns the clean price for standard settlement at each shift, or None from maturity on."""
        bought = _purchase(self.flows, _parallel(self.flows.curve, self.shifts_bp))
        if bought is None:
            return None
        years, values, accrued = bought
        prices: Floats = (values[self._rows] * np.exp(-spread * years)).sum(axis=1) - accrued
        return prices

    def values(self, claim: int, spread: float) -> Floats:
        return self.flows.values(claim, spread)[self._rows]

    def durations(self, claim: int, spread: float) -> Floats:
        """Returns at each shift the first-order loss if all zero rates rise by one percentage point."""
        values, rows = self.flows.values(claim, spread), np.array(self._rows)
        losses: Floats = (values[rows] - values[rows + len(rows)]) * _PER_POINT
        return losses

    def key_rates(self, claim: int, spread: float) -> Floats:
        """Returns the duration split by the curve's tenors."""
        values = self.flows.values(claim, spread)
        if len(values) == 2 * len(self.shifts_bp):
            raise ValueError("Key rates were not analysed")
        losses: Floats = (values[0] - values[2 * len(self.shifts_bp) :]) * _PER_POINT
        return losses

    def convexity(self, claim: int, spread: float, shift_bp: float = 50) -> float:
        """Returns the larger absolute change in duration when rates move `shift_bp` up or down."""
        durations = dict(zip(self.shifts_bp, self.durations(claim, spread).tolist(), strict=True))
        if missing := {shift_bp, -shift_bp} - durations.keys():
            raise ValueError(f"No shift of {min(missing):g} bp was analysed; have {list(self.shifts_bp)}")
        return float(max(abs(durations[shift] - durations[0]) for shift in (shift_bp, -shift_bp)))


def _unmoved_first(shifts_bp: Sequence[float]) -> list[float]:
    return sorted(shifts_bp, key=bool)


def _parallel(curve: Curve, shifts_bp: Sequence[float]) -> Floats:
    return np.outer(_unmoved_first(shifts_bp), np.ones(len(curve.rates))) / 10_000


def analyse(
    series: Sequence[MortgageSeries],
    curve: Curve,
    today: int,
    volatility: Volatility,
    shifts_bp: Sequence[float] = (0,),
    key_rates: bool = False,
    steps_a_period: int = STEPS_A_PERIOD,
) -> list[Analysis]:
    """Returns an analysis of each series. It runs two trees for each shift, and with `key_rates` one for each tenor."""
    if 0 not in shifts_bp:
        raise ValueError("The shifts should include 0")
    shifted, tenors = _parallel(curve, shifts_bp), len(curve.rates)
    moves = np.concatenate((shifted, shifted + _BUMP, np.eye(tenors * key_rates, tenors) * _BUMP))
    found = expected_flows(series, curve, today, volatility, moves, steps_a_period=steps_a_period)
    return [Analysis(flows, tuple(shifts_bp)) for flows in found]
