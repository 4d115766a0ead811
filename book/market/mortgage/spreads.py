"""Solves the option-adjusted spread that a callable bond's price implies."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from kronevagt.book.market.marks import Mark, within_floats
from kronevagt.book.market.mortgage.tables import REACH, day_of
from kronevagt.book.market.reference import Instrument
from kronevagt.pricing.mortgage.callables import PaymentTable, payments_of
from kronevagt.pricing.mortgage.figures import if_reachable
from kronevagt.pricing.mortgage.inputs import Volatility
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats, Ints
from kronevagt.pricing.rates.scenarios import CurveScenarios, unmoved
from kronevagt.pricing.rates.yields import solve_rate

_ZONES = (timedelta(hours=-12), timedelta(), timedelta(hours=14))


class SolvedMark(Mark):
    """A price whose spread is solved once and kept, because the payment table behind it is later renewed.

    `spreads` has one spread for each date that the price's time falls on in some time zone.
    """

    __slots__ = ("spreads",)

    def __init__(self, clean: float, time: datetime, basis: Curve, spreads: dict[int, float | None]) -> None:
        super().__init__(clean, time, basis)
        self.spreads = spreads

    def spread(self, instrument: Instrument, zone: tzinfo) -> float | None:
        return self.spreads.get(self.time.astimezone(zone).toordinal(), self.spreads.get(day_of(self.time)))


def solved(mark: Mark, instrument: Instrument, model: tuple[PaymentTable, Volatility] | None) -> SolvedMark:
    """Returns the mark with its spreads solved. With no model, the scheduled payments are used."""
    flows, basis, spreads = instrument.flows, unmoved(mark.basis), dict[int, float | None]()
    expected: dict[int, tuple[Ints, Floats]] = {}
    for day in sorted({(mark.time.astimezone(UTC) + offset).toordinal() for offset in _ZONES}):
        settlement = instrument.standard_settlement(day)
        if (claim := flows.buyers_claim(settlement)) is None:
            continue
        if claim not in expected:
            expected[claim] = _expected(*model, mark, basis, claim) if model else flows.payments(claim)
        dirty = (mark.clean + flows.accrued(settlement, claim)) / 100 * flows.outstanding[claim // 2]
        days, amounts = expected[claim]
        spreads[day] = within_floats(_spread, mark.basis, days - day, amounts, dirty, settlement - day)
    return SolvedMark(mark.clean, mark.time, mark.basis, spreads)


def _expected(
    table: PaymentTable, volatility: Volatility, mark: Mark, basis: CurveScenarios, claim: int
) -> tuple[Ints, Floats]:
    day = day_of(mark.time)
    if table.anchor.drift_to(mark.basis, day, volatility).exceeds(REACH):  # The price is too old for the table.
        days, amounts = payments_of(table.run_on_market(mark.basis, day, volatility), table.series.flows, claim, 1)
    else:
        days, amounts = table.payments(basis, volatility, claim)
    return days, amounts[0]


def _spread(curve: Curve, days: Ints, amounts: Floats, dirty: float, days_to_settle: int) -> float | None:
    discounts, _ = curve.factors(np.append(days, days_to_settle))
    return if_reachable(solve_rate(days / DAYS_A_YEAR, amounts * discounts[:-1], dirty * float(discounts[-1])))
