"""Whether the market data behind the rows that a trade moves are recent enough to decide on."""

import heapq
from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta

from kronevagt.alerts.checks.mortgages import unusable_inputs
from kronevagt.book.market.quotes import Rate
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import Posting
from kronevagt.book.totals.routing import MarketDataRequirements
from kronevagt.book.totals.running import Row
from kronevagt.models.errors import Missing
from kronevagt.models.results import Reason, ReasonCode

_MISSING = datetime.min.replace(tzinfo=UTC)


def _stale(code: ReasonCode, what: str, age: timedelta, max_days: float) -> Reason:
    return Reason(code=code, message=f"{what} is {age / timedelta(days=1):.2f} days old; the most is {max_days:g}")


def _max_price_days(holdings: Holdings) -> float:
    return holdings.settings.max_price_age_days or holdings.settings.max_age_days


def _price_counts(holdings: Holdings, name: str) -> bool:
    """Returns whether a price's age matters. A bond follows its curve between prices, but a share or future cannot."""
    return bool(holdings.settings.max_price_age_days) or name in holdings.market.reference.listed


def _has_stopped_trading(holdings: Holdings, name: str, now: datetime) -> bool:
    """Returns whether an instrument has stopped trading. Its price cannot be renewed, so it must not stop checks."""
    return holdings.market.reference.has_stopped_trading(name, max(holdings.today, now.astimezone(UTC).toordinal()))


def count_stale_prices(holdings: Holdings, names: Iterable[str], now: datetime) -> int:
    oldest, marks = now - timedelta(days=_max_price_days(holdings)), holdings.market.marks
    old = (name for name in names if name in marks and marks[name].time < oldest)
    return sum(_price_counts(holdings, name) and not _has_stopped_trading(holdings, name, now) for name in old)


class Freshness:
    """Finds stale or missing market data behind the rows of one `Totals`."""

    def __init__(self, holdings: Holdings) -> None:
        self._holdings, self._totals = holdings, holdings.totals
        # Each instrument is either in the heap `_fresh`, until its price grows too old, or in `_maybe_stale`. A check
        # examines only the latter, however many instruments feed its rows.
        self._fresh: list[tuple[datetime, str]] = []
        self._maybe_stale: set[str] = set()
        self._instruments_seen = 0
        settings = holdings.settings
        self._max_age, self._max_price_age = timedelta(settings.max_age_days), timedelta(_max_price_days(holdings))
        self._looked_at: tuple[int, int, int] | None = None
        self._oldest_quote = _MISSING

    def is_all_fresh(self, now: datetime) -> bool:
        """Returns True if `faults` would find nothing for any row. This is the quick test that most checks stop at."""
        totals, oldest = self._totals, now - self._max_age
        # A curve only gets newer. A rate can get older, when a new pair changes the route of a cross rate.
        state = (len(totals.curves), len(totals.currencies), self._holdings.market.fx.count)
        if state != self._looked_at or self._oldest_quote < oldest:
            rates, missing = self._rates(totals.currencies)
            curves = self._holdings.market.curves
            times = [*(rate.time for rate in rates), *(curves[name].latest.time for name in totals.curves)]
            self._looked_at, self._oldest_quote = state, _MISSING if missing else min(times, default=now)
        self._note_old_prices(now - self._max_price_age)
        mortgages = self._holdings.market.mortgages
        if mortgages.bonds and not mortgages.is_all_fresh(oldest):
            return False
        return self._oldest_quote >= oldest and not self._maybe_stale

    def _rates(self, currencies: Iterable[str]) -> tuple[list[Rate], list[Reason]]:
        rates, missing, holdings = [], [], self._holdings
        for name in sorted(currencies):
            try:
                rates.append(holdings.market.fx.rate(name[:3], name[3:] or holdings.settings.base_currency))
            except Missing as error:
                missing.append(Reason(code="missing_fx", message=str(error)))
        return rates, missing

    def faults(self, rows: Collection[Row], postings: Iterable[Posting], now: datetime) -> list[Reason]:
        """Returns a reason for each stale or missing quote that feeds `rows`, now or once the postings are made."""
        feeds = list(self._holdings.feeds(postings, rows))
        needs: list[Row | MarketDataRequirements] = [*rows, *(link.needs for _, link in feeds)]
        market, max_days = self._holdings.market, self._holdings.settings.max_age_days
        oldest, faults = now - self._max_age, []
        for curve_id in sorted({name for each in needs for name in each.curves}):
            if (time := market.curves[curve_id].latest.time) < oldest:
                faults.append(_stale("stale_curve", f"The {curve_id} curve", now - time, max_days))
        rates, missing = self._rates({name for each in needs for name in each.currencies})
        faults += missing
        for pair, time in sorted({(rate.pair, rate.time) for rate in rates if rate.time < oldest}):
            faults.append(_stale("stale_fx", f"The {pair} rate", now - time, max_days))
        traded = {position.instrument for position, link in feeds if link.needs.is_priced}
        return faults + self._callable_faults(rows, traded, now) + self._price_faults(rows, traded, now)

    def _callable_faults(self, rows: Iterable[Row], traded: set[str], now: datetime) -> list[Reason]:
        mortgages, oldest = self._holdings.market.mortgages, now - self._max_age
        if mortgages.is_all_fresh(oldest):
            return []
        names = {
            name for own in (traded, *(row.instruments for row in rows)) for name in mortgages.bonds if name in own
        }
        max_days = self._holdings.settings.max_age_days
        return [
            _stale(code, what, now - quoted, max_days) if quoted else Reason(code=code, message=what)
            for code, what, quoted in unusable_inputs(mortgages, names, oldest)[:10]
        ]

    def _note_old_prices(self, oldest: datetime) -> None:
        if len(instruments := self._totals.instruments) > self._instruments_seen:
            new, self._instruments_seen = instruments[self._instruments_seen :], len(instruments)
            self._maybe_stale.update(name for name in new if _price_counts(self._holdings, name))
        while self._fresh and self._fresh[0][0] < oldest:
            self._maybe_stale.add(heapq.heappop(self._fresh)[1])

    def _price_faults(self, rows: Iterable[Row], traded: set[str], now: datetime) -> list[Reason]:
        max_days, oldest = _max_price_days(self._holdings), now - self._max_price_age
        marks = self._holdings.market.marks
        self._note_old_prices(oldest)
        suspect = traded & self._maybe_stale
        for row in rows:
            few, many = sorted((self._maybe_stale, row.instruments), key=len)
            suspect.update(name for name in few if name in many)
        faults = []
        for name in sorted(suspect):
            if _has_stopped_trading(self._holdings, name, now):
                continue
            if name not in marks:
                faults.append(Reason(code="missing_price", message=f"{name} has no price"))
            elif marks[name].time < oldest:
                faults.append(_stale("stale_price", f"The price of {name}", now - marks[name].time, max_days))
            else:
                self._maybe_stale.discard(name)
                heapq.heappush(self._fresh, (marks[name].time, name))
        return faults[:10]
