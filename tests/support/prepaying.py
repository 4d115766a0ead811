"""Made-up prepayments: loans that decide one by one, written without the model's code."""

from datetime import date

import numpy as np

TRUE = {"gains": (0.16, 0.12, 0.07), "steepness": 3.0, "fastest": 0.7, "slow_share": 0.4, "slow_speed": 0.15}
SIZES = (500_000, 1_500_000, 6_000_000)


def simulated(seed, coupons=(4, 5, 6, 7), quarters=32, loans=20_000, sizes=SIZES):
    """As CSV, by series, loan size and date, at flat rates that swing between 2.5 and 6.5 %."""
    random, lines = (
        np.random.default_rng(seed),
        ["instrument,date,coupon_pct,maturity,rate_pct,loan_size,weight,prepaid_pct"],
    )
    dates = [date(2004 + quarter // 4, 1 + quarter % 4 * 3, 1) for quarter in range(128)]
    for coupon in coupons:
        for size in sizes:
            required = TRUE["gains"][SIZES.index(size)]
            left = np.array([1 - TRUE["slow_share"], TRUE["slow_share"]]) * loans
            left = left.round().astype(int)
            for quarter in range(quarters):
                rate_pct = round(5.6 + 0.9 * np.cos(quarter / 2) - quarter / 15, 3)
                years = np.array([(later - dates[quarter]).days for later in dates[quarter + 1 :]]) / 365
                ratio = ((1 + rate_pct / 100) ** -years).sum() / (
                    (1 + coupon / 400) ** -np.arange(1, len(years) + 1)
                ).sum()
                hurdle = (1 + required) * (1.005 + 8_000 / size) - 1
                willing = 1 / (1 + (hurdle / (ratio - 1)) ** TRUE["steepness"]) if ratio > 1 else 0
                gone = random.binomial(left, willing * TRUE["fastest"] * np.array([1, TRUE["slow_speed"]]))
                if total := left.sum():
                    pct = 100 * gone.sum() / total
                    lines.append(f"S{coupon},{dates[quarter]},{coupon},2035-10-01,{rate_pct},{size},{total},{pct:.4f}")
                left -= gone
    return "\n".join(lines) + "\n"
