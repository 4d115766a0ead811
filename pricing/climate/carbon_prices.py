"""Carbon prices in the six NGFS scenarios, from a public copy that names neither the model nor the region."""

from statistics import fmean

YEARS = (2025, 2030, 2035, 2040, 2045, 2050)
# 2010 US dollars a tonne.
PRICES = {
    "net_zero_2050": (85.04, 114.64, 180.67, 255.21, 345.11, 451.24),
    "divergent_net_zero": (192.64, 260.98, 336.10, 428.03, 545.92, 700.76),
    "below_2c": (35.31, 47.53, 61.99, 80.29, 104.04, 134.85),
    "delayed_transition": (6.35, 6.02, 127.37, 202.99, 290.74, 386.01),
    "ndcs": (25.02, 35.61, 38.64, 42.24, 46.43, 50.67),
    "current_policies": (6.35, 6.02, 5.85, 5.80, 5.91, 6.09),
}
# One dollar of 2010 is 1.488 dollars of mid-2023, the valuation date of the paper's examples.
REBASING, REBASED_YEAR = 1.488, 2023.45


def nominal_prices(scenario: str, inflation_pct: float) -> list[tuple[float, float]]:
    """Returns (year, price) pairs, in each year's own dollars a tonne. The scenario `mean` averages the six."""
    real = map(fmean, zip(*PRICES.values(), strict=True)) if scenario == "mean" else PRICES[scenario]
    growth = 1 + inflation_pct / 100
    return [(year, price * REBASING * growth ** (year - REBASED_YEAR)) for year, price in zip(YEARS, real, strict=True)]
