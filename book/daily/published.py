"""Market data as it came, to be given out again in the order of its own times."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from datetime import UTC, date, datetime, tzinfo
from typing import NamedTuple

from kronevagt.book.arrivals import Arrival, Changes
from kronevagt.book.market import Market
from kronevagt.book.reference import Reference
from kronevagt.models.climate import ClimateFigures
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events import (
    Basket,
    CurveQuote,
    Drawing,
    Fixing,
    FxQuote,
    MarketSettings,
    Party,
    PriceQuote,
    SharedEvent,
)
from kronevagt.models.instruments import InstrumentTerms
from kronevagt.models.mortgage import VendorFigures, VolatilityQuote
from kronevagt.models.parsing import parse_event
from kronevagt.pricing.basics.daycounts import add_months

# Of one price or rate on one day: the close, the quote that may confirm it, and one to fall back on.
_KEPT_A_DAY = 3
_LONG_AGO = datetime(1900, 1, 1, tzinfo=UTC)


class Kept(NamedTuple):
    """An event as its text, which takes far less memory."""

    time: datetime
    type: str
    source: str
    text: str

    def arrival(self) -> Arrival:
        event = parse_event(self.text, self.type)
        assert isinstance(event, SharedEvent)
        return Arrival(event, self.time, self.source, self.text)


class News(NamedTuple):
    """Of one day."""

    terms: list[Kept]  # What changes payments: fixings, drawings, and what is known of a callable's borrowers.
    quotes: list[Kept]


class Published:
    def __init__(self) -> None:
        # A quote with the time of another replaces it.
        self._quotes: defaultdict[Hashable, dict[datetime, Kept]] = defaultdict(dict)
        self._settings: list[Kept] = []
        self._dated: dict[Hashable, tuple[Kept, date]] = {}  # With the last day on which it can take effect.
        self._others: list[Kept] = []

    def add(self, arrival: Arrival, zone: tzinfo | None) -> None:
        """`zone` is the book's, once that is known."""
        event, kept = arrival.event, Kept(arrival.time, arrival.event.type, arrival.source, arrival.text)
        match event:
            case CurveQuote():  # All are kept, since any may be the one that a price is set against.
                self._quotes["curve", event.id or event.currency][kept.time] = kept
            case VolatilityQuote():
                self._quotes["volatility", event.curve or event.currency][kept.time] = kept
            case VendorFigures():
                self._add_quote(("key_figures", event.instrument), kept, zone)
            case PriceQuote():
                self._add_quote(event.instrument, kept, zone)
            case FxQuote():
                self._add_quote(frozenset((event.pair[:3], event.pair[3:])), kept, zone)
            case MarketSettings():
                self._settings.append(kept)
            case Drawing():
                self._add_dated((event.instrument, event.date), kept, event.date)
            case Fixing() if event.level is None:
                self._add_dated((event.index, event.date), kept, event.date)
            case Fixing():  # A month's level is published during the next.
                month = event.date.replace(day=1)
                self._add_dated((event.index, month), kept, add_months(month, 2))
            case _ if not isinstance(event, Party | Basket | InstrumentTerms | ClimateFigures):
                self._others.append(kept)

    def _add_quote(self, subject: Hashable, kept: Kept, zone: tzinfo | None) -> None:
        quotes = self._quotes[subject, kept.time.astimezone(zone).date() if zone else None]
        quotes[kept.time] = kept
        if zone and len(quotes) > _KEPT_A_DAY:
            del quotes[min(quotes)]

    def _add_dated(self, subject: Hashable, kept: Kept, latest: date) -> None:
        """A correction takes the place of the first, from that one's time."""
        first = self._dated.pop((kept.type, subject), None)
        self._dated[kept.type, subject] = (kept._replace(time=min(kept.time, first[0].time)) if first else kept, latest)

    def by_day(self, zone: tzinfo, today: int) -> dict[int, News]:
        """In the order of the days. A quote may be timed a little ahead of the clock, and is then today's."""
        days: defaultdict[int, News] = defaultdict(lambda: News([], []))

        def day_of(kept: Kept) -> int:
            return min(kept.time.astimezone(zone).toordinal(), today)

        for kept in self._others:
            days[day_of(kept)].terms.append(kept)
        for kept, latest in self._dated.values():
            days[min(day_of(kept), latest.toordinal())].terms.append(kept)
        quotes = [kept for of_subject in self._quotes.values() for kept in of_subject.values()]
        for kept in sorted([*self._settings, *quotes], key=lambda kept: kept.time):
            days[day_of(kept)].quotes.append(kept)
        return dict(sorted(days.items()))


def _standing_terms(reference: Reference) -> Iterator[Arrival]:
    """New terms correct the past, so the last of them hold from the start."""
    for name, party in reference.parties.items():
        yield Arrival(party, _LONG_AGO, f"party {name}", reference.party_texts[name])
    described = [(instrument.bond, instrument.text) for instrument in reference.instruments.values()]
    for terms, text in (*described, *reference.listed.values()):
        yield Arrival(terms, _LONG_AGO, f"instrument {terms.id}", text)
    for currency, versions in reference.baskets.items():
        for day, amounts in versions:
            basket = Basket(type="basket", currency=currency, effective=date.fromordinal(day), amounts=amounts)
            yield Arrival(basket, _LONG_AGO, f"basket {currency}", basket.model_dump_json())


def take(market: Market, arrival: Arrival) -> Changes:
    try:
        return market.apply(arrival)
    except InvalidEvent:  # It fitted terms that have been corrected since.
        return Changes()


def catch_up(market: Market, days: Iterable[News]) -> None:
    """For a market that no book follows."""
    for news in days:
        for kept in (*news.terms, *news.quotes):
            take(market, kept.arrival())


def first_market(reference: Reference) -> Market:
    """Before any news. `reference` is the one that stands."""
    market = Market()
    for arrival in _standing_terms(reference):
        take(market, arrival)
    for name, instrument in market.reference.instruments.items():
        instrument.stated_day = reference.instruments[name].stated_day  # No drawing is missed from before then.
    return market
