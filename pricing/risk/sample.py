"""Chooses the days of history that a risk figure uses, and reports gaps, proxies and suspect ticks among them."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import reduce
from typing import Any

import numpy as np

from kronevagt.models.risk import TRADING_DAYS_A_YEAR, HistoryRules, Period
from kronevagt.pricing.rates.curves import Floats, Ints
from kronevagt.pricing.risk.moves import Moves, changes
from kronevagt.pricing.risk.series import EMPTY, QuoteHistory, QuoteSeries, Tick, iso
from kronevagt.pricing.risk.snapshot import Snapshot

PERIODS_A_YEAR: dict[Period, int] = {"daily": TRADING_DAYS_A_YEAR, "monthly": 12}
_LISTED = 100
_MOST_DAYS_A_STEP = 2  # The mean calendar days a daily change may span. Weekends and holidays make it about 1.5.
_EPOCH = date(1970, 1, 1).toordinal()

# Takes the quoted days and the longest gap allowed, and returns the first and last day of each change.
Spans = Callable[[Ints, int], tuple[Ints, Ints]]


def daily(days: Ints, max_gap: int) -> tuple[Ints, Ints]:
    kept = np.diff(days) <= max_gap
    return days[:-1][kept], days[1:][kept]


def monthly(days: Ints, max_gap: int) -> tuple[Ints, Ints]:
    """Returns the spans between the last quoted days of consecutive months. An unfinished month is left out."""
    months = (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]")
    next_starts = (months + 1).astype("datetime64[D]").astype(np.int64) + _EPOCH
    is_last = np.diff(next_starts, append=0) != 0
    last_day, next_start = ((day[-1:] - _EPOCH).astype("datetime64[D]") for day in (days, next_starts))
    is_last[-1:] &= np.busday_count(last_day, next_start) <= 2
    is_last &= next_starts - days <= max(max_gap, 4)
    ends, kept = days[is_last], np.diff(months[is_last].astype(np.int64)) == 1
    return ends[:-1][kept], ends[1:][kept]


def lasting(length: int) -> Spans:
    """Returns a `Spans` that runs from every quoted day to the last quoted day at most `length` days later."""

    def spans(days: Ints, max_gap: int) -> tuple[Ints, Ints]:
        ends = days[np.searchsorted(days, days + length, "right") - 1]
        kept = (days + length - ends < max_gap) & (ends > days) & (days + length <= days[-1:])
        return days[kept], ends[kept]

    return spans


SPANS: dict[Period, Spans] = {"daily": daily, "monthly": monthly}


def history_of(snapshot: Snapshot, rules: HistoryRules) -> QuoteHistory:
    last = min(snapshot.today, (rules.until or date.max).toordinal())
    first = max((rules.since or date.min).toordinal(), last - (rules.lookback_days or last))
    return QuoteHistory(snapshot.history, first, last, rules.suspect_ticks == "drop")


class HistorySample:
    """The changes of the series `names` between the days on which all of them are quoted.

    A series with too little history is left out, and `uncovered` gives the reason.
    """

    def __init__(
        self, snapshot: Snapshot, names: Sequence[str], rules: HistoryRules, spans: Spans, least: int | None = None
    ) -> None:
        self._snapshot, self._rules, self._spans = snapshot, rules, spans
        self._least = least or rules.min_changes
        self._longest_step = rules.max_gap_days + (31 if spans is monthly else 0)
        self._history = history_of(snapshot, rules)
        self._ticks: set[Tick] = set()
        self._read: dict[str, QuoteSeries] = {}
        self.uncovered: dict[str, str] = {}
        self._covered = list(names)
        self._is_whole = True  # False once `keep_last` has all the changes that it wants.
        for name in names:
            if (count := self._count([name])) < self._least:
                self._leave_uncovered(name, f"it has {count} of the {self._least} changes needed")
        while self._covered and self._count(self._covered) < self._least:
            shortest = min(self._covered, key=lambda name: self._count([name]))
            self._leave_uncovered(shortest, f"it shares fewer than {self._least} changes with the other series")
        self.days = self._common_days(self._covered)
        self.starts, self.ends = spans(self.days, rules.max_gap_days)

    def _leave_uncovered(self, name: str, reason: str) -> None:
        self._covered.remove(name)
        proxy = self._rules.proxies.get(name)
        self.uncovered[name] = f"{reason}, even with its proxy {proxy}" if proxy else reason

    def _own(self, name: str) -> QuoteSeries:
        if name not in self._read:
            self._read[name], ticks = self._history.series(name, self._snapshot.base_currency)
            self._ticks.update(ticks)
        return self._read[name]

    def _proxy(self, name: str) -> QuoteSeries:
        return self._own(self._rules.proxies[name]) if name in self._rules.proxies else EMPTY

    def _days(self, name: str) -> Ints:
        """Returns the series' quoted days, with its proxy's days filling any gap longer than `max_gap_days`."""
        own, proxy_days = self._own(name).days, self._proxy(name).days
        if not len(own):
            return proxy_days
        place = np.searchsorted(own, proxy_days)
        bounds = np.concatenate([[-(10**7)], own, [10**7]])
        return np.union1d(own, proxy_days[bounds[place + 1] - bounds[place] > self._rules.max_gap_days])

    def _common_days(self, names: Sequence[str]) -> Ints:
        return reduce(np.intersect1d, map(self._days, names)) if names else EMPTY.days

    def _count(self, names: Sequence[str]) -> int:
        return len(self._spans(self._common_days(names), self._rules.max_gap_days)[0])

    def keep_last(self, count: int) -> None:
        self._is_whole = len(self.ends) < count
        self.starts, self.ends = self.starts[-count:], self.ends[-count:]

    def _is_quoted_at_both_ends(self, series: QuoteSeries) -> np.ndarray:
        """Returns for each change whether the series has a recent quote at both ends."""
        if not len(series.days):
            return np.zeros(len(self.ends), bool)
        ages = [
            days - series.days[np.searchsorted(series.days, days, "right") - 1] for days in (self.starts, self.ends)
        ]
        return np.logical_and.reduce([(age >= 0) & (age < self._rules.max_gap_days) for age in ages])  # type: ignore[no-any-return]

    def _is_from_proxy(self, name: str) -> np.ndarray:
        """Returns for each change whether it is taken from the series' proxy."""
        own = self._own(name).days
        is_own: np.ndarray = np.isin(self.starts, own) & np.isin(self.ends, own)
        return np.where(is_own, False, self._is_quoted_at_both_ends(self._proxy(name)))

    def _changes(self, name: str) -> Floats | None:
        """Returns the series' changes, or None unless the series and its proxy together span all the days."""
        kind, _, subject = name.partition("/")
        years = self._snapshot.curves[subject].years if kind == "curve" else None
        own, borrowed = self._own(name), self._is_from_proxy(name)
        if name not in self._covered and not (borrowed | self._is_quoted_at_both_ends(own)).all():
            return None
        found = np.zeros((len(self.ends), 1 if years is None else len(years)))
        mine = ~borrowed & (self.starts >= own.days[0] if len(own.days) else False)
        for series, rows in ((own, mine), (self._proxy(name), ~mine)):
            if rows.any():
                found[rows] = changes(series, self.starts[rows], self.ends[rows], years)
        return found

    def moves(self, also: Sequence[str] = ()) -> Moves:
        """Returns the changes as scenarios. A series in `also` is included only if it spans the days already chosen."""
        names = [*self._covered, *(name for name in also if name not in self.uncovered and len(self.ends))]
        found = {name: self._changes(name) for name in dict.fromkeys(names)}
        return Moves(len(self.ends), {name: rows for name, rows in found.items() if rows is not None})

    def report(self) -> dict[str, Any]:
        first, last = (int(self.starts[0]), int(self.ends[-1])) if len(self.ends) else (0, 0)
        days = self.days[(first <= self.days) & (self.days <= last)]
        own = {name: self._days(name) for name in self._covered}
        quoted = reduce(np.union1d, own.values(), EMPTY.days)
        quoted = quoted[(first <= quoted) & (quoted <= last)]
        gaps = np.flatnonzero(np.diff(days) > self._longest_step)
        ticks = sorted((tick for tick in self._ticks if first <= tick.day <= last), key=lambda tick: (tick.day, tick))
        held, proxies = self._snapshot, self._rules.proxies
        return {
            "first": iso(first) if last else None,
            "last": iso(last) if last else None,
            "changes": len(self.ends),
            "days_left_out": len(quoted) - len(days),
            "series": [
                {
                    "series": name,
                    "first": iso(its_days[0]),
                    "last": iso(its_days[-1]),
                    "days_missing": len(np.setdiff1d(quoted, its_days)),
                    "proxy": proxies.get(name),
                    "changes_by_proxy": int(self._is_from_proxy(name).sum()),
                }
                for name, its_days in own.items()
            ],
            "gaps": [{"first": iso(days[at]), "last": iso(days[at + 1])} for at in gaps[-_LISTED:]],
            "suspect_ticks": [
                {"quote": tick.name, "date": iso(tick.day), "value": float(f"{tick.value:.8g}")}
                for tick in ticks[-_LISTED:]
            ],
            "uncovered": [
                {
                    "series": name,
                    "market_value": round(held.value(e for e in held.exposures if name in held.series_of(e)), 2),
                    "reason": reason,
                }
                for name, reason in self.uncovered.items()
            ],
        }

    def warnings(self, report: dict[str, Any]) -> list[str]:
        """Returns the weaknesses of the history that a reader of the figure must know, as sentences."""
        warnings = [f"{name} is not covered, so its risk is left out: {why}" for name, why in self.uncovered.items()]
        if count := len(report["suspect_ticks"]):
            fate = "left out" if self._rules.suspect_ticks == "drop" else "kept"
            warnings.append(f"Suspect ticks, {fate}: {count}, the latest on {report['suspect_ticks'][-1]['date']}")
        if gaps := report["gaps"]:
            warnings.append(f"Gaps in history: {len(gaps)}, the latest from {gaps[-1]['first']} to {gaps[-1]['last']}")
        if len(self.ends) and not self._rules.until and self._snapshot.today - self.ends[-1] > self._longest_step:
            warnings.append(f"The history that all series share ends on {iso(self.ends[-1])}")
        return warnings + self._coverage_warnings()

    def _coverage_warnings(self) -> list[str]:
        """Returns warnings that one series shortens or thins the sample, which changes the whole book's figure."""
        if not len(self.ends):
            return []
        warnings, days = [], {name: self._days(name) for name in self._covered}
        first, last = self.starts[0], self.ends[-1]
        youngest, oldest = max(days, key=lambda name: days[name][0]), min(own[0] for own in days.values())
        if self._is_whole and days[youngest][0] - oldest > max(last - first, self._longest_step):
            warnings.append(
                f"Short history: {youngest} starts on {iso(days[youngest][0])}, so what others have from {iso(oldest)} "
                "is left out; a proxy for it would bring that in"
            )
        if self._spans is daily and (step := float(np.mean(self.ends - self.starts))) > _MOST_DAYS_A_STEP:
            sparsest = min(days, key=lambda name: np.count_nonzero((first <= days[name]) & (days[name] <= last)))
            warnings.append(f"Changes taken as daily span {step:.1f} days on average; {sparsest} is quoted least often")
        if self._spans is daily and (closed := np.count_nonzero((self.ends - 1) % 7 >= 5)) > len(self.ends) / 10:
            warnings.append(f"Weekends count as trading days in {closed} changes, which makes the risk seem smaller")
        return warnings
