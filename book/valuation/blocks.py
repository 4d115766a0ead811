"""Valuation blocks: holdings stored in columns, so that all those on one curve are revalued in one pass.

Each holding has a *slot*, which is its index in the columns. Values are whole hundredths of the holding's currency. A
value is calculated by the same operations alone as with its whole column, so the result does not depend on which
happened last.

Columns are `array.array`s: they grow in place, are quick to index from Python, and NumPy reads them without a copy.
"""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # Its parts load when first used.

from kronevagt.book.postings import PositionKey
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats, Ints

_FIRST = np.zeros(1, dtype=np.int64)

ProfileKey = tuple[str, int]  # (instrument, claim) for a bond, or ("", day) for one unit paid on that day.


def floats(column: "array[float]") -> Floats:
    return np.frombuffer(column, dtype=np.float64)


def ints(column: "array[int]") -> Ints:
    return np.frombuffer(column, dtype=np.int64)


class ValuationBlock:
    """The columns of some holdings. This base class values settled cash: a unit is worth 1 and has no duration."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.route = array("q")
        self.size = array("d")
        self.value = array("d")
        self.duration = array("d")
        self.nominal = array("d")
        self.summed = (self.value, self.duration, self.nominal)  # In the order of a measure's `column`.
        self._columns: list[array[Any]] = [self.route, self.size, *self.summed]
        self._free: list[int] = []
        self.is_summed = True  # Whether the totals' sums by route are up to date with the columns.

    def unit(self, position: PositionKey) -> tuple[float, float]:
        """Returns the value and the krone duration of one unit of a position."""
        return 1.0, 0.0

    def unit_held(self, position: PositionKey, slot: int) -> tuple[float, float]:
        """Returns the same as `unit`, for a position that is held in `slot`."""
        return self.unit(position)

    def open(self, position: PositionKey) -> int:
        if self._free:
            return self._free.pop()
        for column in self._columns:
            column.append(0)
        return len(self.size) - 1

    def close(self, slot: int) -> None:
        for column in self._columns:
            column[slot] = 0
        self._free.append(slot)


class CurveBlock(ValuationBlock):
    """The holdings that are discounted on one curve.

    A *profile* is the payments of one unit of a position, and positions with the same payments share one. The profiles
    form a sparse matrix with a column for each day, so multiplying it by the discount factors values them all.
    """

    def __init__(self, number: int, curve: Curve, today: int, source: "ProfileSource") -> None:
        super().__init__(number)
        self.curve, self._today, self._source = curve, today, source
        self.profile = array("q")
        self._columns.append(self.profile)
        self._profiles: dict[ProfileKey, int] = {}
        self._profiles_of: dict[str, dict[ProfileKey, int]] = {}
        self._starts, self._ends, self._spreads = array("q"), array("q"), array("d")
        self._unit_value, self._unit_duration = array("d"), array("d")
        self._days, self._spread_days, self._amounts = array("q"), array("q"), array("d")
        self._weights = array("d")  # Each amount, discounted by its profile's spread.
        self._alone = scipy.sparse.csr_array((1, 1))  # A reusable matrix for valuing one profile.
        self._read_curve(1)
        self._add_profile(("", self._today))  # Free slots point at profile 0.

    def _read_curve(self, days: int) -> None:
        self._discount, self._sensitivity = self.curve.factors(np.arange(days, dtype=np.float64))
        if self._alone.shape[1] != days:
            self._alone = scipy.sparse.csr_array((1, days))

    def discounts(self, horizon: int) -> Floats:
        """Returns the discount factors by days from today, at least as far as `horizon`."""
        if horizon >= len(self._discount):
            self._read_curve(horizon + DAYS_A_YEAR)
        return self._discount

    def _profile(self, position: PositionKey) -> int:
        key = (position.instrument, position.claim if position.instrument else position.due)
        profile = self._profiles.get(key)
        return self._add_profile(key) if profile is None else profile

    def _add_profile(self, key: ProfileKey) -> int:
        profile = self._profiles[key] = len(self._starts)
        days, amounts, spread_days, spread = self._source(key)
        self._starts.append(len(self._days))
        self._days.frombytes(np.maximum(days - self._today, 0).tobytes())
        self._spread_days.frombytes((spread_days - self._today).tobytes())
        self._ends.append(len(self._days))
        self._amounts.frombytes(amounts.tobytes())
        self._weights.frombytes(amounts.tobytes())
        for column in (self._spreads, self._unit_value, self._unit_duration):
            column.append(0.0)
        if key[0]:
            self._profiles_of.setdefault(key[0], {})[key] = profile
        self.discounts(max(self._days[self._starts[profile] :], default=0))
        self._value_profile(profile, spread)
        return profile

    def _value_profile(self, profile: int, spread: float) -> None:
        start, end = self._starts[profile], self._ends[profile]
        weights = floats(self._amounts)[start:end]
        if spread:
            weights = weights * np.exp(ints(self._spread_days)[start:end] / DAYS_A_YEAR * -spread)
        floats(self._weights)[start:end], self._spreads[profile] = weights, spread
        alone = self._alone  # Refilling this matrix is much quicker than making a new one.
        alone.data, alone.indices = weights.copy(), np.array(self._days[start:end], dtype=alone.indptr.dtype)
        alone.indptr[1] = end - start
        self._unit_value[profile] = (alone @ self._discount)[0]
        self._unit_duration[profile] = (alone @ self._sensitivity)[0]

    def unit(self, position: PositionKey) -> tuple[float, float]:
        profile = self._profile(position)
        return self._unit_value[profile], self._unit_duration[profile]

    def unit_held(self, position: PositionKey, slot: int) -> tuple[float, float]:
        profile = self.profile[slot]
        return self._unit_value[profile], self._unit_duration[profile]

    def open(self, position: PositionKey) -> int:
        slot = super().open(position)
        self.profile[slot] = self._profile(position)
        return slot

    def payments(self, position: PositionKey) -> tuple[Ints, Floats]:
        """Returns one unit's payments: the days from today, and the amounts discounted by the spread."""
        profile = self._profile(position)
        start, end = self._starts[profile], self._ends[profile]
        return np.array(self._days[start:end], dtype=np.int64), np.array(self._weights[start:end])

    def has_profiles(self, instrument: str) -> bool:
        return instrument in self._profiles_of

    def set_spread(self, instrument: str, spread: float) -> None:
        for profile in self._profiles_of[instrument].values():
            self._value_profile(profile, spread)

    def forget(self, instrument: str) -> None:
        """Drops the profiles of an instrument that has new terms. No position in the instrument may be held."""
        for key in self._profiles_of.pop(instrument, ()):
            del self._profiles[key]

    def set_curve(self, curve: Curve) -> None:
        self.curve = curve
        self._read_curve(len(self._discount))
        edges, profiles, sizes = np.append(ints(self._starts), len(self._days)), ints(self.profile), floats(self.size)
        shape = (len(self._starts), len(self._discount))
        payments = scipy.sparse.csr_array((floats(self._weights), ints(self._days), edges), shape=shape)
        value, duration = payments @ self._discount, payments @ self._sensitivity
        floats(self._unit_value)[:], floats(self._unit_duration)[:] = value, duration
        np.rint(sizes * value.take(profiles), out=floats(self.value))
        np.rint(sizes * duration.take(profiles), out=floats(self.duration))

    def roll(self, today: int) -> None:
        """Moves to a new day, and drops unused profiles. Payments that have fallen due must be removed first."""
        used = np.union1d(ints(self.profile), _FIRST)
        renumbered = np.full(len(self._starts), -1)
        renumbered[used] = np.arange(len(used))
        lengths = ints(self._ends) - ints(self._starts)
        kept = np.repeat(renumbered >= 0, lengths)
        # Clipping at zero affects only profile 0, and the start of a floating coupon whose fixing has not arrived.
        days, spread_days = (
            np.maximum(ints(c)[kept] - (today - self._today), 0) for c in (self._days, self._spread_days)
        )
        amounts, spreads, ends = floats(self._amounts)[kept], floats(self._spreads)[used], np.cumsum(lengths[used])
        weights = amounts * np.exp(spread_days / DAYS_A_YEAR * -np.repeat(spreads, lengths[used]))

        self._today = today
        ints(self.profile)[:] = renumbered[ints(self.profile)]
        numbers = renumbered.tolist()
        self._profiles = {key: numbers[profile] for key, profile in self._profiles.items() if numbers[profile] > 0}
        self._profiles_of = {}
        for key, profile in self._profiles.items():
            if key[0]:
                self._profiles_of.setdefault(key[0], {})[key] = profile
        self._starts, self._ends = array("q", (ends - lengths[used]).tobytes()), array("q", ends.tobytes())
        self._days, self._spreads = array("q", days.tobytes()), array("d", spreads.tobytes())
        self._spread_days = array("q", spread_days.tobytes())
        self._amounts, self._weights = array("d", amounts.tobytes()), array("d", weights.tobytes())
        self._unit_value, self._unit_duration = array("d", self._spreads), array("d", self._spreads)
        self._discount = self._discount[: days.max() + 1]
        self.set_curve(self.curve)

    def key_rates(self, counted: Floats) -> Floats:
        """Returns the krone duration by the curve's tenors.

        `counted` is 1 for each slot to include, and otherwise 0.
        """
        sizes = np.bincount(ints(self.profile), floats(self.size) * counted, len(self._starts))
        flow_sizes = np.repeat(sizes, ints(self._ends) - ints(self._starts)) * floats(self._weights)
        by_day = np.bincount(ints(self._days), flow_sizes, len(self._sensitivity))
        return self.curve.split_by_tenor(np.arange(len(by_day)), by_day * self._sensitivity)


# Returns a profile's days, its amounts, the days to which its spread discounts them, and the spread.
ProfileSource = Callable[[ProfileKey], tuple[Ints, Floats, Ints, float]]


class FormulaBlock(ValuationBlock):
    """Holdings that are valued one by one."""

    def __init__(self, number: int, formula: Callable[[PositionKey], tuple[float, float]]) -> None:
        super().__init__(number)
        self._formula = formula

    def unit(self, position: PositionKey) -> tuple[float, float]:
        return self._formula(position)
