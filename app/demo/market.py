"""A seeded market. Every quote reverts to its opening level, so the demo can run for any length of time."""

import math
from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from datetime import date
from random import Random

from kronevagt.demo import instruments
from kronevagt.demo.instruments import LISTINGS, Instruments, ListedSecurity, Security
from kronevagt.demo.universe import CURRENCIES, SDR_BASKET, SHIFT_PCT, TENORS, VOLATILITY_PCT, Fields
from kronevagt.pricing.basics.calendars import is_business_day, released_calendar
from kronevagt.pricing.mortgage.callables import ModelledBond
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.indexed import month_number
from kronevagt.pricing.rates.par_curves import bootstrap
from kronevagt.pricing.rates.scenarios import unmoved
from kronevagt.pricing.rates.yields import clean_price

_KEPT = 0.95  # The share of a deviation that survives each move.
# Long-run standard deviations.
_LEVEL_PCT, _SLOPE_PCT, _SPREAD_BP = 0.03, 0.015, 1.0
_FLOATING_FX, _PEGGED_FX = 0.002, 0.0001
_GOLD, _SHARES = 0.001, 0.002
_GOLD_PRICE = 4_000
_QUOTED_AT_PAR = "SEK"
_PRICES_A_STEP = 3
_VOLATILITY = {"type": "volatility", "currency": "DKK", "volatility_pct": VOLATILITY_PCT, "shift_pct": SHIFT_PCT}


class SimulatedMarket:
    def __init__(self, today: date, random: Random) -> None:
        self.instruments, self._random = Instruments(today), random
        self.securities = self.instruments.bonds
        self._fixed_until = today
        self._deviation: defaultdict[tuple[str, str], float] = defaultdict(float)

    def _move(self, factor: str, name: str, deviation: float) -> None:
        noise = self._random.gauss(0, deviation * math.sqrt(1 - _KEPT**2))
        self._deviation[factor, name] = self._deviation[factor, name] * _KEPT + noise

    def weaken(self, currency: str, pct: float) -> None:
        self._deviation["fx", currency] += pct / 100

    def widen(self, security: Security, bp: float, today: date) -> Fields:
        """Widens the security's spread by `bp`, and returns the new price event."""
        self._deviation["spread", security.id] += bp
        return self._price(security, today)

    def per_euro(self, currency: str) -> float:
        return round(CURRENCIES[currency].per_euro * math.exp(self._deviation["fx", currency]), 5)

    def in_kroner(self, currency: str) -> float:
        return self.per_euro("DKK") / self.per_euro(currency)

    def rates_pct(self, currency: str) -> dict[str, float]:
        level, slope = self._deviation["level", currency], self._deviation["slope", currency]
        rates = enumerate(CURRENCIES[currency].zero_pct)
        return {TENORS[place]: round(rate + level + slope * (place / 2 - 1), 4) for place, rate in rates}

    def curve(self, currency: str) -> Curve:
        rates_pct = self.rates_pct(currency)
        return bootstrap(rates_pct, 1) if currency == _QUOTED_AT_PAR else Curve.from_quotes(rates_pct)

    def spread(self, security: Security) -> float:
        return (security.stake.spread_bp + self._deviation["spread", security.id]) / 10_000

    def callable(self, security: Security, today: date) -> ModelledBond | None:
        if security.table is None:
            return None
        return ModelledBond(
            security.flows, today.toordinal(), self.spread(security), security.table, instruments.VOLATILITY
        )

    def clean(self, security: Security, today: date) -> float:
        curve = self.curve(security.stake.currency)
        if (bond := self.callable(security, today)) and (prices := bond.clean_prices(unmoved(curve))) is not None:
            return round(float(prices[0]), 3)
        return round(clean_price(security.flows, curve, today.toordinal(), self.spread(security)) or 100, 3)

    def gold(self) -> float:
        return round(_GOLD_PRICE * math.exp(self._deviation["gold", ""]), 2)

    def per_share(self, listing: ListedSecurity) -> float:
        rates_pct = listing.modified_duration * self._deviation["level", "EUR"]
        return round(listing.price * math.exp(self._deviation["share", listing.id] - rates_pct / 100), 3)

    def future(self, today: date) -> float:
        return round(self.clean(self.instruments.deliverable, today) / instruments.CONVERSION_FACTOR, 2)

    def _price(self, security: Security, today: date) -> Fields:
        return {"type": "price", "instrument": security.id, "clean": self.clean(security, today)}

    def _quotes(
        self, currencies: list[str], securities: list[Security], listings: list[ListedSecurity], today: date
    ) -> list[Fields]:
        return [
            *(
                {"type": "curve", "currency": name}
                | {"par_pct" if name == _QUOTED_AT_PAR else "zero_pct": self.rates_pct(name)}
                for name in currencies
            ),
            *[_VOLATILITY] * ("DKK" in currencies),
            *(
                {"type": "fx", "pair": f"EUR{name}", "rate": self.per_euro(name)}
                for name in CURRENCIES
                if name != "EUR"
            ),
            {"type": "fx", "pair": "XAUUSD", "rate": self.gold()},
            *(self._price(security, today) for security in securities),
            *({"type": "price", "instrument": one.id, "per_share": self.per_share(one)} for one in listings),
            *(
                [{"type": "price", "instrument": instruments.FUTURE, "clean": self.future(today)}]
                * ("EUR" in currencies)
            ),
        ]

    def _rate_fixing(self, day: int, rate_pct: float) -> Fields:
        fixed = date.fromordinal(day).isoformat()
        return {"type": "fixing", "index": instruments.RATE_INDEX, "date": fixed, "rate_pct": rate_pct}

    def _level_fixing(self, month: int) -> Fields:
        first = date(month // 12, month % 12 + 1, 1).isoformat()
        return {
            "type": "fixing",
            "index": instruments.PRICE_INDEX,
            "date": first,
            "level": self.instruments.level(month),
        }

    def _new_fixings(self, today: date) -> list[Fields]:
        """Returns a rate fixing for each new business day, and an index level for each month that has ended."""
        since, self._fixed_until = self._fixed_until, max(today, self._fixed_until)
        days = (
            day
            for day in range(since.toordinal() + 1, today.toordinal() + 1)
            if is_business_day(released_calendar("TARGET"), day)
        )
        return [
            *(self._rate_fixing(day, self.rates_pct("EUR")["1M"]) for day in days),
            *map(self._level_fixing, range(month_number(since), month_number(today))),
        ]

    def opening(self, today: date) -> list[Fields]:
        """Returns the instruments, and the fixings and quotes needed to value them."""
        return [
            {"type": "basket", "currency": "XDR", "effective": "2001-01-01", "amounts": SDR_BASKET},
            *(self._rate_fixing(*fixing) for fixing in self.instruments.rates_pct.items()),
            *map(self._level_fixing, self.instruments.levels),
            *self.instruments.events(),
            *self._quotes(list(CURRENCIES), self.instruments.debt(), list(LISTINGS), today),
        ]

    def twin(self, random: Random) -> "SimulatedMarket":
        """Returns an independent market with the same instruments, starting at the opening levels."""
        twin = copy(self)
        twin._random, twin._deviation = random, defaultdict(float)
        return twin

    def another_close(self, day: date, securities: list[Security]) -> list[Fields]:
        """Moves the whole market, and returns its quotes."""
        for currency in CURRENCIES:
            self._move_curve(currency)
        self._move_the_rest(securities, LISTINGS)
        return self._quotes(list(CURRENCIES), securities, list(LISTINGS), day)

    def _move_curve(self, currency: str) -> None:
        self._move("level", currency, _LEVEL_PCT)
        self._move("slope", currency, _SLOPE_PCT)

    def _move_the_rest(self, securities: list[Security], listings: Iterable[ListedSecurity]) -> None:
        for currency in CURRENCIES:
            if currency != "EUR":
                self._move("fx", currency, _PEGGED_FX if currency == "DKK" else _FLOATING_FX)
        for security in securities:
            self._move("spread", security.id, _SPREAD_BP)
        self._move("gold", "", _GOLD)
        for listing in listings:
            self._move("share", listing.id, _SHARES)

    def step(self, today: date) -> list[Fields]:
        """Moves the exchange rates, gold, two curves, a share and a few spreads, and returns their quotes."""
        currencies = self._random.sample(list(CURRENCIES), 2)
        securities = self._random.sample(self.securities, _PRICES_A_STEP)
        listing = self._random.choice(LISTINGS)
        for currency in currencies:
            self._move_curve(currency)
        self._move_the_rest(securities, [listing])
        return self._new_fixings(today) + self._quotes(currencies, securities, [listing], today)
