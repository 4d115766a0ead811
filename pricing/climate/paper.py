"""The airline and shipping examples of *Rationale and Design of a Scope 3 Capital Charge*, and its results for them."""

import math
from typing import NamedTuple

from kronevagt.models.capital import CaseTrade, CpicCase
from kronevagt.pricing.climate.carbon_prices import REBASED_YEAR, nominal_prices

# The paper gives no carbon volatility. This value is fitted to reproduce the airline's 20-year CPIC.
FITTED_VOLATILITY_PCT = 26.7
UNFITTED_VOLATILITY_PCT = 20
_COMPANIES = {"airline": (2.7e6, 2.6e9), "shipping": (10.8e6, 3.7e9)}


class PaperFigures(NamedTuple):
    cpic_bp: float
    cpic_bp_a_year: float
    saccr_bp: float
    saccr_bp_a_year: float
    ratio: float
    coverage_pct: float
    q975_bp: float
    alpha_needed: float


PUBLISHED = {
    ("airline", 5): PaperFigures(2, 0, 25, 5, 0.08, 91, 25, 13),
    ("airline", 10): PaperFigures(33, 3, 44, 4, 0.75, 86, 319, 10),
    ("airline", 20): PaperFigures(379, 19, 71, 4, 5.35, 82, 2990, 8),
    ("shipping", 5): PaperFigures(6, 1, 25, 5, 0.24, 90, 70, 12),
    ("shipping", 10): PaperFigures(92, 9, 44, 4, 2.09, 86, 897, 10),
    ("shipping", 20): PaperFigures(1066, 53, 71, 4, 15.06, 82, 8404, 8),
}


def example(company: str, years: int, carbon_volatility_pct: float = FITTED_VOLATILITY_PCT) -> CpicCase:
    """Returns the paper's case: an at-the-money payer swap of `years` with annual payments."""
    swap = CaseTrade(
        kind="payer", notional=1e6, fixed_rate_pct=100 * math.expm1(0.032), pay_years=list(range(1, years + 1))
    )
    return CpicCase(
        trades=[swap],
        reference_notional=1e6,
        zero_pct=[(30, 3.2)],
        mean_reversion_pct=5,
        rate_volatility_pct=2,
        carbon_price=[(0, 82.91), *((year - REBASED_YEAR, price) for year, price in nominal_prices("mean", 3))],
        carbon_volatility_pct=carbon_volatility_pct,
        correlation_pct=50,
        emissions_tonnes=_COMPANIES[company][0],
        balance_sheet=_COMPANIES[company][1],
        balance_sheet_growth_pct=10,
        balance_sheet_volatility_pct=20,
        phase_in_pct=[(0, 0), (2040 - REBASED_YEAR, 100)],
        emissions_left_pct=[(0, 100), (2050 - REBASED_YEAR, 50)],
        tax_hazard_bp=413,
        default_hazard_bp=100,
    )
