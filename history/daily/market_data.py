"""Collects market data as it arrives, and gives it back in the order of its own timestamps."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import NamedTuple

from kronevagt.book.market.changes import Arrival, MarketChanges
from kronevagt.book.market.reference import Reference
from kronevagt.book.market.state import Market
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.climate import ClimateFigures
from kronevagt.models.events.controls import OutlierDecision
from kronevagt.models.events.mortgage import VendorFigures, VolatilityQuote
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.partial import PartialEvent, PartialMarketSettings
from kronevagt.models.events.quotes import CurveQuote, Fixing, FxQuote, PriceQuote
from kronevagt.models.events.reference import Basket, Drawing, Holiday, Party
from kronevagt.models.events.settings import MarketSettings, RulesChange
from kronevagt.models.products.instruments import InstrumentTerms
from kronevagt.pricing.basics.daycounts import add_months

# Quotes kept per price or rate and day: the close, the quote that may confirm it, and one to fall back on.
_KEPT_A_DAY = 3
_LONG_AGO = datetime(1900, 1, 1, tzinfo=UTC)


class RawEvent(NamedTuple):
    """An event kept as its text, which takes far less memory than its model."""

    time: datetime
    type: str
    source: str
    text: str

    def arrival(self) -> Arrival:
        event = parse_event(self.text, self.type)
        return Arrival(event, self.time, self.source, self.text)


class DailyMarketData(NamedTuple):
    """The market data of one day."""

    terms: list[RawEvent]  # Events that change payments: fixings, drawings, debtors and prepayment models.
    quotes: list[RawEvent]


def dated_subject(event: Drawing | Fixing) -> tuple[str, date]:
    """Returns a name that an event shares with its corrections, and the latest day on which it can take effect."""
    if isinstance(event, Drawing):
        return f"{event.instrument} {event.date}", event.date
    if event.level is None:
        return f"{event.index} {event.date}", event.date
    month = event.date.replace(day=1)  # A month's level is published during the next month.
    return f"{event.index} {month}", add_months(month, 2)


class MarketDataLog:
    def __init__(self) -> None:
        # A quote with the time of another replaces it.
        self._quotes: defaultdict[Hashable, dict[datetime, RawEvent]] = defaultdict(dict)
        self._settings: list[RawEvent] = []
        # Each with its corrections, and with the latest day on which it can take effect.
        self._dated: dict[Hashable, tuple[list[RawEvent], date]] = {}
        self._others: list[RawEvent] = []

    def add(self, arrival: Arrival, zone: tzinfo | None) -> None:
        """Records an event. `zone` is the book's time zone, or None if that is not known yet."""
        event, raw = arrival.event, RawEvent(arrival.time, arrival.event.type, arrival.source, arrival.text)
        match event:
            case CurveQuote():  # Keep all, since a price may be solved against any of them.
                self._quotes["curve", event.id or event.currency][raw.time] = raw
            case VolatilityQuote():
                self._quotes["volatility", event.curve or event.currency][raw.time] = raw
            case VendorFigures():
                self._add_quote(("key_figures", event.instrument), raw, zone)
            case PriceQuote():
                self._add_quote(event.instrument, raw, zone)
            case FxQuote():
                self._add_quote(frozenset((event.pair[:3], event.pair[3:])), raw, zone)
            case OutlierDecision(quote="fixing"):  # It belongs with the fixing, on the fixing's own day.
                if found := self._dated.get(("fixing", event.id)) or self._dated.get(("fixing", f"{event.id[:-2]}01")):
                    found[0].append(raw)
            case MarketSettings() | PartialMarketSettings() | OutlierDecision():
                self._settings.append(raw)
            case PartialEvent():
                pass  # The final terms and parties apply from the start.
            case Drawing() | Fixing():
                self._add_dated(raw, *dated_subject(event))
            case _ if not isinstance(event, Party | Basket | Holiday | RulesChange | InstrumentTerms | ClimateFigures):
                self._others.append(raw)

    def _add_quote(self, subject: Hashable, raw: RawEvent, zone: tzinfo | None) -> None:
        quotes = self._quotes[subject, raw.time.astimezone(zone).date() if zone else None]
        quotes[raw.time] = raw
        if zone and len(quotes) > _KEPT_A_DAY:
            del quotes[min(quotes)]

    def _add_dated(self, raw: RawEvent, subject: str, latest: date) -> None:
        """Records a fixing or drawing. A correction replaces a drawing, but may only confirm an outlier fixing."""
        earlier, _ = self._dated.pop((raw.type, subject), ([], latest))
        if raw.type == "drawing" and earlier:
            earlier, raw = [], raw._replace(time=min(raw.time, earlier[0].time))
        self._dated[raw.type, subject] = ([*earlier, raw], latest)

    def by_day(self, zone: tzinfo, today: int) -> dict[int, DailyMarketData]:
        """Returns the market data by day, in order. A quote timed slightly ahead of the clock counts as today's."""
        days: defaultdict[int, DailyMarketData] = defaultdict(lambda: DailyMarketData([], []))

        def day_of(raw: RawEvent) -> int:
            return min(raw.time.astimezone(zone).toordinal(), today)

        for raw in self._others:
            days[day_of(raw)].terms.append(raw)
        for raws, latest in self._dated.values():
            days[min(*map(day_of, raws), latest.toordinal())].terms.extend(_at_the_first_time(raws))
        quotes = [raw for of_subject in self._quotes.values() for raw in of_subject.values()]
        for raw in sorted([*self._settings, *quotes], key=lambda raw: raw.time):
            days[day_of(raw)].quotes.append(raw)
        return dict(sorted(days.items()))


def _at_the_first_time(raws: list[RawEvent]) -> Iterator[RawEvent]:
    """A correction takes effect from the original's time. A microsecond still tells a later one from a repeat."""
    time, before = min(raw.time for raw in raws), raws[0].time
    for raw in raws:
        time, before = time + timedelta(microseconds=raw.time > before), raw.time
        yield raw._replace(time=time)


def _standing_terms(reference: Reference, known: Reference) -> Iterator[Arrival]:
    """Yields the parties, instruments and baskets that `known` lacks or has otherwise.

    New terms correct the past, so they apply from the start.
    """
    for name, party in reference.parties.items():
        if known.party_texts.get(name) != reference.party_texts[name]:
            yield Arrival(party, _LONG_AGO, f"party {name}", reference.party_texts[name])
    described = [(instrument.bond, instrument.text) for instrument in reference.instruments.values()]
    for terms, text in (*described, *reference.listed.values()):
        held = known.instruments.get(terms.id) or known.listed.get(terms.id)
        if held is None or held.text != text:
            yield Arrival(terms, _LONG_AGO, f"instrument {terms.id}", text)
    for currency, versions in reference.baskets.items():
        for day, amounts in versions if versions != known.baskets.get(currency) else ():
            basket = Basket(type="basket", currency=currency, effective=date.fromordinal(day), amounts=amounts)
            yield Arrival(basket, _LONG_AGO, f"basket {currency}", basket.model_dump_json())


def take(market: Market, arrival: Arrival) -> MarketChanges:
    market.screen.is_before_screening = arrival.time < (market.reference.screened_from or _LONG_AGO)
    try:
        return market.apply(arrival)
    except InvalidEvent:  # The event fitted terms that have since been corrected.
        return MarketChanges()


def catch_up(market: Market, days: Iterable[DailyMarketData]) -> None:
    """Applies some days' market data to a market that has no book to revalue."""
    for market_data in days:
        for raw in (*market_data.terms, *market_data.quotes):
            take(market, raw.arrival())


def take_standing_terms(market: Market, reference: Reference) -> Iterator[MarketChanges]:
    """Gives a market the final `reference`'s parties, instruments and baskets, and yields what each changed."""
    for arrival in _standing_terms(reference, market.reference):
        yield take(market, arrival)
    for name, instrument in market.reference.instruments.items():
        if final := reference.instruments.get(name):
            instrument.stated_day = final.stated_day  # Earlier drawings do not count as missing.


def first_market(reference: Reference) -> Market:
    """Returns a market with the final `reference`'s standing terms, and no quotes yet."""
    market = Market(reference.rules)
    market.reference.holidays, market.reference.screened_from = reference.holidays, reference.screened_from
    list(take_standing_terms(market, reference))
    return market
