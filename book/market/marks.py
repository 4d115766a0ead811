"""An instrument's current price, with the spread that the price implies."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from typing import ParamSpec, TypeVar

import numpy as np

from kronevagt.book.market.reference import Instrument
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.yields import solve_spread

P = ParamSpec("P")
T = TypeVar("T")


def within_floats(formula: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T | None:
    """Returns the formula's result, or None if it overflows, as valid inputs such as 1,000 % for a century can."""
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            return formula(*args, **kwargs)
    except ArithmeticError:
        return None


class Mark:
    """A price, with the curve that its spread is solved against."""

    __slots__ = ("_day", "_spread", "basis", "clean", "time")

    def __init__(self, clean: float, time: datetime, basis: Curve) -> None:
        self.clean, self.time, self.basis = clean, time, basis
        self._day = 0
        self._spread: float | None = None

    def spread(self, instrument: Instrument, zone: tzinfo) -> float | None:
        """Returns the price's spread over its curve. Solved on demand, as the price's date depends on the time zone."""
        day = self.time.astimezone(zone).toordinal()
        if day != self._day:
            self._day = day
            if instrument.has_stopped_settling(day):  # It still settles in UTC, or the price would have been ignored.
                day = self.time.astimezone(UTC).toordinal()
            self._spread = within_floats(solve_spread, instrument.flows_as_of(self.time), self.basis, day, self.clean)
        return self._spread
