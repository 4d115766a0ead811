"""The opening book: holdings sized on the day so that they have the values and durations that are aimed at."""

from collections.abc import Iterator
from datetime import date
from itertools import count

import numpy as np

from kronevagt.demo import universe
from kronevagt.demo.market import SimulatedMarket
from kronevagt.demo.universe import BANKS, BILLION, CURRENCIES, STAKES, Fields, Security, portfolio_of
from kronevagt.pricing.calendars import add_business_days
from kronevagt.pricing.curves import DAYS_A_YEAR

_OVERLAY = "foreign/overlay"


def business_day(currency: str, today: date, days_ahead: int) -> date:
    return date.fromordinal(add_business_days(CURRENCIES[currency].calendar, today.toordinal() + days_ahead, 0))


def _rounded(amount: float) -> int:
    return int(round(amount, -4))


class _Opening:
    """Values are in kroner."""

    def __init__(self, market: SimulatedMarket, today: date) -> None:
        self._market, self._today = market, today
        self._duration = dict.fromkeys(CURRENCIES, 0.0)  # Of what has been placed so far.

    def _due(self, currency: str, value: float, day: date) -> float:
        """The payment on that day that is worth `value` now."""
        discount, duration = self._market.curve(currency).factors(np.array([(day - self._today).days]))
        self._duration[currency] += value * float(duration[0] / discount[0])
        return value / float(discount[0]) / self._market.in_kroner(currency)

    def _deposit(self, bank: str, currency: str, value: float, days_left: int) -> Fields:
        start, maturity = business_day(currency, self._today, -14), business_day(currency, self._today, days_left)
        rate_pct = CURRENCIES[currency].zero_pct[0]
        growth = 1 + rate_pct / 100 * (maturity - start).days / 360
        return {
            "portfolio": portfolio_of(currency),
            "kind": "deposit",
            "opening": True,
            "counterparty": bank,
            "currency": currency,
            "amount": _rounded(self._due(currency, value, maturity) / growth),
            "rate_pct": rate_pct,
            "start": start.isoformat(),
            "maturity": maturity.isoformat(),
        }

    def money_market(self) -> Iterator[Fields]:
        for place, bank in enumerate(BANKS):
            yield self._deposit(bank.id, bank.currency, bank.deposited * BILLION, 14 + 3 * place)
        for currency, money in CURRENCIES.items():
            amount = _rounded(money.cash * BILLION / self._market.in_kroner(currency))
            yield {"portfolio": portfolio_of(currency), "kind": "cash", "currency": currency, "amount": amount}
            rest = money.gross - money.cash - sum(stake.value for stake in STAKES if stake.currency == currency)
            rest -= sum(bank.deposited for bank in BANKS if bank.currency == currency)
            if rest > 0.01:
                yield self._deposit(universe.CENTRAL_BANK, currency, rest * BILLION, 21)

    def forwards(self) -> Iterator[Fields]:
        for currency, money in CURRENCIES.items():
            for place, bank in enumerate(universe.FORWARD_BANKS if money.sold_forward else ()):
                value = money.sold_forward * BILLION / len(universe.FORWARD_BANKS)
                settlement = business_day(currency, self._today, 30 + 7 * place)
                yield {
                    "portfolio": _OVERLAY,
                    "kind": "fx",
                    "opening": True,
                    "counterparty": bank,
                    "buy_currency": "EUR",
                    "buy_amount": _rounded(self._due("EUR", value, settlement)),
                    "sell_currency": currency,
                    "sell_amount": _rounded(-self._due(currency, -value, settlement)),
                    "settlement": settlement.isoformat(),
                }

    def _unit(self, security: Security) -> tuple[float, float]:
        """The value of one unit of nominal, in its own currency, and its duration for each unit of that value."""
        today = self._today.toordinal()
        days, amounts = security.flows.payments(security.flows.unpaid_claim(today))
        discount, duration = self._market.curve(security.stake.currency).factors(days - today)
        weights = amounts * np.exp(-self._market.spread(security) * (days - today) / DAYS_A_YEAR)
        return float(weights @ discount), float(weights @ duration / (weights @ discount))

    def bonds(self, currency: str) -> Iterator[Fields]:
        """They come last, since the mix of short and long makes up the duration that is still missing."""
        units = [(bond, *self._unit(bond)) for bond in self._market.securities if bond.stake.currency == currency]
        all_short, all_long = (
            sum(bond.stake.value * BILLION * duration for bond, _, duration in units if bond.is_long == is_long)
            for is_long in (False, True)
        )
        missing = CURRENCIES[currency].duration * BILLION - self._duration[currency]
        long_share = (missing - all_short) / (all_long - all_short)
        for bond, unit_value, _ in units:
            value = bond.stake.value * BILLION * (long_share if bond.is_long else 1 - long_share)
            yield {
                "portfolio": portfolio_of(currency),
                "kind": "bond",
                "opening": True,
                "instrument": bond.id,
                "side": "buy",
                "nominal": _rounded(value / unit_value / self._market.in_kroner(currency)),
                "price": self._market.clean(bond, self._today),
            }


def opening_book(market: SimulatedMarket, limits: list[Fields], today: date) -> list[Fields]:
    opening, numbers = _Opening(market, today), count(1)
    holdings = [*opening.money_market(), *opening.forwards()]
    holdings += [bond for currency in CURRENCIES for bond in opening.bonds(currency)]
    return [
        {"type": "book", "base_currency": "DKK", "portfolios": [*map(portfolio_of, CURRENCIES), _OVERLAY]},
        *universe.parties(),
        *(security.event for security in market.securities),
        *market.all_quotes(today),
        *({"type": "trade", "id": f"O{next(numbers)}", **terms} for terms in holdings),
        {"type": "limits", "limits": limits},  # Last, or the empty book would be under its floors.
    ]
