"""Which holdings a limit counts."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictStr

from kronevagt.models.fields import WHOLE, Country, Currency, Id, Model, PartyKind, Portfolio, SignedAmount, WeightPct
from kronevagt.models.products.catalogue import HoldingKind, ProductName
from kronevagt.models.ratings import INDIVIDUAL, LONG_TERM, UNREADABLE, rank_on


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _on_scale(scale: Mapping[str, int], example: str) -> AfterValidator:
    def validate(rating: str) -> str:
        if rank_on(scale, rating) == UNREADABLE:
            raise ValueError(f"should be a rating such as {example}")
        return rating

    return AfterValidator(validate)


def _period(value: str) -> str:
    if not re.fullmatch(r"[0-9]{1,5}D|[0-9]{1,4}W|[0-9]{1,3}[MY]", value):
        raise ValueError("should be a whole number of days, weeks, months or years, such as 100D, 3M or 10Y")
    return value


T = TypeVar("T")
OneOrMore = Annotated[list[T], Field(min_length=1), BeforeValidator(listed, json_schema_input_type=str | list[str])]
Period = Annotated[StrictStr, AfterValidator(_period)]


class PartyConditions(Model):
    """Of whoever owes the money. An instrument's own ratings, backing and weight go before its issuer's."""

    party: OneOrMore[Id] | None = None
    party_kind: OneOrMore[PartyKind] | None = None
    country: OneOrMore[Country] | None = None
    group: OneOrMore[Id] | None = None
    min_rating: Annotated[StrictStr, _on_scale(LONG_TERM, "AA- or Aa3")] | None = None
    rating_rule: Literal["lowest", "second_best", "best"] | None = Field(None, description="By default the lowest.")
    min_fitch_individual: Annotated[StrictStr, _on_scale(INDIVIDUAL, "B or B/C")] | None = None
    min_fitch_support: Annotated[int, Field(strict=True, ge=1, le=5), WHOLE] | None = None
    min_equity: SignedAmount | None = None
    government_backed: StrictBool | None = None
    max_solvency_weight_pct: WeightPct | None = None


class Where(PartyConditions):
    """A holding matches if it meets every condition stated; of a list of values, one is enough."""

    kind: OneOrMore[HoldingKind] | None = None
    product: OneOrMore[ProductName] | None = None
    currency: OneOrMore[Currency] | None = None
    portfolio: OneOrMore[Portfolio] | None = None
    instrument: OneOrMore[Id] | None = None
    counterparty: OneOrMore[Id] | None = None
    counterparty_kind: OneOrMore[PartyKind] | None = None
    custodian: OneOrMore[Id] | None = None
    facility: OneOrMore[Id] | None = None
    side: OneOrMore[Literal["buy", "sell"]] | None = None
    cross_currency: StrictBool | None = None
    maturity_above: Period | None = Field(None, description="From today.")
    maturity_up_to: Period | None = None
    term_up_to: Period | None = Field(None, description="From today, or from a deal's start if that is later.")


AnyOf = Annotated[
    list[Where], Field(min_length=1, max_length=50), BeforeValidator(listed, json_schema_input_type=Where | list[Where])
]
