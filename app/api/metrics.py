"""`/metrics`: the Prometheus series of the books and of the serving process."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from kronevagt.alerts.metrics.books import Partition, gathering
from kronevagt.api.tokens import Token
from kronevagt.history.store.supervisor import Supervisor
from kronevagt.streams.journal.intake import utc_now
from kronevagt.streams.monitor import Monitor
from kronevagt.streams.slices import in_slices, listed

_SERIES_A_STEP = 10
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)

# The series of the process itself, each with its type, labels and meaning.
PROCESS_METRICS: dict[str, tuple[str, tuple[str, ...], str]] = {
    "check_latency_seconds": ("histogram", ("via",), "Time from a check's receipt, by http or topic, to its answer."),
    "http_turned_away": ("counter", ("status",), "Requests that were turned away, as with status 401, 429 or 503."),
    "ready": ("gauge", (), "1 while checks can be answered and /readyz gives 200."),
    "consumer_lag_records": ("gauge", ("topic", "partition"), "Kafka records that are waiting to be processed."),
    "history_lag_entries": ("gauge", ("partition",), "Journal entries that the stored history lacks."),
    "history_lag_seconds": ("gauge", ("partition",), "Time since the stored history last caught up; 0 while it has."),
}


def _declared(name: str) -> tuple[str, str, tuple[str, ...]]:
    _, labels, meaning = PROCESS_METRICS[name]
    return f"kronevagt_{name}", meaning, labels


class Metrics:
    def __init__(self, monitor: Monitor, history: Supervisor | None = None) -> None:
        self._history = history
        self._monitor, self._registry = monitor, CollectorRegistry()
        ProcessCollector(namespace="kronevagt", registry=self._registry)
        self.check_seconds = Histogram(*_declared("check_latency_seconds"), buckets=_SECONDS, registry=self._registry)
        self.turned_away = Counter(*_declared("http_turned_away"), registry=self._registry)
        self.check_seconds.labels("http")
        monitor.on_topic_check = lambda seconds: self.check_seconds.labels("topic").observe(seconds)

    def _history_lag(self) -> Iterator[Metric]:
        lags = self._history.lag() if self._history else {}
        for place, metric in enumerate(("history_lag_entries", "history_lag_seconds")):
            name, meaning, labels = _declared(metric)
            family = GaugeMetricFamily(name, meaning, labels=labels)
            for partition, lag in lags.items():
                if (value := lag[place]) is not None:
                    family.add_metric((str(partition),), value)
            yield family

    async def render(self, token: Token | None) -> bytes:
        families = chain(_Scrape(self._monitor, self._registry, token).gather(), self._history_lag())
        return b"".join(await in_slices(listed(part for family in families for part in _text(family))))


class _Alone(NamedTuple):
    family: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.family]


def _text(family: Metric | None) -> Iterator[bytes]:
    """Yields a metric family in Prometheus' text format, a few series at a time so that checks can run in between."""
    if family is None or family.type != "gauge":
        yield generate_latest(_Alone(family)) if family else b""
        return
    samples = family.samples
    for start in range(0, len(samples) or 1, _SERIES_A_STEP):
        family.samples = samples[start : start + _SERIES_A_STEP]
        text = generate_latest(_Alone(family))
        yield text.split(b"\n", 2)[2] if start else text  # Only the first part keeps the HELP and TYPE lines.


class _Scrape:
    def __init__(self, monitor: Monitor, registry: CollectorRegistry, token: Token | None) -> None:
        self._monitor, self._registry, self._token = monitor, registry, token

    def gather(self) -> Iterator[Metric | None]:
        monitor, token = self._monitor, self._token
        partitions = [
            Partition(
                fold.chain.partition,
                fold.chain.sequence,
                utc_now() if monitor.clock == "wall" else fold.now,
                fold.market,
                {
                    name: book_monitor
                    for name, book_monitor in fold.book_monitors.items()
                    if token is None or token.covers(name)
                },
                fold.counts,
                fold.failed_books,
            )
            for fold in monitor.folds()
        ]
        for family in chain(gathering(partitions), self._registry.collect()):
            if family:
                family.samples = [
                    sample
                    for sample in family.samples
                    if not sample.name.endswith("_created")
                    and (token is None or "book" not in sample.labels or token.covers(sample.labels["book"]))
                ]
            yield family
        name, meaning, _ = _declared("ready")
        yield GaugeMetricFamily(name, meaning, not monitor.why_not_ready())
        name, meaning, labels = _declared("consumer_lag_records")
        lag = GaugeMetricFamily(name, meaning, labels=labels)
        for (topic, partition), records in sorted(monitor.lag().items()):
            lag.add_metric((topic, str(partition)), records)
        yield lag
