"""Parties, instruments, fixings and baskets, which all books share."""

from bisect import insort
from collections import ChainMap
from collections.abc import Mapping, MutableMapping
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar, cast

from kronevagt.book.market.climate_figures import Figures
from kronevagt.models.errors import InvalidEvent, MarketDataId, Missing, some_of
from kronevagt.models.events.reference import Basket, Party
from kronevagt.models.fields import CalendarName
from kronevagt.models.products.instruments import (
    STANDING_FIELDS,
    Debt,
    FloatingRateBond,
    IndexLinkedBond,
    InstrumentTerms,
    ListedTerms,
    Share,
)
from kronevagt.models.rules import Rules
from kronevagt.pricing.basics.calendars import Calendar, released_calendar
from kronevagt.pricing.rates.bonds import CashFlows, standard_settlement
from kronevagt.pricing.rates.indexed import FloatingFlows, IndexedFlows, month_number

MAX_GROUP_DEPTH = 32
MAX_BASKETS = 200
_Listed = TypeVar("_Listed", bound=ListedTerms)
_GROUPED_BY = ("kind", "country", "parent", "equity", *STANDING_FIELDS)

# Values by day, or by month for a price index. A series is replaced and never modified, so that a trade can be unbooked
# on the fixings that it was booked on.
Series = Mapping[int, float]


def last_fixing_day(time: datetime) -> int:
    """Returns the latest date that `time` can fall on in any time zone."""
    return time.astimezone(UTC).toordinal() + 1


def valued_terms(terms: InstrumentTerms) -> dict[str, Any]:
    """Returns the terms that affect an instrument's value or who owes it."""
    return terms.model_dump(exclude={"time", "meta", "name", "outstanding", *STANDING_FIELDS})


@dataclass(eq=False)
class Instrument:
    """A debt security, with what has been published about its payments."""

    bond: Debt
    text: str
    stated_day: int  # The day as of which `outstanding` is stated.
    drawn_pct: Series = field(default_factory=dict)
    fixings: Series = field(default_factory=dict)
    calendar: Calendar = field(kw_only=True)

    def __post_init__(self) -> None:
        self.curve_id = self.bond.curve or self.bond.currency
        self.positions: dict[tuple[str, int], tuple[Any, float]] = {}  # A cache, by portfolio and claim.
        self.index = self.bond.index if isinstance(self.bond, FloatingRateBond | IndexLinkedBond) else None

    @cached_property
    def flows(self) -> CashFlows:
        match self.bond:
            case FloatingRateBond():
                return FloatingFlows(self.bond, self.drawn_pct, self.fixings, self.calendar)
            case IndexLinkedBond():
                return IndexedFlows(self.bond, self.drawn_pct, self.fixings, self.calendar)
        return CashFlows(self.bond, self.drawn_pct, self.calendar)

    def with_fixings(self, fixings: Series) -> "Instrument":
        refixed = replace(self, fixings=fixings)
        if isinstance(self.bond, FloatingRateBond):
            refixed.flows = cast(FloatingFlows, self.flows).refixed(fixings)
        return refixed

    @cached_property
    def _last_fixed(self) -> int:
        return max(self.fixings, default=0)

    def flows_as_of(self, time: datetime) -> CashFlows:
        """Returns the cash flows without the fixings that could not have been known at `time`."""
        if not self.fixings:
            return self.flows
        last = last_fixing_day(time)
        if is_linked := isinstance(self.bond, IndexLinkedBond):
            last = month_number(date.fromordinal(last))
        if self._last_fixed <= last:
            return self.flows
        known = {when: value for when, value in self.fixings.items() if when <= last}
        return self.flows if is_linked and not known else replace(self, fixings=known).flows

    @cached_property
    def matures(self) -> int:
        return (self.flows.dates[-1] if self.drawn_pct or self.index else self.bond.maturity).toordinal()

    def standard_settlement(self, trade_day: int) -> int:
        return standard_settlement(self.bond, trade_day, self.calendar)

    def has_stopped_settling(self, day: int) -> bool:
        """Whether it would mature before a standard trade on that day could settle."""
        return self.standard_settlement(day) >= self.matures


class Listed(NamedTuple):
    """An instrument that is worth its last price."""

    terms: ListedTerms
    text: str


class Reference:
    def __init__(self, rules: Rules) -> None:
        self.parties: dict[str, Party] = {}
        self.party_texts: dict[str, str] = {}
        self.rules = rules
        self.holidays: dict[CalendarName, dict[int, bool]] = {}  # By day, whether users have closed or opened it.
        self.calendars: dict[CalendarName, Calendar] = {}  # Those that have been asked for.
        self.instruments: MutableMapping[str, Instrument] = {}
        self.listed: MutableMapping[str, Listed] = {}
        self.rates_pct: MutableMapping[str, Series] = {}
        self.levels: dict[str, Series] = {}
        self.on_index: dict[str, set[str]] = {}  # By index, the bonds that are or once were linked to it.
        self.baskets: dict[str, list[tuple[int, dict[str, float]]]] = {}  # Sorted by first day, then by arrival.
        self.figures = Figures()
        self.screened_from: datetime | None = None  # When a journal moved to rules that screen market data.
        self.children: dict[str, set[str]] = {}  # By parent, the parties that name it or once did.

    def as_it_was(
        self,
        replaced: Mapping[str, Instrument | Listed],
        rates_pct: dict[str, Series],
        calendars: dict[CalendarName, Calendar],
    ) -> Self:
        earlier = copy(self)
        bonds = {name: old for name, old in replaced.items() if isinstance(old, Instrument)}
        earlier.instruments = ChainMap(bonds, self.instruments)
        earlier.listed = ChainMap({name: old for name, old in replaced.items() if isinstance(old, Listed)}, self.listed)
        earlier.rates_pct = ChainMap(rates_pct, self.rates_pct)
        earlier.calendars = self.calendars | calendars
        return earlier

    def calendar(self, name: CalendarName) -> Calendar:
        if name not in self.calendars:
            self.calendars[name] = self.stated_calendar(name)
        return self.calendars[name]

    def stated_calendar(self, name: CalendarName) -> Calendar:
        """Returns the calendar that the rules' data and the `holiday` events make together."""
        released, own = released_calendar(name, self.rules), self.holidays.get(name)
        if not own:
            return released
        return Calendar(released.closed.difference(own).union(day for day, is_closed in own.items() if is_closed))

    def standard_settlement(self, terms: Debt | Share, trade_day: int) -> int:
        return standard_settlement(terms, trade_day, self.calendar(terms.calendar))

    def party(self, party_id: str) -> Party:
        if party_id not in self.parties:
            raise Missing(MarketDataId("party", party_id), f"No party {party_id}; have {some_of(self.parties)}")
        return self.parties[party_id]

    def terms(self, instrument_id: str) -> InstrumentTerms:
        """Returns the terms of an instrument of any kind. Raises Missing if it is unknown."""
        if instrument_id in self.instruments:
            return self.instruments[instrument_id].bond
        if instrument_id in self.listed:
            return self.listed[instrument_id].terms
        message = f"No instrument {instrument_id}; have {some_of(self.instruments or self.listed)}"
        raise Missing(MarketDataId("instrument", instrument_id), message)

    def _wrong_kind(self, instrument_id: str, wanted: str, field: str = "instrument") -> InvalidEvent:
        return InvalidEvent(f"{field}: {instrument_id} is of the kind {self.terms(instrument_id).kind}, not {wanted}")

    def instrument(self, instrument_id: str, field: str = "instrument") -> Instrument:
        if instrument_id not in self.instruments:
            raise self._wrong_kind(instrument_id, "a bond", field)
        return self.instruments[instrument_id]

    def listed_as(self, family: type[_Listed], instrument_id: str, wanted: str) -> _Listed:
        """Returns an instrument's terms. Raises InvalidEvent if they are not of `family`, which `wanted` describes."""
        if not isinstance(terms := self.terms(instrument_id), family):
            raise self._wrong_kind(instrument_id, wanted)
        return terms

    def share(self, instrument_id: str) -> Share:
        return self.listed_as(Share, instrument_id, "an equity or an ETF")

    def bond_behind(self, instrument_id: str) -> Instrument | None:
        """Returns the bond itself, or for a future the bond that it delivers."""
        return self.instruments.get(self.terms(instrument_id).underlying_id or instrument_id)

    def derivatives_on(self, curve_id: str) -> list[str]:
        return [name for name in self.listed if (bond := self.bond_behind(name)) and bond.curve_id == curve_id]

    def has_stopped_trading(self, instrument_id: str, day: int) -> bool:
        if instrument_id in self.instruments:
            return self.instruments[instrument_id].has_stopped_settling(day)
        return self.terms(instrument_id).has_expired(day)

    def fixings_of(self, bond: Debt) -> Series:
        if isinstance(bond, IndexLinkedBond):
            if bond.index not in self.levels:
                raise Missing(
                    MarketDataId("fixing", bond.index), f"No level of {bond.index}; have {some_of(self.levels)}"
                )
            return self.levels[bond.index]
        return self.rates_pct.get(bond.index, {}) if isinstance(bond, FloatingRateBond) else {}

    def set_instrument(self, instrument: Instrument) -> None:
        self.instruments[instrument.bond.id] = instrument
        if instrument.index:
            self.on_index.setdefault(instrument.index, set()).add(instrument.bond.id)

    def set_basket(self, basket: Basket) -> bool:
        """Adds a basket, or returns False if it is known.

        A corrected basket is kept until the new one has its rates.
        """
        versions, day = self.baskets.setdefault(basket.currency, []), basket.effective.toordinal()
        if [amounts for first_day, amounts in versions if first_day == day][-1:] == [basket.amounts]:
            return False
        if len(versions) >= MAX_BASKETS:
            raise InvalidEvent(f"currency: {basket.currency} has {MAX_BASKETS} baskets already")
        insort(versions, (day, basket.amounts), key=lambda version: version[0])
        return True

    def lineage(self, party_id: str) -> list[str]:
        lineage = [party_id]
        while (party := self.parties.get(lineage[-1])) and party.parent and party.parent != party.id:
            lineage.append(party.parent)
        return lineage

    def group(self, party_id: str) -> str:
        """Returns a party's topmost parent, which need not be a known party itself."""
        return self.lineage(party_id)[-1]

    def set_party(self, party: Party, text: str) -> bool:
        """Stores a party. Returns True if holdings may now belong to other rows, or rows have other bounds."""
        if party.parent and party.parent != party.id:
            lineage = self.lineage(party.parent)
            if party.id in lineage:
                raise InvalidEvent(f"parent: {party.parent} is itself owned by {party.id}")
            if len(lineage) > MAX_GROUP_DEPTH:
                raise InvalidEvent(f"parent: a group can be at most {MAX_GROUP_DEPTH} parties deep")
        old = self.parties.get(party.id)
        self.restore_party(party, text)
        if old is None:
            return party.parent is not None and party.id in self.children
        return any(getattr(old, name) != getattr(party, name) for name in _GROUPED_BY)

    def restore_party(self, party: Party, text: str) -> None:
        self.parties[party.id], self.party_texts[party.id] = party, text
        if party.parent:
            self.children.setdefault(party.parent, set()).add(party.id)
