"""A snapshot of a book for market risk: plain data that can be handed to another process."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kronevagt.models.failures import UserError
from kronevagt.pricing.rates.curves import Curve, Floats, Ints

if TYPE_CHECKING:
    from kronevagt.pricing.mortgage.callables import CallableBond

GOLD = "gold"


class RiskError(UserError):
    """A figure cannot be given; the message says what is lacking."""


class CallablePosition(NamedTuple):
    """A holding of a callable bond, whose payments change with the curve."""

    bond: "CallableBond"
    claim: int
    size: float


class Exposure(NamedTuple):
    """Payments in one currency, netted by day. A bond's amounts are already discounted at its spread."""

    portfolio: str
    currency: str
    days: Ints  # From today.
    amounts: Floats
    curve: str = ""  # The discount curve. With none, the payments are worth their sum.
    price: str = ""  # The price series that scales the payments: `gold` or `price/INSTRUMENT`.
    is_hedge: bool = False
    issuer: tuple[str, ...] = ()  # For a security, the issuer's country and kind.
    paid: Ints | None = None  # For a floater, whose flows are not netted: the day each is paid.
    # If set, the payments give only the value and the key-rate durations.
    callable_position: CallablePosition | None = None


class HistoryTexts(NamedTuple):
    """Market history as the JSON texts that the state machine stores."""

    loaded: tuple[str, ...] = ()  # `history` events, oldest first.
    recorded: tuple[str, ...] = ()  # Arrays of [kind, name, day, value], where a curve's value is [tenors, rates].


@dataclass(frozen=True)
class Snapshot:
    base_currency: str
    today: int
    curves: dict[str, Curve]
    rates: dict[str, float]  # Units of the base currency for one unit of each currency.
    exposures: list[Exposure]
    history: HistoryTexts = field(default_factory=HistoryTexts)
    prices: tuple[str, ...] = ()  # The price series that are quoted, held or not.
    # The factor that gains are later multiplied by. Callable bonds are revalued under changes scaled by it.
    horizon_scale: float = 1.0

    def present_values(self, exposure: Exposure) -> Floats:
        """Returns each payment's present value in the base currency."""
        discounts = self.curves[exposure.curve].factors(exposure.days)[0] if exposure.curve else 1.0
        return exposure.amounts * discounts * self.rates[exposure.currency]

    def value(self, exposures: Iterable[Exposure]) -> float:
        return float(sum(self.present_values(exposure).sum() for exposure in exposures))

    def series_of(self, exposure: Exposure) -> list[str]:
        """Returns the names of the series that move the exposure's value."""
        names = [f"curve/{exposure.curve}"] if exposure.curve else []
        names += [f"fx/{exposure.currency}"] if exposure.currency != self.base_currency else []
        return names + ([exposure.price] if exposure.price else [])

    def held_series(self) -> list[str]:
        return sorted({name for exposure in self.exposures for name in self.series_of(exposure)})

    def quoted_series(self) -> list[str]:
        currencies = (f"fx/{currency}" for currency in self.rates if currency != self.base_currency)
        return sorted({*(f"curve/{name}" for name in self.curves), *currencies, *self.prices})

    def factors_of(self, series: str) -> list[str]:
        """Returns a series' risk factors: one for each tenor of a curve, and otherwise the series itself."""
        if not series.startswith("curve/"):
            return [series]
        return [f"{series}/{tenor}" for tenor in self.curves[series.removeprefix("curve/")].tenors]

    def sensitivities(self, exposures: Iterable[Exposure]) -> dict[str, float]:
        """Returns the first-order gain by risk factor, on a rise of 1 (100 %) in a zero rate or any other factor."""
        gains: dict[str, float] = {}
        for exposure in exposures:
            value = self.value([exposure])
            for series in self.series_of(exposure):
                shares = [value]
                if series.startswith("curve/"):
                    curve = self.curves[exposure.curve]
                    durations = exposure.amounts * curve.factors(exposure.days)[1] * self.rates[exposure.currency]
                    shares = (curve.split_by_tenor(exposure.days, durations) * -100).tolist()
                for factor, share in zip(self.factors_of(series), shares, strict=True):
                    gains[factor] = gains.get(factor, 0.0) + share
        return gains


def netted(days: Ints, amounts: Floats) -> tuple[Ints, Floats]:
    """Returns the days that have a net payment, and the net amount on each."""
    sums = np.bincount(days, amounts).astype(np.float64)
    kept = np.flatnonzero(sums)
    return kept, sums[kept]
