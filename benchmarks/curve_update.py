"""A new curve on the standard book: the whole fold, beside QuantLib and a bare NumPy matrix of the same payments."""

from collections.abc import Callable
from datetime import date
from typing import Any

import books
import numpy as np
import QuantLib as ql
from scipy.sparse import csr_array
from table import Row, in_turns

from kronevagt.book.statements.positions import currency_exposures

ROUNDS, CURVES_A_ROUND = 5, 10
BUMP_PCT = 1e-4
EURDKK = 7.46

Rates = Any  # In per cent, one for each tenor.


def _rates(shift_pct: float) -> Rates:
    return np.array(list(books.curve(shift_pct)["zero_pct"].values()))


def _date(day: date | str) -> Any:
    return ql.DateParser.parseISO(str(day))


def _curve(rates_pct: Rates) -> Any:
    """Returns a QuantLib curve with Kronevagt's discount factor on every day, so that answers compare closely."""
    days = np.arange(31 * 365)
    rates = np.interp(days / 365, books.TENORS, rates_pct) / 100
    today = _date(books.TODAY)
    return ql.DiscountCurve(
        [today + int(day) for day in days], ((1 + rates) ** (-days / 365)).tolist(), ql.Actual365Fixed()
    )


def _light_curve(rates_pct: Rates) -> Any:
    """Returns the curve that a QuantLib user would build, on the quoted tenors alone. This curve is the one timed."""
    rates = (rates_pct / 100).tolist()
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


def _other_payments(events: list[books.Event]) -> list[Any]:
    """Returns the euro payments of the deposits and forwards."""
    payments = []
    for deal in events:
        if deal.get("kind") == "deposit":
            days = (date.fromisoformat(deal["maturity"]) - books.TODAY).days
            payments.append((deal["amount"] * (1 + deal["rate_pct"] / 100 * days / 360), deal["maturity"]))
        elif deal.get("kind") == "fx":
            payments.append((deal["buy_amount"], deal["settlement"]))
    return [ql.SimpleCashFlow(amount, _date(day)) for amount, day in payments]


class QuantLibBook:
    def __init__(self, events: list[books.Event]) -> None:
        self._today = ql.Settings.instance().evaluationDate = _date(books.TODAY)
        self._handle = ql.RelinkableYieldTermStructureHandle()
        engine = ql.DiscountingBondEngine(self._handle)
        self._bonds = [_bond(terms, engine) for terms in events if terms["type"] == "instrument"]
        self._others = ql.Leg(_other_payments(events))
        self._cash = -sum(deal["amount"] for deal in events if deal.get("kind") == "deposit")

    def value(self, curve: Any) -> float:
        self._handle.linkTo(curve)
        others = ql.CashFlows.npv(self._others, self._handle, False, self._today, self._today)
        return EURDKK * (sum(bond.NPV() for bond in self._bonds) + others + self._cash)

    def figures(self, curves: list[Any]) -> tuple[float, list[float]]:
        """Returns the value on the first curve, and the krone duration from each of the other, bumped curves."""
        value, *bumped = map(self.value, curves)
        return value, [(value - other) / BUMP_PCT for other in bumped]

    def matrix(self) -> Callable[[Rates], tuple[float, float]]:
        """Returns a NumPy valuation, using a matrix with a row for each deal and a column for each payment day."""
        legs = [*(bond.cashflows() for bond in self._bonds), *([payment] for payment in self._others)]
        flows = [(row, flow.date() - self._today, flow.amount()) for row, leg in enumerate(legs) for flow in leg]
        deals, days, amounts = np.array([flow for flow in flows if flow[1] > 0]).T
        distinct, columns = np.unique(days, return_inverse=True)
        matrix, years = csr_array((amounts, (deals.astype(np.int32), columns.astype(np.int32)))), distinct / 365

        def value_and_duration(rates_pct: Rates) -> tuple[float, float]:
            growth = 1 + np.interp(years, books.TENORS, rates_pct) / 100
            discount = growth**-years
            values, durations = matrix @ discount, matrix @ (discount * years / growth / 100)
            return EURDKK * (values.sum() + self._cash), EURDKK * durations.sum()

        return value_and_duration


def _bumped(rates_pct: Rates, *, by_tenor: bool) -> list[Rates]:
    return [rates_pct, *(rates_pct + BUMP_PCT * (np.eye(len(rates_pct)) if by_tenor else np.ones((1, 1))))]


def rows(scale: int) -> list[Row]:
    events = books.standard_book(scale)
    fold, peer = books.folded(events), QuantLibBook(events)
    holdings, matrix = fold.book_monitors["main"].book.holdings, peer.matrix()

    def shifts(turn: int) -> list[float]:
        return [turn / 100 - step / 1e4 for step in range(CURVES_A_ROUND)][::-1]

    def ours(turn: int, then: Callable[[], object] = lambda: None) -> Callable[[], object]:
        entries = books.entries(map(books.curve, shifts(turn)))
        return lambda: [(fold.apply(entry), then()) for entry in entries]

    def quantlib(turn: int, *, by_tenor: bool) -> Callable[[], object]:
        curves = list(map(_light_curve, _bumped(_rates(turn / 100), by_tenor=by_tenor)))
        return lambda: peer.figures(curves)

    def numpy(turn: int) -> Callable[[], object]:
        curves = list(map(_rates, shifts(turn)))
        return lambda: list(map(matrix, curves))

    plain, keyed, bare, theirs, theirs_keyed = in_turns(
        ROUNDS,
        ours,
        lambda turn: ours(turn, lambda: currency_exposures(holdings)),
        numpy,
        lambda turn: quantlib(turn, by_tenor=False),
        lambda turn: quantlib(turn, by_tenor=True),
    )

    last, exposure = _rates((ROUNDS - 1) / 100), currency_exposures(holdings)["EUR"]
    value, key_rates = peer.figures(list(map(_curve, _bumped(last, by_tenor=True))))
    own = [exposure["net"], exposure["krone_duration"]]
    value_error, numpy_error = abs(own[0] / value - 1), np.abs(np.divide(own, matrix(last)) - 1).max()
    key_error = np.abs(np.divide([own[1], *exposure["key_rates"].values()], [sum(key_rates), *key_rates]) - 1).max()
    if max(value_error, numpy_error) > 1e-7 or key_error > 1e-4:
        raise SystemExit(f"The answers differ: {exposure} against {value}, {key_rates} and {matrix(last)}")
    print(f"Curve: value differs by {value_error:.0e}, durations by {key_error:.0e}; from NumPy's, {numpy_error:.0e}")
    plain, keyed, bare = (seconds / CURVES_A_ROUND for seconds in (plain, keyed, bare))
    return [
        Row("Curve update", plain, "QuantLib", theirs, faster=100),
        Row("Curve update", plain, "a NumPy matrix", bare),
        Row("Curve update with key rates", keyed, "QuantLib", theirs_keyed, faster=100),
    ]
