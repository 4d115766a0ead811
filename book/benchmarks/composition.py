"""Works out how much of each bond a benchmark holds.

The target krone duration is split over one-year maturity buckets. A bond's nominal is its share of the bucket's krone
duration, divided by the krone duration of one unit of the bond.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from kronevagt.book.benchmarks.ladders import Ladder, bucket_name, ladder_of, unit_of
from kronevagt.book.postings import PLACES, PositionKey, Posting, factor
from kronevagt.book.products.common import bond_posting
from kronevagt.book.valuation.valuer import Valuation
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.pricing.rates.curves import DAYS_A_YEAR

Split = dict[int, float]  # Krone duration by bucket, in the base currency.


class BenchmarkBond(NamedTuple):
    instrument: str
    country: str
    bucket: int
    claim: int
    nominal: float
    value: float
    duration: float


class BenchmarkHoldings(NamedTuple):
    """The holdings of one tier, strategic or tactical. The bonds and the deposit are in the benchmark's currency."""

    bonds: list[BenchmarkBond]
    deposit: float
    split: Split
    shifted: float  # Krone duration that was moved to the longest bucket, in the base currency.


class Composition(NamedTuple):
    benchmark: Benchmark
    ladder: Ladder
    size: float  # The portfolio's value, in the benchmark's currency.
    problems: list[str]  # A benchmark with any problem has no holdings.
    notes: list[str]
    strategic: BenchmarkHoldings | None = None
    tactical: BenchmarkHoldings | None = None

    @property
    def tiers(self) -> dict[str, BenchmarkHoldings]:
        return {"strategic": self.strategic, "tactical": self.tactical} if self.strategic and self.tactical else {}

    @property
    def deposit_rate(self) -> float:
        return self.ladder.deposit_rate

    @property
    def target(self) -> float:
        """The strategic benchmark's krone duration, in the base currency."""
        if self.benchmark.krone_duration is not None:
            return self.benchmark.krone_duration
        return (self.benchmark.modified_duration or 0) / 100 * max(self.size, 0) * self.ladder.duration_rate

    @property
    def tactical_split(self) -> Split:
        """The tactical benchmark's krone duration by bucket. If it cannot be built, the split that it is defined by."""
        if self.tactical:
            return self.tactical.split
        return self.with_position(_evenly(self.target, self.benchmark.years, range(1, self.benchmark.years + 1)))

    def with_position(self, split: Split) -> Split:
        return split | {max(split): split[max(split)] + self.target * self.benchmark.tactical_pct / 100}


def _evenly(target: float, years: int, filled: Iterable[int]) -> Split:
    """Splits `target` evenly over the buckets. An empty bucket's share goes to the nearest filled one, longer first."""
    split = dict.fromkeys(filled, 0.0)
    for bucket in range(1, years + 1):
        split[min(split, key=lambda other: (abs(other - bucket), -other))] += target / years
    return split


def _filled(ladder: Ladder, size: float, wanted: Split, least: float | None) -> BenchmarkHoldings:
    """Returns the holdings for a split of krone duration, leaving at least `least` on deposit if possible.

    To free money, krone duration moves to the longest bucket, from the shortest first. Short bonds tie up the most
    money per unit of krone duration, so this moves the least.
    """
    costs, split, shifted = dict.fromkeys(wanted, 0.0), dict(wanted), 0.0
    for rung in ladder.rungs:
        costs[rung.bucket] += rung.weight * rung.value / rung.duration / ladder.duration_rate
    *shorter, longest = split
    shortfall = 0.0 if least is None else least - size + sum(costs[bucket] * split[bucket] for bucket in split)
    for bucket in shorter:
        if shortfall > 0 and (freed := costs[bucket] - costs[longest]) > 0:
            moved = min(split[bucket], shortfall / freed)
            shortfall = shortfall - moved * freed if moved == split[bucket] else 0.0
            split[bucket], split[longest], shifted = split[bucket] - moved, split[longest] + moved, shifted + moved
    bonds = [
        BenchmarkBond(name, country, bucket, claim, nominal, nominal * value, nominal * duration)
        for bucket, country, name, claim, weight, value, duration in ladder.rungs
        if (nominal := split[bucket] * weight / ladder.duration_rate / duration)
    ]
    return BenchmarkHoldings(bonds, size - sum(bond.value for bond in bonds), split, shifted)


def compose_on(benchmark: Benchmark, ladder: Ladder, size: float) -> Composition:
    found = Composition(benchmark, ladder, size, list(ladder.problems), list(ladder.notes))
    if found.problems:
        return found
    least = None if benchmark.money_market_min is None else benchmark.money_market_min / ladder.market_rate
    even = _evenly(found.target, benchmark.years, (rung.bucket for rung in ladder.rungs))
    strategic = _filled(ladder, size, even, least)
    tactical = _filled(ladder, size, found.with_position(strategic.split), least)
    tactical = tactical._replace(shifted=strategic.shifted + tactical.shifted)
    deposit, longest = min(strategic.deposit, tactical.deposit), max(even)
    if least is not None and deposit < least - 0.01 - abs(size) * 1e-12:
        found.problems.append(
            f"With all its krone duration in {bucket_name(longest)} it would have {benchmark.currency} {deposit:,.2f} "
            f"on deposit, and the least is {least:,.2f}"
        )
        return found
    if tactical.shifted:
        found.notes.append(f"Krone duration is shifted to {bucket_name(longest)} to keep the money-market minimum")
    if least is None and deposit < 0:
        found.notes.append("Its bonds cost more than the portfolio is worth, so it borrows the rest")
    if tactical.split[longest] < -0.01:
        found.notes.append(f"The tactical benchmark is short in {bucket_name(longest)}")
    return found._replace(strategic=strategic, tactical=tactical)


def compose(benchmark: Benchmark, valuation: Valuation, size: float) -> Composition:
    """Returns the benchmark on the valuation's day and market, for a portfolio worth `size` in its currency."""
    return compose_on(benchmark, ladder_of(benchmark, valuation), size)


def worths(composition: Composition, valuation: Valuation) -> dict[str, float]:
    """Returns each tier's value if held untouched since it was composed, with payments received and deposit
    interest.
    """
    day, units = composition.ladder.day, {}
    for rung in composition.ladder.rungs if composition.tiers else ():
        instrument = valuation.market.reference.instruments[rung.instrument]
        flows = instrument.flows
        claim = flows.unpaid_claim(valuation.today)
        unpaid = unit_of(instrument, claim, valuation)[0] if claim < len(flows.amounts) else 0.0
        units[rung.instrument] = unpaid + sum(flows.amounts[flows.unpaid_claim(day) : claim])
    growth = math.pow(1 + composition.deposit_rate, (valuation.today - day) / DAYS_A_YEAR)
    return {
        tier: holdings.deposit * growth + sum(bond.nominal * units[bond.instrument] for bond in holdings.bonds)
        for tier, holdings in composition.tiers.items()
    }


def benchmark_postings(composition: Composition, holdings: BenchmarkHoldings, valuation: Valuation) -> list[Posting]:
    """Returns a tier's holdings as postings, to be valued but never posted to a book. The deposit is overnight."""
    benchmark, day = composition.benchmark, composition.ladder.day
    instruments, currency = valuation.market.reference.instruments, benchmark.currency
    postings = [
        bond_posting(benchmark.portfolio, instruments[bond.instrument], bond.claim, factor(bond.nominal))
        for bond in holdings.bonds
    ]
    interest = (1 + composition.deposit_rate) ** (1 / DAYS_A_YEAR) - 1
    position = PositionKey(
        "deposit", "deposit", benchmark.portfolio, currency, currency, due=day + 1, start=day, matures=day + 1
    )
    return [
        *postings,
        (position._replace(interest=interest), factor(holdings.deposit) * (PLACES + factor(interest))),
    ]
