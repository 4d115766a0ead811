"""Limit definitions, the same in a TOML file and in a `limits` event."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, StrictBool, StrictStr, model_validator

from kronevagt.models.fields import (
    NOT_BOOL,
    Day,
    Days,
    FxRate,
    Id,
    Model,
    PartyKind,
    Text,
    require_one_of,
    tenor_years,
)
from kronevagt.models.limits.conditions import AnyOf, OneOrMore, PartyConditions, Period, Where
from kronevagt.models.limits.keys import (
    KEY_SEPARATOR,
    MAX_BOUND,
    TOTAL_KEY,
    Bound,
    Key,
    OneBound,
    StatedBounds,
    bound_of,
    key_name,
    segment_names,
)
from kronevagt.models.limits.measures import MEASURES, PART_OF_MEASURE, Measure, MeasureName
from kronevagt.models.products.catalogue import HoldingKind, ProductName
from kronevagt.models.ratings import LETTERS, UNRATED

Attribute = Literal[
    "kind", "product", "currency", "portfolio", "instrument", "party", "party_kind", "country", "group", "rating",
    "counterparty", "custodian", "deal", "facility", "maturity", "settlement_date",
]  # fmt: skip

CONVEXITY_SHIFT_BP = 50.0
PARTY_ATTRIBUTES = ("party", "group", "counterparty", "custodian")
_MEASURES_OF_ATTRIBUTE = {
    attribute: [name for name, measure in MEASURES.items() if attribute in measure.own_attributes]
    for each in MEASURES.values()
    for attribute in each.own_attributes
}
_MEASURES_OF_FIELDS = {
    each.own_fields: [name for name, measure in MEASURES.items() if measure.own_fields == each.own_fields]
    for each in MEASURES.values()
}
_RELATIVE_MEASURES = [name for name, measure in MEASURES.items() if measure.takes_benchmark]
_KEY_PATTERNS = {
    "currency": "[A-Z]{3}",
    "country": "[A-Z]{2}",
    "kind": "|".join(get_args(HoldingKind)),
    "product": "|".join(get_args(ProductName)),
    "party_kind": "|".join(get_args(PartyKind)),
    "rating": "|".join(map(re.escape, (*LETTERS, UNRATED))),
    "settlement_date": "[0-9]{4}-[0-9]{2}-[0-9]{2}",
}
_KEY_EXAMPLES = {"currency": "EUR", "country": "DE", "settlement_date": "2026-03-02"}


_Size = Annotated[float, Field(ge=0, le=MAX_BOUND), NOT_BOOL]


def _foreign_attributes(measure: str | None, per: Sequence[str], *conditions: Where | None) -> Iterator[str]:
    stated = {*per, *(name for where in conditions for name, value in where or () if value is not None)}
    if part := PART_OF_MEASURE.get(measure or ""):
        known = {part} if part == "portfolio" else {"rating", *PartyConditions.model_fields}
        yield from (f"{measure} is known only by {part}, not by `{name}`" for name in sorted(stated - known))
    for name, measures in _MEASURES_OF_ATTRIBUTE.items():
        if name in stated and measure not in measures:
            yield f"`{name}` is known only to the measure {' or '.join(measures)}"


class Escalation(Model):
    """An open breach is escalated when it reaches any one of these thresholds."""

    utilisation_pct: Annotated[float, Field(ge=100, le=9_999), NOT_BOOL] | None = Field(
        None, description="The row's utilisation."
    )
    excess: _Size | None = Field(None, description="How far the row is past its bound, in the row's unit.")
    days: Days | None = Field(None, description="How long the breach has been open without approval.")


class Base(Model):
    """What `max_pct` and `min_pct` are percentages of: a total of the book, or another limit's ceiling."""

    measure: MeasureName | None = Field(
        None, description="The measure to add up. It must be one that is a sum of holdings."
    )
    where: Where | None = Field(None, description="Only holdings that meet these conditions count in the base.")
    unless: AnyOf | None = Field(None, description="Holdings that meet these conditions are left out of the base.")
    same_row: StrictBool | None = Field(
        None, description="Whether each row has its own base. By default, only with `outstanding` and `secured`."
    )
    passive: StrictBool = Field(False, description="If true, a check ignores the trade's effect on the base.")
    limit: Id | None = Field(None, description="The id of a limit whose ceiling is the base, instead of `measure`.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        require_one_of(self, "measure", "limit")
        if self.limit and (self.where or self.unless or self.same_row is not None or self.passive):
            raise ValueError("`limit` goes alone")
        if self.passive and self.is_of_deals:
            raise ValueError(f"`{self.measure}` cannot be passive: a check would ask no cover of a new deal")
        for fault in _foreign_attributes(self.measure, (), self.where, *(self.unless or ())):
            raise ValueError(fault)
        if self.measure and not MEASURES[self.measure].can_be_base:
            raise ValueError(f"measure: {self.measure} is no sum of holdings, so it cannot be a base")
        return self

    @property
    def is_split(self) -> bool:
        return bool(self.row_attributes) if self.same_row is None else self.same_row

    @property
    def row_attributes(self) -> tuple[str, ...]:
        """The only attributes that the base can be split by. Empty if any will do."""
        return MEASURES[self.measure].base_attributes if self.measure else ()

    @property
    def is_of_deals(self) -> bool:
        return self.measure is not None and MEASURES[self.measure].is_of_deals


class GridLine(PartyConditions):
    """Conditions on a row's party, and the ceiling for a party that meets them."""

    max: OneBound = Field(description='The ceiling, or `"unlimited"`.')


class _Dated(Model):
    effective_from: Day | None = Field(None, description="The first day on which it is in force.")
    effective_until: Day | None = Field(None, description="The last day on which it is in force.")

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        if self.days[1] < self.days[0]:
            raise ValueError(f"effective_until {self.effective_until} is before effective_from {self.effective_from}")
        return self

    @property
    def days(self) -> tuple[int, int]:
        return (self.effective_from or date.min).toordinal(), (self.effective_until or date.max).toordinal()

    def holds_on(self, day: int) -> bool:
        return self.days[0] <= day <= self.days[1]


class Temporary(_Dated):
    """A bound that replaces the usual one for a time."""

    effective_until: Day = Field(description="The last day on which it is in force.")
    key: Id | None = Field(None, description="The row that it applies to; by default every row.")
    max: OneBound | None = Field(None, description="The temporary ceiling.")
    min: OneBound | None = Field(None, description="The temporary floor.")
    note: Text | None = Field(None, description="The reason, for people.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a `max`, a `min` or both")
        if isinstance(self.min, Decimal) and isinstance(self.max, Decimal) and self.min > self.max:
            raise ValueError(f"min {self.min:f} is above max {self.max:f}")
        return self


class Limit(_Dated):
    id: Id = Field(description="The limit's name.")
    measure: MeasureName = Field(description="What the limit restricts.")
    note: Text | None = Field(None, description="A description, for people.")
    where: Where | None = Field(None, description="Only holdings that meet all of these conditions count.")
    unless: AnyOf | None = Field(
        None, description="Holdings that meet these conditions are exempt. In a list, one match is enough."
    )
    require: AnyOf | None = Field(
        None, description="Like `unless`, but `max` defaults to 0, so that other holdings are forbidden."
    )
    per: Annotated[OneOrMore[Attribute], Field(max_length=3)] | None = Field(
        None, description="One to three attributes that split the limit into rows."
    )
    segments: Annotated[list[Period], Field(min_length=1, max_length=50)] | None = Field(
        None, description='The boundaries for `per = "maturity"`, such as `["2Y", "5Y"]`.'
    )
    max: StatedBounds | None = Field(
        None, description='The ceiling, or `"unlimited"`. With `per`, it may be a table by row key, with a `default`.'
    )
    min: StatedBounds | None = Field(None, description="The floor, in the same forms as `max`.")
    neutral: StatedBounds | None = Field(
        None, description="The middle of a band, in the same forms as `max`. It needs `band` or `band_pct`."
    )
    benchmark: Id | None = Field(
        None, description="The id of a benchmark, whose tactical figure is the middle of the band."
    )
    band: _Size | None = Field(None, description="The width of the band on each side, as an amount.")
    band_pct: Annotated[float, Field(ge=0, le=1_000), NOT_BOOL] | None = Field(
        None, description="The width of the band on each side, as a percentage of the neutral value or benchmark."
    )
    band_of: Literal["total", "row"] | None = Field(
        None, description="Whether `band_pct` is of the benchmark's total (the default) or of its figure for the row."
    )
    within: Id | None = Field(None, description="The id of another limit, whose bounds this limit's must lie inside.")
    base: Base | None = Field(None, description="What `max_pct` and `min_pct` are percentages of.")
    max_pct: StatedBounds | None = Field(
        None, description="The ceiling as a percentage of `base`, or a table of percentages by row key."
    )
    min_pct: StatedBounds | None = Field(
        None, description="The floor as a percentage of `base`, or a table of percentages by row key."
    )
    grid: Annotated[list[GridLine], Field(min_length=1, max_length=100)] | None = Field(
        None, description="Ceilings by the party's rating and size. The first entry that the party meets applies."
    )
    job: Id | None = Field(
        None, description="For `var` and `cpic`, the job that gives the figure; by default the first of that kind."
    )
    pair: Annotated[StrictStr, Field(pattern=r"^[A-Z]{6}$")] | None = Field(
        None, description="For `fx_deviation_bp`, the currency pair, such as `EURDKK`."
    )
    central_rate: FxRate | None = Field(
        None, description="For `fx_deviation_bp`, the rate that the pair is compared with."
    )
    shift_bp: Annotated[float, Field(ge=1, le=300), NOT_BOOL] | None = Field(
        None, description="For `convexity`, the shift of the curves, from 1 to 300; by default 50."
    )
    temporary: Annotated[list[Temporary], Field(max_length=500)] = Field(
        default_factory=list, description="Bounds that replace the usual ones for a time."
    )
    warn_pct: Annotated[float, Field(gt=0, le=100), NOT_BOOL] | None = Field(
        None, description="The utilisation at which a row is in warning; above 0 and at most 100."
    )
    tolerance: _Size = Field(
        1,
        description="A check disregards a row that the trade moves by less than this. The default is 0 for "
        "`modified_duration` and for carbon intensities.",
    )
    soft: StrictBool = Field(
        False, description="If true, a check that exceeds the limit gets `warn` instead of `reject`."
    )
    escalate: Escalation | None = Field(
        None, description="When its breaches are escalated; by default as the book's settings say."
    )

    @model_validator(mode="before")
    @classmethod
    def _with_the_measures_tolerance(cls, given: Any) -> Any:
        measure = MEASURES.get(str(given.get("measure"))) if isinstance(given, dict) else None
        return {"tolerance": measure.tolerance, **given} if measure and measure.tolerance != 1 else given

    @property
    def definition(self) -> Measure:
        """What is declared about the limit's measure."""
        return MEASURES[self.measure]

    def _tables(self) -> list[dict[str, Bound]]:
        bounds = (self.min, self.max, self.neutral, self.min_pct, self.max_pct)
        return [table for table in bounds if isinstance(table, dict)]

    def _split(self, name: str) -> Key:
        return tuple(name.split(KEY_SEPARATOR, len(self.per or "_") - 1))

    def named_keys(self) -> list[Key]:
        """Returns the keys in the limit's tables of bounds. A key may name only the leading attributes."""
        return [
            self._split(name) for name in sorted({name for table in self._tables() for name in table} - {"default"})
        ]

    def temporary_keys(self) -> list[Key]:
        return [self._split(change.key) for change in self.temporary if change.key and self.per]

    def bounds(self, key: Key) -> tuple[Decimal | None, Decimal | None]:
        """Returns a row's stated minimum and maximum (None if absent), before any base, grid or temporary bound."""
        if self.definition.is_symmetric and (most := bound_of(self.max, key)) is not None:
            return -most, most
        if self.neutral is None:
            return bound_of(self.min, key), bound_of(self.max, key)
        middle = bound_of(self.neutral, key)
        if middle is None:
            return None, None
        width = Decimal(str(self.band)) if self.band_pct is None else abs(middle) * Decimal(str(self.band_pct)) / 100
        return middle - width, middle + width

    def conditions(self) -> Iterator[PartyConditions]:
        """Yields every set of conditions in the limit and its base."""
        for holder in (self, self.base):
            yield from (holder.unless or ()) if holder else ()
            yield from [holder.where] if holder and holder.where else ()
        yield from (*(self.require or ()), *(self.grid or ()))

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        faults = (
            self._faults_in_benchmark,
            self._faults_in_bounds,
            self._faults_for_measure,
            self._faults_in_attributes,
            self._faults_in_keys,
        )
        for fault in (fault for find in faults for fault in find()):
            raise ValueError(fault)
        return self

    def _has(self, *names: str) -> bool:
        return any(getattr(self, name) is not None for name in names)

    def _faults_in_benchmark(self) -> Iterator[str]:
        if self.band_of and not (self.benchmark and self.segments and self._has("band_pct")):
            yield "`band_of` goes with `benchmark`, `segments` and `band_pct`"
        if not self.benchmark:
            return
        if not self.definition.takes_benchmark:
            yield f"`benchmark` goes with the measure {' or '.join(_RELATIVE_MEASURES)}"
        if self._has("neutral", "min", "max", "base", "grid", "require") or self._has("band") == self._has("band_pct"):
            yield "`benchmark` gives the middle, so it goes with one of `band` and `band_pct`, and no other bound"
        if self.per and (self.per != ["maturity"] or self.definition.unit != "money"):
            yield "`benchmark` goes with no `per`, or for krone_duration with maturity"
        if not all(edge.endswith("Y") for edge in self.segments or ()):
            yield 'a benchmark has one-year buckets, so `segments` should be years, such as ["2Y", "4Y"]'

    def _faults_in_bounds(self) -> Iterator[str]:
        if not self._has("min", "max", "neutral", "benchmark", "min_pct", "max_pct", "grid", "require"):
            yield "needs a `max`, a `min` or both (or `neutral`, `max_pct`, `min_pct`, `grid` or `require`)"
        if self._has("neutral") and self._has("min", "max", "base", "grid", "require"):
            yield "`neutral` gives both bounds, so it does not go with others"
        if self._has("neutral", "benchmark") != self._has("band", "band_pct") or None not in (self.band, self.band_pct):
            yield "`neutral` goes with one of `band` and `band_pct`"
        if self._has("base") != self._has("min_pct", "max_pct"):
            yield "`max_pct` and `min_pct` are shares of a `base`: each needs the other"
        shares = (self.min_pct, self.max_pct)
        if any((bound_of(pct, key) or 0) < 0 for pct in shares for key in (*self.named_keys(), ())):
            yield "`max_pct` and `min_pct` cannot be negative"
        if self.per is None and self._tables():
            yield "a table of bounds needs `per` to say what its keys are"

    def _faults_for_measure(self) -> Iterator[str]:
        measure = self.definition
        has_floor = measure.is_symmetric and any(change.min is not None for change in self.temporary)
        if has_floor or self._has(*measure.refused_fields) or not all(map(self._has, measure.required_fields)):
            yield measure.refusal.format(self.measure)
        if measure.is_symmetric:
            stated = [bound_of(self.max, key) for key in (*self.named_keys(), ())]
            if any((most or 0) < 0 for most in (*stated, *(bound_of(change.max, ()) for change in self.temporary))):
                yield f"the `max` of {self.measure} bounds the change either way, so it cannot be negative"
        for fields, names in _MEASURES_OF_FIELDS.items():
            if self._has(*fields) and self.measure not in names:
                stated_fields = " and ".join(f"`{name}`" for name in fields)
                yield f"{stated_fields} {'go' if fields[1:] else 'goes'} with the measure {' or '.join(names)}"

    def _faults_in_attributes(self) -> Iterator[str]:
        per = self.per or []
        if len(set(per)) < len(per) or "portfolio" in per[1:]:
            yield "`per` names each attribute once, and portfolio first"
        if ("maturity" in per) != self._has("segments"):
            yield '`segments`, such as ["2Y", "5Y"], go with per = "maturity": each needs the other'
        if any(tenor_years(low) >= tenor_years(high) for low, high in pairwise(["0D", *(self.segments or ())])):
            yield "`segments` should rise"
        if self.grid and not (per and per[0] in PARTY_ATTRIBUTES):
            yield f"a `grid` needs `per` to be one of {', '.join(PARTY_ATTRIBUTES)}"
        yield from _foreign_attributes(self.measure, per, self.where, *(self.unless or ()), *(self.require or ()))
        if any(
            not any(value is not None for _, value in where) for where in (*(self.unless or ()), *(self.require or ()))
        ):
            yield "`unless` and `require` need a condition: an empty one would exempt everything"
        if any(where.rating_rule and not where.min_rating for where in self.conditions()):
            yield "`rating_rule` goes with `min_rating`"
        if self.base and self.base.is_split:
            shared = self.base.row_attributes or per
            if odd := [name for name in per if name not in shared]:
                yield f"the base {self.base.measure} cannot be split by {odd[0]}"
            if self.definition.is_per_trade:
                yield "a ticket's base is one total"

    def _faults_in_keys(self) -> Iterator[str]:
        patterns = _KEY_PATTERNS | {"maturity": "|".join(map(re.escape, segment_names(self.segments or ())))}
        for key in (*self.named_keys(), *self.temporary_keys()):
            for attribute, part in zip(self.per or (), key, strict=False):
                if (pattern := patterns.get(attribute)) and not re.fullmatch(pattern, part):
                    shown = _KEY_EXAMPLES.get(attribute) or pattern.replace("\\", "").replace("|", " or ")
                    shown += "; parts are joined by a comma and a space" * ("," in part)
                    yield f"the bound for {key_name(key)!r} can match no {attribute}: keys look like {shown}"
        if self.per is None and any(change.key not in (None, TOTAL_KEY) for change in self.temporary):
            yield "a temporary bound's `key` needs `per`"
        if self._has("neutral") and not self._has("band", "band_pct"):
            return
        for key in (*self.named_keys(), ()):
            for names, (low, high) in (
                (("min", "max"), self.bounds(key)),
                (("min_pct", "max_pct"), (bound_of(self.min_pct, key), bound_of(self.max_pct, key))),
            ):
                if low is not None and high is not None and low > high:
                    place = key_name(key) if key or self.per is None else "default"
                    yield f"{names[0]} {low:f} is above {names[1]} {high:f} for {place}"
