"""Limit definitions, the same in a TOML file and in a `limits` event."""

import re
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import BeforeValidator, Field, model_validator

from kronevagt.models.fields import (
    NOT_BOOL,
    Country,
    Currency,
    HoldingKind,
    Id,
    Model,
    PartyKind,
    Portfolio,
    is_id,
)

Measure = Literal["market_value", "krone_duration", "gross_currency", "net_currency", "credit_exposure"]
Attribute = Literal["kind", "currency", "portfolio", "instrument", "party", "party_kind", "country", "group"]
Bound = Decimal | Literal["unlimited"]

TOTAL_KEY = "total"
MAX_BOUND = 10**18
_KEY_PATTERNS = {
    "currency": "[A-Z]{3}",
    "country": "[A-Z]{2}",
    "kind": "|".join(get_args(HoldingKind)),
    "party_kind": "|".join(get_args(PartyKind)),
}


def _bound(value: Any, place: str = "") -> Bound:
    if value == "unlimited":
        return "unlimited"
    try:
        number = Decimal(str(value))
        if number.copy_abs() <= MAX_BOUND and abs(number.adjusted()) <= 30:
            return number
    except InvalidOperation:
        pass
    raise ValueError(f'{place}should be a number within {MAX_BOUND:.0e} of zero, or "unlimited"')


def _bounds(value: Any) -> Bound | dict[str, Bound]:
    if not isinstance(value, dict):
        return _bound(value)
    if "default" not in value:
        raise ValueError('should state a `default` for the keys it does not name: a number, or "unlimited"')
    if not all(map(is_id, value)):
        raise ValueError("should have keys of 1 to 128 printable characters with no space at either end")
    return {key: _bound(bound, f"{key} ") for key, bound in value.items()}


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


T = TypeVar("T")
Bounds = Annotated[Bound | dict[str, Bound], BeforeValidator(_bounds)]
OneOrMore = Annotated[list[T], Field(min_length=1), BeforeValidator(_listed, json_schema_input_type=str | list[str])]


class Where(Model):
    """A holding counts if it matches one of the values of every attribute named."""

    kind: OneOrMore[HoldingKind] | None = None
    currency: OneOrMore[Currency] | None = None
    portfolio: OneOrMore[Portfolio] | None = None
    instrument: OneOrMore[Id] | None = None
    party: OneOrMore[Id] | None = None
    party_kind: OneOrMore[PartyKind] | None = None
    country: OneOrMore[Country] | None = None
    group: OneOrMore[Id] | None = None


class Limit(Model):
    id: Id
    measure: Measure
    where: Where | None = None
    per: Attribute | None = None
    max: Bounds | None = None
    min: Bounds | None = None
    warn_pct: Annotated[float, Field(gt=0, le=100), NOT_BOOL] | None = None
    tolerance: Annotated[float, Field(ge=0, le=MAX_BOUND), NOT_BOOL] = 1

    def named_keys(self) -> list[str]:
        """The rows that exist even while nothing is held in them."""
        if self.per is None:
            return [TOTAL_KEY]
        tables = [bounds for bounds in (self.min, self.max) if isinstance(bounds, dict)]
        return sorted({key for table in tables for key in table} - {"default"})

    def bounds(self, key: str) -> tuple[Decimal | None, Decimal | None]:
        """A row's floor and ceiling; None where there is none."""
        low, high = (b.get(key, b["default"]) if isinstance(b, dict) else b for b in (self.min, self.max))
        return low if isinstance(low, Decimal) else None, high if isinstance(high, Decimal) else None

    @model_validator(mode="after")
    def _bounds_make_sense(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a `max`, a `min` or both")
        if self.per is None and (isinstance(self.min, dict) or isinstance(self.max, dict)):
            raise ValueError("a table of bounds needs `per` to say what its keys are")
        pattern = _KEY_PATTERNS.get(self.per or "")
        for key in self.named_keys():
            if pattern and not re.fullmatch(pattern, key):
                raise ValueError(f"the bound for {key!r} can match no {self.per}: keys look like {pattern}")
        for key in (*self.named_keys(), "default"):
            low, high = self.bounds(key)
            if low is not None and high is not None and low > high:
                raise ValueError(f"min {low:f} is above max {high:f} for {key}")
        return self
