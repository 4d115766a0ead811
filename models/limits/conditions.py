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
    """Conditions on the party that owes the money.

    An instrument's own ratings, backing and weight override its issuer's.
    """

    party: OneOrMore[Id] | None = Field(
        None, description="Whoever owes the money: a security's issuer, or a deal's counterparty. Cash has none."
    )
    party_kind: OneOrMore[PartyKind] | None = Field(None, description="The kind of that party.")
    country: OneOrMore[Country] | None = Field(None, description="The country of that party.")
    group: OneOrMore[Id] | None = Field(
        None, description="That party's topmost parent, or the party itself if it has none."
    )
    min_rating: Annotated[StrictStr, _on_scale(LONG_TERM, "AA- or Aa3")] | None = Field(
        None, description="The lowest long-term rating allowed, on either scale: `AA-` equals `Aa3`."
    )
    rating_rule: Literal["lowest", "second_best", "best"] | None = Field(
        None, description="Which of the ratings by Moody's, S&P and Fitch counts; by default the lowest."
    )
    min_fitch_individual: Annotated[StrictStr, _on_scale(INDIVIDUAL, "B or B/C")] | None = Field(
        None, description="The lowest Fitch individual rating allowed, from `A`, `A/B` and so on down to `E`."
    )
    min_fitch_support: Annotated[int, Field(strict=True, ge=1, le=5), WHOLE] | None = Field(
        None, description="The worst Fitch support rating allowed, from 1 (best) to 5."
    )
    min_equity: SignedAmount | None = Field(None, description="The lowest `equity` that the party may have.")
    government_backed: StrictBool | None = Field(
        None, description="Whether the instrument or party must be government-backed, or must not be."
    )
    max_solvency_weight_pct: WeightPct | None = Field(None, description="The highest `solvency_weight_pct` allowed.")


class Where(PartyConditions):
    """Conditions on a holding, which must meet all that are stated. In a list of values, one match is enough."""

    kind: OneOrMore[HoldingKind] | None = Field(
        None, description="The holding's kind. Payments, and whatever has fallen due, are `cash`."
    )
    product: OneOrMore[ProductName] | None = Field(None, description="The holding's product.")
    currency: OneOrMore[Currency] | None = Field(
        None,
        description="Each leg of a deal has its own currency. The credit exposure of a forward or a swap has the "
        "currency received.",
    )
    portfolio: OneOrMore[Portfolio] | None = Field(
        None, description="A portfolio and all below it: `foreign` covers `foreign/EUR`, but not `foreigners`."
    )
    instrument: OneOrMore[Id] | None = Field(None, description="The id of a security.")
    counterparty: OneOrMore[Id] | None = Field(
        None, description="The counterparty of a deal and of its collateral. A security that is held has none."
    )
    counterparty_kind: OneOrMore[PartyKind] | None = Field(None, description="The kind of that counterparty.")
    custodian: OneOrMore[Id] | None = Field(None, description="The custodian of a deal's collateral.")
    facility: OneOrMore[Id] | None = Field(None, description="The trade id of a facility.")
    side: OneOrMore[Literal["buy", "sell"]] | None = Field(
        None, description="The trade's side, for the measure `ticket`."
    )
    cross_currency: StrictBool | None = Field(None, description="Whether the deal has collateral in another currency.")
    maturity_above: Period | None = Field(
        None, description="It matures later than this from today, such as `100D`, `3M` or `10Y`."
    )
    maturity_up_to: Period | None = Field(None, description="It matures within this period from today.")
    term_up_to: Period | None = Field(
        None,
        description="It matures within this period from today, or from the deal's start if that is later. A three-"
        "month deposit from spot meets `3M`.",
    )


AnyOf = Annotated[
    list[Where], Field(min_length=1, max_length=50), BeforeValidator(listed, json_schema_input_type=Where | list[Where])
]
