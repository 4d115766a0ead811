"""Carries positions unchanged from one close to the next, and splits up what they gained.

The positions' own values come from the book. This module only calculates what they would be worth on other curves.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from kronevagt.book.postings import ONE, PositionKey, Posting, advance
from kronevagt.book.products.common import elapsed
from kronevagt.book.valuation.blocks import CurveBlock
from kronevagt.book.valuation.valuer import Valuation
from kronevagt.pricing.mortgage.callables import CallableBond
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Curve, Floats, Ints
from kronevagt.pricing.rates.scenarios import CurveScenarios
from kronevagt.pricing.returns.accrual import earned, unit_coupons
from kronevagt.pricing.returns.parts import Coupons, CurveValues, decompose, moved_like, shifted_in_parallel

_ONE_UNIT = np.ones(1)
_COUPON_ROLES = ("bond", "debenture")


class _Payments:
    """The payments of many rows, to be discounted in one pass."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._days: list[Ints] = []
        self._amounts: list[Floats] = []
        self._sizes: list[float] = []

    def add(self, row: int, days: Ints, amounts: Floats, size: float) -> None:
        self._rows.append(row)
        self._days.append(days)
        self._amounts.append(amounts)
        self._sizes.append(size)

    def values(self, count: int, markets: Iterable[tuple[Curve, int]]) -> Floats:
        """Returns the value of each of `count` rows, for each (curve, day). Payments made by that day count in full."""
        lengths = [len(days) for days in self._days]
        rows, days = np.repeat(self._rows, lengths), np.concatenate(self._days)
        amounts = np.concatenate(self._amounts) * np.repeat(self._sizes, lengths)
        factors = (curve.factors(np.maximum(days - today, 0))[0] for curve, today in markets)
        return np.array([np.bincount(rows, amounts * discounts, count) for discounts in factors], dtype=np.float64)


@lru_cache(maxsize=1 << 15)
def _projected(flows: CashFlows, claim: int) -> tuple[Ints, Floats]:
    return flows.projected(claim)[:2]


def value_of(postings: Iterable[Posting], valuation: Valuation) -> float:
    return sum(quantity / ONE * valuation.block(position).unit(position)[0] for position, quantity in postings)


class Carried:
    """Positions held over one day.

    Create it at a close, call `age` after the day changes, and `finish` after the quotes.
    """

    def __init__(self, postings: list[Posting], valuation: Valuation) -> None:
        self._postings, self._valuation, self._yesterday = postings, valuation, valuation.today
        self._curves = {name: history.latest.curve for name, history in valuation.market.curves.items()}
        self.positions = [position for position, _ in postings]
        self.before = np.array([value_of([posting], valuation) for posting in postings])
        self._is_plain = np.array(
            [isinstance(valuation.block(position), CurveBlock) for position in self.positions], dtype=bool
        )
        # By curve and currency: the positions' payments or their cash-flow equivalents, and their coupons at a rate of
        # 1.
        self._payments: defaultdict[tuple[str, str], _Payments] = defaultdict(_Payments)
        self._coupons: defaultdict[tuple[str, str], _Payments] = defaultdict(_Payments)
        self._earned, self._unit_earned, self._unit_accrued = np.zeros((3, len(postings)))
        self._callables: list[tuple[int, PositionKey, float, CallableBond]] = []  # Valued today on yesterday's market.
        self._advanced: list[list[Posting]] = []

    def age(self) -> None:
        valuation, reference = self._valuation, self._valuation.market.reference
        for row, (position, quantity) in enumerate(self._postings):
            advanced, size = advance(position, quantity, valuation.today, reference), quantity / ONE
            self._advanced.append(advanced)
            flows = reference.instruments[position.instrument].flows if position.role in _COUPON_ROLES else None
            if flows:
                self._accrue(row, position, flows, size)
            elif position.interest and position.role != "lent_gold":
                share = elapsed(position, valuation.today) - elapsed(position, self._yesterday)
                self._earned[row] = size * position.interest / (1 + position.interest) * share
            if self._is_plain[row]:
                payments = (
                    _projected(flows, position.claim)
                    if flows
                    else (np.array([position.due], dtype=np.int64), _ONE_UNIT)
                )
                self._payments[position.curve, position.currency].add(row, *payments, size)
            elif valuation.is_callable(position):
                self._callables += [
                    (row, left, left_quantity / ONE, valuation.callable(position.instrument).bond)
                    for left, left_quantity in advanced
                    if left.curve
                ]
            elif position.curve:
                for left, left_quantity in advanced:
                    _, days, amounts = valuation.equivalent(left)
                    if len(days):
                        self._payments[position.curve, position.currency].add(
                            row, days + valuation.today, amounts, left_quantity / ONE
                        )
        self._aged = np.array([value_of(advanced, valuation) for advanced in self._advanced])

    def _accrue(self, row: int, position: PositionKey, flows: CashFlows, size: float) -> None:
        before, after = (earned(flows, position.claim, day) for day in (self._yesterday, self._valuation.today))
        self._earned[row] = size * (after.interest - before.interest)
        self._unit_earned[row] = after.unit_interest - before.unit_interest
        self._unit_accrued[row] = before.unit_interest
        self._coupons[position.curve, position.currency].add(row, *unit_coupons(flows, position.claim), 1.0)

    def finish(self) -> tuple[Floats, Floats]:
        """Returns each position's value including what it has paid, and its row of `PARTS`, both in its own
        currency.
        """
        after = np.array([value_of(advanced, self._valuation) for advanced in self._advanced])
        count, then, now = len(after), self._yesterday, self._valuation.today
        today = {name: history.latest.curve for name, history in self._valuation.market.curves.items()}
        # Rows 0-2 are `CurveValues` on the general curve, 3-5 on the sector curve, and 6 is after a parallel shift.
        values, annuities = np.zeros((7, count)), np.zeros((2, count))
        for key, payments in self._payments.items():
            general, sector = _general_and_sector(*key, self._curves)
            markets = [
                market
                for name in (general, sector)
                for market in ((self._curves[name], then), (self._curves[name], now), (today[name], now))
            ]
            values += payments.values(
                count, [*markets, (shifted_in_parallel(self._curves[general], today[general]), now)]
            )
        for row, position, size, bond in self._callables:
            general, sector = _general_and_sector(position.curve, position.currency, self._curves)
            old, own_curve = self._curves[general], self._curves[sector]
            moved, shifted = (
                moved_like(own_curve, old, new) for new in (today[general], shifted_in_parallel(old, today[general]))
            )
            curves = (own_curve, moved, own_curve, today[sector], shifted)
            values[[1, 2, 4, 5, 6], row] += [
                size * bond.values(CurveScenarios.shifted(c, [0]), position.claim)[0] for c in curves
            ]
        for key, payments in self._coupons.items():
            annuities += payments.values(
                count, [(self._curves[name], then) for name in _general_and_sector(*key, self._curves)]
            )
        # A position that is not plain payments has no value without its spread, so only its changes with a curve are
        # used.
        others, own = ~self._is_plain, CurveValues(self.before, self._aged, after)
        values[6, others] += (own.aged - values[1])[others]
        for first in (0, 3):
            moved = values[first + 2] - values[first + 1]
            values[first : first + 3, others] = np.array([own.before, own.aged, own.aged + moved])[:, others]
        coupons = Coupons(self._earned, self._unit_earned, *(annuities - self._unit_accrued))
        return after, decompose(CurveValues(*values[:3]), CurveValues(*values[3:6]), own, values[6], coupons)


def _general_and_sector(curve: str, currency: str, curves: Mapping[str, Curve]) -> tuple[str, str]:
    """Returns the ids of the general curve, which is the currency's, and the sector curve that the instrument names."""
    return currency if currency in curves else curve, curve
