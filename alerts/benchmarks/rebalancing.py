"""Keeps a book's benchmarks in the fold. They are rebalanced at each close, and never posted to the holdings."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from kronevagt.alerts.approvals.differences import changes_to_benchmarks
from kronevagt.alerts.approvals.requests import Approvals, Proposable
from kronevagt.alerts.benchmarks.relative import in_figures, unmeasured
from kronevagt.alerts.component import APPLIED, NO_CHANGE, Outcome
from kronevagt.alerts.monitor import BookMonitor, TradeChange
from kronevagt.book.benchmarks.composition import Composition, compose_on
from kronevagt.book.benchmarks.ladders import Ladder, Rung, country_of, ladder_of
from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.postings import ONE
from kronevagt.book.products.table import postings_of
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.running import Row
from kronevagt.book.trades.book import read_version
from kronevagt.models.checkpoint.book import (
    BENCHMARKS,
    LOADED_HOLDINGS,
    BenchmarksRecord,
    CompositionRecord,
    LadderRecord,
    LoadedHoldingsRecord,
    RungRecord,
)
from kronevagt.models.checkpoint.codecs import Dumped, Sections, converted
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.benchmarks import Benchmark, Benchmarks
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.limits.conditions import Where
from kronevagt.models.limits.limit import Limit
from kronevagt.models.products.outright import CashTrade
from kronevagt.models.products.roles import OWNED
from kronevagt.models.products.terms import Trade

MOST_LOADED = 50  # Opening holdings per day. Each is valued at every scrape.


class BookBenchmarks(Proposable):
    event_types = ("benchmarks",)

    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self.unmeasured: dict[int, tuple[Limit, str]] = {}  # Limits with no usable benchmark, and why.
        self.definitions: dict[str, Benchmark] = {}
        self._by_day: dict[int, list[Benchmark]] = {}  # The last set of each day, for historical reports.
        self.current: dict[str, Composition] = {}  # What limits are relative to.
        self.at_close: dict[str, Composition] = {}  # The starting point of today's return.
        self.flows: dict[str, dict[str, float]] = {}  # Cash put in since the close, by currency.
        self.loaded: dict[str, list[list[Any]]] = {}  # `opening` trades since the close: text, trade day and sign.

    def on(self, day: int) -> list[Benchmark]:
        """Returns the benchmarks that were in force at the end of `day`."""
        return next((found for first, found in reversed(self._by_day.items()) if first <= day), [])

    def groupings(self) -> list[Grouping]:
        """Returns a grouping for each benchmarked portfolio's value. These must be the holdings' last groupings."""
        return [Grouping("market_value", where=Where(portfolio=[b.portfolio])) for b in self.definitions.values()]

    def size_row(self, name: str) -> Row:
        totals = self.book.holdings.totals
        return totals.row(len(totals.groupings) - len(self.definitions) + list(self.definitions).index(name), ())

    def size(self, name: str, added: float = 0.0) -> float:
        """Returns the portfolio's value plus `added` (hundredths of the base currency), in the benchmark's currency."""
        holdings, currency = self.book.holdings, self.definitions[name].currency
        if not holdings.currencies.has_rate(currency):
            return 0.0
        return (holdings.totals.values[self.size_row(name).number] + added) / 100 / holdings.market_rate(currency)

    def resizes(self, name: str, trade: Trade) -> bool:
        """Returns whether a trade resizes the benchmark.

        A flow does, and so does any trade while it cannot be built.
        """
        return (trade.is_flow or bool(self.current[name].problems)) and self.definitions[name].covers(trade.portfolio)

    def resized(self, name: str, added: float = 0.0) -> Composition:
        return compose_on(self.definitions[name], self.current[name].ladder, self.size(name, added))

    def restated(self, limit: Limit) -> Limit:
        return in_figures(limit, self.current)

    def on_new_rows(self) -> None:
        self.unmeasured = unmeasured(self.monitor.in_force, self.current)

    def _move_bounds(self) -> None:
        """Brings the limits up to date after a rebalancing."""
        self.monitor.restate_limits()
        self.on_new_rows()

    def differences(self, event: Benchmarks) -> list[str]:
        changes = changes_to_benchmarks(self.definitions.values(), event.benchmarks)
        return changes + [f"Returns are restated from {event.since}"] * self._restates(event)

    def change(self, event: Benchmarks, by: str | None) -> Outcome:
        """Sets the benchmarks. If a limit refers to one that changed, the limits get a new version."""
        monitor, approvals = self.monitor, self.monitor[Approvals]
        is_new = self._restates(event) or event.benchmarks != list(self.definitions.values())
        approvals.withdraw("benchmarks")
        if not is_new:
            return NO_CHANGE
        names = self._define(event)
        changed = {limit.id for limit in monitor.limits if limit.benchmark in names}
        approvals.withdraw("benchmarks", changed)
        self.book.holdings.regroup(self.groupings())
        self._start(names)
        monitor.change_limits(monitor.limits, monitor.limits_version + bool(changed))
        return APPLIED

    def on_settings_change(self, earlier: BookSettings, *, is_rebooked: bool) -> None:
        self._rebalance()
        self._move_bounds()

    def _restates(self, event: Benchmarks) -> bool:
        """Returns whether the event changes the benchmarks of a past day."""
        today = self.book.holdings.today
        first = event.since.toordinal() if event.since else today
        if first > today:
            raise InvalidEvent(f"since: {event.since} is after the valuation date; benchmarks take effect at once")
        days = (first, *(day for day in self._by_day if day > first))
        return any(self.on(day) != event.benchmarks for day in days if day < today)

    def _define(self, event: Benchmarks) -> set[str]:
        """Stores the definitions and returns the ids that changed.

        Then regroup the holdings, and `_start` those ids.
        """
        was, self.definitions = self.definitions, {benchmark.id: benchmark for benchmark in event.benchmarks}
        first = event.since.toordinal() if event.since else self.book.holdings.today
        self._by_day = {day: found for day, found in self._by_day.items() if day < first} | {first: event.benchmarks}
        changed = {name for name in was | self.definitions if was.get(name) != self.definitions.get(name)}
        for name in changed & was.keys():
            del self.current[name]
            new = self.definitions.get(name)
            if new is None or (new.portfolio, new.currency) != (was[name].portfolio, was[name].currency):
                self._stop_measuring(name)
        return changed

    def _stop_measuring(self, name: str) -> None:
        self.at_close.pop(name, None)
        self.flows.pop(name, None)
        self.loaded.pop(name, None)

    def _start(self, names: set[str]) -> None:
        """Builds the named benchmarks. One that has had no close yet measures its return from now."""
        self._rebalance(names)
        self.at_close = {name: self.current[name] for name in sorted(names & self.current.keys())} | self.at_close

    def _rebalance(self, names: set[str] | None = None) -> None:
        for name, benchmark in self.definitions.items():
            if names is None or name in names:
                self.current[name] = compose_on(benchmark, ladder_of(benchmark, self.book.holdings), self.size(name))

    def on_day_close(self) -> None:
        self._rebalance()
        self.at_close, self.flows, self.loaded = dict(self.current), {}, {}
        self._move_bounds()

    def on_market_change(self, changes: MarketChanges, *, has_rebooked: bool) -> None:
        """Rebuilds a benchmark when data that it lacked, or a bond that it could hold, arrives. Other quotes wait."""
        if not (self.definitions and (changes.arrived or changes.regrouped)):
            return
        reference = self.book.market.reference
        bonds = [reference.instruments[name] for name in changes.described]
        is_quote = any(need.what in ("curve", "fx") for need in changes.arrived)
        names = {
            name
            for name, (benchmark, ladder, *_) in self.current.items()
            if (ladder.problems and (is_quote or changes.regrouped or any(changes.restated.values())))
            or any(country_of(benchmark, bond, reference) is not None for bond in bonds)
            or any(rung.instrument in changes.replaced for rung in ladder.rungs)
        }
        if names:
            self._rebalance(names)
            self._move_bounds()

    def _versions(self, change: TradeChange) -> Iterator[tuple[TradeEvent, int]]:
        trade_id, earlier, _, at_hand = change
        versions = self.book.trades[trade_id]
        for version, sign in ((earlier, -1), (versions.booked, 1)):
            if version and versions.booked != earlier:
                trade = at_hand if at_hand and at_hand.version == version else read_version(versions.texts[version])
                assert isinstance(trade, TradeEvent)
                yield trade, sign

    def after_trade(self, change: TradeChange) -> None:
        """Resizes a benchmark after a flow into its portfolio, or after any trade while its size was too small."""
        if not self.definitions:
            return
        resized = set[str]()
        for trade, sign in self._versions(change):
            for name in (name for name, benchmark in self.definitions.items() if benchmark.covers(trade.portfolio)):
                if trade.is_flow and name in self.at_close:
                    if isinstance(trade, CashTrade):
                        flows = self.flows.setdefault(name, {})
                        flows[trade.currency] = flows.get(trade.currency, 0.0) + sign * float(trade.amount)
                    else:
                        self._note_loaded(name, trade, sign)
                if self.resizes(name, trade):
                    resized.add(name)
        for name in resized:
            self.current[name] = self.resized(name)
        if resized:
            self._move_bounds()
            self.monitor.review("passive")

    def _note_loaded(self, name: str, trade: TradeEvent, sign: int) -> None:
        versions, loaded = self.book.trades[trade.id], self.loaded.setdefault(name, [])
        day = trade.trade_date or datetime.fromtimestamp(versions.first_time, self.book.holdings.zone)
        loaded.append([versions.texts[trade.version], day.toordinal(), sign])
        if len(loaded) > MOST_LOADED:
            self._stop_measuring(name)

    def flow(self, name: str) -> float:
        """Returns the current value of the flows since the close, in the benchmark's currency. May raise Missing."""
        holdings, amounts = self.book.holdings, list(self.flows.get(name, {}).items())
        for text, day, sign in self.loaded.get(name, ()):
            trade = read_version(text)
            assert isinstance(trade, TradeEvent)
            for position, quantity in postings_of(trade, self.book.booking(trade, day), holdings.today):
                if position.role in OWNED:
                    amounts.append(
                        (position.currency, sign * quantity / ONE * holdings.block(position).unit(position)[0])
                    )
        total = sum(amount * holdings.market_rate(currency) for currency, amount in amounts)
        return total / holdings.market_rate(self.definitions[name].currency)

    def dump(self) -> Dumped:
        by_day = [(day, [each.model_dump(mode="json") for each in found]) for day, found in self._by_day.items()]
        current, at_close = (list(map(_record_of, each.values())) for each in (self.current, self.at_close))
        stored = BenchmarksRecord(list(self.definitions), current, at_close, self.flows, by_day) if by_day else None
        loaded = [LoadedHoldingsRecord(name, trades) for name, trades in self.loaded.items()]
        return BENCHMARKS.dump(stored) | LOADED_HOLDINGS.dump(loaded)

    def restore(self, sections: Sections) -> None:
        self.loaded = {each.benchmark: each.trades for each in LOADED_HOLDINGS.read(sections)}
        if stored := BENCHMARKS.read(sections):
            self.current, self.at_close = _compositions_of(stored.current), _compositions_of(stored.at_close)
            self.definitions = {name: self.current[name].benchmark for name in stored.order}
            self.flows = stored.cash_flows
            self._by_day = {day: list(map(Benchmark.model_validate, found)) for day, found in stored.by_day}


def _record_of(composition: Composition) -> CompositionRecord:
    rungs = [converted(rung, RungRecord) for rung in composition.ladder.rungs]
    ladder = converted(composition.ladder, LadderRecord, rungs=rungs)
    return CompositionRecord(composition.benchmark.model_dump(mode="json"), ladder, composition.size)


def _compositions_of(records: list[CompositionRecord]) -> dict[str, Composition]:
    found = {}
    for terms, stored, size in records:
        ladder = converted(stored, Ladder, rungs=[converted(rung, Rung) for rung in stored.rungs])
        found[terms["id"]] = compose_on(Benchmark.model_validate(terms), ladder, size)
    return found
