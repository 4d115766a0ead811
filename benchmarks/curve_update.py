"""A new curve on 10,000 bonds: the whole fold, beside QuantLib's value and duration of the same bonds."""

import statistics
import time
from datetime import date
from typing import Any

import books
import numpy as np
import QuantLib as ql

from kronevagt.book.report import currency_exposures

BONDS = 10_000
ROUNDS = 7
BUMP_PCT = 1e-4


def _date(day: date | str) -> Any:
    return ql.DateParser.parseISO(str(day))


def _curve(shift_pct: float) -> Any:
    """The same discount factor on every day, so that the answers can be held against each other closely."""
    days = np.arange(31 * 365)
    rates = np.interp(days / 365, books.TENORS, list(books.curve(shift_pct)["zero_pct"].values())) / 100
    today = _date(books.TODAY)
    return ql.DiscountCurve(
        [today + int(day) for day in days], ((1 + rates) ** (-days / 365)).tolist(), ql.Actual365Fixed()
    )


def _light_curve(shift_pct: float) -> Any:
    """What a user of QuantLib would build, on the quoted tenors alone. This is the one that is timed."""
    rates = [rate / 100 for rate in books.curve(shift_pct)["zero_pct"].values()]
    dates = [_date(books.TODAY) + 365 * years for years in (0, *books.TENORS, 31)]
    day_count = ql.Actual365Fixed()
    return ql.ZeroCurve(
        dates, [rates[0], *rates, rates[-1]], day_count, ql.TARGET(), ql.Linear(), ql.Compounded, ql.Annual
    )


def _bond(terms: books.Event, engine: Any) -> Any:
    period, unadjusted = ql.Period(12 // terms["frequency"], ql.Months), ql.Unadjusted
    start, end = _date(terms["issue_date"]), _date(terms["maturity"])
    schedule = ql.Schedule(
        start, end, period, ql.NullCalendar(), unadjusted, unadjusted, ql.DateGeneration.Backward, True
    )
    day_count = ql.ActualActual(ql.ActualActual.ISMA)
    bond = ql.FixedRateBond(
        2, 1e6, schedule, [terms["coupon_pct"] / 100], day_count, ql.Following, paymentCalendar=ql.TARGET()
    )
    bond.setPricingEngine(engine)
    return bond


def run() -> None:
    fold = books.folded(books.book(BONDS))
    ql.Settings.instance().evaluationDate = _date(books.TODAY)
    handle = ql.RelinkableYieldTermStructureHandle()
    engine = ql.DiscountingBondEngine(handle)
    bonds = [_bond(terms, engine) for terms in books.bonds(BONDS)]

    def value_and_duration(curves: list[Any]) -> tuple[float, float]:
        values = []
        for curve in curves:
            handle.linkTo(curve)
            values.append(7.46 * sum(bond.NPV() for bond in bonds))
        return values[0], (values[0] - values[1]) / BUMP_PCT

    ours, theirs = [], []
    for turn in range(1, ROUNDS + 1):
        shift = turn / 100
        for entry in books.entries([books.curve(shift - step / 1e4) for step in range(9, -1, -1)]):
            started = time.perf_counter()
            fold.apply(entry)
            ours.append(time.perf_counter() - started)
        curves = [_light_curve(shift), _light_curve(shift + BUMP_PCT)]
        started = time.perf_counter()
        value_and_duration(curves)
        theirs.append(time.perf_counter() - started)

    value, duration = value_and_duration([_curve(ROUNDS / 100), _curve(ROUNDS / 100 + BUMP_PCT)])
    exposure = currency_exposures(fold.desks["main"].book.holdings)["EUR"]
    value_error, duration_error = abs(exposure["net"] / value - 1), abs(exposure["krone_duration"] / duration - 1)
    if value_error > 1e-7 or duration_error > 1e-4:
        raise SystemExit(f"The answers differ: {exposure} against QuantLib's {value} and {duration}")
    own, peer = statistics.median(ours), statistics.median(theirs)
    print(f"Curve update on {BONDS:,} bonds: {own * 1e3:.2f} ms, against {peer * 1e3:.0f} ms for QuantLib")
    print(f"  {peer / own:.0f} times faster. Value differs by {value_error:.0e}, duration by {duration_error:.0e}")
