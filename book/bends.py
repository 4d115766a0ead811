"""The rows of convexity limits: what a parallel shift of every curve, up and down, does to the krone duration.

Each of the two is a sum over holdings, so they are rows like any others. The holdings that count in them have a second
slot, on sheets whose first two columns are those changes in place of value and duration.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from kronevagt.book.arrivals import Changes
from kronevagt.book.groupings import Grouping
from kronevagt.book.lots import HUNDREDTH, ROUTED, Lot
from kronevagt.book.routing import Router, Share
from kronevagt.book.sheets import CurveSheet, FormulaSheet, Sheet
from kronevagt.book.timing import Timer, Timing
from kronevagt.book.totals import Route, Step, Totals
from kronevagt.book.valuation import Valuation
from kronevagt.models.limits import shift_names
from kronevagt.pricing.rates.curves import Curve, Floats, Ints

_COUNTS_NOTHING = Grouping("convexity")


class _Bent(Curve):
    """Its factors are the changes in a payment's krone duration."""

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


class Bend:
    """For one size of shift, one day and one set of totals."""

    def __init__(self, valuation: Valuation, totals: Totals, router: Router, timer: Timer, shift_bp: float) -> None:
        self._valuation, self._totals, self._timer = valuation, totals, timer
        self._shift, self._names = shift_bp / 10_000, shift_names(shift_bp)
        own = (
            replace(g, measure="krone_duration") if g.shift_bp == shift_bp else _COUNTS_NOTHING
            for g in totals.groupings
        )
        self._router = router.for_groupings(list(own))
        self._formula_sheet, self._sheets = FormulaSheet(-1, self._by_formula), dict[str, CurveSheet]()
        self._routes: dict[tuple[object, Timing], Route | None] = {}
        self.lots: dict[Lot, Slot] = {}
        self._formula_lots: dict[Lot, Slot] = {}

    def _bent(self, curve_id: str) -> Curve:
        return _Bent(self._valuation.market.curves[curve_id].latest.curve, self._shift)

    def _by_formula(self, lot: Lot) -> tuple[float, float]:
        if self._valuation.is_callable(lot):
            return self._valuation.callable(lot.instrument).bend(lot.claim, self._shift)
        _, days, amounts = self._valuation.equivalent(lot)
        up, down = self._bent(lot.curve).factors(days)
        return float((amounts * up).sum()), float((amounts * down).sum())

    def _sheet(self, lot: Lot) -> Sheet:
        valuation = self._valuation
        if valuation.sheet(lot) is valuation.formula_sheet:
            return self._formula_sheet
        if lot.curve not in self._sheets:
            self._sheets[lot.curve] = CurveSheet(-1, self._bent(lot.curve), valuation.today, valuation.line)
        return self._sheets[lot.curve]

    def _shares(self, lot: Lot, timing: Timing) -> Iterator[Share]:
        for share in self._router.shares(lot, timing) if lot.curve else ():
            for column, name in enumerate(self._names):
                yield share._replace(key=(*share.key, name), column=column)

    def route(self, lot: Lot) -> Route | None:
        """None if it counts in no row."""
        key = (lot[:ROUTED], timing := self._timer.timing(lot))
        if key not in self._routes:
            shares = list(self._shares(lot, timing))
            self._routes[key] = (
                self._totals.add_route((self._shift, key), self._sheet(lot), shares, lot.instrument) if shares else None
            )
        return self._routes[key]

    def hold(self, lot: Lot, quantity: int, counted: bool) -> None:
        """Follows the book's holding, which is now this."""
        held = self.lots.get(lot)
        if held is None:
            if (route := self.route(lot)) is None:
                return
            held = self.lots[lot] = Slot(route, route.sheet.open(lot))
            route.sheet.route[held.slot] = route.number
            if route.sheet is self._formula_sheet:
                self._formula_lots[lot] = held
        held.quantity = quantity
        self._value(lot, held)
        if counted != held.counted:
            held.counted = counted
            self._totals.count(held.route, 1 if counted else -1, lot.instrument)
        if not quantity:
            del self.lots[lot]
            self._formula_lots.pop(lot, None)
            held.route.sheet.close(held.slot)

    def _value(self, lot: Lot, held: Slot) -> None:
        sheet, slot = held.route.sheet, held.slot
        size = sheet.size[slot] = held.quantity / HUNDREDTH
        unit_up, unit_down = sheet.unit_held(lot, slot) if size else (0.0, 0.0)
        up, down = round(size * unit_up), round(size * unit_down)
        change = up - sheet.value[slot], down - sheet.duration[slot]
        sheet.value[slot], sheet.duration[slot] = up, down
        self._totals.add(held.route, change)

    def steps(self, quantities: Mapping[Lot, int]) -> Iterator[Step]:
        for lot, quantity in quantities.items():
            held = self.lots.get(lot)
            if route := held.route if held else self.route(lot):
                up, down = route.sheet.unit_held(lot, held.slot) if held else route.sheet.unit(lot)
                before = held.quantity if held else 0
                old, new, added = before / HUNDREDTH, (before + quantity) / HUNDREDTH, quantity / HUNDREDTH
                booked = round(new * up) - round(old * up), round(new * down) - round(old * down)
                yield route, booked, (added * up, added * down)

    def follow(self, changes: Changes, lots_of: Mapping[str, set[Lot]]) -> list[Sheet]:
        """Gives the sheets that must be recounted."""
        for sheet in self._sheets.values():
            for name in changes.replaced:
                sheet.forget(name)
            for name in filter(sheet.has_lines, changes.prices):
                sheet.set_spread(name, self._valuation.spread(name) or 0.0)
        for name in changes.prices:
            for lot in filter(self.lots.__contains__, lots_of.get(name, ())):
                self._value(lot, self.lots[lot])
        for lot, held in self._formula_lots.items() if changes.curves else ():
            if lot.curve in changes.curves:
                self._value(lot, held)
        moved = [curve_id for curve_id in changes.curves if curve_id in self._sheets]
        for curve_id in moved:
            self._sheets[curve_id].set_curve(self._bent(curve_id))
        return [self._sheets[curve_id] for curve_id in moved]
