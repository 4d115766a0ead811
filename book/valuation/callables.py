"""Values callable bonds for one book: on the book's day, at the spread that a price has in the book's time zone."""

from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property

from kronevagt.book.market.state import Market
from kronevagt.models.limits.limit import CONVEXITY_SHIFT_BP
from kronevagt.pricing.mortgage.callables import CallableBond, ModelledBond, VendorPricedBond
from kronevagt.pricing.rates.curves import Curve, Floats
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent
from kronevagt.pricing.rates.scenarios import CurveScenarios, durations_from_bumps, unmoved


class _BumpedCurves:
    """The bumped curves that all the bonds on one curve share."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        self._bumped: dict[tuple[float, ...], CurveScenarios] = {}

    def bumped(self, *shifts: float) -> CurveScenarios:
        if shifts not in self._bumped:
            self._bumped[shifts] = CurveScenarios.bumped(self.curve, shifts)
        return self._bumped[shifts]

    @cached_property
    def by_tenor(self) -> CurveScenarios:
        return CurveScenarios.bumped_by_tenor(self.curve)


@dataclass(slots=True)
class Valued:
    """One bond's cached figures, per unit of original nominal and by claim. Valid until `rests_on` changes."""

    rests_on: tuple[object, ...]
    bond: CallableBond
    moved: _BumpedCurves
    _figures: dict[tuple[int, float], tuple[float, float, float, float]] = field(default_factory=dict)
    _equivalents: dict[int, CashFlowEquivalent] = field(default_factory=dict)

    def _at(self, claim: int, shift: float) -> tuple[float, float, float, float]:
        """Returns the value, and the krone duration now, after a rise and after a fall. One pass gives all four."""
        if (claim, shift) not in self._figures:
            values = self.bond.values(self.moved.bumped(0.0, shift, -shift), claim)
            now, up, down = durations_from_bumps(values).tolist()
            self._figures[claim, shift] = float(values[0] + values[1]) / 2, now, up, down
        return self._figures[claim, shift]

    def unit(self, claim: int) -> tuple[float, float]:
        """Returns the value and the krone duration of one unit."""
        return self._at(claim, CONVEXITY_SHIFT_BP / 10_000)[:2]

    def duration_changes(self, claim: int, shift: float) -> tuple[float, float]:
        """Returns the changes in krone duration after a rise and after a fall of the curve by `shift`."""
        _, now, up, down = self._at(claim, shift)
        return up - now, down - now

    def key_rates(self, claim: int) -> Floats:
        return durations_from_bumps(self.bond.values(self.moved.by_tenor, claim))

    def equivalent(self, claim: int) -> CashFlowEquivalent:
        if claim not in self._equivalents:
            self._equivalents[claim] = self.bond.equivalent(self.moved.by_tenor, claim, self.unit(claim)[0])
        return self._equivalents[claim]


class Callables:
    def __init__(self, market: Market, zone: tzinfo) -> None:
        self._market, self._zone = market, zone
        self._valued: dict[str, Valued] = {}
        self._moved: dict[str, _BumpedCurves] = {}

    def valued(self, name: str, today: int) -> Valued:
        """Returns the figures of a bond that has passed `Mortgages.require`. This never runs the tree."""
        market, mortgages = self._market, self._market.mortgages
        instrument, mark = market.reference.instruments[name], market.marks.get(name)
        curve_id = instrument.curve_id
        curve = market.curves[curve_id].latest.curve
        if is_quoted := mortgages.bonds[name].valued_by == "vendor":
            rests_on: tuple[object, ...] = (today, curve, mark, mortgages.vendors_curve(instrument))
        else:
            table, (_, volatility) = mortgages.tables[curve_id].of[name], mortgages.volatilities[curve_id][-1]
            rests_on = (today, curve, mark, table, volatility)
        if (known := self._valued.get(name)) and known.rests_on == rests_on:
            return known
        if curve_id not in self._moved or self._moved[curve_id].curve is not curve:
            self._moved[curve_id] = _BumpedCurves(curve)
        spread = (mark.spread(instrument, self._zone) if mark else None) or 0.0
        if is_quoted:
            vendor, basis = mortgages.vendors_curve(instrument), unmoved(market.marks[name].basis)
            bond: CallableBond = VendorPricedBond(instrument.flows, today, spread, vendor, basis)
        else:
            bond = ModelledBond(instrument.flows, today, spread, table, volatility)
        known = self._valued[name] = Valued(rests_on, bond, self._moved[curve_id])
        return known
