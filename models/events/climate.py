"""Reference data on emissions, a book's climate settings, and its margin agreements."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, StrictStr, model_validator

from kronevagt.models.capital import (
    MIN_PATHS,
    Alpha,
    CarbonPrice,
    DiscountFrom,
    EmissionsLeftPct,
    FundingBp,
    HazardBp,
    Margin,
    MeanReversionPct,
    PositiveSize,
    RateVolatilityPct,
    SharePct,
    SignedPct,
    Size,
    TaxHazardBp,
    VolatilityPct,
)
from kronevagt.models.fields import (
    DEFAULT_BOOK,
    FIRST_YEAR,
    LAST_YEAR,
    NOT_BOOL,
    WHOLE,
    BaseEvent,
    BookName,
    Country,
    Currency,
    Id,
    Model,
    PartyKind,
    Text,
)

MAX_FUND_HOLDINGS = 20_000
SCALES = {"units": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
# Case matters: `mt` and `MT` are a tonne to some and a megatonne to others.
_TONNES = {"kg": 1e-3, "t": 1.0, "tonnes": 1.0, "kt": 1e3, "Mt": 1e6, "Gt": 1e9}
_UNIT = re.compile(rf"({'|'.join(_TONNES)}) ?(?i:CO[2\u2082](?: ?-?eq?)?)?")
_TAX_CHANCE = re.compile(r"([0-9]{1,2}(?:\.[0-9]{1,6})?) ?% by (2[01][0-9]{2})")


def tonnes_in(unit: str) -> float:
    if not (found := _UNIT.fullmatch(unit)):
        raise ValueError(f"should be one of {', '.join(_TONNES)}, with or without CO2 or CO2e after it")
    return _TONNES[found[1]]


def chance_and_year(text: str) -> tuple[float, int]:
    if not (found := _TAX_CHANCE.fullmatch(text)):
        raise ValueError('should be a chance below 100 % and a year, such as "50 % by 2040"')
    return float(found[1]) / 100, int(found[2])


def _unit(unit: str) -> str:
    tonnes_in(unit)
    return unit


def _tax_chance(text: str) -> str:
    chance_and_year(text)
    return text


def _knot(key: str) -> str:
    if not re.fullmatch(r"today|2[01][0-9]{2}(\.[0-9]{0,5}[1-9])?", key):
        raise ValueError('should be a year such as "2040", or "today"')
    return key


Year = Annotated[int, Field(strict=True, ge=FIRST_YEAR, le=LAST_YEAR), WHOLE]
Unit = Annotated[StrictStr, AfterValidator(_unit)]
Knot = Annotated[StrictStr, AfterValidator(_knot)]
Scenario = Literal[
    "mean", "net_zero_2050", "divergent_net_zero", "below_2c", "delayed_transition", "ndcs", "current_policies"
]
_KNOTS = Field(min_length=1, max_length=200)
_HOLDINGS = Field(min_length=1, max_length=MAX_FUND_HOLDINGS)


class YearFigures(BaseEvent):
    """Each figure that it gives takes the place of the one held for that year, and a null withdraws it."""

    emission_fields: ClassVar[tuple[str, ...]]
    money_fields: ClassVar[tuple[str, ...]]
    other_fields: ClassVar[tuple[str, ...]] = ()

    year: Year
    unit: Unit | None = Field(None, description="Of emissions.")
    currency: Currency | None = None
    scale: Literal["units", "thousands", "millions", "billions"] = Field("units", description="Of money.")

    @property
    def given(self) -> list[str]:
        names = (*self.emission_fields, *self.money_fields, *self.other_fields)
        return [name for name in names if name in self.model_fields_set]

    @model_validator(mode="after")
    def _says_what_it_counts_in(self) -> Self:
        if not self.given:
            raise ValueError(f"needs a figure, such as {self.emission_fields[0]} or {self.money_fields[0]}")
        for needed, names in (("unit", self.emission_fields), ("currency", self.money_fields)):
            for name in names:
                if getattr(self, name) is not None and getattr(self, needed) is None:
                    raise ValueError(f"{needed}: is missing, and {name} needs one")
        return self


class CountryFigures(YearFigures):
    emission_fields = ("emissions",)
    money_fields = ("gdp_ppp", "gdp", "debt")
    other_fields = ("debt_pct_gdp",)

    type: Literal["country_figures"]
    country: Country
    emissions: Annotated[float, Field(ge=-1e15, le=1e15), NOT_BOOL] | None = Field(
        None, description="Produced within its borders. Land use can make them negative."
    )
    gdp_ppp: PositiveSize | None = None
    gdp: Annotated[float, Field(ge=1e-6, le=1e18), NOT_BOOL] | None = Field(None, description="Nominal.")
    debt: Annotated[float, Field(ge=1e-6, le=1e18), NOT_BOOL] | None = None
    debt_pct_gdp: Annotated[float, Field(ge=1e-6, le=10_000), NOT_BOOL] | None = Field(None, description="Of `gdp`.")


class CompanyFigures(YearFigures):
    emission_fields = ("scope_1", "scope_2", "scope_1_2")
    money_fields = ("revenue", "evic")

    type: Literal["company_figures"]
    party: Id = Field(description="A party's id, or the name under which a fund lists it.")
    name: Text | None = None
    scope_1: Size | None = None
    scope_2: Size | None = None
    scope_1_2: Size | None = Field(None, description="In place of their sum.")
    revenue: PositiveSize | None = None
    evic: PositiveSize | None = Field(None, description="Enterprise value including cash.")


class Reported(Model):
    """A fund's own figures, in `unit` for each million of `currency`."""

    year: Year
    unit: Unit
    currency: Currency
    waci: Size | None = None
    footprint: Size | None = None
    coverage_pct: SharePct = 100

    @model_validator(mode="after")
    def _has_a_figure(self) -> Self:
        if self.waci is None and self.footprint is None:
            raise ValueError("needs `waci`, `footprint` or both")
        return self


class FundFigures(BaseEvent):
    """What it gives takes the place of what is held, and a null withdraws it."""

    type: Literal["fund_figures"]
    fund: Id = Field(description="An ETF's instrument id, or a name for an index.")
    weights_pct: Annotated[dict[Id, SharePct], _HOLDINGS] | None = None
    values: Annotated[dict[Id, Size], _HOLDINGS] | None = Field(None, description="All of it, in `currency`.")
    currency: Currency | None = None
    reported: Reported | None = None
    parent_index: Id | None = Field(None, description="The `fund` that the Paris-aligned test holds it against.")

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if not self.model_fields_set & {"weights_pct", "values", "reported", "parent_index"}:
            raise ValueError("needs `weights_pct`, `values`, `reported` or `parent_index`")
        if self.weights_pct and self.values:
            raise ValueError("values: does not go with weights_pct")
        if self.weights_pct and (total := sum(self.weights_pct.values())) > 101:  # Published weights are rounded.
            raise ValueError(f"weights_pct: add up to {total:g}, which is more than 100")
        if self.values and sum(self.values.values()) < 1e-6:
            raise ValueError("values: are all 0")
        if self.values and not self.currency:
            raise ValueError("currency: is missing, and values needs one")
        if self.parent_index == self.fund:
            raise ValueError("parent_index: is the fund itself")
        return self


class ClimateSettings(Model):
    footprint_currency: Currency = "EUR"
    government_kinds: Annotated[list[PartyKind], Field(max_length=20)] = Field(["sovereign", "regional"])
    corporate_kinds: Annotated[list[PartyKind], Field(max_length=20)] = Field(["corporate", "bank"])
    parent_index: Id | None = Field(None, description="For all corporate holdings, and for funds that name none.")
    min_coverage_pct: SharePct = Field(0, description="Below it, purchases under a footprint limit fail.")
    carbon_scenario: Scenario = "mean"
    inflation_pct: Annotated[float, Field(ge=-10, le=20), NOT_BOOL] = 3
    carbon_price: Annotated[dict[Knot, CarbonPrice], _KNOTS] | None = Field(
        None, description="Each year's own US dollars a tonne, in place of a scenario."
    )
    carbon_volatility_pct: VolatilityPct = 26.7
    correlation_pct: SignedPct = 50
    tax_hazard_bp: TaxHazardBp = 413
    tax_chance: Annotated[StrictStr, AfterValidator(_tax_chance)] | None = Field(
        None, description='Such as "50 % by 2040", in place of a hazard.'
    )
    phase_in_pct: Annotated[dict[Knot, SharePct], _KNOTS] = Field({"today": 0, "2040": 100})
    emissions_left_pct: Annotated[dict[Knot, EmissionsLeftPct], _KNOTS] = Field({"today": 100, "2050": 50})
    alpha: Alpha = 1
    discount_from: DiscountFrom = "horizon"
    mean_reversion_pct: MeanReversionPct = 5
    rate_volatility_pct: RateVolatilityPct = 2
    balance_sheet_growth_pct: SignedPct = 10
    balance_sheet_volatility_pct: VolatilityPct = 20
    default_hazard_bp: HazardBp = 100
    party_default_hazard_bp: Annotated[dict[Id, HazardBp], Field(max_length=10_000)] = Field(default_factory=dict)
    funding_spread_bp: FundingBp = 0
    risk_weight_pct: Annotated[float, Field(ge=0, le=1_250), NOT_BOOL] = 100

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        replacing = {"tax_hazard_bp": "tax_chance", "carbon_scenario": "carbon_price", "inflation_pct": "carbon_price"}
        for name, other in replacing.items():
            if getattr(self, other) and getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name}: does not go with {other}")
        if kinds := sorted({*self.government_kinds} & {*self.corporate_kinds}):
            raise ValueError(f"corporate_kinds: {kinds[0]} is in government_kinds too")
        return self


class CpicParameters(Model):
    paths: Annotated[int, Field(strict=True, ge=MIN_PATHS, le=200_000), WHOLE] = Field(
        10_000, description="Of the simulation, for each counterparty."
    )
    seed: Annotated[int, Field(strict=True, ge=0, le=2**53), WHOLE] = Field(1, description="Of the simulation.")


class MarginAgreement(BaseEvent, Margin):
    """With one counterparty, for SA-CCR. Amounts are in the book's base currency."""

    type: Literal["margin_agreement"]
    book: BookName = DEFAULT_BOOK
    counterparty: Id


ClimateFigures = CountryFigures | CompanyFigures | FundFigures
