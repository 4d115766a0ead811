"""Works out which rows a position counts in, at what rate, and which market data that needs."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from kronevagt.book.postings import ROUTED, PositionKey
from kronevagt.book.products.gold import GOLD_PAIR
from kronevagt.book.totals.attributes import Attributes, attributes_of
from kronevagt.book.totals.emitters import Emitters, Scale, class_of
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.standing import Described
from kronevagt.book.totals.timing import Timing
from kronevagt.book.valuation.currencies import Currencies
from kronevagt.models.limits.keys import Key
from kronevagt.models.limits.measures import DURATION, MEASURES, NOMINAL, Measure
from kronevagt.models.products.instruments import STANDING_FIELDS, Issued
from kronevagt.models.products.roles import PositionRole

_INSTRUMENT = PositionKey._fields.index("instrument")
_OWN_STANDING, _NO_STANDING = attrgetter(*STANDING_FIELDS), (None,) * len(STANDING_FIELDS)


class Conversion(NamedTuple):
    """Converts `factor` units of `currency` to the base currency. An empty `currency` means the base currency."""

    currency: str
    is_for_duration: bool
    factor: float
    scale: Scale | None = None


class MarketDataRequirements(NamedTuple):
    curves: tuple[str, ...]
    currencies: tuple[str, ...]  # Currencies to be quoted against the base currency, or whole pairs such as XAUUSD.
    is_priced: bool  # Whether the price of the position's instrument is needed.


class Contribution(NamedTuple):
    grouping: int
    key: Key
    column: int
    conversion: Conversion
    needs: MarketDataRequirements


def _named(*names: str) -> tuple[str, ...]:
    return tuple(filter(None, names))


class Router:
    def __init__(
        self, groupings: Sequence[Grouping], reference: Described, currencies: Currencies, emitters: Emitters
    ) -> None:
        self._reference, self._currencies, self._emitters = reference, currencies, emitters
        self.has_footprints = any(grouping.summand for grouping in groupings)
        self._tells_instruments_apart = self.has_footprints or any(
            "instrument" in grouping.per or any(where.instrument for where in grouping.conditions())
            for grouping in groupings
        )
        self._of_role: dict[PositionRole, list[tuple[int, Grouping, Measure, int]]] = {}
        for number, grouping in enumerate(groupings):
            measure = MEASURES[grouping.measure]
            for role, sign in measure.roles.items():
                self._of_role.setdefault(role, []).append((number, grouping, measure, sign))

    def for_groupings(self, groupings: Sequence[Grouping]) -> "Router":
        return Router(groupings, self._reference, self._currencies, self._emitters)

    def counts(self, role: PositionRole) -> bool:
        return role in self._of_role

    def attributes(self, position: PositionKey, timing: Timing) -> Attributes:
        return attributes_of(position, self._reference) | {"timing": timing}

    def likeness(self, position: PositionKey) -> object:
        """Returns a key that positions share only if, with the same timing, they have the same contributions."""
        if self._tells_instruments_apart or not position.instrument:
            return position[:ROUTED]
        terms = self._reference.terms(position.instrument)
        if isinstance(terms, Issued) and _OWN_STANDING(terms) != _NO_STANDING:
            return position[:ROUTED]
        return position[:_INSTRUMENT], position[_INSTRUMENT + 1 : ROUTED]

    def contributions(self, position: PositionKey, timing: Timing) -> Iterator[Contribution]:
        if not self.counts(position.role):
            return
        attributes = self.attributes(position, timing)
        subject = self._emitters.subject_of(position) if self.has_footprints else None
        parts = {"": 1.0} if position.sell_currency else self._currencies.parts(position.currency)
        for currency, units in parts.items():
            attributes["currency"] = currency or position.currency
            needs_of: dict[tuple[int, bool], MarketDataRequirements] = {}
            for number, grouping, measure, sign in self._of_role[position.role]:
                scale, column = None, measure.column
                if grouping.summand:
                    if not subject or measure.asset_class != class_of(subject):
                        continue
                    scale = Scale(subject, grouping.summand, measure.is_over_output)
                if timing.is_liquid or not measure.is_liquid_only:
                    for key in grouping.keys_of(attributes):
                        at_fixed_rates = column == DURATION and not grouping.at_market_rates
                        conversion = Conversion(currency, at_fixed_rates, sign * units, scale)
                        if (needs := needs_of.get((column, at_fixed_rates))) is None:
                            needs = self._needs(position, currency, column, at_fixed_rates=at_fixed_rates)
                            needs_of[column, at_fixed_rates] = needs
                        if scale:
                            needs = needs._replace(
                                currencies=(*needs.currencies, self._emitters.settings.footprint_currency)
                            )
                        yield Contribution(number, key, column, conversion, needs)

    def _needs(
        self, position: PositionKey, currency: str, column: int, *, at_fixed_rates: bool
    ) -> MarketDataRequirements:
        rates = self._currencies.quotes_behind(position.currency, currency, is_for_duration=at_fixed_rates)
        if position.sell_currency:
            rates += self._currencies.quotes_behind(position.sell_currency)
        if position.role in ("gold", "lent_gold"):
            rates += (GOLD_PAIR,)
        if column == NOMINAL or position.role == "ticket":
            return MarketDataRequirements((), rates, is_priced=False)
        return MarketDataRequirements(_named(position.curve, position.sell_currency), rates, bool(position.instrument))
