"""The bonds that stand for a benchmark's buckets on one day. They do not depend on the portfolio's size."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from kronevagt.book.market.marks import within_floats
from kronevagt.book.market.reference import Instrument, Reference
from kronevagt.book.valuation.valuer import Valuation
from kronevagt.models.errors import InvalidEvent, Missing, some_of
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.pricing.basics.daycounts import add_months
from kronevagt.pricing.rates.curves import DAYS_A_YEAR

ANY_COUNTRY = ""


class Rung(NamedTuple):
    """One bond in a ladder. `value` and `duration` are per unit of nominal, in the benchmark's currency."""

    bucket: int  # Bucket 3 holds the bonds that mature in more than 2 and at most 3 years.
    country: str
    instrument: str
    claim: int
    weight: float  # The bond's share of its bucket's krone duration.
    value: float
    duration: float


class Ladder(NamedTuple):
    day: int
    rungs: list[Rung]
    problems: list[str]  # Any problem stops the benchmark from being built.
    notes: list[str]
    market_rate: float = 0.0  # To the base currency.
    duration_rate: float = 0.0
    deposit_rate: float = 0.0  # Per year, as a fraction.


def bucket_name(bucket: int) -> str:
    return f"{bucket - 1}-{bucket}Y"


def country_of(benchmark: Benchmark, instrument: Instrument, reference: Reference) -> str | None:
    """Returns the country whose share the bond could fill, ignoring dates, or None if the bond is not eligible."""
    bond = instrument.bond
    if bond.currency != benchmark.currency or bond.kind not in ("bond", "bill") or bond.amortisation != "bullet":
        return None
    issuer = reference.parties[bond.issuer]
    if issuer.kind != "sovereign" or instrument.drawn_pct or bond.id not in (benchmark.instruments or [bond.id]):
        return None
    if benchmark.country_pct is None:
        return ANY_COUNTRY
    return issuer.country if issuer.country in benchmark.country_pct else None


def unit_of(instrument: Instrument, claim: int, valuation: Valuation) -> tuple[float, float]:
    """Returns the value and krone duration of one unit of a bond.

    A `CurveBlock` gives the same figures, but adding benchmark bonds to it would slow the real holdings.
    """
    days, amounts = instrument.flows.payments(claim)
    days = days - valuation.today
    curve = valuation.market.curve(instrument.curve_id, instrument.bond.currency).latest.curve
    weights = amounts * np.exp(days / DAYS_A_YEAR * -(valuation.spread(instrument.bond.id) or 0.0))
    discount, sensitivity = curve.factors(days)
    return float((weights * discount).sum()), float((weights * sensitivity).sum())


def _chosen(benchmark: Benchmark, valuation: Valuation) -> dict[tuple[int, str], Instrument]:
    """Returns the bond for each bucket and country: the longest, preferring those that still settle and have a
    price.
    """
    market, today = valuation.market, valuation.today
    # Unlike a limit's segments, these edges are not moved off weekends. If they were, bonds that mature a year apart
    # would leave a bucket empty for a day or two.
    edges = [add_months(date.fromordinal(today), 12 * years).toordinal() for years in range(1, benchmark.years + 1)]
    found: dict[tuple[int, str], list[Instrument]] = {}
    for instrument in market.reference.instruments.values():
        country = country_of(benchmark, instrument, market.reference)
        if country is not None and instrument.bond.issue_date.toordinal() <= today < instrument.matures <= edges[-1]:
            found.setdefault((bisect_left(edges, instrument.matures) + 1, country), []).append(instrument)

    def rank(each: Instrument) -> tuple[bool, bool, int, str]:
        return not each.has_stopped_settling(today), each.bond.id in market.marks, each.matures, each.bond.id

    return {place: max(bonds, key=rank) for place, bonds in sorted(found.items())}


def _gaps(benchmark: Benchmark, chosen: dict[tuple[int, str], Instrument]) -> Iterator[str]:
    for country in benchmark.country_pct or [ANY_COUNTRY]:
        if empty := [bucket_name(n) for n in range(1, benchmark.years + 1) if (n, country) not in chosen]:
            state = f" of {country}" if country else ""
            yield f"There is no {benchmark.currency} government bond{state} for {', '.join(empty)}"


def ladder_of(benchmark: Benchmark, valuation: Valuation) -> Ladder:
    currency, reference, today = benchmark.currency, valuation.market.reference, valuation.today
    chosen, key = _chosen(benchmark, valuation), benchmark.country_pct or {ANY_COUNTRY: 100}
    problems, notes, rungs = list(_gaps(benchmark, chosen)), [], []
    if benchmark.fill_gaps and chosen:
        problems, notes = [], [f"{gap}; others take that share" for gap in problems]
    try:
        rates = valuation.market_rate(currency), valuation.duration_rate(currency)
        overnight = valuation.market.curve(currency, currency).latest.curve.forward(0, 1 / DAYS_A_YEAR)
        for (bucket, country), instrument in chosen.items():
            bond, claim = instrument.bond, instrument.flows.unpaid_claim(today)
            unit = within_floats(unit_of, instrument, claim, valuation)
            if unit is None or not 1e-9 < min(unit) <= max(unit) < 1e9:
                problems.append(f"The value or duration of {bond.id} is absurd")
                continue
            weight = key[country] / sum(pct for other, pct in key.items() if (bucket, other) in chosen)
            rungs.append(Rung(bucket, reference.parties[bond.issuer].country, bond.id, claim, weight, *unit))
    except (Missing, InvalidEvent) as error:
        return Ladder(today, [], [*problems, str(error)], notes)
    if unpriced := [rung.instrument for rung in rungs if valuation.spread(rung.instrument) is None]:
        notes.append(f"With no price, these are valued on their curve: {some_of(unpriced)}")
    return Ladder(today, rungs, problems, notes, *rates, overnight + benchmark.deposit_spread_bp / 10_000)
