"""The tables of docs/explanation/mortgage-model.md are what the code gives."""

from pathlib import Path

import numpy as np
import pytest
from mortgages import CURVE, TODAY, VOLATILITY, ZERO_PCT, series
from tree_analysis import analyse

from kronevagt.pricing.mortgage.inputs import ILLUSTRATIVE, Volatility

PAGE = (Path(__file__).parents[3] / "docs/explanation/mortgage-model.md").read_text(encoding="utf-8")


def table(first_heading):
    """Its rows of cells, the headings first."""
    lines = PAGE[PAGE.index(f"\n| {first_heading} |") + 1 :].split("\n\n")[0].splitlines()
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines if "---" not in line]


def per_100(coupon_pct, spread_bp, volatility=VOLATILITY, shifts_bp=(0,), steps_a_period=1):
    """Clean prices and durations."""
    one = series(coupon_pct)
    (analysis,) = analyse([one], CURVE, TODAY, volatility, shifts_bp, steps_a_period=steps_a_period)
    return analysis.clean_prices(spread_bp / 1e4), 100 * analysis.durations(0, spread_bp / 1e4) / one.outstanding[4]


def test_the_curve_is_the_stated_one():
    tenors, rates = table("Tenor")
    assert dict(zip(tenors[1:], map(float, rates[1:]), strict=True)) == ZERO_PCT


def test_our_durations_beside_the_banks():
    rows = table("Bond")[1:]
    assert len(rows) == 9
    for name, _, spread_bp, _, *ours in rows:
        found = [per_100(int(name[0]), int(spread_bp), Volatility(each)) for each in (0.15, 0.10, 0.20)]
        assert ours == [f"{figure[0]:.2f}" for figure in (found[0][1], found[0][0], found[1][1], found[2][1])]


def test_duration_over_shifts():
    (_, *shifts), *rows = table("Shift, bp")
    for name, *durations in rows:
        assert durations == [f"{each:.2f}" for each in per_100(int(name[0]), 30, shifts_bp=list(map(int, shifts)))[1]]


def test_more_steps_change_as_little_as_is_said():
    assert "prices by at most 0.04 and durations by at most 0.06" in " ".join(PAGE.split())
    apart = np.abs([np.subtract(per_100(each, 30), per_100(each, 30, steps_a_period=8)) for each in (4, 5, 6, 7)])
    assert (apart.max(axis=0).ravel() <= (0.04, 0.06)).all()


def test_the_illustrative_parameters():
    given = {name.strip("`"): value for name, value, _ in table("Parameter")[1:]}
    assert given.pop("groups") == "; ".join(
        f"{group.required_gain * 100:g} from {group.loans_from:,}" for group in ILLUSTRATIVE.groups
    )
    own = ILLUSTRATIVE
    assert {name: float(value.replace(",", "")) for name, value in given.items()} == pytest.approx(
        {
            "steepness": own.steepness,
            "fastest_rate_pct": own.fastest_rate * 100,
            "slow_share_pct": own.slow_share * 100,
            "slow_speed_pct": own.slow_speed * 100,
            "fixed_cost": own.fixed_cost,
            "cost_pct": own.cost_rate * 100,
            "debtor_spread_bp": own.debtor_spread * 10_000,
        }
    )
