"""Running totals of the holdings, in whole hundredths, so that they neither drift nor depend on order.

An amount flows from holding to route to cell to row. A *route* groups the holdings that count in the same rows in the
same way. A *cell* is the part of a row that is in one currency, so a new exchange rate converts the cells and touches
no holding. A *row* is one key of one grouping, in the base currency.

For example, in a limit per issuer, the row of Germany has one cell for its euro bonds and one for its dollar bonds.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.routing import Contribution, Conversion, MarketDataRequirements
from kronevagt.book.valuation.blocks import ValuationBlock, floats, ints
from kronevagt.models.limits.keys import Key, key_name
from kronevagt.models.limits.measures import COLUMNS
from kronevagt.pricing.rates.curves import Floats

# Floats hold whole numbers exactly up to 2**53. Adding to a sum near that size could lose a unit, so the totals are
# then recounted.
_SAFE_SQUARED = 2.0 ** (2 * 51)
_TO_WHOLE = 1.5 * 2.0**52  # Adding and then subtracting this rounds like `round`, several times faster.


@dataclass(eq=False, slots=True)
class Row:
    """One key of one grouping.

    The counters record the market data that the row depends on. Curves and currencies are counted by routes in use, and
    instruments by holdings.
    """

    number: int
    grouping: int
    key: str
    parts: Key
    routes: int = 0
    curves: Counter[str] = field(default_factory=Counter)
    currencies: Counter[str] = field(default_factory=Counter)
    instruments: Counter[str] = field(default_factory=Counter)


IN_ORDER = attrgetter("grouping", "key")  # Sorts rows as their limits are listed.


class RowLink(NamedTuple):
    cell: int
    row: Row
    rate: int
    column: int
    needs: MarketDataRequirements


@dataclass(eq=False, slots=True)
class Route:
    number: int
    block: ValuationBlock
    links: tuple[RowLink, ...]
    plain_links: list[tuple[int, Row, int, int]]  # `links` without `needs`. Plain tuples unpack three times as fast.
    holdings: int = 0


# A change to one holding's columns: its route, the change as it would be booked, and the change before rounding.
Step = tuple[Route, Sequence[float], Sequence[float]]


@dataclass(slots=True)
class Move:
    """A change to one row."""

    booked: float = 0.0
    exact: float = 0.0  # Before rounding.
    gross: float = 0.0  # The sum of absolute changes, with no offsetting.
    rounding: float = 0.0  # The most that `booked` can differ from `exact`, allowing for the caller's own rounding.


class Totals:
    def __init__(self, groupings: Sequence[Grouping], rate_of: Callable[[Conversion], float]) -> None:
        self.groupings, self._rate_now = groupings, rate_of
        self.rows: list[Row] = []
        self.rows_of: list[list[Row]] = [[] for _ in groupings]
        self.values = array("d")
        self._row_of: dict[tuple[int, str], Row] = {}
        # The rows changed since `take_changes`, with their earlier values. None means that any row may have changed.
        self._changed: dict[Row, float] | None = None

        self.routes: dict[object, Route] = {}  # By the holding's routing key. Many keys share one route.
        # All the market data that any route has needed.
        self.curves: set[str] = set()
        self.currencies: set[str] = set()
        self.instruments: list[str] = []
        self._priced: set[str] = set()  # The same instruments.
        self._route_of: dict[tuple[ValuationBlock, tuple[RowLink, ...]], Route] = {}
        self._routes_on: dict[ValuationBlock, array[int]] = {}
        self._route_sums = array("d")  # `COLUMNS` sums for each route.
        self._link_sum, self._link_cell = array("q"), array("q")
        self._cell_of: dict[tuple[int, int], int] = {}
        self._cell_row, self._cell_rate = array("q"), array("q")
        self._cell_sums: list[float] = []
        self._cell_values: list[float] = []  # Converted and rounded.
        self._rate_of: dict[Conversion, int] = {}
        self._rates: list[float] = []
        self._set_values: dict[Row, float] = {}
        self._standing = {
            self.row(number, key) for number, grouping in enumerate(groupings) for key in grouping.standing_keys
        }

    def exists(self, row: Row) -> bool:
        return row.routes > 0 or row in self._standing or row in self._set_values

    def find(self, grouping: int, key: str) -> Row | None:
        return self._row_of.get((grouping, key))

    def row(self, grouping: int, parts: Key) -> Row:
        key = key_name(parts)
        row = self._row_of.get((grouping, key))
        if row is None:
            row = self._row_of[grouping, key] = Row(len(self.rows), grouping, key, parts)
            self.rows.append(row)
            self.rows_of[grouping].append(row)
            self.values.append(0.0)
        return row

    def set_value(self, row: Row, hundredths: float) -> None:
        """Sets the value of a row that is not summed from holdings, such as a job's result."""
        if self._changed is not None:
            self._changed.setdefault(row, self.values[row.number])
        self.values[row.number] = self._set_values[row] = hundredths

    def clear_value(self, row: Row) -> None:
        if row in self._set_values:
            self.set_value(row, 0.0)
            del self._set_values[row]

    def rate(self, link: RowLink) -> float:
        """Returns the rate that the link's column is multiplied by."""
        return self._rates[link.rate]

    def _rate(self, conversion: Conversion) -> int:
        if conversion not in self._rate_of:
            self._rates.append(self._rate_now(conversion))
            self._rate_of[conversion] = len(self._rates) - 1
        return self._rate_of[conversion]

    def _cell(self, row: Row, rate: int) -> int:
        if (row.number, rate) not in self._cell_of:
            self._cell_of[row.number, rate] = len(self._cell_sums)
            self._cell_sums.append(0.0)
            self._cell_values.append(0.0)
            self._cell_row.append(row.number)
            self._cell_rate.append(rate)
        return self._cell_of[row.number, rate]

    def add_route(
        self, key: object, block: ValuationBlock, contributions: Iterable[Contribution], instrument: str
    ) -> Route:
        found = []
        for grouping, parts, column, conversion, needs in contributions:
            row, rate = self.row(grouping, parts), self._rate(conversion)
            found.append(RowLink(self._cell(row, rate), row, rate, column, needs))
        links = tuple(found)
        return self.use_route(key, self._route_of.get((block, links)) or self._new_route(block, links), instrument)

    def use_route(self, key: object, route: Route, instrument: str) -> Route:
        if instrument not in self._priced and any(link.needs.is_priced for link in route.links):
            self._priced.add(instrument)
            self.instruments.append(instrument)
        self.routes[key] = route
        return route

    def _new_route(self, block: ValuationBlock, links: tuple[RowLink, ...]) -> Route:
        route = self._route_of[block, links] = Route(len(self._route_of), block, links, [link[:4] for link in links])
        self._routes_on.setdefault(block, array("q")).append(route.number)
        self._route_sums.extend([0.0] * COLUMNS)
        for link in links:
            self._link_sum.append(COLUMNS * route.number + link.column)
            self._link_cell.append(link.cell)
            self.curves.update(link.needs.curves)
            self.currencies.update(link.needs.currencies)
        return route

    def count(self, route: Route, holdings: int, instrument: str) -> None:
        """Records that a holding has joined the route (`holdings` is 1) or left it (-1)."""
        route.holdings += holdings
        for _, row, _, _, needs in route.links:
            if needs.is_priced:
                _count(row.instruments, (instrument,), holdings)
        if route.holdings == (1 if holdings > 0 else 0):
            self._count_route(route, holdings)

    def _count_route(self, route: Route, step: int) -> None:
        """Records that a route has got its first holding (`step` is 1) or lost its last (-1)."""
        for _, row, _, _, needs in route.links:
            row.routes += step
            _count(row.curves, needs.curves, step)
            _count(row.currencies, needs.currencies, step)
            if self._changed is not None:
                self._changed.setdefault(row, self.values[row.number])

    def transfer(self, old: Route, new: Route, slots: Sequence[int], instruments: Sequence[str]) -> None:
        """Moves holdings to another route on the same block, without valuing them again.

        `instruments` has the instrument of each of the holdings that is counted, as in `count`.
        """
        block = old.block
        amounts = [sum([column[slot] for slot in slots]) for column in block.summed]
        is_exact = self.add(old, [-amount for amount in amounts])
        for slot in slots:
            block.route[slot] = new.number
        if not (self.add(new, amounts) and is_exact):
            self.recount([block])
        if not instruments:
            return
        priced: dict[Row, int] = {}
        for route, step in ((new, 1), (old, -1)):
            for link in route.links:
                if link.needs.is_priced:
                    priced[link.row] = priced.get(link.row, 0) + step
        for row, step in priced.items():
            if step:
                _count(row.instruments, instruments, step)
        if not new.holdings:
            self._count_route(new, 1)
        new.holdings += len(instruments)
        old.holdings -= len(instruments)
        if not old.holdings:
            self._count_route(old, -1)

    def counts_in(self, grouping: int, block: ValuationBlock) -> Floats:
        """Returns, for each of the block's slots, 1 if its holding counts in any row of the grouping, and otherwise
        0.
        """
        in_grouping = np.zeros(len(self.rows), dtype=bool)
        in_grouping[[row.number for row in self.rows_of[grouping]]] = True
        routes = ints(self._link_sum)[in_grouping[ints(self._cell_row)[ints(self._link_cell)]]] // COLUMNS
        counts = np.zeros(len(self._route_of) + 1)  # Free slots point at route 0, even if there are no routes.
        counts[routes] = 1
        return counts[ints(block.route)]

    def add(self, route: Route, change: Sequence[float]) -> bool:
        """Updates the route's rows after its columns have changed by `change`. Returns False if it had to recount."""
        route.block.is_summed, is_exact = False, True
        sums, converted, rates, values = self._cell_sums, self._cell_values, self._rates, self.values
        earlier = self._changed
        changed = {} if earlier is None else earlier
        for cell, row, rate, column in route.plain_links:
            old, was, before = sums[cell], converted[cell], values[row.number]
            new = sums[cell] = old + change[column]
            now = converted[cell] = new * rates[rate] + _TO_WHOLE - _TO_WHOLE
            values[row.number] = before + (now - was)
            if row not in changed:
                changed[row] = before
            if old * old + new * new + was * was + before * before + now * now >= _SAFE_SQUARED:
                is_exact = False
        if not is_exact:
            self.recount([])
            self._changed = earlier  # Only this route's rows changed, so the trade can still be blamed for a breach.
        return is_exact

    def recount(self, blocks: Iterable[ValuationBlock], columns: int = COLUMNS) -> None:
        """Sums every row again, after exchange rates or the first `columns` columns of `blocks` have changed."""
        route_sums = floats(self._route_sums).reshape(-1, COLUMNS)
        stale = dict.fromkeys(blocks, columns) | {block: COLUMNS for block in self._routes_on if not block.is_summed}
        for block, count in stale.items():
            if routes := self._routes_on.get(block):
                own, block.is_summed = ints(routes), True
                for place, column in enumerate(block.summed[:count]):
                    route_sums[own, place] = np.bincount(ints(block.route), floats(column), len(route_sums))[own]
        for conversion, rate in self._rate_of.items():
            self._rates[rate] = self._rate_now(conversion)
        sums = np.bincount(ints(self._link_cell), route_sums.take(ints(self._link_sum)), len(self._cell_row))
        converted = np.rint(sums * np.array(self._rates).take(ints(self._cell_rate)))
        self._cell_sums, self._cell_values = sums.tolist(), converted.tolist()
        floats(self.values)[:] = np.bincount(ints(self._cell_row), converted, len(self.values))
        for row, hundredths in self._set_values.items():
            self.values[row.number] = hundredths
        self._changed = None

    def touch(self, row: Row) -> None:
        """Counts a row as changed, because its bounds have."""
        if self._changed is not None:
            self._changed.setdefault(row, self.values[row.number])

    def restate_standing(self, groupings: Sequence[Grouping]) -> None:
        """Takes groupings that differ from the present ones only in the rows that exist while they are empty."""
        earlier, self.groupings = self._standing, groupings
        self._standing = {self.row(number, key) for number, each in enumerate(groupings) for key in each.standing_keys}
        for row in sorted(earlier ^ self._standing, key=IN_ORDER):
            self.touch(row)

    def take_changes(self) -> dict[Row, float] | None:
        changed, self._changed = self._changed, {}
        return changed

    def moves(self, steps: Iterable[Step], first_grouping: int) -> dict[Row, Move]:
        """Returns how the steps would move the rows of the groupings from `first_grouping` on. Changes nothing."""
        moves: dict[Row, Move] = {}
        cells: dict[int, tuple[float, float]] = {}  # Each cell's sum and converted value after the steps so far.
        rates = self._rates
        for route, booked, unrounded in steps:
            for cell, row, rate_number, column in route.plain_links:
                if row.grouping < first_grouping:
                    continue
                old, was = cells[cell] if cell in cells else (self._cell_sums[cell], self._cell_values[cell])
                rate, new = rates[rate_number], old + booked[column]
                now = float(round(new * rate))
                cells[cell], step, exact = (new, now), now - was, unrounded[column] * rate
                if (move := moves.get(row)) is None:
                    moves[row] = Move(step, exact, abs(exact), 2 * abs(rate) + 2)
                else:
                    move.booked += step
                    move.exact += exact
                    move.gross += abs(exact)
                    move.rounding += 2 * abs(rate) + 2
        return moves


def _count(counter: Counter[str], names: Iterable[str], step: int) -> None:
    for name in names:
        counter[name] += step
        if not counter[name]:
            del counter[name]
