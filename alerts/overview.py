"""Builds a book's overview from its running totals. Pages poll it between checks, so it never scans a large book."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import islice
from operator import itemgetter

from kronevagt.alerts.approvals.requests import Approvals
from kronevagt.alerts.checks.mortgages import quote_behind
from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.positions.holdings import BY_CURRENCY, Holdings
from kronevagt.book.totals.running import Row
from kronevagt.models.errors import Missing
from kronevagt.models.limits.limit import Limit
from kronevagt.models.overview import CurrencyTotals, JobAge, LimitInForce, Overview, QuoteAge
from kronevagt.models.products.roles import OWNED
from kronevagt.models.rules import NEWEST_RULES

MOST_ROWS = 50  # Per limit.
MOST_LISTED = 200
MOST_POSITIONS_FOR_PRICES = 2_000


def _currency_rows(holdings: Holdings) -> dict[str, list[Row | None]]:
    totals = holdings.totals
    known = {currency for pair in holdings.market.fx.quotes for currency in (pair[:3], pair[3:])}
    found = {
        currency: [totals.find(grouping, currency) for grouping in range(len(BY_CURRENCY))]
        for currency in sorted(known | {holdings.settings.base_currency})
    }
    return {currency: rows for currency, rows in found.items() if any(row and row.routes for row in rows)}


def _limit(monitor: BookMonitor, limit: Limit) -> LimitInForce:
    rows, is_cut = monitor.rows.tightest(limit, MOST_ROWS)
    return LimitInForce(
        id=limit.id,
        measure=limit.measure,
        per=list(limit.per or ()),
        note=limit.note,
        soft=limit.soft,
        warn_pct=limit.warn_pct,
        rows=rows,
        is_cut=is_cut,
    )


def _age(moment: datetime, now: datetime) -> float:
    return round(max((now - moment).total_seconds(), 0), 3)


def _rates_and_curves(holdings: Holdings, rows: list[Row], now: datetime) -> Iterator[QuoteAge]:
    market, settings = holdings.market, holdings.settings
    oldest, pairs = now - timedelta(days=settings.max_age_days), {}
    for name in sorted({name for row in rows for name in row.curves}):
        time = market.curves[name].latest.time
        yield QuoteAge(kind="curve", name=name, age_seconds=_age(time, now), is_stale=time < oldest)
    behind = (quote_behind(market.mortgages, name) for name in holdings.callables_held())
    by_kind = {kind: (name, time) for kind, name, time in sorted(filter(None, behind), key=itemgetter(2), reverse=True)}
    for kind, (name, time) in sorted(by_kind.items()):  # The oldest quote of each kind.
        yield QuoteAge(kind=kind, name=name, age_seconds=_age(time, now), is_stale=time < oldest)
    for name in {name for row in rows for name in row.currencies} - {settings.base_currency}:
        with suppress(Missing):
            rate = market.fx.rate(name[:3], name[3:] or settings.base_currency)
            pairs[rate.pair] = rate.time
    for pair, time in sorted(pairs.items()):
        yield QuoteAge(kind="fx", name=pair, age_seconds=_age(time, now), is_stale=time < oldest)


def _prices(holdings: Holdings, now: datetime) -> tuple[list[QuoteAge], int]:
    """Returns the age of the oldest stale price, or else of the oldest price, and the number of unpriced
    instruments.
    """
    marks, reference, settings = holdings.market.marks, holdings.market.reference, holdings.settings
    held = {position.instrument for position in holdings.positions if position.instrument and position.role in OWNED}
    held = {name for name in held if not reference.has_stopped_trading(name, holdings.today)}
    oldest = now - timedelta(days=settings.max_price_age_days or settings.max_age_days)

    def is_stale(name: str) -> bool:
        return marks[name].time < oldest and bool(settings.max_price_age_days or name in reference.listed)

    priced = held & marks.keys()
    worst = sorted(priced, key=lambda name: (not is_stale(name), marks[name].time, name))[:1]
    ages = [QuoteAge(kind="price", name=n, age_seconds=_age(marks[n].time, now), is_stale=is_stale(n)) for n in worst]
    return ages, len(held) - len(priced)


def _jobs(monitor: BookMonitor, now: datetime) -> Iterator[JobAge]:
    for name, state in monitor[Jobs].states.items():
        result = state.result
        of_var = {**result["parameters"], **(result["figures"] or {})} if result and result["kind"] == "var" else {}
        yield JobAge(
            job=name,
            kind=state.job.kind,
            age_seconds=_age(datetime.fromisoformat(result["time"]), now) if result else None,
            is_stale=state.is_stale(now, monitor.book.holdings.zone),
            error=state.failure["error"] if state.failure else None,
            var=of_var.get("var"),
            confidence_pct=of_var.get("confidence_pct"),
            horizon_days=of_var.get("horizon_days"),
        )


def overview(monitor: BookMonitor, now: datetime, *, is_unhurried: bool = False) -> Overview:
    """Returns a book's overview.

    Prices need a scan of the holdings, so a large book has them only if `is_unhurried`.
    """
    book, holdings = monitor.book, monitor.book.holdings
    rows_of, currencies = _currency_rows(holdings), []
    for currency, rows in rows_of.items():
        net, gross, duration = (holdings.totals.values[row.number] / 100 if row else 0.0 for row in rows)
        currencies.append(CurrencyTotals(currency=currency, gross=gross, net=net, krone_duration=duration))
    with_prices = is_unhurried or len(holdings.positions) <= MOST_POSITIONS_FOR_PRICES
    prices, unpriced = _prices(holdings, now) if with_prices else ([], None)
    requests = monitor[Approvals].standing(now)
    return Overview(
        book=monitor.name,
        base_currency=holdings.settings.base_currency,
        time=monitor.local(now),
        valuation_date=date.fromordinal(holdings.today).isoformat(),
        rules=holdings.market.rules.number,
        newest_rules=NEWEST_RULES.number,
        market_value=round(sum(totals["net"] for totals in currencies), 2),
        krone_duration=round(sum(totals["krone_duration"] for totals in currencies), 2),
        currencies=currencies,
        limits_version=monitor.limits_version,
        limits=[_limit(monitor, limit) for limit in monitor.in_force],
        breaches=list(islice(reversed(monitor.breaches.open.values()), MOST_LISTED)),
        breach_count=len(monitor.breaches.open),
        requests=requests[::-1][:MOST_LISTED],
        request_count=len(requests),
        trading=monitor[TradingControl].current,
        hold_count=len(monitor.holds.active),
        note=book.holdings.settings.note,
        unbooked_count=len(book.blocked.keys() | book.malformed.keys()),
        parked_quote_count=len(holdings.market.parked),
        unpriced_count=unpriced,
        missing_fixings=book.missing_fixings()[:MOST_LISTED],
        quotes=[*_rates_and_curves(holdings, [row for rows in rows_of.values() for row in rows if row], now), *prices],
        jobs=list(_jobs(monitor, now)),
        journal=monitor.context.position(),
    )
