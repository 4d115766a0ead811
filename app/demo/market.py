"""A seeded market. Everything in it is pulled back to where it began, so it can run for any length of time."""

import math
from collections import defaultdict
from datetime import date
from random import Random

from kronevagt.demo.universe import CURRENCIES, TENORS, Fields, Security
from kronevagt.pricing.curves import Curve
from kronevagt.pricing.yields import clean_price

_KEPT = 0.95  # Of a deviation, from one move to the next.
# Standard deviations in the long run.
_LEVEL_PCT, _SLOPE_PCT, _SPREAD_BP = 0.03, 0.015, 1.0
_FLOATING_FX, _PEGGED_FX = 0.002, 0.0001
_PRICES_A_STEP = 3


class SimulatedMarket:
    def __init__(self, securities: list[Security], random: Random) -> None:
        self.securities, self._random = securities, random
        self._deviation: defaultdict[tuple[str, str], float] = defaultdict(float)

    def _move(self, factor: str, name: str, deviation: float) -> None:
        noise = self._random.gauss(0, deviation * math.sqrt(1 - _KEPT**2))
        self._deviation[factor, name] = self._deviation[factor, name] * _KEPT + noise

    def weaken(self, currency: str, pct: float) -> None:
        self._deviation["fx", currency] += pct / 100

    def per_euro(self, currency: str) -> float:
        return round(CURRENCIES[currency].per_euro * math.exp(self._deviation["fx", currency]), 5)

    def in_kroner(self, currency: str) -> float:
        return self.per_euro("DKK") / self.per_euro(currency)

    def zero_pct(self, currency: str) -> dict[str, float]:
        level, slope = self._deviation["level", currency], self._deviation["slope", currency]
        rates = enumerate(CURRENCIES[currency].zero_pct)
        return {TENORS[place]: round(rate + level + slope * (place / 2 - 1), 4) for place, rate in rates}

    def curve(self, currency: str) -> Curve:
        return Curve.from_quotes(self.zero_pct(currency))

    def spread(self, security: Security) -> float:
        return (security.stake.spread_bp + self._deviation["spread", security.id]) / 10_000

    def clean(self, security: Security, today: date) -> float:
        curve = self.curve(security.stake.currency)
        return round(clean_price(security.flows, curve, today.toordinal(), self.spread(security)) or 100, 3)

    def _quotes(self, currencies: list[str], securities: list[Security], today: date) -> list[Fields]:
        return [
            *({"type": "curve", "currency": name, "zero_pct": self.zero_pct(name)} for name in currencies),
            *(
                {"type": "fx", "pair": f"EUR{name}", "rate": self.per_euro(name)}
                for name in CURRENCIES
                if name != "EUR"
            ),
            *({"type": "price", "instrument": bond.id, "clean": self.clean(bond, today)} for bond in securities),
        ]

    def all_quotes(self, today: date) -> list[Fields]:
        return self._quotes(list(CURRENCIES), self.securities, today)

    def step(self, today: date) -> list[Fields]:
        """Moves the exchange rates, two curves and a few spreads, and gives their quotes."""
        currencies = self._random.sample(list(CURRENCIES), 2)
        securities = self._random.sample(self.securities, _PRICES_A_STEP)
        for currency in currencies:
            self._move("level", currency, _LEVEL_PCT)
            self._move("slope", currency, _SLOPE_PCT)
        for currency in CURRENCIES:
            if currency != "EUR":
                self._move("fx", currency, _PEGGED_FX if currency == "DKK" else _FLOATING_FX)
        for security in securities:
            self._move("spread", security.id, _SPREAD_BP)
        return self._quotes(currencies, securities, today)
