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
    """Figures for one year. Each figure given replaces the stored one for that year, and null withdraws it."""

    emission_fields: ClassVar[tuple[str, ...]]
    money_fields: ClassVar[tuple[str, ...]]
    other_fields: ClassVar[tuple[str, ...]] = ()

    year: Year = Field(description="The year that the figures are for.")
    unit: Unit | None = Field(None, description="The unit of the emissions, such as `t` or `Mt`.")
    currency: Currency | None = Field(None, description="The currency of the amounts of money.")
    scale: Literal["units", "thousands", "millions", "billions"] = Field(
        "units", description="The scale of the amounts of money."
    )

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
    """A country's figures for one year. Each figure replaces the stored one, and a null withdraws it."""

    emission_fields = ("emissions",)
    money_fields = ("gdp_ppp", "gdp", "debt")
    other_fields = ("debt_pct_gdp",)

    type: Literal["country_figures"]
    country: Country = Field(description="Two capital letters, such as `DE`.")
    emissions: Annotated[float, Field(ge=-1e15, le=1e15), NOT_BOOL] | None = Field(
        None, description="Emissions produced within its borders. Land use can make them negative."
    )
    gdp_ppp: PositiveSize | None = Field(None, description="GDP at purchasing power parity.")
    gdp: Annotated[float, Field(ge=1e-6, le=1e18), NOT_BOOL] | None = Field(
        None, description="Nominal GDP, which is needed only with `debt_pct_gdp`."
    )
    debt: Annotated[float, Field(ge=1e-6, le=1e18), NOT_BOOL] | None = Field(None, description="Government debt.")
    debt_pct_gdp: Annotated[float, Field(ge=1e-6, le=10_000), NOT_BOOL] | None = Field(
        None, description="Government debt as a percentage of `gdp`, instead of `debt`."
    )


class CompanyFigures(YearFigures):
    """A company's figures for one year. Each figure replaces the stored one, and a null withdraws it."""

    emission_fields = ("scope_1", "scope_2", "scope_1_2")
    money_fields = ("revenue", "evic")

    type: Literal["company_figures"]
    party: Id = Field(description="A party's id, or the name under which a fund lists it.")
    name: Text | None = Field(None, description="The company's full name.")
    scope_1: Size | None = Field(None, description="Its direct emissions.")
    scope_2: Size | None = Field(None, description="The emissions from the energy that it buys.")
    scope_1_2: Size | None = Field(None, description="The sum of scopes 1 and 2, instead of the two figures.")
    revenue: PositiveSize | None = Field(None, description="Its revenue in the year.")
    evic: PositiveSize | None = Field(None, description="Its enterprise value including cash.")


class Reported(Model):
    """The climate figures that a fund itself reports."""

    year: Year = Field(description="The year that the figures are for.")
    unit: Unit = Field(description="The unit of the emissions, such as `t`.")
    currency: Currency = Field(description="The figures are for each million of this currency.")
    waci: Size | None = Field(None, description="Emissions for each million of revenue.")
    footprint: Size | None = Field(None, description="Emissions for each million invested.")
    coverage_pct: SharePct = Field(100, description="The share of the fund that the figures cover.")

    @model_validator(mode="after")
    def _has_a_figure(self) -> Self:
        if self.waci is None and self.footprint is None:
            raise ValueError("needs `waci`, `footprint` or both")
        return self


class FundFigures(BaseEvent):
    """A fund's or an index's holdings or own figures. Each field replaces the stored one; null withdraws it."""

    type: Literal["fund_figures"]
    fund: Id = Field(description="An ETF's instrument id, or a name for an index.")
    weights_pct: Annotated[dict[Id, SharePct], _HOLDINGS] | None = Field(
        None, description="Its holdings by company, as percentages."
    )
    values: Annotated[dict[Id, Size], _HOLDINGS] | None = Field(
        None, description="All its holdings by company, as amounts, instead of `weights_pct`."
    )
    currency: Currency | None = Field(None, description="The currency of `values`.")
    reported: Reported | None = Field(None, description="The figures that the fund itself reports.")
    parent_index: Id | None = Field(None, description="The `fund` that it is compared with in the Paris-aligned test.")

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
    """A book's settings for the carbon footprint and for CPIC, the Scope 3 capital charge."""

    footprint_currency: Currency = Field(
        "EUR", description="WACI and the footprint are in tonnes for each million of this currency."
    )
    government_kinds: Annotated[list[PartyKind], Field(max_length=20)] = Field(
        ["sovereign", "regional"],
        description="The kinds of issuer that count as government; by default `sovereign` and `regional`.",
    )
    corporate_kinds: Annotated[list[PartyKind], Field(max_length=20)] = Field(
        ["corporate", "bank"],
        description="The kinds of issuer that count as corporate; by default `corporate` and `bank`.",
    )
    parent_index: Id | None = Field(
        None, description="The index for the Paris-aligned test of all corporate holdings, and of funds that name none."
    )
    min_coverage_pct: SharePct = Field(
        0, description="Under a footprint limit, a purchase is rejected if it leaves the row's coverage below this."
    )
    carbon_scenario: Scenario = Field(
        "mean", description="The NGFS scenario that the carbon price follows, or the mean of all six."
    )
    inflation_pct: Annotated[float, Field(ge=-10, le=20), NOT_BOOL] = Field(
        3, description="The yearly inflation that is added to the scenario's prices from mid-2023."
    )
    carbon_price: Annotated[dict[Knot, CarbonPrice], _KNOTS] | None = Field(
        None,
        description="A path of your own, in each year's US dollars a tonne. It replaces the scenario and inflation.",
    )
    carbon_volatility_pct: VolatilityPct = Field(26.7, description="The yearly volatility of the carbon price.")
    correlation_pct: SignedPct = Field(50, description="The correlation between the carbon price and the short rate.")
    tax_hazard_bp: TaxHazardBp = Field(413, description="The yearly hazard rate at which the carbon tax is introduced.")
    tax_chance: Annotated[StrictStr, AfterValidator(_tax_chance)] | None = Field(
        None,
        description='The chance that the tax has come by a year, such as "50 % by 2040", instead of `tax_hazard_bp`.'
        " Once that year begins, CPIC cannot be calculated.",
    )
    phase_in_pct: Annotated[dict[Knot, SharePct], _KNOTS] = Field(
        {"today": 0, "2040": 100},
        description="A path for how much of the tax is in force; by default from 0 today to 100 in 2040.",
    )
    emissions_left_pct: Annotated[dict[Knot, EmissionsLeftPct], _KNOTS] = Field(
        {"today": 100, "2050": 50},
        description="A path for emissions relative to today's; by default from 100 today to 50 in 2050.",
    )
    alpha: Alpha = Field(1, description="The multiplier in the formula for CPIC.")
    discount_from: DiscountFrom = Field(
        "horizon",
        description="Whether each point of the expected-loss profile is discounted to its own date or to today.",
    )
    mean_reversion_pct: MeanReversionPct = Field(5, description="The mean reversion of the Hull-White short rate.")
    rate_volatility_pct: RateVolatilityPct = Field(
        2, description="The yearly volatility of the short rate, in percentage points."
    )
    balance_sheet_growth_pct: SignedPct = Field(10, description="The yearly growth of a counterparty's balance sheet.")
    balance_sheet_volatility_pct: VolatilityPct = Field(
        20, description="The yearly volatility of a counterparty's balance sheet."
    )
    default_hazard_bp: HazardBp = Field(100, description="The yearly hazard rate at which a counterparty defaults.")
    party_default_hazard_bp: Annotated[dict[Id, HazardBp], Field(max_length=10_000)] = Field(
        default_factory=dict, description="Other default hazard rates, by party."
    )
    funding_spread_bp: FundingBp = Field(0, description="A spread that is added to the short rate in discounting.")
    risk_weight_pct: Annotated[float, Field(ge=0, le=1_250), NOT_BOOL] = Field(
        100, description="The counterparties' risk weight, for SA-CCR capital."
    )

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
        10_000, description="The number of simulated paths for each counterparty."
    )
    seed: Annotated[int, Field(strict=True, ge=0, le=2**53), WHOLE] = Field(
        1, description="The random seed of the simulation."
    )


class MarginAgreement(BaseEvent, Margin):
    """The margin agreement with one counterparty, for SA-CCR. Amounts are in the book's base currency."""

    type: Literal["margin_agreement"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    counterparty: Id = Field(description="The id of the counterparty.")


ClimateFigures = CountryFigures | CompanyFigures | FundFigures
