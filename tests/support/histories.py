"""Made-up market history, and books to measure against it."""

from datetime import date, timedelta

import numpy as np
from harness import Harness, buy, cash

from kronevagt.models.risk import VarParameters
from kronevagt.streams.jobs.market_risk import value_at_risk

TODAY = date(2026, 3, 2)


def weekdays(count, last=TODAY - timedelta(1)):
    days = (last - timedelta(back) for back in range(2 * count + 7))
    return [day for day in days if day.weekday() < 5][:count][::-1]


def table(kind, days, columns, **fields):
    """`columns` gives each column's figures by day; NaN is a gap."""
    rows = zip(*columns.values(), strict=True)
    listed = {str(day): [None if np.isnan(x) else float(x) for x in row] for day, row in zip(days, rows, strict=True)}
    return {"type": "history", "kind": kind, "columns": list(columns), "rows": listed, **fields}


def walk(count, end, step, seed):
    """It ends on `end`."""
    steps = np.random.RandomState(seed).standard_normal(count).cumsum() * step
    return end + steps - steps[-1]


def history(count=300, last=TODAY - timedelta(1)):
    """For the harness's market, but for its DKK curve."""
    days = weekdays(count, last)
    events = [table("fx", days, {"EURDKK": walk(count, 7.46, 0.001, 1), "EURUSD": walk(count, 1.17, 0.005, 2)})]
    for seed, (curve, short, long) in enumerate((("EUR", 2.1, 2.8), ("USD", 3.5, 4.2)), 3):
        rates = {"2Y": walk(count, short, 0.04, seed), "10Y": walk(count, long, 0.04, seed) + walk(count, 0, 0.02, 9)}
        events.append(table("curve", days, rates, curve=curve))
    return events


def reserve(*limits, count=300):
    harness = Harness.with_market(*limits)
    harness.send(*history(count))
    harness.trade(buy(10e6), opening=True)
    harness.trade(cash(2e6, "USD", portfolio="foreign/USD"))
    return harness


def figures(harness, job=value_at_risk, model=VarParameters, **parameters):
    return job(harness.fold, harness.monitor, model.model_validate(parameters)).figures
