"""Conversion to a book's base currency, with basket currencies looked through to what they are made of."""

from kronevagt.book.market.state import Market
from kronevagt.models.events.settings import BookSettings


class Currencies:
    """For one day, and the pairs that have been quoted."""

    def __init__(self, market: Market, settings: BookSettings, today: int) -> None:
        self._fx, self._base, self._fixed = market.fx, settings.base_currency, settings.base_rates
        self.baskets: dict[str, dict[str, float]] = {}
        # A basket waits for the rates of its parts. Meanwhile the one before values the holdings, and checks fail.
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
        """The units of each currency that one unit of this one is."""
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
        """The currencies whose market rates convert it, or one part of it."""
        parts = [part] if part else self.parts(currency)
        return (
            *(name for name in parts if not (is_for_duration and name in self._fixed)),
            *self.lacking.get(currency, ()),
        )
