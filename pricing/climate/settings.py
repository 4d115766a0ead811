"""Builds one counterparty's CPIC model from a book's climate settings."""

import calendar
import math
from collections.abc import Mapping
from datetime import date

from kronevagt.models.events.climate import ClimateSettings, chance_and_year
from kronevagt.pricing.climate.carbon_prices import nominal_prices
from kronevagt.pricing.climate.hull_white import HullWhite
from kronevagt.pricing.climate.model import CpicError, CpicModel, PiecewiseLinear


def _year_of(today: date) -> float:
    return today.year + (today.timetuple().tm_yday - 1) / (365 + calendar.isleap(today.year))


def _path(knots: Mapping[str, float], now: float, scale: float = 1) -> PiecewiseLinear:
    """Returns a function of the years from `now`, from knots keyed by calendar year. A year means 1 January.

    A knot keyed `today` is ignored once the first dated knot has passed.
    """
    points = sorted((float(year) - now, value) for year, value in knots.items() if year != "today")
    if "today" in knots and not (points and points[0][0] <= 0):
        points.insert(0, (0, knots["today"]))
    return PiecewiseLinear.through(points, scale)


def tax_hazard(settings: ClimateSettings, today: date) -> float:
    """Returns the yearly hazard rate of the tax: as set, or implied by the chance that it comes before a given year."""
    if settings.tax_chance is None:
        return settings.tax_hazard_bp / 1e4
    chance, year = chance_and_year(settings.tax_chance)
    if year <= today.year:
        raise CpicError(f"tax_chance speaks of {year}, which has begun")
    return -math.log1p(-chance) / (year - _year_of(today))


def model_of(
    settings: ClimateSettings, today: date, party: str, tonnes_per_dollar: float, fx_volatility_pct: float
) -> CpicModel:
    now, scenario = _year_of(today), nominal_prices(settings.carbon_scenario, settings.inflation_pct)
    hazard_bp = settings.party_default_hazard_bp.get(party, settings.default_hazard_bp)
    return CpicModel(
        rates=HullWhite(settings.mean_reversion_pct / 100, settings.rate_volatility_pct / 100),
        carbon_price=_path(settings.carbon_price or {str(year): price for year, price in scenario}, now),
        carbon_volatility=settings.carbon_volatility_pct / 100,
        correlation=settings.correlation_pct / 100,
        tonnes_per_unit=tonnes_per_dollar,
        balance_sheet_growth=settings.balance_sheet_growth_pct / 100,
        balance_sheet_volatility=settings.balance_sheet_volatility_pct / 100,
        phase_in=_path(settings.phase_in_pct, now, 0.01),
        emissions_left=_path(settings.emissions_left_pct, now, 0.01),
        tax_hazard=tax_hazard(settings, today),
        discount_spread=(hazard_bp + settings.funding_spread_bp) / 1e4,
        alpha=settings.alpha,
        discounts_to_today=settings.discount_from == "today",
        fx_volatility=fx_volatility_pct / 100,
    )
