"""What a book holds, and its totals, kept current as trades and market data arrive."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from kronevagt.book.arrivals import Changes
from kronevagt.book.bends import Bend
from kronevagt.book.climate.emitters import Emitters
from kronevagt.book.currencies import Currencies
from kronevagt.book.groupings import Grouping
from kronevagt.book.lots import HUNDREDTH, ROUTED, Lot, Posting, advance, exact
from kronevagt.book.market import Market
from kronevagt.book.measures import NOMINAL
from kronevagt.book.postings.common import bond_posting
from kronevagt.book.quotes import ANY_FX
from kronevagt.book.routing import Conversion, Router
from kronevagt.book.sheets import Sheet
from kronevagt.book.timing import Timer
from kronevagt.book.totals import Link, Move, Route, Row, Step, Totals
from kronevagt.book.valuation import Valuation
from kronevagt.models.events import BookSettings

# Every book has these; a caller's groupings are numbered after them.
BY_CURRENCY = (
    Grouping("net_currency", ["currency"]),
    Grouping("gross_currency", ["currency"]),
    Grouping("krone_duration", ["currency"]),
)
_SPECK = HUNDREDTH / 2


@dataclass(slots=True)
class Holding:
    quantity: int
    route: Route
    slot: int
    face: float
    counted: bool = False  # Whether it keeps its rows in being, and makes them depend on its market data.


class Holdings(Valuation):
    def __init__(self, market: Market, settings: BookSettings, today: int, groupings: Sequence[Grouping]) -> None:
        super().__init__(market, settings, today)
        self.lots: dict[Lot, Holding] = {}
        self._lots_of: dict[str, set[Lot]] = {}
        self._lots_with: dict[str, dict[Lot, Holding]] = {}
        self.formula_lots: dict[Lot, Holding] = {}
        self.regroup(groupings)

    def lots_of(self, instrument: str) -> Iterable[Lot]:
        return self._lots_of.get(instrument, ())

    def lots_with(self, party: str) -> Mapping[Lot, Holding]:
        return self._lots_with.get(party, {})

    def has(self, instrument: str) -> bool:
        return any(lot.role != "outstanding" for lot in self.lots_of(instrument))

    def callables_held(self) -> list[str]:
        """Collateral too."""
        return [name for name in self.market.mortgages.bonds if self.has(name)]

    def rate(self, conversion: Conversion) -> float:
        currency, is_for_duration, factor, scale = conversion
        if scale:
            factor *= self.emitters.factor(scale)
        return factor * (self.duration_rate if is_for_duration else self.market_rate)(currency) if currency else factor

    def route(self, lot: Lot) -> Route:
        """Raises Missing if the lot cannot be valued yet."""
        timing = self.timer.timing(lot)
        key = (lot[:ROUTED], timing)
        return self.totals.routes.get(key) or self.totals.add_route(
            key, self.sheet(lot), self.router.shares(lot, timing), lot.instrument
        )

    def post(self, lot: Lot, quantity: int) -> None:
        holding = self.lots.get(lot)
        if holding is None:
            route = self.route(lot)
            holding = self.lots[lot] = Holding(0, route, route.sheet.open(lot), self.face(lot))
            route.sheet.route[holding.slot] = route.number
            if lot.instrument:
                self._lots_of.setdefault(lot.instrument, set()).add(lot)
            if lot.party:
                self._lots_with.setdefault(lot.party, {})[lot] = holding
            if route.sheet is self.formula_sheet:
                self.formula_lots[lot] = holding
        quantity = holding.quantity = holding.quantity + quantity
        self._value(lot, holding)
        # What is outstanding of a partly repaid bond is no round amount, so selling all of it leaves a speck.
        counted = quantity != 0 and (holding.face >= 1 or abs(quantity) * holding.face > _SPECK)
        if counted != holding.counted:
            holding.counted = counted
            self.totals.count(holding.route, 1 if counted else -1, lot.instrument)
        for bend in self.bends:
            bend.hold(lot, quantity, counted)
        if not quantity:
            del self.lots[lot]
            holding.route.sheet.close(holding.slot)
            if lot.instrument:
                self._lots_of[lot.instrument].discard(lot)
            if lot.party:
                del self._lots_with[lot.party][lot]
            if holding.route.sheet is self.formula_sheet:
                del self.formula_lots[lot]

    def _value(self, lot: Lot, holding: Holding) -> None:
        sheet, slot = holding.route.sheet, holding.slot
        size = sheet.size[slot] = holding.quantity / HUNDREDTH
        unit_value, unit_duration = sheet.unit_held(lot, slot) if size else (0.0, 0.0)
        value, duration = float(round(size * unit_value)), float(round(size * unit_duration))
        nominal = float(round(size * holding.face))
        change = value - sheet.value[slot], duration - sheet.duration[slot], nominal - sheet.nominal[slot]
        sheet.value[slot], sheet.duration[slot], sheet.nominal[slot] = value, duration, nominal
        self.totals.add(holding.route, change)

    def moves(self, postings: Iterable[Posting]) -> dict[Row, Move]:
        """What posting these would do to the rows of the caller's groupings, to the hundredth."""
        steps: list[Step] = []
        quantities: dict[Lot, int] = {}
        for lot, quantity in postings:
            quantities[lot] = quantities.get(lot, 0) + quantity
        for lot, quantity in quantities.items():
            holding = self.lots.get(lot)
            route, held = (holding.route, holding.quantity) if holding else (self.route(lot), 0)
            if not route.links:
                continue
            value, duration = route.sheet.unit_held(lot, holding.slot) if holding else route.sheet.unit(lot)
            face = holding.face if holding else self.face(lot)
            old, new, added = held / HUNDREDTH, (held + quantity) / HUNDREDTH, quantity / HUNDREDTH
            booked = (
                round(new * value) - round(old * value),
                round(new * duration) - round(old * duration),
                round(new * face) - round(old * face),
            )
            steps.append((route, booked, (added * value, added * duration, added * face)))
        for bend in self.bends:
            steps += bend.steps(quantities)
        return self.totals.moves(steps, len(BY_CURRENCY))

    def feeds(self, postings: Iterable[Posting], rows: Container[Row]) -> Iterator[tuple[Lot, Link]]:
        """The ways in which the postings count in those rows."""
        links = ((lot, link) for lot, _ in postings for route in self.routes(lot) for link in route.links)
        return ((lot, link) for lot, link in links if link.row in rows)

    def routes(self, lot: Lot) -> list[Route]:
        """Its own, and those to the rows of convexity limits."""
        return [self.route(lot), *filter(None, (bend.route(lot) for bend in self.bends))]

    def regroup(self, groupings: Sequence[Grouping]) -> None:
        """Builds the totals anew: for other groupings, other settings, or parties that have changed."""
        self.groupings, every = groupings, [*BY_CURRENCY, *groupings]
        self.currencies = Currencies(self.market, self.settings, self.today)
        self.timer = self._timer()
        year = date.fromordinal(self.today).year
        self.emitters = Emitters(self.market.reference, self.settings.climate, self.currencies, year)
        self.router = Router(every, self.market.reference, self.currencies, self.emitters)
        self.totals = Totals(every, self.rate)
        self._reroute(is_anew=True)
        shifts_bp = sorted({grouping.shift_bp for grouping in groupings if grouping.shift_bp})
        self.bends = [Bend(self, self.totals, self.router, self.timer, shift_bp) for shift_bp in shifts_bp]
        for bend in self.bends:
            for lot, holding in self.lots.items():
                bend.hold(lot, holding.quantity, holding.counted)
        self._list_issues(self.market.reference.instruments if self.router.counts("outstanding") else self._lots_of)

    def _timer(self) -> Timer:
        return Timer(self.groupings, self.today, self.settings.liquidity_days, self.market.reference)

    def _reroute(self, *, is_anew: bool) -> None:
        for lot, holding in self.lots.items() if is_anew or self.timer.is_asked else ():
            old, route = holding.route, self.route(lot)
            if route is not old:
                holding.route, route.sheet.route[holding.slot] = route, route.number
                if holding.counted:
                    self.totals.count(route, 1, lot.instrument)
                    if not is_anew:
                        self.totals.count(old, -1, lot.instrument)
        self.revalue_credit()
        self.totals.recount(self.sheets())

    def _list_issues(self, names: Iterable[str]) -> None:
        """While a limit asks for it, all that is outstanding of each bond is a lot, and is summed like any."""
        reference = self.market.reference
        for name in list(names):
            for lot in [lot for lot in self.lots_of(name) if lot.role == "outstanding"]:
                self.post(lot, -self.lots[lot].quantity)
            instrument = reference.instruments.get(name) if self.router.counts("outstanding") else None
            if instrument and instrument.bond.outstanding and self.currencies.has_rate(instrument.bond.currency):
                claim = instrument.flows.unpaid_claim(instrument.stated_day)
                if claim < len(instrument.flows.amounts):
                    lot, quantity = bond_posting("", instrument, claim, exact(instrument.bond.outstanding))
                    for posting in advance(lot._replace(role="outstanding", curve=""), quantity, self.today, reference):
                        self.post(*posting)

    def _are_baskets_changed(self) -> bool:
        now = Currencies(self.market, self.settings, self.today)
        return (now.baskets, now.lacking) != (self.currencies.baskets, self.currencies.lacking)

    def follow(self, changes: Changes) -> None:
        """Revalues what the market's changes touch."""
        if changes.fx or changes.figures:
            self.emitters.forget(changes.figures)
        if changes.figures and self.router.has_footprints:
            self.totals.recount([])
        self._list_issues(changes.described)
        for name in changes.prices:
            bond = self.market.reference.instruments.get(name)
            if bond and (sheet := self.curve_sheets.get(bond.curve_id)) and sheet.has_lines(name):
                sheet.set_spread(name, self.spread(name) or 0.0)
            for lot in self.lots_of(name):
                self._value(lot, self.lots[lot])
        revalued: list[Sheet] = []
        for bend in self.bends:
            revalued += bend.follow(changes, self._lots_of)
        for curve_id in changes.curves:
            if sheet := self.curve_sheets.get(curve_id):
                sheet.set_curve(self.market.curves[curve_id].latest.curve)
                revalued.append(sheet)
        for lot, holding in self.formula_lots.items() if changes.curves or changes.fx else ():
            if lot.curve in changes.curves or (changes.fx and lot.role in ("gold", "lent_gold")):
                self._value(lot, holding)
        if revalued or changes.fx:
            revalued += self.revalue_credit(None if changes.fx else changes.curves)
            self.totals.recount(revalued, NOMINAL)
        is_new_pair = ANY_FX in changes.arrived
        if changes.regrouped or (is_new_pair and (self.router.counts("outstanding") or self._are_baskets_changed())):
            self.regroup(self.groupings)

    def roll(self, today: int) -> None:
        """Moves on to a later day: what has fallen due becomes cash, and the rest comes nearer."""
        advanced: list[Posting] = []
        had_bends, self.bends = bool(self.bends), []  # They are for one day.
        for lot in [lot for lot in self.lots if 0 < lot.due <= today]:
            quantity = self.lots[lot].quantity
            advanced += advance(lot, quantity, today, self.market.reference)
            self.post(lot, -quantity)
        self.today = today
        self.timer = self._timer()
        for sheet in self.curve_sheets.values():
            sheet.roll(today)
        for lot, holding in self.formula_lots.items():
            self._value(lot, holding)
        self._reroute(is_anew=False)
        for lot, quantity in advanced:
            self.post(lot, quantity)
        # Spare routes are left by closed positions and by checks.
        is_due = had_bends or len(self.totals.routes) > 2 * len(self.lots) + 1_000
        if is_due or self._are_baskets_changed() or date.fromordinal(today).year != self.emitters.year:
            self.regroup(self.groupings)
