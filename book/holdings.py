"""What a book holds, valued on one day and kept current as trades and market data arrive."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from kronevagt.book.groupings import Grouping
from kronevagt.book.lots import HUNDREDTH, Lot, Posting, advance
from kronevagt.book.market import Changes, Market
from kronevagt.book.sheets import CurveSheet, ForwardSheet, LineKey, Sheet
from kronevagt.book.totals import Move, Route, Row, Step, Totals
from kronevagt.models.events import BookSettings
from kronevagt.pricing.curves import Floats, Ints

# Every book has these; a caller's groupings are numbered after them.
BY_CURRENCY = (
    Grouping("net_currency", "currency"),
    Grouping("gross_currency", "currency"),
    Grouping("krone_duration", "currency"),
)


@dataclass(slots=True)
class Holding:
    quantity: int
    route: Route
    slot: int
    counted: bool = False  # Whether it keeps its rows in being, and makes them depend on its market data.


class Holdings:
    def __init__(self, market: Market, settings: BookSettings, today: int, groupings: Sequence[Grouping]) -> None:
        self.market, self.settings, self.today = market, settings, today
        self.zone = ZoneInfo(settings.time_zone)
        self.lots: dict[Lot, Holding] = {}
        self.curve_sheets: dict[str, CurveSheet] = {}
        self._cash_sheet = Sheet(0)
        self._forward_sheets: dict[tuple[str, str], ForwardSheet] = {}
        self._lots_of: dict[str, set[Lot]] = {}
        self.regroup(groupings)

    def market_rate(self, currency: str) -> float:
        return self.market.fx.rate(currency, self.settings.base_currency).value

    def duration_rate(self, currency: str) -> float:
        return self.settings.base_rates.get(currency) or self.market_rate(currency)

    def spread(self, instrument: str) -> float | None:
        """None while the instrument has no price."""
        mark = self.market.marks.get(instrument)
        return mark.spread(self.market.reference.instruments[instrument], self.zone) if mark else None

    def _line(self, key: LineKey) -> tuple[Ints, Floats, float]:
        instrument, claim_or_day = key
        if not instrument:
            return np.array([claim_or_day], dtype=np.int64), np.ones(1), 0.0
        flows = self.market.reference.instruments[instrument].flows
        return *flows.payments(claim_or_day), self.spread(instrument) or 0.0

    def _sheets(self) -> list[Sheet]:
        return [self._cash_sheet, *self.curve_sheets.values(), *self._forward_sheets.values()]

    def _curve_sheet(self, curve_id: str, currency: str) -> CurveSheet:
        curve = self.market.curve(curve_id, currency).latest.curve
        if curve_id not in self.curve_sheets:
            self.curve_sheets[curve_id] = CurveSheet(len(self._sheets()), curve, self.today, self._line)
        return self.curve_sheets[curve_id]

    def _sheet(self, lot: Lot) -> Sheet:
        self.market_rate(lot.currency)
        if not lot.curve:
            return self._cash_sheet
        sheet = self._curve_sheet(lot.curve, lot.currency)
        if not lot.sell_currency:
            return sheet
        pair = (lot.currency, lot.sell_currency)
        if pair not in self._forward_sheets:
            self.market_rate(lot.sell_currency)
            sold = self._curve_sheet(lot.sell_currency, lot.sell_currency)
            self._forward_sheets[pair] = ForwardSheet(len(self._sheets()), sheet, sold)
            self._revalue_forwards([pair])
        return self._forward_sheets[pair]

    def route(self, lot: Lot) -> Route:
        """Raises Missing if the lot cannot be valued yet."""
        return self.totals.routes.get(lot[:7]) or self.totals.add_route(lot, self._sheet(lot))

    def post(self, lot: Lot, quantity: int) -> None:
        holding = self.lots.get(lot)
        if holding is None:
            route = self.route(lot)
            holding = self.lots[lot] = Holding(0, route, route.sheet.open(lot))
            route.sheet.route[holding.slot] = route.number
            if lot.instrument:
                self._lots_of.setdefault(lot.instrument, set()).add(lot)
        holding.quantity += quantity
        self._value(lot, holding)
        counted = holding.quantity != 0 and not (lot.instrument and self._is_dust(lot, holding.quantity))
        if counted != holding.counted:
            holding.counted = counted
            self.totals.count(holding.route, 1 if counted else -1)
        if not holding.quantity:
            del self.lots[lot]
            holding.route.sheet.close(holding.slot)
            if lot.instrument:
                self._lots_of[lot.instrument].discard(lot)

    def _is_dust(self, lot: Lot, quantity: int) -> bool:
        """What is outstanding of a partly repaid bond is no round amount, so selling all of it leaves a speck."""
        share = self.market.reference.instruments[lot.instrument].flows.outstanding[lot.claim // 2]
        return share < 1 and abs(quantity) * share <= HUNDREDTH / 2

    def _value(self, lot: Lot, holding: Holding) -> None:
        sheet, slot = holding.route.sheet, holding.slot
        size = sheet.size[slot] = holding.quantity / HUNDREDTH
        unit_value, unit_duration = sheet.unit(lot) if size else (0.0, 0.0)
        old_value, old_duration = sheet.value[slot], sheet.duration[slot]
        sheet.value[slot], sheet.duration[slot] = round(size * unit_value), round(size * unit_duration)
        self.totals.add(holding.route, sheet.value[slot] - old_value, sheet.duration[slot] - old_duration)

    def moves(self, postings: Iterable[Posting]) -> dict[Row, Move]:
        """What posting these would do to the rows of the caller's groupings, to the hundredth."""
        steps = []
        quantities: dict[Lot, int] = {}
        for lot, quantity in postings:
            quantities[lot] = quantities.get(lot, 0) + quantity
        for lot, quantity in quantities.items():
            holding = self.lots.get(lot)
            route, held = (holding.route, holding.quantity) if holding else (self.route(lot), 0)
            value, duration = route.sheet.unit(lot)
            old, new, added = held / HUNDREDTH, (held + quantity) / HUNDREDTH, quantity / HUNDREDTH
            booked_value = round(new * value) - round(old * value)
            booked_duration = round(new * duration) - round(old * duration)
            steps.append(Step(route, booked_value, booked_duration, added * value, added * duration))
        return self.totals.moves(steps, len(BY_CURRENCY))

    def regroup(self, groupings: Sequence[Grouping]) -> None:
        """Builds the totals anew: for other groupings, other settings, or parties that have changed."""
        self.groupings = groupings
        self.totals = Totals(
            [*BY_CURRENCY, *groupings], self.market.reference, self.market_rate, self.settings.base_rates
        )
        for lot, holding in self.lots.items():
            route = holding.route = self.route(lot)
            route.sheet.route[holding.slot] = route.number
            if holding.counted:
                self.totals.count(route, 1)
        self._revalue_forwards(self._forward_sheets)
        self.totals.recount(self._sheets())

    def _revalue_forwards(self, pairs: Iterable[tuple[str, str]]) -> list[Sheet]:
        sheets: list[Sheet] = []
        for bought, sold in pairs:
            sheet = self._forward_sheets[bought, sold]
            sheet.revalue(
                self.today, self.market_rate(bought), self.market_rate(sold), self.settings.forward_volatility_pct
            )
            sheets.append(sheet)
        return sheets

    def follow(self, changes: Changes) -> None:
        """Revalues what the market's changes touch."""
        for instrument in changes.prices:
            sheet = self.curve_sheets.get(self.market.reference.instruments[instrument].curve_id)
            if sheet and sheet.has_lines(instrument):
                sheet.set_spread(instrument, self.spread(instrument) or 0.0)
                for lot in self._lots_of.get(instrument, ()):
                    self._value(lot, self.lots[lot])
        revalued: list[Sheet] = []
        for curve_id in changes.curves:
            if sheet := self.curve_sheets.get(curve_id):
                sheet.set_curve(self.market.curves[curve_id].latest.curve)
                revalued.append(sheet)
        if revalued or changes.fx:
            pairs = [pair for pair in self._forward_sheets if changes.fx or not set(pair).isdisjoint(changes.curves)]
            self.totals.recount(revalued + self._revalue_forwards(pairs))
        if changes.parties:
            self.regroup(self.groupings)

    def roll(self, today: int) -> None:
        """Moves on to a later day: what has fallen due becomes cash, and the rest comes nearer."""
        advanced: list[Posting] = []
        for lot in [lot for lot in self.lots if 0 < lot.due <= today]:
            quantity = self.lots[lot].quantity
            flows = self.market.reference.instruments[lot.instrument].flows if lot.instrument else None
            advanced += advance(lot, quantity, today, flows)
            self.post(lot, -quantity)
        self.today = today
        for sheet in self.curve_sheets.values():
            sheet.roll(today)
        if len(self.totals.routes) > 2 * len(self.lots) + 1_000:  # Left by closed positions and by checks.
            self.regroup(self.groupings)
        else:
            self._revalue_forwards(self._forward_sheets)
            self.totals.recount(self._sheets())
        for lot, quantity in advanced:
            self.post(lot, quantity)
