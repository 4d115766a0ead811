"""Full revaluation of the standard book under 2,500 scenarios, beside QuantLib on the same flows netted by date."""

import statistics
import time
from datetime import timedelta
from typing import Any

import books
import numpy as np
import QuantLib as ql
from table import Row

from kronevagt.book.statements.exposures import snapshot_of
from kronevagt.models.risk import VarParameters
from kronevagt.pricing.risk.revaluation import total
from kronevagt.pricing.risk.var import ValueAtRisk
from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.jobs.market_risk import value_at_risk
from kronevagt.streams.runtime.scheduler import done_at_once
from kronevagt.streams.state import snapshots

SCENARIOS, ROUNDS, COMPARED = 2_500, 3, 5


def history() -> list[books.Event]:
    chance = np.random.RandomState(1)
    days = [str(books.TODAY - timedelta(back)) for back in range(SCENARIOS, 0, -1)]
    steps = chance.normal(0, 0.04, (SCENARIOS, 1)) + chance.normal(0, 0.01, (SCENARIOS, len(books.TENORS)))
    rates = list(books.curve()["zero_pct"].values()) + steps.cumsum(axis=0)[::-1]
    kroner = 7.46 + chance.normal(0, 0.001, (SCENARIOS, 1)).cumsum(axis=0)[::-1]
    tables = (
        ({"kind": "curve", "curve": "EUR", "columns": list(books.curve()["zero_pct"])}, rates),
        ({"kind": "fx", "columns": ["EURDKK"]}, kroner),
    )
    return [
        {"type": "history", **head, "rows": dict(zip(days, rows.round(4).tolist(), strict=True))}
        for head, rows in tables
    ]


def _timed(work: Any, rounds: int = ROUNDS) -> tuple[float, Any]:
    seconds = []
    for _ in range(rounds):
        started = time.process_time()
        answer = work()
        seconds.append(time.process_time() - started)
    return statistics.median(seconds), answer


def _quantlib(days: Any, amounts: Any, rates: Any, compared: Any) -> tuple[float, list[float]]:
    """Returns QuantLib's time to value all of `rates`, and its values for `compared` on exact daily curves."""
    today, day_count = ql.DateParser.parseISO(str(books.TODAY)), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    leg = ql.Leg(
        [ql.SimpleCashFlow(amount, today + day) for day, amount in zip(days.tolist(), amounts.tolist(), strict=True)]
    )
    dates = [today + 365 * years for years in (0, *books.TENORS, 31)]

    def value(curve: Any) -> float:
        return ql.CashFlows.npv(leg, ql.YieldTermStructureHandle(curve), True, today, today)

    def light(row: list[float]) -> Any:
        points = [row[0], *row, row[-1]]
        return ql.ZeroCurve(dates, points, day_count, ql.TARGET(), ql.Linear(), ql.Compounded, ql.Annual)

    def exact(row: Any) -> Any:
        years = np.arange(31 * 365) / 365
        discounts = (1 + np.interp(years, books.TENORS, row)) ** -years
        return ql.DiscountCurve([today + day for day in range(31 * 365)], discounts.tolist(), day_count)

    return _timed(lambda: [value(light(row)) for row in rates.tolist()])[0], [value(exact(row)) for row in compared]


def _check_seconds(book: list[books.Event]) -> float:
    """Returns the median seconds of a check on a book with a limit on historical VaR."""
    limit = {"id": "var", "measure": "var", "max": 1e12}
    job = {"id": "var", "kind": "var", "parameters": {"method": "historical"}}
    events = [{"type": "limits", "limits": [limit]}, {"type": "schedule", "jobs": [job]}]
    fold = books.folded([*history(), *book, *events])
    books.apply(fold, [done_at_once(fold, "main", "var")])
    seconds = []
    for entry in books.entries({"type": "check", "id": f"C{n}", "trade": books.purchase(n)} for n in range(100)):
        started = time.process_time()
        receipt = fold.apply(entry)
        seconds.append(time.process_time() - started)
        if receipt is None or not receipt["decision"]["limits"]:
            raise SystemExit(f"The check was not measured: {receipt}")
    return statistics.median(seconds)


def rows(scale: int) -> list[Row]:
    bonds = books.STANDARD_BONDS * scale
    book = books.book(bonds, bonds // 5, party_scale=scale)  # Deposits in place of forwards keep the book on one curve.
    fold, parameters = books.folded([*history(), *book]), VarParameters(method="historical")
    book_monitor = fold.book_monitors["main"]
    netting, snapshot = _timed(lambda: snapshot_of(book_monitor.book.holdings, fold[MarketHistory].texts()))
    moves = ValueAtRisk(snapshot, parameters).moves
    own, gains = _timed(lambda: total(snapshot, snapshot.exposures, moves))
    whole, _ = _timed(lambda: value_at_risk(fold, book_monitor, parameters))
    taken = snapshots.take(fold, "main", with_records=False, with_history=True)
    restoring, _ = _timed(lambda: snapshots.restore(taken), rounds=1)

    by_day = sum(np.bincount(exposure.days, exposure.amounts, 31 * 365) for exposure in snapshot.exposures)
    days, rates = np.flatnonzero(by_day), snapshot.curves["EUR"].rates + moves.of["curve/EUR"]
    worst = np.argsort(gains)[:COMPARED]
    peer, (now, *then) = _quantlib(days, by_day[days], rates, [snapshot.curves["EUR"].rates, *rates[worst]])
    error = np.abs((np.array(then) * (1 + moves.ratio("fx/EUR")[worst]) - now) * 7.46 / gains[worst] - 1).max()
    if moves.size != SCENARIOS or error > 1e-9:
        raise SystemExit(f"The answers differ by {error:.0e}, in {moves.size} scenarios")
    print(f"VaR: payments on {len(days):,} dates. The worst losses differ by {error:.0e}")
    print(f"  Netting {netting * 1e3:.0f} ms; the whole result with every breakdown {whole * 1e3:.0f} ms")
    print(f"  Opening the snapshot: {restoring * 1e3:.0f} ms in the job's process")
    print(f"  A check against a VaR limit: {_check_seconds(book) * 1e3:.2f} ms")
    return [Row(f"Historical VaR, {SCENARIOS:,} scenarios", own, "QuantLib on netted flows", peer, faster=10)]
