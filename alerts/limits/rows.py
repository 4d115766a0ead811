"""Pairs each row of a book's totals with its limit's bounds, and finds the breached and the tightest rows."""

from array import array
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from kronevagt.alerts.bounds import Bounds, major, shares_of
from kronevagt.alerts.limits.row_bounds import FIRST, BoundsResolver, RowBounds, with_own_base
from kronevagt.alerts.measures.table import evaluator_of
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.totals.running import IN_ORDER, Row
from kronevagt.book.valuation.blocks import floats, ints
from kronevagt.models.limits.keys import key_name
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import LimitRow
from kronevagt.pricing.rates.curves import Floats, Ints

_FIXED_BOUNDS = (
    "min",
    "max",
    "neutral",
    "band",
    "band_pct",
    "grid",
    "warn_pct",
    "tolerance",
    "soft",
    "note",
    "escalate",
)


def _but_for_bounds(limit: Limit) -> dict[str, object]:
    return {name: value for name, value in limit if name not in _FIXED_BOUNDS} | {"grid": bool(limit.grid)}


def _keys_with_other_bounds(old: Limit, new: Limit) -> set[str] | None:
    """Returns the keys whose entries in the limit's tables of bounds differ, or None if any row's bounds may."""
    keys: set[str] = set()
    for name in _FIXED_BOUNDS:
        was, now = getattr(old, name), getattr(new, name)
        if isinstance(was, dict) and isinstance(now, dict):
            keys |= {key for key in was | now if was.get(key) != now.get(key)}
        elif was != now:
            return None
    return None if "default" in keys else keys


class LimitRows:
    """The rows of the `limits` in force. The holdings must be grouped by `groupings_of(limits)`."""

    def __init__(self, limits: Sequence[Limit], holdings: Holdings) -> None:
        self.limits, self.totals, self._market = limits, holdings.totals, holdings.market
        self._holdings, self.resolver = holdings, BoundsResolver(limits, holdings)
        self._on_grids: dict[str, list[Row]] = {}  # By party, the rows whose bounds may rest on its description.
        self._grouping_of = {limit.id: number for number, limit in enumerate(limits, FIRST)}
        self._owners_of_bases = with_own_base(limits)
        self._on_rates = [limit for limit in limits if not limit.definition.counts_holdings]
        self._row_bounds: list[RowBounds | None] = []
        self._low, self._high, self._low_pct, self._high_pct = (array("d") for _ in range(4))
        self._base, self._grouping = array("q"), array("q")
        self._dependents: dict[Row, dict[int, array[int]]] = {}  # By base, and then by the limit's grouping.
        self._has_bases = any(limit.base for limit in limits)
        self.has_inputs = self.resolver.has_inputs
        self._has_ratios = any(evaluator_of(limit).is_ratio for limit in limits)
        self._ratios: dict[Row, RowBounds] = {}
        self.read_rates()
        self.read_ratios()

    def read_rates(self) -> None:
        """Sets the rows that follow an exchange rate."""
        for limit in self._on_rates:
            if (value := evaluator_of(limit).quoted_value(limit, self._market)) is not None:
                self.totals.set_value(self.totals.row(self._grouping_of[limit.id], ()), value)

    def read_ratios(self) -> None:
        """Sets the rows that are ratios of running totals, such as modified durations and carbon intensities."""
        if not self._has_ratios:
            return
        self.catch_up()
        totals, values = self.totals, self.totals.values
        for row, ratio in self._ratios.items():
            if not row.routes:
                totals.clear_value(row)
            elif (found := ratio.evaluator.value([values[each.number] for each in ratio.inputs])) != values[row.number]:
                totals.set_value(row, found)

    def limit(self, limit_id: str) -> Limit | None:
        return self.limits[self._grouping_of[limit_id] - FIRST] if limit_id in self._grouping_of else None

    def catch_up(self) -> None:
        """Gives new rows their bounds.

        This may add further rows: a base, or a row that has a minimum share of a base.
        """
        rows = self.totals.rows
        while len(self._row_bounds) < len(rows):
            row, row_bounds = rows[len(self._row_bounds)], None
            number = row.grouping - FIRST
            if 0 <= number - len(self.limits) < len(self._owners_of_bases):
                owner = self._owners_of_bases[number - len(self.limits)]
                if owner.min_pct is not None and owner.base and owner.base.is_split:
                    self.totals.row(self._grouping_of[owner.id], row.parts)
            elif 0 <= number < len(self.limits):
                row_bounds = self.resolver.row_bounds(self.limits[number], row.parts)
                if row_bounds.evaluator.is_ratio:
                    self._ratios[row] = row_bounds
                if row.parts and (self.limits[number].grid or self._has_bases):
                    self._on_grids.setdefault(row.parts[0], []).append(row)
            self._row_bounds.append(row_bounds)
            self._grouping.append(row.grouping)
            self._low.append(row_bounds.fixed.low if row_bounds else -np.inf)
            self._high.append(row_bounds.fixed.high if row_bounds else np.inf)
            self._low_pct.append(np.nan if row_bounds is None or row_bounds.low_pct is None else row_bounds.low_pct)
            self._high_pct.append(np.nan if row_bounds is None or row_bounds.high_pct is None else row_bounds.high_pct)
            self._base.append(row_bounds.base.number if row_bounds and row_bounds.base else 0)
            if row_bounds and row_bounds.base and not row_bounds.fixed.limit.definition.is_per_trade:
                self._dependents.setdefault(row_bounds.base, {}).setdefault(row.grouping, array("q")).append(row.number)

    def follow_parties(self, parties: Iterable[str]) -> None:
        """Works out again the bounds that rest on these parties' ratings or other attributes."""
        self.catch_up()
        for row in [row for name in parties for row in self._on_grids.get(name, ())]:
            self._resolve_again(row)

    def take_bounds(self, limits: Sequence[Limit]) -> bool:
        """Takes limits that differ from those in force only in their fixed bounds, and returns whether they do."""
        is_dated = self.resolver.today != self._holdings.today and any(limit.temporary for limit in limits)
        if is_dated or len(limits) != len(self.limits):
            return False
        changed = [number for number, limit in enumerate(limits) if limit != self.limits[number]]
        if any(_but_for_bounds(limits[number]) != _but_for_bounds(self.limits[number]) for number in changed):
            return False
        self.catch_up()
        earlier, self.limits, self.resolver = self.limits, limits, BoundsResolver(limits, self._holdings)
        for number, limit in enumerate(limits):
            if number in changed or (changed and limit.base and limit.base.limit):
                keys = _keys_with_other_bounds(earlier[number], limit) if number in changed else None
                for row in list(self.totals.rows_of[FIRST + number]):
                    if keys is None or not keys.isdisjoint(key_name(row.parts[:n]) for n in range(len(row.parts) + 1)):
                        self._resolve_again(row)
        return True

    def _resolve_again(self, row: Row) -> None:
        row_bounds = self.resolver.row_bounds(self.limits[row.grouping - FIRST], row.parts)
        self.catch_up()
        number, fixed = row.number, row_bounds.fixed
        self._row_bounds[number], self._low[number], self._high[number] = row_bounds, fixed.low, fixed.high
        self._low_pct[number] = np.nan if row_bounds.low_pct is None else row_bounds.low_pct
        self._high_pct[number] = np.nan if row_bounds.high_pct is None else row_bounds.high_pct
        if row_bounds.base and not fixed.limit.definition.is_per_trade:
            self._base[number] = row_bounds.base.number
            dependents = self._dependents.setdefault(row_bounds.base, {}).setdefault(row.grouping, array("q"))
            if number not in dependents:
                dependents.append(number)
        self.totals.touch(row)

    def row_bounds(self, row: Row) -> RowBounds | None:
        """Returns a row's bounds, or None if the row belongs to no limit."""
        if row.number >= len(self._row_bounds):
            self.catch_up()
        return self._row_bounds[row.number]

    def bounds_of(self, row_bounds: RowBounds) -> Bounds:
        return row_bounds.at(self.totals.values[row_bounds.base.number]) if row_bounds.base else row_bounds.fixed

    def bounds(self, row: Row) -> Bounds | None:
        row_bounds = self.row_bounds(row)
        return self.bounds_of(row_bounds) if row_bounds else None

    def find(self, limit_id: str, key: str) -> Row | None:
        self.catch_up()
        return self.totals.find(self._grouping_of.get(limit_id, -1), key)

    def exists(self, row: Row) -> bool:
        """Returns whether a row is in use.

        A row with a minimum share of its own base exists while that base does, so a repo with no collateral is a
        breach.
        """
        row_bounds = self.row_bounds(row)
        has_floor = row_bounds and row_bounds.base and row_bounds.base.parts and row_bounds.low_pct is not None
        return self.totals.exists(row) or bool(
            has_floor and row_bounds and row_bounds.base and self.totals.exists(row_bounds.base)
        )

    def is_breached(self, row: Row) -> bool:
        bounds = self.bounds(row)
        if bounds is None or bounds.low <= self.totals.values[row.number] <= bounds.high:
            return False
        return self.exists(row)

    def breached_among(self, rows: Iterable[Row]) -> list[Row]:
        self.catch_up()
        values, all_bounds, found = self.totals.values, self._row_bounds, []
        for row in rows:
            row_bounds = all_bounds[row.number]
            if row_bounds and (
                row_bounds.base or not row_bounds.fixed.low <= values[row.number] <= row_bounds.fixed.high
            ):
                found += [row] * self.is_breached(row)
        return found

    def _with_bounds(self, numbers: Ints) -> tuple[Floats, Floats, Floats]:
        values, low, high = floats(self.totals.values), floats(self._low)[numbers], floats(self._high)[numbers]
        if self._dependents:
            base = values[ints(self._base)[numbers]]
            low = np.fmax(low, shares_of(floats(self._low_pct)[numbers], base, -1))
            high = np.fmin(high, shares_of(floats(self._high_pct)[numbers], base, 1))
        return values[numbers], low, high

    def _outside(self, numbers: Ints) -> list[Row]:
        values, low, high = self._with_bounds(numbers)
        rows = (self.totals.rows[number] for number in numbers[(values < low) | (values > high)].tolist())
        return [row for row in rows if self.exists(row)]

    def breached(self) -> list[Row]:
        self.catch_up()
        return self._outside(np.arange(len(self._row_bounds)))

    def bases_among(self, rows: Iterable[Row]) -> list[Row]:
        if not self._has_bases:
            return []
        self.catch_up()
        return [row for row in rows if row in self._dependents]

    def with_dependents(self, rows: list[Row]) -> list[Row]:
        """Returns the rows, and those whose bounds are percentages of them."""
        numbers = (each for base in self.bases_among(rows) for own in self._dependents[base].values() for each in own)
        return [*rows, *map(self.totals.rows.__getitem__, numbers)]

    def breached_on(self, bases: Iterable[Row]) -> list[Row]:
        """Returns the breached rows among those whose bounds are percentages of `bases`."""
        return self._outside(np.concatenate([ints(rows) for base in bases for rows in self._dependents[base].values()]))

    def tightest_on(
        self, base: Row, value: float, taken: Collection[Row], most: int, *, is_falling: bool
    ) -> Iterator[Row]:
        """Yields, for each limit, the `most` rows that would first be breached if `base` moved from `value`.

        Rows in `taken` are skipped.
        """
        sign, pcts = (1, self._high_pct) if is_falling else (-1, self._low_pct)
        for dependents in self._dependents[base].values():
            row_bounds = self._row_bounds[dependents[0]]
            if row_bounds is None or row_bounds.is_passive:
                continue
            numbers = ints(dependents)[floats(pcts)[ints(dependents)] > 0]
            values, shares = floats(self.totals.values)[numbers], floats(pcts)[numbers] / 100
            room = sign * (value - values / shares)
            reach = np.maximum(room, row_bounds.fixed.ignored / shares)
            # An empty row may have been created by a check alone, so it must not displace a real one.
            filled, wanted = reach[values != 0], most + len(taken)
            near = reach <= (np.partition(filled, wanted)[wanted] if len(filled) > wanted else np.inf)
            rows = (self.totals.rows[number] for number in numbers[near].tolist())
            ranked = sorted(
                (*distances, row.key, row)
                for *distances, row in zip(reach[near].tolist(), room[near].tolist(), rows, strict=True)
                if row not in taken and (base.parts or self.exists(row))
            )
            yield from (entry[-1] for entry in ranked[:most])

    def _shown(self, rows: Iterable[Row]) -> Iterator[LimitRow]:
        for row in rows:
            bounds = self.bounds(row)
            if bounds and not bounds.is_unlimited and self.exists(row):
                value = self.totals.values[row.number]
                yield LimitRow(
                    limit=bounds.limit.id,
                    key=row.key,
                    measure=bounds.limit.measure,
                    value=value / 100,
                    min=bounds.min,
                    max=bounds.max,
                    utilisation_pct=bounds.utilisation_pct(value),
                    headroom=major(bounds.headroom(value)),
                    status=bounds.status(value),
                )

    def report(self) -> list[LimitRow]:
        return list(self.each())

    def each(self) -> Iterator[LimitRow]:
        """Returns the rows that exist at the call. Each row's value is read only when the row is iterated."""
        self.catch_up()
        return self._shown(sorted(self.totals.rows, key=IN_ORDER))

    def shown(self, row: Row) -> LimitRow | None:
        return next(self._shown([row]), None)

    def _tightest_first(self, numbers: Ints, few: int) -> Iterator[int]:
        """Yields rows by headroom relative to the bound or band. Those after the first `few` are sorted on demand."""
        values, low, high = self._with_bounds(numbers)
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.where(np.isfinite(high - low), (high - low) / 2, np.fmin(abs(low), abs(high)))
            room = np.nan_to_num(np.fmin(high - values, values - low) / size, nan=np.inf)
        order = np.argpartition(room, few)
        for part in (order[:few], order[few:][np.isfinite(size[order[few:]])]):
            yield from numbers[part[np.argsort(room[part], kind="stable")]].tolist()

    def tightest(self, limit: Limit, most: int) -> tuple[list[LimitRow], bool]:
        """Returns a limit's `most` fullest rows, sorted by key, and whether it has more. The rest are never built."""
        self.catch_up()
        numbers = np.flatnonzero(ints(self._grouping) == self._grouping_of[limit.id])
        order = self._tightest_first(numbers, most + 1) if len(numbers) > most + 1 else numbers.tolist()
        found = list(islice(self._shown(self.totals.rows[number] for number in order), most + 1))
        found.sort(key=lambda row: -row["utilisation_pct"])
        return sorted(found[:most], key=lambda row: row["key"]), len(found) > most
