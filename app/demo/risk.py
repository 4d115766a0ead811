"""The demo's risk jobs, and a made-up history for them that ends at its opening quotes."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from kronevagt.demo import climate
from kronevagt.demo.universe import Fields
from kronevagt.models.fields import tenor_years
from kronevagt.models.job_results import RiskReport
from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.rates.par_curves import bootstrap

_DAYS = 400
# Standard deviations of daily changes. Those of the exchange rates are near the volatilities in *Financial Management
# at Danmarks Nationalbank*.
_LEVEL_PCT, _SLOPE_PCT, _OF_SHARES, _OF_FLOATING = 0.04, 0.015, 0.01, 0.005
_OF_PAIR = {"EURDKK": 0.0002, "XAUUSD": 0.009}
JOBS = [
    {"id": "var", "kind": "var", "every_seconds": 30, "in_checks": True},
    {"id": "stress", "kind": "stress", "cron": "*/5 * * * *"},
    climate.JOB,
]


def _zero_pct(quote: Fields) -> dict[str, float]:
    if "zero_pct" in quote:
        return dict(quote["zero_pct"])
    curve = bootstrap(quote["par_pct"], quote.get("frequency", 1))
    return dict(zip(curve.tenors, (curve.rates * 100).tolist(), strict=True))


def _history(quotes: list[Fields], today: date, seed: int) -> Iterator[Fields]:
    random = np.random.RandomState(seed % 2**32)
    before = (today - timedelta(back) for back in range(2 * _DAYS, 0, -1))
    days = [day.isoformat() for day in before if day.weekday() < 5][-_DAYS:]

    def walk(step: float) -> Floats:
        """Returns a random walk that runs backwards from today."""
        return (random.standard_normal(_DAYS) * step).cumsum()[::-1, None]

    def table(kind: str, columns: list[str], rows: Floats, **named: str) -> Fields:
        listed = dict(zip(days, rows.round(6).tolist(), strict=True))
        return {"type": "history", "name": "made up", "kind": kind, **named, "columns": columns, "rows": listed}

    everywhere = walk(_LEVEL_PCT * 0.8)
    for quote in quotes:
        if quote["type"] == "curve":
            rates = _zero_pct(quote)
            tilt = np.minimum([tenor_years(tenor) for tenor in rates], 10) / 5 - 1
            rows = list(rates.values()) + everywhere + walk(_LEVEL_PCT * 0.6) + walk(_SLOPE_PCT) * tilt
            yield table("curve", list(rates), rows, curve=quote.get("id") or quote["currency"])
        elif quote["type"] == "fx":
            moved = np.exp(walk(_OF_PAIR.get(quote["pair"], _OF_FLOATING)))
            yield table("fx", [quote["pair"]], quote["rate"] / quote.get("per", 1) * moved)
        elif quote["type"] == "price" and "per_share" in quote:
            yield table("price", [quote["instrument"]], quote["per_share"] * np.exp(walk(_OF_SHARES)))


def with_risk_jobs(opening: list[Fields], today: date, seed: int) -> list[Fields]:
    return [*opening, *climate.figures(today), *_history(opening, today, seed), {"type": "schedule", "jobs": JOBS}]


class ResultAnnouncer:
    """Gives a line of text for each job result, the first time that the result is seen."""

    def __init__(self) -> None:
        self._told: dict[str, str] = {}

    def of(self, report: RiskReport) -> Iterator[str]:
        for job, state in report["jobs"].items():
            result = state["failure"] or state["result"]
            if result is None or self._told.get(job) == result["id"]:
                continue
            self._told[job] = result["id"]
            if (figures := result["figures"]) is None:
                yield f"the job {job} failed: {result['error']}"
            elif result["kind"] == "cpic":
                yield climate.cpic_summary(figures)
            elif result["kind"] == "var":
                parts = (
                    f"{name.replace('_', ' ')} {var / 1e9:.2f}"
                    for name, var in figures["breakdown"].items()
                    if var and name != "total"
                )
                yield f"VaR, 95 % over a year: DKK {figures['var'] / 1e9:.2f}bn ({', '.join(parts)})"
            elif result["kind"] == "stress" and figures["searches"]:
                loss = figures["searches"][0]["total"]
                outcome = "still gains" if loss < 0 else "loses"
                yield f"stress: the worst year of the made-up history {outcome} DKK {abs(loss) / 1e9:.2f}bn"
