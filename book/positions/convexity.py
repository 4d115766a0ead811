"""Totals for convexity limits: the change in krone duration when every curve shifts up, and down, in parallel.

Each of the two changes is a sum over holdings, so they are ordinary rows. A holding that counts in them gets a second
slot, in a valuation block whose `value` and `duration` columns hold the up and the down change.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.postings import HUNDREDTH, ROUTED, PositionKey, names_in
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.routing import Contribution, Router
from kronevagt.book.totals.running import Route, Step, Totals
from kronevagt.book.totals.timing import Timer, Timing
from kronevagt.book.valuation.blocks import CurveBlock, FormulaBlock, ValuationBlock
from kronevagt.book.valuation.valuer import Valuation
from kronevagt.models.limits.keys import shift_names
from kronevagt.pricing.rates.curves import Curve, Floats, Ints

_COUNTS_NOTHING = Grouping("convexity")


class _DurationChangeCurve(Curve):
    """A curve whose `factors` are the changes in a payment's krone duration after a shift up and a shift down."""

    __slots__ = ("_curves",)

    def __init__(self, curve: Curve, shift: float) -> None:
        self.tenors, self.years, self.rates = curve.tenors, curve.years, curve.rates
        self._curves = curve, curve.shifted(shift), curve.shifted(-shift)

    def factors(self, days: Ints | Floats) -> tuple[Floats, Floats]:
        now, up, down = (curve.factors(days)[1] for curve in self._curves)
        return up - now, down - now


@dataclass(slots=True)
class Slot:
    route: Route
    slot: int
    quantity: int = 0
    counted: bool = False


class ConvexityTotals:
    """The convexity rows of one `Totals`, for one size of shift and one day."""

    def __init__(self, valuation: Valuation, totals: Totals, router: Router, timer: Timer, shift_bp: float) -> None:
        self._valuation, self._totals, self._timer = valuation, totals, timer
        self._shift, self._names = shift_bp / 10_000, shift_names(shift_bp)
        own = (
            replace(g, measure="krone_duration") if g.shift_bp == shift_bp else _COUNTS_NOTHING
            for g in totals.groupings
        )
        self._router = router.for_groupings(list(own))
        self._formula_block, self._blocks = FormulaBlock(-1, self._by_formula), dict[str, CurveBlock]()
        self._routes: dict[tuple[object, Timing], Route | None] = {}
        self._route_keys: dict[str, list[tuple[object, Timing]]] = {}
        self.positions: dict[PositionKey, Slot] = {}
        self._formula_positions: dict[PositionKey, Slot] = {}

    def _duration_change_curve(self, curve_id: str) -> Curve:
        return _DurationChangeCurve(self._valuation.market.curves[curve_id].latest.curve, self._shift)

    def _by_formula(self, position: PositionKey) -> tuple[float, float]:
        if self._valuation.is_callable(position):
            return self._valuation.callable(position.instrument).duration_changes(position.claim, self._shift)
        _, days, amounts = self._valuation.equivalent(position)
        up, down = self._duration_change_curve(position.curve).factors(days)
        return float((amounts * up).sum()), float((amounts * down).sum())

    def _block(self, position: PositionKey) -> ValuationBlock:
        valuation = self._valuation
        if valuation.block(position) is valuation.formula_block:
            return self._formula_block
        if position.curve not in self._blocks:
            self._blocks[position.curve] = CurveBlock(
                -1, self._duration_change_curve(position.curve), valuation.today, valuation.profile
            )
        return self._blocks[position.curve]

    def _contributions(self, position: PositionKey, timing: Timing) -> Iterator[Contribution]:
        for contribution in self._router.contributions(position, timing) if position.curve else ():
            for column, name in enumerate(self._names):
                yield contribution._replace(key=(*contribution.key, name), column=column)

    def route(self, position: PositionKey) -> Route | None:
        """Returns the position's route to the convexity rows, or None if it counts in none."""
        key = (position[:ROUTED], timing := self._timer.timing(position))
        if key not in self._routes:
            for name in names_in(position):
                self._route_keys.setdefault(name, []).append(key)
            contributions = list(self._contributions(position, timing))
            self._routes[key] = (
                self._totals.add_route((self._shift, key), self._block(position), contributions, position.instrument)
                if contributions
                else None
            )
        return self._routes[key]

    def forget_routes(self, name: str) -> None:
        """Drops the routes that were worked out for a party or an instrument whose description has changed."""
        for key in self._route_keys.pop(name, ()):
            self._routes.pop(key, None)

    def hold(self, position: PositionKey, quantity: int, counted: bool) -> None:
        """Sets a position's quantity to match the book's holding."""
        held = self.positions.get(position)
        if held is None:
            if (route := self.route(position)) is None:
                return
            held = self.positions[position] = Slot(route, route.block.open(position))
            route.block.route[held.slot] = route.number
            if route.block is self._formula_block:
                self._formula_positions[position] = held
        held.quantity = quantity
        self._value(position, held)
        if counted != held.counted:
            held.counted = counted
            self._totals.count(held.route, 1 if counted else -1, position.instrument)
        if not quantity:
            del self.positions[position]
            self._formula_positions.pop(position, None)
            held.route.block.close(held.slot)

    def _value(self, position: PositionKey, held: Slot) -> None:
        block, slot = held.route.block, held.slot
        size = block.size[slot] = held.quantity / HUNDREDTH
        unit_up, unit_down = block.unit_held(position, slot) if size else (0.0, 0.0)
        up, down = round(size * unit_up), round(size * unit_down)
        change = up - block.value[slot], down - block.duration[slot]
        block.value[slot], block.duration[slot] = up, down
        self._totals.add(held.route, change)

    def steps(self, quantities: Mapping[PositionKey, int]) -> Iterator[Step]:
        for position, quantity in quantities.items():
            held = self.positions.get(position)
            if route := held.route if held else self.route(position):
                up, down = route.block.unit_held(position, held.slot) if held else route.block.unit(position)
                before = held.quantity if held else 0
                old, new, added = before / HUNDREDTH, (before + quantity) / HUNDREDTH, quantity / HUNDREDTH
                booked = round(new * up) - round(old * up), round(new * down) - round(old * down)
                yield route, booked, (added * up, added * down)

    def follow(self, changes: MarketChanges, positions_in: Mapping[str, set[PositionKey]]) -> list[ValuationBlock]:
        """Revalues what the market changes affect, and returns the blocks that the totals must recount."""
        for block in self._blocks.values():
            for name in changes.replaced:
                block.forget(name)
            for name in filter(block.has_profiles, changes.prices):
                block.set_spread(name, self._valuation.spread(name) or 0.0)
        for name in changes.prices:
            for position in filter(self.positions.__contains__, positions_in.get(name, ())):
                self._value(position, self.positions[position])
        for position, held in self._formula_positions.items() if changes.curves else ():
            if position.curve in changes.curves:
                self._value(position, held)
        moved = [curve_id for curve_id in changes.curves if curve_id in self._blocks]
        for curve_id in moved:
            self._blocks[curve_id].set_curve(self._duration_change_curve(curve_id))
        return [self._blocks[curve_id] for curve_id in moved]
