"""Turns a limit's definition into the groupings that it sums, and into each row's bounds."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from kronevagt.alerts.bounds import Bounds, share_of
from kronevagt.alerts.measures.evaluator import Evaluator
from kronevagt.alerts.measures.table import EVALUATORS, evaluator_of
from kronevagt.book.positions.holdings import BY_CURRENCY, Holdings
from kronevagt.book.totals.attributes import Test, attributes_of_party, test_of
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.running import Row
from kronevagt.models.limits.conditions import Where
from kronevagt.models.limits.keys import Key, bound_of, key_name, named_bound
from kronevagt.models.limits.limit import Limit
from kronevagt.models.limits.measures import DEAL_ATTRIBUTES

FIRST = len(BY_CURRENCY)  # The number of the first limit's grouping.


def _grouping_of(limit: Limit) -> Grouping:
    per, keys = limit.per or [], limit.named_keys()
    standing = [key for key in keys if len(key) == len(per)] if per else [()]
    paths = sorted({key[0] for key in keys}) if per[:1] == ["portfolio"] else []
    exempt = [*(limit.unless or ()), *(limit.require or ())]
    plain = Grouping(limit.measure, per, limit.where, exempt, limit.segments or (), standing, paths)
    return evaluator_of(limit).grouping(limit, plain)


def _inputs_of(limit: Limit) -> list[Grouping]:
    return evaluator_of(limit).inputs(_grouping_of(limit))


def _base_grouping(limit: Limit) -> Grouping:
    base, own = limit.base, _grouping_of(limit)
    assert base is not None and base.measure is not None
    where, exempt = base.where, base.unless or []
    if base.is_of_deals and where is None:  # Select the limit's deals, but ignore its conditions on the bonds.
        where = Where.model_validate({name: wanted for name, wanted in limit.where or () if name in DEAL_ATTRIBUTES})
        is_of_deals = [all(v is None or name in DEAL_ATTRIBUTES for name, v in unless) for unless in own.exempt]
        exempt = [*exempt, *(unless for unless, keep in zip(own.exempt, is_of_deals, strict=True) if keep)]
    if not base.is_split:
        return Grouping(base.measure, (), where, exempt)
    return Grouping(base.measure, own.per, where, exempt, own.segments, (), own.named_portfolios)


def with_own_base(limits: Sequence[Limit]) -> list[Limit]:
    return [limit for limit in limits if limit.base and limit.base.measure]


def groupings_of(limits: Sequence[Limit]) -> list[Grouping]:
    """Returns a grouping for each limit, then one for each base, and then the inputs that the evaluators ask for."""
    inputs = (grouping for limit in limits for grouping in _inputs_of(limit))
    return [*map(_grouping_of, limits), *map(_base_grouping, with_own_base(limits)), *inputs]


class RowBounds(NamedTuple):
    """A row's bounds: fixed amounts, and percentages of a `base` row. The stricter of the two applies."""

    fixed: Bounds
    base: Row | None = None
    low_pct: float | None = None
    high_pct: float | None = None
    is_passive: bool = False
    inputs: tuple[Row, ...] = ()  # The internal rows that the evaluator calculates this row from.
    evaluator: Evaluator = EVALUATORS["sum"]

    def at(self, base: float) -> Bounds:
        low = -math.inf if self.low_pct is None else share_of(self.low_pct, base, -1)
        return self.fixed.within(low, math.inf if self.high_pct is None else share_of(self.high_pct, base, 1))


class BoundsResolver:
    """Works out the bounds of rows, for one day and one `Totals`."""

    def __init__(self, limits: Sequence[Limit], holdings: Holdings) -> None:
        self.today, self._reference, self._totals = holdings.today, holdings.standing, holdings.totals
        self._limits = {limit.id: limit for limit in limits}
        self._base_of = {limit.id: number for number, limit in enumerate(with_own_base(limits), FIRST + len(limits))}
        first = FIRST + len(limits) + len(self._base_of)
        self._inputs_of: dict[str, range] = {}  # By limit, the numbers of its input groupings.
        for limit in limits:
            self._inputs_of[limit.id] = numbers = range(first, first + len(_inputs_of(limit)))
            first = numbers.stop
        self._grids: dict[str, list[tuple[Test, Decimal | None]]] = {}  # By limit, each line's test and maximum.
        self.has_inputs = any(self._inputs_of.values())
        self.undescribed: set[str] = set()  # Unknown parties whose bounds would come from a grid.

    def row_bounds(self, limit: Limit, key: Key) -> RowBounds:
        row_bounds = self._lasting(limit, key)
        if numbers := self._inputs_of.get(limit.id):
            inputs = tuple(self._totals.row(number, key) for number in numbers)
            row_bounds = row_bounds._replace(evaluator=evaluator_of(limit), inputs=inputs)
        names = {None, *(key_name(key[:length]) for length in range(len(key) + 1))}
        for change in limit.temporary:
            if change.key in names and change.holds_on(self.today):
                new = Bounds.between(limit, bound_of(change.min, ()), bound_of(change.max, ()))
                if change.min is not None:
                    row_bounds = row_bounds._replace(fixed=Bounds(limit, new.low, row_bounds.fixed.high), low_pct=None)
                if change.max is not None:
                    low = -new.high if limit.definition.is_symmetric else row_bounds.fixed.low
                    row_bounds = row_bounds._replace(fixed=Bounds(limit, low, new.high), high_pct=None)
        is_fixed = row_bounds.low_pct is None and row_bounds.high_pct is None
        return row_bounds._replace(base=None) if is_fixed else row_bounds

    def _lasting(self, limit: Limit, key: Key) -> RowBounds:
        low, high = limit.bounds(key)
        if limit.grid and named_bound(limit.max, key) is None:
            high = self._from_grid(limit, key[0], Decimal(0) if limit.max is None else high)
        elif limit.require and limit.max is None and limit.max_pct is None:
            high = Decimal(0)
        fixed, base = Bounds.between(limit, low, high), limit.base
        low_pct, high_pct = (
            None if (pct := bound_of(p, key)) is None else float(pct) for p in (limit.min_pct, limit.max_pct)
        )
        if base is None:
            return RowBounds(fixed)
        if base.limit is None:
            row = self._totals.row(self._base_of[limit.id], key if base.is_split else ())
            return RowBounds(fixed, row, low_pct, high_pct, base.passive)
        other = self._limits.get(base.limit)
        if high_pct is None:
            return RowBounds(fixed)
        if other is None or high_pct == 0:  # A percentage of a limit that is not in force is zero.
            return RowBounds(fixed.within(high=0.0))
        whole = self._lasting(other, key[: len(other.per or ())])
        if math.isfinite(whole.fixed.high):
            fixed = fixed.within(high=share_of(high_pct, whole.fixed.high, 1))
        share_pct = None if whole.high_pct is None else high_pct * whole.high_pct / 100
        return RowBounds(fixed, whole.base, None, share_pct, whole.is_passive)

    def _from_grid(self, limit: Limit, party_id: str, otherwise: Decimal | None) -> Decimal | None:
        party = self._reference.parties.get(party_id)
        if party is None:
            self.undescribed.add(party_id)
            return otherwise
        attributes = attributes_of_party(party, self._reference)
        if limit.id not in self._grids:
            self._grids[limit.id] = [(test_of(line, ("max",)), bound_of(line.max, ())) for line in limit.grid or ()]
        return next((bound for is_met, bound in self._grids[limit.id] if is_met(attributes)), otherwise)
