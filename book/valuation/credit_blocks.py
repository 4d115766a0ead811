"""Values the credit exposure of forwards and swaps: each deal's value if positive, plus an add-on for future moves.

Each block holds the deals of one currency pair, valued in the base currency.
"""

import math
from abc import ABC, abstractmethod
from array import array
from typing import Any

import numpy as np

from kronevagt.book.postings import PositionKey
from kronevagt.book.valuation.blocks import CurveBlock, ValuationBlock, floats, ints
from kronevagt.models.events.settings import BookSettings
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Floats

_ADD_ON_QUANTILE = 2.326  # The normal distribution's 99th percentile.
# A rate's standard deviation grows as sqrt(t) while the swap's duration falls as T - t. Their product peaks at `_PEAK`
# * T^1.5.
_PEAK = 2 / (3 * math.sqrt(3))


class CreditBlock(ValuationBlock, ABC):
    def __init__(self, number: int, bought: CurveBlock, sold: CurveBlock) -> None:
        super().__init__(number)
        self.bought, self.sold = bought, sold
        self._due = array("q")
        self._columns.append(self._due)

    def revalue(self, today: int, buy_rate: float, sell_rate: float, settings: BookSettings) -> None:
        self._today, self._buy_rate, self._sell_rate = today, buy_rate, sell_rate
        self._fx_add_on = _ADD_ON_QUANTILE * settings.forward_volatility_pct / 100
        self._rate_add_on = _ADD_ON_QUANTILE * settings.swap_volatility_bp / 10_000 * _PEAK
        exposures = self._exposures(np.maximum(ints(self._due) - today, 0))
        np.rint(floats(self.size) * exposures, out=floats(self.value))

    @abstractmethod
    def _exposures(self, days: Any) -> Any:
        """Returns the exposure of one unit in every slot, given each slot's days to maturity."""

    def open(self, position: PositionKey) -> int:
        slot = super().open(position)
        self._due[slot] = position.due
        return slot


class ForwardBlock(CreditBlock):
    def __init__(self, number: int, bought: CurveBlock, sold: CurveBlock) -> None:
        super().__init__(number, bought, sold)
        self._buy_amount, self._sell_amount = array("d"), array("d")
        self._columns += (self._buy_amount, self._sell_amount)

    def _exposures(self, days: Any) -> Any:
        return self._exposure(days, int(days.max(initial=0)), floats(self._buy_amount), floats(self._sell_amount))

    def _exposure(self, days: Any, horizon: int, buy_amount: Any, sell_amount: Any) -> Any:
        """Returns max(value, 0) + bought * 2.326 * volatility * sqrt(years), for one forward or a column of them."""
        bought, sold = buy_amount * self._buy_rate, sell_amount * self._sell_rate
        value = bought * self.bought.discounts(horizon)[days] - sold * self.sold.discounts(horizon)[days]
        return np.maximum(value, 0.0) + bought * self._fx_add_on * np.sqrt(days / DAYS_A_YEAR)

    def unit(self, position: PositionKey) -> tuple[float, float]:
        days = position.due - self._today
        return float(self._exposure(days, days, position.buy_amount, position.sell_amount)), 0.0

    def open(self, position: PositionKey) -> int:
        slot = super().open(position)
        self._buy_amount[slot], self._sell_amount[slot] = position.buy_amount, position.sell_amount
        return slot


class SwapBlock(CreditBlock):
    def __init__(self, number: int, bought: CurveBlock, sold: CurveBlock) -> None:
        super().__init__(number, bought, sold)
        self._flows_of: dict[int, Floats] = {}
        self._all_flows: Floats | None = None  # Concatenated only when the market next moves.

    @staticmethod
    def _table(position: PositionKey, slot: int) -> Floats:
        return np.array([(slot, *flow) for flow in position.flows], dtype=np.float64)

    def _exposures(self, days: Any) -> Any:
        if self._all_flows is None:
            self._all_flows = np.concatenate([np.empty((0, 6)), *self._flows_of.values()])
        return self._exposure(self._all_flows, days)

    def _exposure(self, flows: Floats, days_left: Any) -> Any:
        slots, is_paid, day, _, amount, notional = flows[flows[:, 3] > self._today].T
        days, slots = np.maximum(day - self._today, 0).astype(np.int64), slots.astype(np.int64)
        horizon, years = int(days.max(initial=0)), days_left / DAYS_A_YEAR
        received, paid = self.bought.discounts(horizon)[days], self.sold.discounts(horizon)[days]
        worth = amount * np.where(is_paid, paid * self._sell_rate, received * self._buy_rate)
        value, outstanding = (np.bincount(slots, column, len(years)) for column in (worth, np.maximum(notional, 0)))
        add_on = self._rate_add_on * years if self.bought is self.sold else self._fx_add_on
        return np.maximum(value, 0.0) + outstanding * self._buy_rate * add_on * np.sqrt(years)

    def unit(self, position: PositionKey) -> tuple[float, float]:
        return float(self._exposure(self._table(position, 0), np.array([position.due - self._today]))[0]), 0.0

    def open(self, position: PositionKey) -> int:
        slot = super().open(position)
        self._flows_of[slot], self._all_flows = self._table(position, slot), None
        return slot

    def close(self, slot: int) -> None:
        super().close(slot)
        del self._flows_of[slot]
        self._all_flows = None
