"""The demo's benchmarks. Their targets are made up to lie near what the opening book holds."""

from collections.abc import Iterator
from datetime import date

from kronevagt.demo.past import first_day
from kronevagt.demo.sizing import Sizer
from kronevagt.demo.universe import BILLION, CURRENCIES, Fields, portfolio_of

_IN_EACH_BUCKET = 0.1  # The share of the currency's krone duration.

BENCHMARKS = [
    {
        "id": "euro",
        "portfolio": portfolio_of("EUR"),
        "currency": "EUR",
        "krone_duration": 0.53 * BILLION,
        "country_pct": {"DE": 60, "FR": 20, "IT": 20},
        "tactical_pct": 5,
        "money_market_min": 25 * BILLION,
    },
    {
        "id": "kronor",
        "portfolio": portfolio_of("SEK"),
        "currency": "SEK",
        "krone_duration": 0.208 * BILLION,
        "money_market_min": 0.5 * BILLION,
    },
]


def benchmarks_event(today: date) -> Fields:
    return {"type": "benchmarks", "since": first_day(today).isoformat(), "benchmarks": BENCHMARKS}


def along_the_curve(sizer: Sizer, currency: str) -> Iterator[Fields]:
    """Yields a ladder of Swedish bonds much like the benchmark's, so that each segment is inside its band."""
    for bond in sizer.market.instruments.ladder if currency == "SEK" else ():
        if bond.stake.currency == currency:
            unit = sizer.unit(bond)
            duration = _IN_EACH_BUCKET * CURRENCIES[currency].duration
            yield sizer.bond(bond, duration * unit.value / sizer.risk(currency, unit))
