"""A measure of some of the holdings, split into rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from kronevagt.book.totals.attributes import Attributes, Test, test_of
from kronevagt.book.totals.emitters import Summand
from kronevagt.models.fields import is_within
from kronevagt.models.limits.conditions import Where
from kronevagt.models.limits.keys import Key, segment_names
from kronevagt.models.limits.limit import Attribute
from kronevagt.models.limits.measures import MeasureName


@dataclass(frozen=True)
class Grouping:
    measure: MeasureName
    per: Sequence[Attribute] = ()
    where: Where | None = None
    exempt: Sequence[Where] = ()  # A holding that matches any of these is left out.
    segments: Sequence[str] = ()
    standing_keys: Sequence[Key] = ()  # Rows that exist even while they are empty.
    named_portfolios: Sequence[str] = ()
    summand: Summand | None = None  # Only for a footprint measure.
    at_market_rates: bool = False  # Krone duration is otherwise converted at the book's fixed rates.
    shift_bp: float | None = None  # Only for convexity.

    @cached_property
    def _tests(self) -> tuple[Test, list[Test]]:
        return test_of(self.where), [test_of(where) for where in self.exempt]

    def conditions(self) -> list[Where]:
        return [*self.exempt, *([self.where] if self.where else ())]

    def is_exempt(self, attributes: Attributes) -> bool:
        return any(test(attributes) for test in self._tests[1])

    def _segment(self, attributes: Attributes) -> str:
        within = attributes["timing"].matures_within
        place = next((place for place, edge in enumerate(self.segments) if edge in within), len(self.segments))
        return segment_names(self.segments)[place]

    def keys_of(self, attributes: Attributes) -> list[Key]:
        """Returns the keys of the rows that a holding counts in.

        That is one row or none, except that a holding counts in every named portfolio that contains its own.
        """
        if (self.where and not self._tests[0](attributes)) or (self.exempt and self.is_exempt(attributes)):
            return []
        key = tuple(self._segment(attributes) if name == "maturity" else attributes.get(name, "") for name in self.per)
        if not all(key):
            return []
        covering = [path for path in self.named_portfolios if is_within(key[0], path)]
        return [(path, *key[1:]) for path in covering] or [key]
