"""Each kind of holding moves in a scenario as it does in the book when the same quotes arrive."""

import json
from importlib.resources import files
from itertools import takewhile

import numpy as np
import pytest
from harness import UNSCREENED, Harness
from histories import TODAY, figures, table, walk, weekdays
from pytest import approx

from kronevagt.book.statements.exposures import snapshot_of
from kronevagt.models.products.catalogue import TRADE_KINDS
from kronevagt.models.risk import StressParameters
from kronevagt.pricing.risk.moves import Moves
from kronevagt.pricing.risk.revaluation import total
from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.jobs.market_risk import stress_tests

EXAMPLES = [json.loads(line) for line in files("kronevagt.api").joinpath("examples.jsonl").read_text().splitlines()]
EXAMPLES = list(takewhile(lambda event: event["type"] != "rules", EXAMPLES))  # Then come a wrong rate and its fate.
MARKET = [e for e in EXAMPLES if e["type"] in ("party", "instrument", "curve", "fx", "price", "fixing", "basket")]
MARKET += [
    {"type": "price", "instrument": "FUND", "per_share": 90},
    {"type": "price", "instrument": "FRN", "clean": 99},
]
MARKET += [{"type": "price", "instrument": "BUND-FUTURE", "clean": 128.9}]
TRADES = {event["kind"]: event for event in EXAMPLES if event["type"] == "trade"}
TRADES |= {name: TRADES["bond"] | {"instrument": name} for name in ("BILL", "FRN", "LINKER")}
TRADES |= {"FUND": TRADES["shares"] | {"instrument": "FUND"}, "XDR": TRADES["cash"] | {"currency": "XDR"}}


def holding(*names):
    harness = Harness("2026-03-02T10:00:00+01:00")
    harness.send(UNSCREENED, *MARKET)
    for name in names:
        assert harness.send(TRADES[name])["status"] == "applied"
    return harness


@pytest.mark.parametrize("name", [*TRADE_KINDS, "BILL", "FRN", "LINKER", "FUND", "XDR"])
def test_a_scenario_gives_what_the_same_quotes_give(name):
    harness = holding(name)
    snapshot, before = (
        snapshot_of(harness.holdings, harness.fold[MarketHistory].texts()),
        harness.report(),
    )
    assert snapshot.value(snapshot.exposures) == approx(before["market_value"], abs=0.5)
    assert sum(
        gain for factor, gain in snapshot.sensitivities(snapshot.exposures).items() if "curve" in factor
    ) == approx(-100 * before["krone_duration"], abs=50)
    changes = {"fx/EUR": 0.01, "fx/USD": -0.05, "gold": 0.1, "price/SHARE": -0.15}
    moves = {series: np.array([[change]]) for series, change in changes.items()}
    harness.wait(hours=1)
    for curve_id, curve in snapshot.curves.items():
        shifts = moves[f"curve/{curve_id}"] = np.linspace([0.002], [0.01], len(curve.tenors)).T
        zero_pct = dict(zip(curve.tenors, (100 * (curve.rates + shifts[0])).tolist(), strict=True))
        harness.send({"type": "curve", "currency": curve_id, "zero_pct": zero_pct})
    rates = {"EURDKK": 7.46 * 1.01, "EURUSD": 1.17 * 1.01 / 0.95, "XAUUSD": 4_400}
    harness.send(*({"type": "fx", "pair": pair, "rate": rate} for pair, rate in rates.items()))
    harness.send({"type": "price", "instrument": "SHARE", "per_share": 52.4 * 0.85})
    (gain,) = total(snapshot, snapshot.exposures, Moves(1, moves))
    booked = harness.report()["market_value"] - before["market_value"]
    if name == "FUND":  # The book waits for its price.
        assert gain - booked == approx(-before["krone_duration"] * 0.7, rel=0.05)
    else:  # A future's financing until delivery is of the second order.
        assert gain == approx(booked, abs=1, rel=2e-3 if name == "future" else 1e-9)


def test_a_floating_rate_bond_has_little_duration_and_all_its_spread_risk():
    scenarios = [{"id": "s", "shift_bp": {"all": 1}, "spread_bp": {"bank": 1}}]
    harness = holding("FRN")
    (found,) = figures(harness, stress_tests, StressParameters, scenarios=scenarios)["scenarios"]
    value = harness.position("FRN")["market_value"]
    assert found["spreads"] == approx(value * 2.85e-4, rel=0.02) and found["interest_rates"] < value * 0.25e-4


def test_gold_and_shares_have_their_own_risk_and_gold_the_dollars_too():
    harness, days = Harness("2025-06-02T10:00:00+01:00"), weekdays(100, TODAY)
    harness.send(
        *(event | {"time": harness.now.isoformat()} for event in MARKET if event.get("id") in ("BANK-A", "SHARE"))
    )
    for day, price in zip(days, walk(100, 52.4, 0.5, 1), strict=True):
        harness.send({"type": "price", "instrument": "SHARE", "per_share": price, "time": f"{day}T07:00:00Z"})
    rates = {"EURDKK": np.full(100, 7.46), "EURUSD": walk(100, 1.17, 0.005, 2), "XAUUSD": walk(100, 4_000, 30, 3)}
    harness.send(
        *MARKET[:-3], table("fx", days, rates), *(TRADES[kind] | {"opening": True} for kind in ("gold", "shares"))
    )
    found = figures(harness)
    assert found["history"]["uncovered"] == [] and found["breakdown"]["interest_rates"] == 0
    assert min(found["breakdown"][group] for group in ("gold", "currencies", "equities")) > 5e4
    assert found["var_without_gold"] == approx(found["breakdown"]["equities"])
