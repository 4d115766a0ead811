"""The quotes and reference data that all books share."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, tzinfo
from typing import NamedTuple

from kronevagt.book.market.reference import Instrument
from kronevagt.book.market.state import Market
from kronevagt.book.totals.attributes import attributes_of_party
from kronevagt.history.daily.market_data import MarketDataLog, catch_up, first_market
from kronevagt.models.events.reference import Party
from kronevagt.models.results import ParkedEvent
from kronevagt.pricing.rates.curves import Curve


class QuotedCurve(NamedTuple):
    currency: str
    time: datetime
    curve: Curve


class InstrumentSummary(NamedTuple):
    instrument: str
    kind: str | None
    issuer: str | None
    currency: str | None
    maturity: date | None
    price: float | None  # The last clean price, or price per share.


class MarketView:
    def __init__(self, market: Market) -> None:
        self._market = market

    @property
    def parties(self) -> Mapping[str, Party]:
        return self._market.reference.parties

    @property
    def bonds(self) -> Mapping[str, Instrument]:
        return self._market.reference.instruments

    @property
    def curves(self) -> dict[str, QuotedCurve]:
        """The latest quote of each curve."""
        return {name: QuotedCurve(own.currency, *own.latest) for name, own in self._market.curves.items()}

    def instruments(self) -> Iterator[InstrumentSummary]:
        """Yields every bond, share, fund and future, in order of id."""
        reference = self._market.reference
        for name in sorted({*reference.instruments, *reference.listed}):
            terms, mark = reference.terms(name), self._market.marks.get(name)
            described = (getattr(terms, key, None) for key in ("kind", "issuer", "currency", "maturity"))
            yield InstrumentSummary._make((name, *described, mark and mark.clean))

    def contract_size(self, instrument: str) -> float:
        """Returns the nominal of one futures contract, or 1 for any other instrument."""
        return float(getattr(self._market.reference.terms(instrument), "contract_size", 1))

    def rating(self, party: Party) -> str:
        """Returns the party's lowest rating, in the letters that limits use."""
        return str(attributes_of_party(party, self._market.reference)["rating"])

    def exchange_rate(self, currency: str, into: str) -> float:
        """Returns the units of `into` that one unit of `currency` is worth. Raises Missing if there is no rate."""
        return self._market.fx.rate(currency, into).value

    def fixings_pct(self, index: str) -> Mapping[int, float]:
        """Returns the index's fixings by ordinal day."""
        return self._market.reference.rates_pct.get(index, {})

    def parked_events(self) -> list[ParkedEvent]:
        return self._market.parked_events()

    def closes(self, market_data: MarketDataLog, zone: tzinfo, today: date) -> Iterator[tuple[int, Market]]:
        """Yields each ordinal day that has market data, with the market rebuilt up to that day's close.

        The same Market object is yielded every time, moved on to the next close.
        """
        market = first_market(self._market.reference)
        for day, of_day in market_data.by_day(zone, today.toordinal()).items():
            catch_up(market, [of_day])
            yield day, market
