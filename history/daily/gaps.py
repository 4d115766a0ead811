"""Records the days on which a close used something other than that day's quotes."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, time
from typing import Literal, NamedTuple

from kronevagt.book.postings import PositionKey
from kronevagt.book.products.gold import GOLD_PAIR
from kronevagt.book.trades.book import Book
from kronevagt.models.products.instruments import Issued
from kronevagt.pricing.basics.calendars import Calendar, add_business_days, is_business_day

Lack = Literal[
    "curve",
    "general",
    "rate",
    "price",
    "theoretical",
    "fixing",
    "parked",
    "trade",
    "return",
    "benchmark",
    "composition",
]


def _last_open(calendar: Calendar | None, day: int) -> int:
    return day if is_business_day(calendar, day) else add_business_days(calendar, day, -1)


Gap = tuple[Lack, str, int]  # What was lacking, for what, and on which ordinal day.


class CloseGaps(NamedTuple):
    """What one close lacked. A weekend uses Friday's quotes, so its gaps are recorded under Friday."""

    own: list[Gap]
    of_benchmarks: list[Gap]
    by_currency: dict[str, list[Gap]]  # For a return that is measured in that currency.


class Gaps:
    """The gaps of a period."""

    def __init__(self, with_benchmarks: bool, measured_in: str | None) -> None:
        """`measured_in` is a currency whose rate is used whether or not it is held."""
        self._with_benchmarks, self._measured_in = with_benchmarks, measured_in or ""
        self.days: defaultdict[tuple[Lack, str], set[int]] = defaultdict(set)

    def add(self, gaps: CloseGaps) -> None:
        of_benchmarks = gaps.of_benchmarks if self._with_benchmarks else ()
        for what, name, day in (*gaps.own, *of_benchmarks, *gaps.by_currency.get(self._measured_in, ())):
            self.days[what, name].add(day)


def gaps_at_close(
    book: Book,
    own: list[PositionKey],
    of_benchmarks: list[PositionKey],
    waiting: Iterable[str],
    currencies: Iterable[str],
) -> CloseGaps:
    weekday = _last_open(None, book.holdings.today)
    outliers = (
        f"{each['type']} {each['id']}" for each in book.market.parked_events() if each["waits_for"] == "confirmation"
    )
    lacks: dict[Lack, Iterable[str]] = {"fixing": book.missing_fixings(), "parked": outliers, "trade": waiting}
    others: list[Gap] = [(what, name, weekday) for what, names in lacks.items() for name in names]
    return CloseGaps(
        _unquoted(book, own) + others,
        _unquoted(book, of_benchmarks),
        {currency: _unquoted(book, [], currency) for currency in currencies} if own or of_benchmarks else {},
    )


def _unquoted(book: Book, positions: Iterable[PositionKey], *measured_in: str) -> list[Gap]:
    holdings, market = book.holdings, book.market
    today, base = holdings.today, holdings.settings.base_currency
    weekday = _last_open(None, today)
    found: list[Gap] = []

    def expect(what: Lack, name: str, quoted: datetime, day: int = weekday) -> None:
        if quoted < datetime.combine(date.fromordinal(day), time(), holdings.zone):
            found.append((what, name, day))

    used = {
        (position.curve, position.currency, position.instrument, position.role in ("gold", "lent_gold"))
        for position in positions
    }
    currencies = {*measured_in, *(currency for _, currency, *_ in used)}
    parts = {part for currency in currencies for part in holdings.currencies.parts(currency)}
    # A currency's own curve splits the gains on its other curves, and gives its money-market rate.
    for name in {curve for curve, *_ in used if curve} | (parts & market.curves.keys()):
        expect("curve", name, market.curves[name].latest.time)
    for currency in {currency for curve, currency, *_ in used if curve} - market.curves.keys():
        found.append(("general", currency, weekday))
    pairs = {(part, base) for part in parts}
    pairs |= {(GOLD_PAIR[:3], GOLD_PAIR[3:]) for *_, is_gold in used if is_gold}
    for pair in pairs:
        expect("rate", "".join(pair), market.fx.rate(*pair).time)
    for name in {instrument for _, _, instrument, _ in used if instrument}:
        terms = market.reference.terms(name)
        day = _last_open(market.reference.calendar(terms.calendar), today) if isinstance(terms, Issued) else weekday
        if name not in market.marks:
            found.append(("theoretical", name, weekday))
        elif not market.reference.has_stopped_trading(name, day):
            expect("price", name, market.marks[name].time, day)
    return sorted(found)


def spans(days: Iterable[int]) -> list[tuple[int, int]]:
    """Returns the first and last day of each run of consecutive days. A weekend does not break a run."""
    found: list[tuple[int, int]] = []
    for day in sorted(days):
        if found and day <= add_business_days(None, found[-1][1], 1):
            found[-1] = (found[-1][0], day)
        else:
            found.append((day, day))
    return found
