"""Prometheus series, built from the books at each scrape, so that a series vanishes with its row."""

import heapq
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from kronevagt.alerts.approvals.requests import Approvals
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.checks.freshness import count_stale_prices
from kronevagt.alerts.checks.mortgages import MORTGAGE_GAUGES, mortgage_samples
from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.metrics.benchmarks import BENCHMARK_GAUGES, benchmark_samples
from kronevagt.alerts.metrics.climate import CLIMATE_GAUGES, footprint_samples
from kronevagt.alerts.metrics.jobs import JOB_COUNTERS, JOB_GAUGES, job_samples
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.market.state import Market
from kronevagt.book.statements.positions import currency_exposures
from kronevagt.models.errors import Needed
from kronevagt.models.events.controls import Mode
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.products.roles import OWNED
from kronevagt.models.results import Cause, LimitRow, Verdict
from kronevagt.models.rules import NEWEST_RULES

MAX_SERIES = 500  # Per limit, and per kind of market data.

_POSITIONS_A_STEP = 250
_ROW = ("book", "limit", "key")
GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "book_info": (("book", "base_currency"), "Always 1. A book's amounts are in its base currency."),
    "market_value": (("book",), "The book's market value."),
    "krone_duration": (("book", "currency"), "The loss on a rise of one percentage point in zero yields."),
    "key_rate_duration": (("book", "currency", "tenor"), "Krone duration by tenor."),
    "gross_currency_exposure": (("book", "currency"), "Market value without unsettled forwards."),
    "net_currency_exposure": (("book", "currency"), "Market value by currency, including unsettled forwards."),
    "limit_info": (("book", "limit", "measure"), "Always 1, for each limit in force."),
    "limit_value": (_ROW, "A limit row's value."),
    "limit_min": (_ROW, "A limit row's floor, where it has one."),
    "limit_max": (_ROW, "A limit row's ceiling, where it has one."),
    "limit_utilisation_ratio": (_ROW, "A limit row's utilisation: 1 on a bound."),
    "limit_status": (_ROW, "0 for ok, 1 for warning, 2 for breach."),
    "limit_rows_omitted": (("book", "limit"), f"Rows that are not shown, beyond a limit's {MAX_SERIES} fullest."),
    "limits_version": (("book",), "How many sets of limits the book has had."),
    "open_breaches": (("book", "cause"), "Breaches that are open."),
    "unhandled_breach_seconds": (("book",), "Age of the oldest open breach that no one has acknowledged, or 0."),
    "escalated_breaches": (("book",), "Open breaches that are escalated and not approved."),
    "pending_requests": (("book",), "Overrides and changes that wait for a second person."),
    "trading_mode": (("book", "mode"), "1 for the book's mode, and 0 for the others."),
    "missing_fixings": (("book",), "Fixings that are overdue."),
    "holds": (("book",), "Reservations that are in force."),
    "unbooked_trades": (("book",), "Trades that are parked or invalid."),
    "parked_events": (("waits_for",), "Events that wait for something. Outliers wait for `confirmation`."),
    "market_data_age_seconds": (
        ("kind", "name"),
        "Age of each curve, FX rate and volatility, and of each book's oldest price and vendor's key figures.",
    ),
    "max_quote_age_seconds": (("book",), "The greatest age of a curve or FX rate that checks accept."),
    "stale_prices": (("book",), "Instruments that are held, and whose price is too old for checks."),
    "unpriced_instruments": (("book",), "Instruments that are held and have no price."),
    "journal_sequence": (("partition",), "The number of journal entries that have been applied."),
    "rules": (("partition",), "The number of the rules that the partition's books are on."),
    "newest_rules": ((), "The number of the newest rules that this release has."),
    "book_failed": (("book",), "1 for a book that has stopped on an internal error, and so rejects every check."),
    **JOB_GAUGES,
    **CLIMATE_GAUGES,
    **MORTGAGE_GAUGES,
    **BENCHMARK_GAUGES,
}
COUNTERS: dict[str, tuple[tuple[str, ...], str]] = {
    "decisions": (("book", "decision"), "Answers to checks, repeats included. `book` is empty for an unknown book."),
    "breaches": (("book", "cause"), "Breaches opened."),
    "limit_breaches": (("book", "limit"), "Breaches opened, for each limit that has had one."),
    "events": (("type", "status"), "Events processed. A deferred check counts as `parked`, and again when answered."),
    "superseded_quotes": (("type",), "Quotes that conflation left out of the journal."),
    "refused_events": ((), "Events that were refused, in the partitions that this worker holds."),
    "partition_refused_events": (("partition",), "Events refused in one partition, whichever worker holds it."),
    **JOB_COUNTERS,
}
_STATUS = {"ok": 0, "warning": 1, "breach": 2}

Sample = tuple[str, tuple[str, ...], float]


class Partition(NamedTuple):
    number: int
    sequence: int
    now: datetime
    market: Market
    book_monitors: Mapping[str, BookMonitor]
    counts: Mapping[tuple[str, ...], int]
    failed_books: Collection[str] = ()


def families(partitions: Sequence[Partition]) -> list[Metric]:
    return [family for family in gathering(partitions) if family]


def gathering(partitions: Sequence[Partition]) -> Iterator[Metric | None]:
    """Yields the metric families. Before them it yields None wherever the caller may pause and let the books change."""
    built: dict[str, GaugeMetricFamily | CounterMetricFamily] = {}
    for kind, table in ((GaugeMetricFamily, GAUGES), (CounterMetricFamily, COUNTERS)):
        for name, (labels, meaning) in table.items():
            built[name] = kind(f"kronevagt_{name}", meaning, labels=labels)
    for sample in _samples(partitions):
        if sample is None:
            yield None
        else:
            built[sample[0]].add_metric(*sample[1:])
    yield from built.values()


def _samples(partitions: Sequence[Partition]) -> Iterator[Sample | None]:
    if not partitions:
        return
    # Every partition has the whole market, so only the first reports it.
    first = min(partitions, key=lambda partition: partition.number)
    yield from _market_samples(first.market, first.now)
    counts: Counter[tuple[str, ...]] = Counter({("refused_events",): 0})
    counts.update({("superseded_quotes", kind): 0 for kind in ("price", "fx", "curve")})
    parked = Counter(dict.fromkeys((*get_args(Needed), "confirmation"), 0))
    parked.update(why.need.what if why.need else "confirmation" for why in first.market.parked.values())
    yield "newest_rules", (), NEWEST_RULES.number
    for partition in partitions:
        yield "rules", (str(partition.number),), partition.market.rules.number
        yield from (("book_failed", (book,), 1) for book in partition.failed_books)
        yield "journal_sequence", (str(partition.number),), partition.sequence
        yield "partition_refused_events", (str(partition.number),), partition.counts.get(("refused_events",), 0)
        for name, count in partition.counts.items():
            is_shared = name[0] == "superseded_quotes" or (name[0] == "events" and name[1] in SHARED_TYPES)
            if partition is first or not is_shared:
                counts[name] += count
        for book, monitor in partition.book_monitors.items():
            yield from _book_samples(monitor, partition.now)
            parked.update(why.need.what for why in monitor.book.blocked.values() if why.need)
            # A counter must be seen at zero for its first step to show as an increase.
            counts.update({("decisions", book, verdict): 0 for verdict in get_args(Verdict)})
            counts.update({("breaches", book, cause): 0 for cause in get_args(Cause)})
            counts.update({("job_runs", book, job, end): 0 for job in monitor[Jobs].states for end in ("ok", "failed")})
    yield from ((name[0], name[1:], count) for name, count in counts.items())
    yield from (("parked_events", (need,), count) for need, count in parked.items())


def _market_samples(market: Market, now: datetime) -> Iterator[Sample]:
    curves = [(history.latest.time, name) for name, history in market.curves.items()]
    rates = [(rate.time, pair) for pair, rate in market.fx.quotes.items()]
    volatilities = [(quotes[-1].time, name) for name, quotes in market.mortgages.volatilities.items()]
    for kind, quotes in (("curve", curves), ("fx", rates), ("volatility", volatilities)):
        for time, name in heapq.nsmallest(MAX_SERIES, quotes):
            yield "market_data_age_seconds", (kind, name), max((now - time).total_seconds(), 0)


def _book_samples(monitor: BookMonitor, now: datetime) -> Iterator[Sample | None]:
    book, holdings = (monitor.name,), monitor.book.holdings
    exposures = currency_exposures(holdings)
    yield "book_info", (*book, holdings.settings.base_currency), 1
    yield "market_value", book, round(sum(exposure["net"] for exposure in exposures.values()), 2)
    for currency, exposure in exposures.items():
        yield "krone_duration", (*book, currency), exposure["krone_duration"]
        yield "gross_currency_exposure", (*book, currency), exposure["gross"]
        yield "net_currency_exposure", (*book, currency), exposure["net"]
        for tenor, duration in exposure["key_rates"].items():
            yield "key_rate_duration", (*book, currency, tenor), duration
    yield from job_samples(monitor.name, monitor[Jobs], now, holdings.zone)
    yield from footprint_samples(monitor.name, holdings)
    yield from mortgage_samples(monitor.name, holdings, now)
    needed = {limit.benchmark for limit in monitor.in_force if limit.benchmark}
    yield from benchmark_samples(monitor.name, monitor[BookBenchmarks], holdings, needed)
    yield "limits_version", book, monitor.limits_version
    causes = Counter(breach["cause"] for breach in monitor.breaches.open.values())
    yield from (("open_breaches", (*book, cause), causes[cause]) for cause in get_args(Cause))
    yield from _control_samples(monitor, now)
    yield "missing_fixings", book, len(monitor.book.missing_fixings())
    yield "holds", book, len(monitor.holds.active)
    yield "unbooked_trades", book, len(monitor.book.blocked.keys() | monitor.book.malformed.keys())
    yield "max_quote_age_seconds", book, holdings.settings.max_age_days * 86_400
    yield from _limit_samples(monitor)
    yield from _price_samples(monitor, now)


def _price_samples(monitor: BookMonitor, now: datetime) -> Iterator[Sample | None]:
    book, holdings = (monitor.name,), monitor.book.holdings
    positions, marks, held = list(holdings.positions), holdings.market.marks, set[str]()
    unpriced, stale, oldest = 0, 0, now
    for start in range(0, len(positions), _POSITIONS_A_STEP):
        yield None
        new = {
            position.instrument
            for position in positions[start : start + _POSITIONS_A_STEP]
            if position.instrument and position.role in OWNED
        }
        held |= (new := new - held)
        times = [marks[name].time for name in new if name in marks]
        unpriced, oldest = unpriced + len(new) - len(times), min([oldest, *times])
        stale += count_stale_prices(holdings, new, now)
    yield "unpriced_instruments", book, unpriced
    yield "stale_prices", book, stale
    if len(held) > unpriced:
        yield "market_data_age_seconds", ("price", *book), (now - oldest).total_seconds()


def _control_samples(monitor: BookMonitor, now: datetime) -> Iterator[Sample]:
    book, breaches = (monitor.name,), monitor.breaches.open.values()
    opened = [datetime.fromisoformat(breach["opened"]) for breach in breaches if breach["handling"] == "new"]
    yield "unhandled_breach_seconds", book, (now - min(opened, default=now)).total_seconds()
    yield "escalated_breaches", book, sum(bool(b["escalated"]) and b["handling"] != "approved" for b in breaches)
    yield "pending_requests", book, sum(not request["approved_by"] for request in monitor[Approvals].standing(now))
    yield from (
        ("trading_mode", (*book, mode), int(mode == monitor[TradingControl].current["mode"])) for mode in get_args(Mode)
    )


def _limit_samples(monitor: BookMonitor) -> Iterator[Sample | None]:
    yield from (("limit_info", (monitor.name, limit.id, limit.measure), 1) for limit in monitor.in_force)
    rows_of: dict[str, list[LimitRow]] = {}
    for row in monitor.rows.each():
        rows_of.setdefault(row["limit"], []).append(row)
        yield None
    for limit, rows in rows_of.items():
        if len(rows) > MAX_SERIES:
            yield "limit_rows_omitted", (monitor.name, limit), len(rows) - MAX_SERIES
        for row in heapq.nlargest(MAX_SERIES, rows, key=lambda row: row["utilisation_pct"]):
            labels = (monitor.name, limit, row["key"])
            yield "limit_value", labels, row["value"]
            yield "limit_utilisation_ratio", labels, row["utilisation_pct"] / 100
            yield "limit_status", labels, _STATUS[row["status"]]
            for name, bound in (("limit_min", row["min"]), ("limit_max", row["max"])):
                if bound is not None:
                    yield name, labels, bound
            yield None
