"""What a book holds, and its totals, kept current as trades and market data arrive."""

from collections import Counter
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import cast

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.market.quotes import ANY_FX
from kronevagt.book.market.state import Market
from kronevagt.book.positions.convexity import ConvexityTotals
from kronevagt.book.positions.shorts import Netted, netted_in, offsets_wanted
from kronevagt.book.postings import HUNDREDTH, ROUTED, PositionKey, Posting, advance, exact, names_in
from kronevagt.book.products.common import bond_posting
from kronevagt.book.totals.emitters import Emitters
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.routing import Conversion, Router
from kronevagt.book.totals.running import Move, Route, Row, RowLink, Step, Totals
from kronevagt.book.totals.standing import Standing
from kronevagt.book.totals.timing import Timer
from kronevagt.book.valuation.blocks import ValuationBlock
from kronevagt.book.valuation.currencies import Currencies
from kronevagt.book.valuation.valuer import Valuation
from kronevagt.models.events.reference import Party
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.limits.measures import NOMINAL
from kronevagt.models.products.instruments import Debt
from kronevagt.models.products.roles import DERIVED_ROLES, OFFSET_OF_ROLE

# Every book has these; a caller's groupings are numbered after them.
BY_CURRENCY = (
    Grouping("net_currency", ["currency"]),
    Grouping("gross_currency", ["currency"]),
    Grouping("krone_duration", ["currency"]),
)
_NEGLIGIBLE = HUNDREDTH / 2


@dataclass(slots=True)
class Holding:
    quantity: int
    route: Route
    slot: int
    face: float
    counted: bool = False  # Whether the holding keeps its rows in existence and makes them need its market data.


class Holdings(Valuation):
    def __init__(
        self,
        market: Market,
        settings: BookSettings,
        today: int,
        groupings: Sequence[Grouping],
        standing: Standing | None = None,
    ) -> None:
        super().__init__(market, settings, today)
        self.standing = standing or Standing(market.reference)
        self.shorts: set[Netted] = set()  # Those that have offsets.
        self._maybe_short: dict[Netted, None] = {}  # Those whose offsets may be out of date.
        self.positions: dict[PositionKey, Holding] = {}
        self.portfolios: Counter[str] = Counter()  # How many positions each has. Whole issues are in none, "".
        self._positions_in: dict[str, set[PositionKey]] = {}
        self._positions_with: dict[str, dict[PositionKey, Holding]] = {}
        self.formula_positions: dict[PositionKey, Holding] = {}
        self.regroup(groupings)

    def positions_in(self, instrument: str) -> Iterable[PositionKey]:
        return self._positions_in.get(instrument, ())

    def positions_with(self, party: str) -> Mapping[PositionKey, Holding]:
        return self._positions_with.get(party, {})

    def has(self, instrument: str) -> bool:
        return any(position.role != "outstanding" for position in self.positions_in(instrument))

    def callables_held(self) -> list[str]:
        """Returns the ids of the callable bonds held, including as collateral."""
        return [name for name in self.market.mortgages.bonds if self.has(name)]

    def rate(self, conversion: Conversion) -> float:
        currency, is_for_duration, factor, scale = conversion
        if scale:
            factor *= self.emitters.factor(scale)
        return factor * (self.duration_rate if is_for_duration else self.market_rate)(currency) if currency else factor

    def route(self, position: PositionKey, known: dict[object, Route] | None = None) -> Route:
        """Returns the position's route to its rows. Raises Missing if the position cannot be valued yet.

        Give the same `known` for many positions in a row, so that those that are alike are routed only once.
        """
        timing = self.timer.timing(position)
        key = (position[:ROUTED], timing)
        if (route := self.totals.routes.get(key)) is None:
            block, known = self.block(position), {} if known is None else known
            if route := known.get(likeness := (block, self.router.likeness(position), timing)):
                self.totals.use_route(key, route, position.instrument)
            else:
                contributions = self.router.contributions(position, timing)
                route = known[likeness] = self.totals.add_route(key, block, contributions, position.instrument)
            for name in names_in(position):
                self._route_keys.setdefault(name, set()).add(key)
        return route

    def post(self, position: PositionKey, quantity: int) -> None:
        if (quantity < 0 or self.shorts) and position.role in OFFSET_OF_ROLE and self._offsets_shorts:
            self._maybe_short[netted_in(position)] = None
        holding = self.positions.get(position)
        if holding is None:
            route = self.route(position)
            holding = self.positions[position] = Holding(0, route, route.block.open(position), self.face(position))
            route.block.route[holding.slot] = route.number
            self.portfolios[position.portfolio] += 1
            if position.instrument:
                self._positions_in.setdefault(position.instrument, set()).add(position)
            if position.party:
                self._positions_with.setdefault(position.party, {})[position] = holding
            if route.block is self.formula_block:
                self.formula_positions[position] = holding
        quantity = holding.quantity = holding.quantity + quantity
        self._value(position, holding)
        # A partly repaid bond's outstanding amount is not round, so selling all of it leaves a tiny remainder.
        counted = quantity != 0 and (holding.face >= 1 or abs(quantity) * holding.face > _NEGLIGIBLE)
        if counted != holding.counted:
            holding.counted = counted
            self.totals.count(holding.route, 1 if counted else -1, position.instrument)
        for convexity in self.convexities:
            convexity.hold(position, quantity, counted)
        if not quantity:
            del self.positions[position]
            self.portfolios[position.portfolio] -= 1
            if not self.portfolios[position.portfolio]:
                del self.portfolios[position.portfolio]
            holding.route.block.close(holding.slot)
            if position.instrument:
                self._positions_in[position.instrument].discard(position)
            if position.party:
                del self._positions_with[position.party][position]
            if holding.route.block is self.formula_block:
                del self.formula_positions[position]

    def _value(self, position: PositionKey, holding: Holding) -> None:
        block, slot = holding.route.block, holding.slot
        size = block.size[slot] = holding.quantity / HUNDREDTH
        unit_value, unit_duration = block.unit_held(position, slot) if size else (0.0, 0.0)
        value, duration = float(round(size * unit_value)), float(round(size * unit_duration))
        nominal = float(round(size * holding.face))
        change = value - block.value[slot], duration - block.duration[slot], nominal - block.nominal[slot]
        block.value[slot], block.duration[slot], block.nominal[slot] = value, duration, nominal
        self.totals.add(holding.route, change)

    def moves(self, postings: Iterable[Posting]) -> dict[Row, Move]:
        """Returns how the postings would move the rows of the caller's groupings, to the hundredth. Changes nothing."""
        steps: list[Step] = []
        quantities: dict[PositionKey, int] = {}
        for position, quantity in postings:
            quantities[position] = quantities.get(position, 0) + quantity
        for position, quantity in quantities.items():
            holding = self.positions.get(position)
            route, held = (holding.route, holding.quantity) if holding else (self.route(position), 0)
            if not route.links:
                continue
            value, duration = route.block.unit_held(position, holding.slot) if holding else route.block.unit(position)
            face = holding.face if holding else self.face(position)
            old, new, added = held / HUNDREDTH, (held + quantity) / HUNDREDTH, quantity / HUNDREDTH
            booked = (
                round(new * value) - round(old * value),
                round(new * duration) - round(old * duration),
                round(new * face) - round(old * face),
            )
            steps.append((route, booked, (added * value, added * duration, added * face)))
        for convexity in self.convexities:
            steps += convexity.steps(quantities)
        return self.totals.moves(steps, len(BY_CURRENCY))

    def feeds(self, postings: Iterable[Posting], rows: Container[Row]) -> Iterator[tuple[PositionKey, RowLink]]:
        """Yields each link by which one of the postings counts in one of `rows`."""
        links = (
            (position, link) for position, _ in postings for route in self.routes(position) for link in route.links
        )
        return ((position, link) for position, link in links if link.row in rows)

    def routes(self, position: PositionKey) -> list[Route]:
        """Returns the position's main route, followed by its routes to convexity rows."""
        return [self.route(position), *filter(None, (convexity.route(position) for convexity in self.convexities))]

    def regroup(self, groupings: Sequence[Grouping]) -> None:
        """Rebuilds the totals, after a change of groupings, settings or parties."""
        self.groupings, every = groupings, [*BY_CURRENCY, *groupings]
        self._route_keys: dict[str, set[object]] = {}  # By party or instrument, to forget the routes of one.
        self.currencies = Currencies(self.market, self.settings, self.today)
        guards = self.settings.guards
        self._offsets_shorts = self.market.rules.has_guards and guards.enabled and not guards.net_shorts
        self.timer = self._timer()
        year = date.fromordinal(self.today).year
        self.emitters = Emitters(self.market.reference, self.settings.climate, self.currencies, year)
        self.router = Router(every, self.standing, self.currencies, self.emitters)
        self.totals = Totals(every, self.rate)
        self._reroute(is_anew=True)
        shifts_bp = sorted({grouping.shift_bp for grouping in groupings if grouping.shift_bp})
        self.convexities = [
            ConvexityTotals(self, self.totals, self.router, self.timer, shift_bp) for shift_bp in shifts_bp
        ]
        for convexity in self.convexities:
            for position, holding in self.positions.items():
                convexity.hold(position, holding.quantity, holding.counted)
        self._list_issues(
            self.market.reference.instruments if self.router.counts("outstanding") else self._positions_in
        )
        self._maybe_short |= dict.fromkeys(self.shorts)
        if self._offsets_shorts:
            negative = (position for position, holding in self.positions.items() if holding.quantity < 0)
            self._maybe_short |= {netted_in(position): None for position in negative if position.role in OFFSET_OF_ROLE}
        self.offset_shorts()

    def keeps_totals_for(self, groupings: Sequence[Grouping]) -> bool:
        """Takes the groupings if they sum the same positions as the present ones do, and returns whether they do."""
        if len(groupings) != len(self.groupings):
            return False
        pairs = zip(groupings, self.groupings, strict=True)
        if any(replace(new, standing_keys=()) != replace(old, standing_keys=()) for new, old in pairs):
            return False
        self.groupings = groupings
        self.totals.restate_standing([*BY_CURRENCY, *groupings])
        return True

    def restate(self, parties: Collection[str], instruments: Collection[str], *, as_counterparty: bool = False) -> None:
        """Moves the positions with these parties, or in these instruments, to the rows that they now belong in."""
        for name in (*parties, *instruments):
            for key in self._route_keys.get(name, ()):
                self.totals.routes.pop(key, None)
            for convexity in self.convexities:
                convexity.forget_routes(name)
        for name in parties:
            self.emitters.forget(("company", name))
        moved: dict[PositionKey, Holding] = {}
        for name in parties:
            moved.update(self.positions_with(name))
        for name in instruments:
            moved.update((position, self.positions[position]) for position in sorted(self.positions_in(name)))
        if as_counterparty:
            tagged = ((position, holding) for position, holding in self.positions.items() if position.tags)
            moved.update(each for each in tagged if not set(names_in(each[0])).isdisjoint(parties))
        self._move(moved)
        self._list_issues(instruments)
        if parties and self.router.has_footprints:
            self.totals.recount([])

    def _move(self, holdings: Mapping[PositionKey, Holding]) -> None:
        """Moves holdings to their present routes. Those that the limits cannot tell apart are moved as one."""
        alike: dict[object, list[tuple[PositionKey, Holding, object]]] = {}
        for position, holding in holdings.items():
            timing = self.timer.timing(position)
            key = (holding.route, self.router.likeness(position), timing)
            alike.setdefault(key, []).append((position, holding, (position[:ROUTED], timing)))
        for group in alike.values():
            first, holding, _ = group[0]
            old, new = holding.route, self.route(first)
            for position, holding, route_key in group:
                holding.route = self.totals.use_route(route_key, new, position.instrument)
            if new is not old:
                counted = [position.instrument for position, holding, _ in group if holding.counted]
                self.totals.transfer(old, new, [holding.slot for _, holding, _ in group], counted)
            for convexity in self.convexities:
                for position, holding, _ in group:
                    convexity.hold(position, 0, False)
                    convexity.hold(position, holding.quantity, holding.counted)

    def _netted_with(self, netted: Netted) -> dict[PositionKey, int]:
        if isinstance(netted, PositionKey):
            own = (netted._replace(role=role) for role in ("correspondent", "claim", "overdraft"))
        else:
            own = (position for position in self.positions_in(netted[1]) if position.portfolio == netted[0])
        return {position: self.positions[position].quantity for position in own if position in self.positions}

    def offset_shorts(self) -> None:
        """Brings the offsets of short positions up to date. Call it once a trade's postings have all been made."""
        while self._maybe_short:
            netted, _ = self._maybe_short.popitem()
            held = self._netted_with(netted)
            if not self._offsets_shorts:
                held = {position: quantity for position, quantity in held.items() if position.role in DERIVED_ROLES}
            for position, quantity in sorted(offsets_wanted(held).items()):
                if quantity:
                    self.post(position, quantity)
            is_short = any(position.role in DERIVED_ROLES for position in self._netted_with(netted))
            (self.shorts.add if is_short else self.shorts.discard)(netted)

    def offsets_of(self, postings: Sequence[Posting]) -> list[Posting]:
        """Returns what the postings would do to the offsets of short positions."""
        changed: dict[Netted, Counter[PositionKey]] = {}
        if self._offsets_shorts:
            for position, quantity in postings:
                if position.role in OFFSET_OF_ROLE and (quantity < 0 or self.shorts):
                    changed[netted_in(position)] = Counter()
        for position, quantity in postings if changed else ():
            if position.role in OFFSET_OF_ROLE and netted_in(position) in changed:
                changed[netted_in(position)][position] += quantity
        for netted, quantities in changed.items():
            quantities.update(self._netted_with(netted))
        wanted = (posting for quantities in changed.values() for posting in offsets_wanted(quantities).items())
        return sorted(posting for posting in wanted if posting[1])

    def _timer(self) -> Timer:
        return Timer(self.groupings, self.today, self.settings.liquidity_days, self.market.reference)

    def _reroute(self, *, is_anew: bool) -> None:
        known: dict[object, Route] = {}
        for position, holding in self.positions.items() if is_anew or self.timer.is_asked else ():
            old, route = holding.route, self.route(position, known)
            if route is not old:
                holding.route, route.block.route[holding.slot] = route, route.number
                if holding.counted:
                    self.totals.count(route, 1, position.instrument)
                    if not is_anew:
                        self.totals.count(old, -1, position.instrument)
        self.revalue_credit()
        self.totals.recount(self.blocks())

    def _list_issues(self, names: Iterable[str]) -> None:
        """Posts each bond's amount outstanding as a position while a limit needs it, so that it is summed like any
        other.
        """
        reference = self.market.reference
        for name in list(names):
            for position in [position for position in self.positions_in(name) if position.role == "outstanding"]:
                self.post(position, -self.positions[position].quantity)
            instrument = reference.instruments.get(name) if self.router.counts("outstanding") else None
            if (
                instrument
                and (outstanding := cast(Debt, self.standing.terms(name)).outstanding)
                and self.currencies.has_rate(instrument.bond.currency)
            ):
                claim = instrument.flows.unpaid_claim(instrument.stated_day)
                if claim < len(instrument.flows.amounts):
                    position, quantity = bond_posting("", instrument, claim, exact(outstanding))
                    for posting in advance(
                        position._replace(role="outstanding", curve=""), quantity, self.today, reference
                    ):
                        self.post(*posting)

    def _are_baskets_changed(self) -> bool:
        now = Currencies(self.market, self.settings, self.today)
        return (now.baskets, now.lacking) != (self.currencies.baskets, self.currencies.lacking)

    def follow(self, changes: MarketChanges) -> None:
        """Revalues the positions that the market changes affect."""
        if changes.fx or changes.figures:
            self.emitters.forget(changes.figures)
        if changes.figures and self.router.has_footprints:
            self.totals.recount([])
        self._list_issues(changes.described)
        for name in changes.prices:
            bond = self.market.reference.instruments.get(name)
            if bond and (block := self.curve_blocks.get(bond.curve_id)) and block.has_profiles(name):
                block.set_spread(name, self.spread(name) or 0.0)
            for position in self.positions_in(name):
                self._value(position, self.positions[position])
        revalued: list[ValuationBlock] = []
        for convexity in self.convexities:
            revalued += convexity.follow(changes, self._positions_in)
        for curve_id in changes.curves:
            if block := self.curve_blocks.get(curve_id):
                block.set_curve(self.market.curves[curve_id].latest.curve)
                revalued.append(block)
        for position, holding in self.formula_positions.items() if changes.curves or changes.fx else ():
            if position.curve in changes.curves or (changes.fx and position.role in ("gold", "lent_gold")):
                self._value(position, holding)
        if revalued or changes.fx:
            revalued += self.revalue_credit(None if changes.fx else changes.curves)
            self.totals.recount(revalued, NOMINAL)
        if changes.restated:
            parties = [name for kind, name in changes.restated if kind == "party"]
            instruments = [name for kind, name in changes.restated if kind == "instrument"]
            kinds = (
                old.kind != self.market.reference.parties[old.id].kind
                for old in changes.restated.values()
                if isinstance(old, Party)
            )
            self.restate(sorted(self.standing.with_members(parties)), instruments, as_counterparty=any(kinds))
        is_new_pair = ANY_FX in changes.arrived
        if changes.regrouped or (is_new_pair and (self.router.counts("outstanding") or self._are_baskets_changed())):
            self.regroup(self.groupings)

    def roll(self, today: int) -> None:
        """Moves to a later day. Payments that have fallen due become cash, and all other positions are revalued."""
        advanced: list[Posting] = []
        had_convexities, self.convexities = bool(self.convexities), []  # They are valid for one day only.
        for position in [position for position in self.positions if 0 < position.due <= today]:
            quantity = self.positions[position].quantity
            advanced += advance(position, quantity, today, self.market.reference)
            self.post(position, -quantity)
        self.today = today
        self.timer = self._timer()
        for block in self.curve_blocks.values():
            block.roll(today)
        for position, holding in self.formula_positions.items():
            self._value(position, holding)
        self._reroute(is_anew=False)
        for position, quantity in advanced:
            self.post(position, quantity)
        self.offset_shorts()
        # Closed positions and checks leave unused routes behind, which regrouping drops.
        is_due = had_convexities or len(self.totals.routes) > 2 * len(self.positions) + 1_000
        if is_due or self._are_baskets_changed() or date.fromordinal(today).year != self.emitters.year:
            self.regroup(self.groupings)
