"""Converts to a book's base currency. A basket currency, such as the SDR, is split into its components."""

from kronevagt.book.market.state import Market
from kronevagt.models.events.settings import BookSettings


class Currencies:
    """A book's exchange rates and baskets, for one day and the pairs quoted so far."""

    def __init__(self, market: Market, settings: BookSettings, today: int) -> None:
        self._fx, self._base, self._fixed = market.fx, settings.base_currency, settings.base_rates
        self.baskets: dict[str, dict[str, float]] = {}
        # A new basket waits for its components' rates. Until then the previous basket values the holdings, and checks
        # fail.
        self.lacking: dict[str, tuple[str, ...]] = {}
        for currency, versions in market.reference.baskets.items():
            for amounts in [amounts for day, amounts in reversed(versions) if day <= today and currency != self._base]:
                lacking = tuple(part for part in amounts if not self.has_rate(part))
                if not lacking:
                    self.baskets[currency] = amounts
                    break
                self.lacking.setdefault(currency, lacking)

    def has_rate(self, currency: str) -> bool:
        return currency in self.baskets or self._fx.has(currency, self._base)

    def parts(self, currency: str) -> dict[str, float]:
        """Returns the units of each component in one unit of `currency`. An ordinary currency is its own component."""
        return self.baskets.get(currency) or {currency: 1.0}

    def market_rate(self, currency: str) -> float:
        if basket := self.baskets.get(currency):
            return sum(units * self.market_rate(part) for part, units in basket.items())
        return self._fx.rate(currency, self._base).value

    def duration_rate(self, currency: str) -> float:
        if basket := self.baskets.get(currency):
            return sum(units * self.duration_rate(part) for part, units in basket.items())
        return self._fixed.get(currency) or self.market_rate(currency)

    def quotes_behind(self, currency: str, part: str = "", *, is_for_duration: bool = False) -> tuple[str, ...]:
        """Returns the currencies whose market rates are needed to convert `currency`, or only its component `part`."""
        parts = [part] if part else self.parts(currency)
        return (
            *(name for name in parts if not (is_for_duration and name in self._fixed)),
            *self.lacking.get(currency, ()),
        )
