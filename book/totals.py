"""Running totals of the holdings, in whole hundredths, so that they neither drift nor depend on order.

    holding -> route -> cell -> row

A *route* gathers the holdings that count in the same rows. A *cell* is a row's share in one currency, so a new
exchange rate converts cells and touches no holding. A *row* is one key of one grouping, in the base currency.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kronevagt.book.groupings import Grouping, attributes_of
from kronevagt.book.lots import Lot
from kronevagt.book.reference import Reference
from kronevagt.book.sheets import Sheet, floats, ints

# Floats hold whole numbers exactly up to 2**53. Adding to a sum near that could leave a residue, so it is recounted.
_SAFE = 2.0**51


@dataclass(eq=False, slots=True)
class Row:
    """It also counts, by routes in use, the market data that feed it."""

    number: int
    grouping: int
    key: str
    routes: int = 0
    curves: Counter[str] = field(default_factory=Counter)
    currencies: Counter[str] = field(default_factory=Counter)
    instruments: Counter[str] = field(default_factory=Counter)


class Link(NamedTuple):
    cell: int
    row: Row
    rate: int
    is_duration: bool
    currencies: tuple[str, ...]  # Whose market rates the row needs for this route.


@dataclass(eq=False, slots=True)
class Route:
    number: int
    sheet: Sheet
    curves: tuple[str, ...]
    instruments: tuple[str, ...]
    links: list[Link]
    holdings: int = 0


class Step(NamedTuple):
    """A change to one holding: as it would be booked, and before rounding."""

    route: Route
    value: float
    duration: float
    exact_value: float
    exact_duration: float


@dataclass(slots=True)
class Move:
    """A change to one row."""

    booked: float = 0.0
    exact: float = 0.0  # Before rounding.
    gross: float = 0.0  # With no part offsetting another.
    rounding: float = 0.0  # The most that `booked` can differ from `exact`, with room for a caller's own rounding.
    feeds: list[tuple[Route, Link]] = field(default_factory=list)


class Totals:
    def __init__(
        self,
        groupings: Sequence[Grouping],
        reference: Reference,
        market_rate: Callable[[str], float],
        fixed_rates: dict[str, float],
    ) -> None:
        self.groupings = groupings
        self._reference, self._market_rate, self._fixed_rates = reference, market_rate, fixed_rates
        self.rows: list[Row] = []
        self.values = array("d")
        self._row_of: dict[tuple[int, str], Row] = {}
        # What changed since `take_changes`: rows with their earlier values, or None for any of them.
        self._changed: dict[Row, float] | None = None

        self.routes: dict[tuple[object, ...], Route] = {}
        self.instruments: list[str] = []  # Those ever routed, in order.
        self._route_sheet = array("q")
        self._route_sums = array("d")  # Two to a route: value, then duration.
        self._link_sum, self._link_cell = array("q"), array("q")
        self._cell_of: dict[tuple[int, int], int] = {}
        self._cell_sums, self._cell_row, self._cell_rate = array("d"), array("q"), array("q")
        self._rate_of: dict[tuple[str, bool], int] = {}
        self._rates = array("d", [1.0])  # The first is for what is in the base currency already.
        self._standing = {
            self._row(number, key) for number, grouping in enumerate(groupings) for key in grouping.standing_keys
        }

    def exists(self, row: Row) -> bool:
        return row.routes > 0 or row in self._standing

    def find(self, grouping: int, key: str) -> Row | None:
        return self._row_of.get((grouping, key))

    def _row(self, grouping: int, key: str) -> Row:
        row = self._row_of.get((grouping, key))
        if row is None:
            row = self._row_of[grouping, key] = Row(len(self.rows), grouping, key)
            self.rows.append(row)
            self.values.append(0.0)
        return row

    def _rate(self, currency: str, fixed: bool) -> int:
        if (currency, fixed) not in self._rate_of:
            self._rates.append(self._fixed_rates[currency] if fixed else self._market_rate(currency))
            self._rate_of[currency, fixed] = len(self._rates) - 1
        return self._rate_of[currency, fixed]

    def _cell(self, row: Row, rate: int) -> int:
        if (row.number, rate) not in self._cell_of:
            self._cell_of[row.number, rate] = len(self._cell_sums)
            self._cell_sums.append(0.0)
            self._cell_row.append(row.number)
            self._cell_rate.append(rate)
        return self._cell_of[row.number, rate]

    def add_route(self, lot: Lot, sheet: Sheet) -> Route:
        number, attributes = len(self._route_sheet), attributes_of(lot, self._reference)
        self._route_sheet.append(sheet.number)
        self._route_sums.extend((0.0, 0.0))
        links = []
        keys = [grouping.keys_of(lot.role, attributes) for grouping in self.groupings]
        for row in [self._row(place, key) for place, found in enumerate(keys) for key in found]:
            is_duration = self.groupings[row.grouping].measure == "krone_duration"
            fixed = is_duration and lot.currency in self._fixed_rates
            rate = 0 if lot.sell_currency else self._rate(lot.currency, fixed)
            currencies = () if fixed else _named(lot.currency, lot.sell_currency)
            links.append(Link(self._cell(row, rate), row, rate, is_duration, currencies))
            self._link_sum.append(2 * number + is_duration)
            self._link_cell.append(links[-1].cell)
        self.instruments += _named(lot.instrument)
        route = Route(number, sheet, _named(lot.curve, lot.sell_currency), _named(lot.instrument), links)
        self.routes[lot[:7]] = route
        return route

    def count(self, route: Route, holdings: int) -> None:
        """One holding more on the route, or one less."""
        route.holdings += holdings
        if route.holdings != (1 if holdings > 0 else 0):
            return
        for link in route.links:
            row = link.row
            row.routes += holdings
            if self._changed is not None:
                self._changed.setdefault(row, self.values[row.number])
            for counter, names in (
                (row.curves, route.curves),
                (row.currencies, link.currencies),
                (row.instruments, route.instruments),
            ):
                for name in names:
                    counter[name] += holdings
                    if not counter[name]:
                        del counter[name]

    def add(self, route: Route, value: float, duration: float) -> None:
        """Follows a change that has been made to a holding's columns."""
        route_sums, first = self._route_sums, 2 * route.number
        route_sums[first] += value
        route_sums[first + 1] += duration
        is_exact = abs(value) + abs(duration) + abs(route_sums[first]) + abs(route_sums[first + 1]) < _SAFE
        sums, rates, values, changed = self._cell_sums, self._rates, self.values, self._changed
        for cell, row, rate, is_duration, _ in route.links:
            old = sums[cell]
            new = sums[cell] = old + (duration if is_duration else value)
            step = round(new * rates[rate]) - round(old * rates[rate])
            before = values[row.number]
            if changed is not None and row not in changed:
                changed[row] = before
            values[row.number] = before + step
            if abs(new) + abs(step) + abs(before) >= _SAFE:
                is_exact = False
        if not is_exact:
            self.recount([route.sheet])
            self._changed = changed  # Still only this route's rows, so the trade can be seen to deepen a breach.

    def recount(self, sheets: Iterable[Sheet]) -> None:
        """After whole columns have changed, or the exchange rates."""
        route_sums = floats(self._route_sums).reshape(-1, 2)
        for sheet in sheets:
            own = np.flatnonzero(ints(self._route_sheet) == sheet.number)
            for place, column in enumerate((sheet.value, sheet.duration)):
                route_sums[own, place] = np.bincount(ints(sheet.route), floats(column), len(route_sums))[own]
        for (currency, fixed), rate in self._rate_of.items():
            if not fixed:
                self._rates[rate] = self._market_rate(currency)
        cell_sums = floats(self._cell_sums)
        cell_sums[:] = np.bincount(ints(self._link_cell), route_sums.take(ints(self._link_sum)), len(cell_sums))
        converted = np.rint(cell_sums * floats(self._rates).take(ints(self._cell_rate)))
        floats(self.values)[:] = np.bincount(ints(self._cell_row), converted, len(self.values))
        self._changed = None

    def take_changes(self) -> dict[Row, float] | None:
        changed, self._changed = self._changed, {}
        return changed

    def moves(self, steps: Iterable[Step], first_grouping: int) -> dict[Row, Move]:
        """What the steps would do to the rows of the groupings from `first_grouping` on. Nothing is changed."""
        moves: dict[Row, Move] = {}
        sums: dict[int, float] = {}
        for step in steps:
            for link in step.route.links:
                cell, row, rate_number, is_duration, _ = link
                if row.grouping < first_grouping:
                    continue
                move = moves.get(row) or moves.setdefault(row, Move())
                rate = self._rates[rate_number]
                old = sums.get(cell, self._cell_sums[cell])
                new = sums[cell] = old + (step.duration if is_duration else step.value)
                move.booked += round(new * rate) - round(old * rate)
                exact = (step.exact_duration if is_duration else step.exact_value) * rate
                move.exact += exact
                move.gross += abs(exact)
                move.rounding += 2 * rate + 2
                move.feeds.append((step.route, link))
        return moves


def _named(*names: str) -> tuple[str, ...]:
    return tuple(filter(None, names))
