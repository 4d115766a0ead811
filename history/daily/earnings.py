"""Each day's gains, sorted into the business areas of a central bank."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from kronevagt.book.postings import PositionKey
from kronevagt.history.daily.history import DailyHistory
from kronevagt.history.daily.records import Day, DayClose
from kronevagt.pricing.returns.business_areas import Side, funding, overnight, shortest_rate
from kronevagt.pricing.returns.parts import Parts

GOLD = "XAU"
_GOLD_ROLES = ("gold", "lent_gold")

Sums = defaultdict[str, float]


class Place(NamedTuple):
    portfolio: str
    product: str
    currency: str  # Gold counts as a currency.
    instrument: str


def _place(position: PositionKey) -> Place:
    return Place(
        position.portfolio,
        position.product,
        GOLD if position.role in _GOLD_ROLES else position.currency,
        position.instrument,
    )


def _sorted_gains(position: PositionKey, parts: Parts) -> dict[str, float]:
    """Returns a position's gains by type.

    For forwards, swaps, payments and lent gold, the gain from time is interest.
    """
    is_gold = position.role in _GOLD_ROLES
    pull_to_par = parts.maturity if (position.instrument or position.interest) and not is_gold else 0.0
    return {
        "interest": parts.coupon + parts.income + parts.maturity - pull_to_par,
        "income": parts.income,
        "pull_to_par": pull_to_par,
        "currency_gains": parts.currency + (parts.market if is_gold else 0.0),
        "capital_gains": 0.0 if is_gold else parts.market,
        "dealing": parts.timing,
    }


class Earnings:
    """Sums the earnings of a daily history.

    The policy rate is `policy_pct`, or else each day's latest of `fixings_pct`.
    """

    def __init__(self, history: DailyHistory, policy_pct: float | None, fixings_pct: Mapping[int, float]) -> None:
        self._base = history.currency
        self._policy_pct, self._fixings_pct, self._fixed = policy_pct, fixings_pct, sorted(fixings_pct)
        self.by_place: defaultdict[Place, Sums] = defaultdict(lambda: defaultdict(float))
        self.by_day: dict[date, Sums] = {}
        self.policy_sources: defaultdict[str, list[date]] = defaultdict(list)
        self.lacking_rates: defaultdict[str, list[date]] = defaultdict(list)
        self.close = history.opening
        rates = self._money_market_rates()
        for day in history.days():
            self._add(day, rates)
            self.close = day.close
            rates = self._money_market_rates()

    def _policy_rate(self, day: Day) -> float:
        night = day.opening.date.toordinal()
        if self._policy_pct is not None:
            source, rate = "stated", self._policy_pct / 100
        elif known := bisect_right(self._fixed, night):
            source, rate = "fixings", self._fixings_pct[self._fixed[known - 1]] / 100
        elif curve := day.opening.curves.get(self._base):
            source, rate = "curve", shortest_rate(curve)
        else:
            source, rate = "none", 0.0
        if day.opening.held:
            self.policy_sources[source].append(day.date)
        return rate

    def _money_market_rates(self) -> dict[str, tuple[float, list[str]]]:
        """Returns each held currency's money-market rate, with the curves it lacks.

        A basket's is a weighted average.
        """
        close, curves, rates = self.close, self.close.curves, {}
        for currency in {held.position.currency for held in close.held}:
            parts = {currency: 1.0} if currency in curves else close.baskets.get(currency) or {currency: 1.0}
            values = {part: units * close.rates[part] for part, units in parts.items()}
            earned = sum(value * shortest_rate(curves[part]) for part, value in values.items() if part in curves)
            rates[currency] = earned / sum(values.values()), [part for part in parts if part not in curves]
        return rates

    def _add(self, day: Day, rates: dict[str, tuple[float, list[str]]]) -> None:
        policy, lacking = self._policy_rate(day), set[str]()
        today = self.by_day[day.date] = defaultdict(float)

        def add(place: Place, amounts: Mapping[str, float]) -> None:
            for sums in (self.by_place[place], today):
                for name, amount in amounts.items():
                    sums[name] += amount

        for position, _, value, _ in day.opening.held:
            place = _place(position)
            side: Side = (
                "notes" if position.product == "notes" else "domestic" if place.currency == self._base else "reserve"
            )
            rate, lacks = rates[position.currency] if side == "reserve" and place.currency != GOLD else (0.0, [])
            lacking.update(lacks)
            funded = funding(side, value, policy, rate)
            add(place, {"value": value, side: value, "carry": -funded.money_market, **funded._asdict()})
        for position, parts in day.gains.rows():
            gains = _sorted_gains(position, parts)
            area = "currency_euro" if _place(position).currency == "EUR" else "currency_other"
            add(
                _place(position),
                gains | {area: gains["currency_gains"], "carry": gains["interest"] + gains["pull_to_par"]},
            )
        # Use the book's own total, so that a holding that was left out above shows up as unexplained.
        today["capital"] = day.opening.market_value
        today["net_capital"] = day.opening.market_value * overnight(policy)
        for flow in day.flows:
            today["flows"] += flow.amount
        for currency in lacking:
            self.lacking_rates[currency].append(day.date)


def rounding_at(close: DayClose) -> float:
    """Returns the most by which rounding can make the book's total differ from the sum of its exact values."""
    return sum(0.005 * (close.rates[held.position.currency] + 1) + 1e-13 * abs(held.value) for held in close.held)
