"""The inputs of CPIC: a netting set, and the model of a carbon tax on it. Times are in years from today."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from kronevagt.models.failures import UserError
from kronevagt.pricing.climate.hull_white import HullWhite
from kronevagt.pricing.rates.curves import Floats

# The largest standard deviation of a log price. Beyond it, neither method reaches the tail that holds the mean.
_WIDEST = 6
_NONE: Floats = np.empty((0, 3))


class PiecewiseLinear(NamedTuple):
    """A function of time that is linear between its knots and flat outside them."""

    years: Floats
    values: Floats

    @classmethod
    def through(cls, knots: Sequence[tuple[float, float]], scale: float = 1) -> Self:
        years, values = np.array(knots, dtype=np.float64).T
        return cls(years, values * scale)

    def at(self, years: Floats) -> Floats:
        return np.asarray(np.interp(years, self.years, self.values))


class Claims(NamedTuple):
    """What a counterparty owes in one currency, less what it is owed. Amounts are in that currency."""

    discount: Callable[[Floats], Floats]
    payments: Floats  # Rows of (time, amount).
    # Rows of (start, end, notional). A notional is worth par at its start and earns the short rate until its end.
    # Together with a payment of minus the notional at the end, it makes a floating coupon.
    accruals: Floats = _NONE
    balances: Floats = _NONE[:, :2]  # Rows of (end, amount): loans that count at the amount outstanding.
    fx_rate: float = 1  # Units of the netting set's first currency for one unit of this currency.

    @property
    def dates(self) -> Floats:
        return np.concatenate([self.payments[:, 0], self.accruals[:, :2].ravel(), self.balances[:, 0]])

    @property
    def value(self) -> float:
        rows = np.concatenate([self.payments, self.accruals[:, ::2]])
        return float(rows[:, 1] @ self.discount(rows[:, 0]) + self.balances[:, 1].sum())


# One `Claims` for each currency. Results are in the first currency, whose short rate discounts them.
NettingSet = Sequence[Claims]


def life_years(netting_set: NettingSet) -> float:
    return max((float(claims.dates.max(initial=0)) for claims in netting_set), default=0.0)


class CpicModel(NamedTuple):
    """The market and tax assumptions behind CPIC. Rates, volatilities and shares are fractions: 0.05 is 5 %."""

    rates: HullWhite
    carbon_price: PiecewiseLinear
    carbon_volatility: float
    correlation: float  # Of the carbon price with each currency's short rate.
    tonnes_per_unit: float  # Yearly emissions over today's balance sheet, which is in the carbon price's currency.
    balance_sheet_growth: float
    balance_sheet_volatility: float
    phase_in: PiecewiseLinear
    emissions_left: PiecewiseLinear
    tax_hazard: float
    discount_spread: float  # The default hazard and the funding spread.
    alpha: float = 1
    discounts_to_today: bool = False  # The paper discounts a loss to each horizon; its slides discount to today.
    fx_volatility: float = 0
    curve_knots: tuple[float, ...] = ()  # Where the forward rate jumps.

    @property
    def knots(self) -> Floats:
        paths = (self.carbon_price, self.phase_in, self.emissions_left)
        return np.concatenate([*(path.years for path in paths), self.curve_knots])

    def charge(self, years: Floats) -> Floats:
        """Returns the yearly tax on a unit of exposure, once the tax is levied.

        It uses the forward carbon price and the expectation of 1 over the balance sheet.
        """
        shrinking = np.exp((self.balance_sheet_volatility**2 - self.balance_sheet_growth) * years)
        taxed = self.phase_in.at(years) * self.emissions_left.at(years)
        return self.tonnes_per_unit * shrinking * taxed * self.carbon_price.at(years)

    def tax_probability(self, years: Floats) -> Floats:
        """Returns the probability that the tax has been introduced by each time."""
        return -np.expm1(-self.tax_hazard * years)


class CpicError(UserError):
    """The model cannot give a figure for these inputs. The message says why."""


def check_range(model: CpicModel, life: float) -> None:
    now = np.linspace(0, life, 21)
    if (model.rates.duration(life - now) * np.sqrt(model.rates.factor_variance(now))).max() > _WIDEST:
        raise CpicError(f"rate_volatility_pct is too high for {life:.0f} years at this mean_reversion_pct")
    if model.fx_volatility * life**0.5 > _WIDEST:
        raise CpicError(f"forward_volatility_pct is too high for {life:.0f} years")


def capital(horizons: Floats, expected_losses: Floats, alpha: float) -> float:
    """Returns CPIC: alpha times the integral, over the horizons, of the expected loss's running maximum."""
    return alpha * float(np.trapezoid(np.maximum.accumulate(expected_losses), horizons))
