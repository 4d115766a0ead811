"""The table of measures: what each one sums, in which unit, and what a limit on it may state."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from kronevagt.models.products.roles import OWNED, PositionRole, Trait, roles_with

# The three figures that are kept for each position.
VALUE, DURATION, NOMINAL = range(3)
COLUMNS = 3

MeasureUnit = Literal["money", "years", "bp", "tonnes", "intensity"]
EvaluatorName = Literal["sum", "ticket", "fx_deviation", "job", "duration", "convexity", "emissions", "intensity"]

# The attributes that a secured deal and its collateral have in common.
DEAL_ATTRIBUTES = (
    "deal", "counterparty", "counterparty_kind", "custodian", "portfolio", "kind", "product", "cross_currency",
)  # fmt: skip
_ISSUE_ATTRIBUTES = ("instrument", "party", "group", "country", "party_kind", "currency", "kind", "product", "rating")


# A sum of money has a rounded hundredth for each position. A ratio is kept in steps of 1/128 of a hundredth.
_ROUNDING: dict[MeasureUnit, float] = {"money": 1.0, "years": 1e-4, "bp": 0.011, "tonnes": 0.011, "intensity": 1e-4}


@dataclass(frozen=True)
class Measure:
    """What is declared about one value of a limit's `measure`."""

    meaning: str
    roles: Mapping[PositionRole, int] = field(default_factory=dict)  # The positions that count, each with its sign.
    column: int = VALUE
    unit: MeasureUnit = "money"
    tolerance: float = 1  # A limit's default. A check ignores a row that the trade moves by less.
    evaluator: EvaluatorName = "sum"  # Its entry in `alerts.measures.table`, which works the rows out.

    # Which positions count.
    is_liquid_only: bool = False
    asset_class: Literal["government", "corporate"] | None = None  # Of a climate measure.
    is_over_output: bool = False  # An intensity over GDP or revenue, and not over the money invested.
    split_by: Literal["portfolio", "party"] | None = None  # What the job of the same name splits its figure by.

    # What a limit on it may state.
    own_attributes: tuple[str, ...] = ()  # In `where` and `per`, besides the attributes that all positions have.
    own_fields: tuple[str, ...] = ()
    required_fields: tuple[str, ...] = ()
    refused_fields: tuple[str, ...] = ()
    refusal: str = ""  # Why a required field is needed, or a refused one is not. {} stands for the measure's name.
    takes_benchmark: bool = False
    is_symmetric: bool = False  # A `max` is also a floor at minus that amount.
    is_signed: bool = False  # One holding can offset another, which undermines `require`.
    # As another limit's base, it is by default split into that limit's rows, which must be by these attributes.
    base_attributes: tuple[str, ...] = ()

    @property
    def rounding(self) -> float:
        """How far two processors can differ on a row's value, in the measure's unit. An audit allows so much."""
        return _ROUNDING[self.unit]

    @property
    def can_be_base(self) -> bool:
        return self.evaluator == "sum"

    @property
    def is_per_trade(self) -> bool:
        """Whether it judges each trade alone, and not what the book holds."""
        return "ticket" in self.roles

    @property
    def is_of_deals(self) -> bool:
        """Whether the measure is summed by secured deal, and not by the bonds that secure the deal."""
        return self.base_attributes == DEAL_ATTRIBUTES

    @property
    def counts_holdings(self) -> bool:
        return self.evaluator not in ("ticket", "fx_deviation", "job")


def _of(*roles: PositionRole) -> dict[PositionRole, int]:
    return dict.fromkeys(roles, 1)


_CEILING_ONLY = Measure("", refused_fields=("min", "neutral", "base"), refusal="{} takes a `max`, and no floor or base")
_JOB = replace(_CEILING_ONLY, evaluator="job", own_fields=("job",))
_EMISSIONS = replace(_CEILING_ONLY, evaluator="emissions", unit="tonnes")
# An intensity's tolerance is 0, since a move of one tonne per million is large.
_INTENSITY = replace(_CEILING_ONLY, evaluator="intensity", unit="intensity", tolerance=0)
_WACI = replace(_INTENSITY, is_over_output=True)


def _government(like: Measure, meaning: str) -> Measure:
    return replace(like, meaning=meaning, roles=_of("bond"), column=NOMINAL, asset_class="government")


def _corporate(like: Measure, meaning: str) -> Measure:
    return replace(like, meaning=meaning, roles=_of("bond", "share"), asset_class="corporate")


MEASURES: dict[str, Measure] = {
    "market_value": Measure("The market value of what the book owns, less what it owes.", _of(*OWNED), is_signed=True),
    "krone_duration": Measure(
        "The loss on a rise of one percentage point in all zero rates.",
        _of(*roles_with(Trait.DURATION)),
        DURATION,
        takes_benchmark=True,
        is_signed=True,
    ),
    "gross_currency": Measure(
        "Currency exposure without forwards that have not settled.", _of(*OWNED - {"forward_leg"}), is_signed=True
    ),
    "net_currency": Measure("Currency exposure, forwards included.", _of(*OWNED), is_signed=True),
    "credit_exposure": Measure(
        "What parties owe the book, with an add-on for forwards and swaps.", _of(*roles_with(Trait.CREDIT))
    ),
    "nominal": Measure("The nominal of bonds and bond futures.", _of(*roles_with(Trait.NOMINAL)), NOMINAL),
    "nominal_owed": Measure(
        "The nominal of the bonds that the book owes under the ship-finance schemes.",
        {"right_to_prepay": 1, "debenture": -1},
        NOMINAL,
    ),
    "outstanding": Measure(
        "The nominal of whole issues, whoever holds them.",
        _of("outstanding"),
        NOMINAL,
        base_attributes=_ISSUE_ATTRIBUTES,
    ),
    "liquidity": Measure(
        "Cash, and what falls due or can be sold within the book's `liquidity_days`.",
        _of(*roles_with(Trait.LIQUID | Trait.ALWAYS_LIQUID)),
        is_liquid_only=True,
        is_signed=True,
    ),
    "collateral": Measure("The value of bonds received as collateral.", _of("collateral"), own_attributes=("deal",)),
    "secured": Measure(
        "The cash and bonds that are lent against collateral.",
        _of("secured_cash", "lent"),
        own_attributes=("deal",),
        base_attributes=DEAL_ATTRIBUTES,
    ),
    "settlement_exposure": Measure(
        "What counterparties are to deliver in trades that have not settled.",
        _of("settlement"),
        own_attributes=("settlement_date",),
    ),
    "undrawn_commitments": Measure(
        "What others may still draw on facilities that the book has granted.",
        _of("commitment"),
        own_attributes=("facility",),
    ),
    "undrawn_funding": Measure(
        "What the book may still draw on its own facilities.", _of("programme"), own_attributes=("facility",)
    ),
    "ticket": Measure(
        "The size of a single trade.",
        _of("ticket"),
        evaluator="ticket",
        own_attributes=("deal", "side"),
        refused_fields=("min", "min_pct", "neutral"),
        refusal="a ticket has no floor",
    ),
    "fx_deviation_bp": Measure(
        "How far an exchange rate is from a central rate.",
        unit="bp",
        evaluator="fx_deviation",
        own_fields=("pair", "central_rate"),
        required_fields=("pair", "central_rate"),
        refused_fields=("where", "unless", "require", "per", "base"),
        refusal="{} takes a `pair` and a `central_rate`, and counts no holdings",
    ),
    "var": replace(_JOB, meaning="Value-at-Risk: the last run's, moved by the trades since.", split_by="portfolio"),
    "cpic": replace(_JOB, meaning="The capital charge against a carbon tax on financed emissions.", split_by="party"),
    "modified_duration": Measure(
        "Krone duration over market value.",
        dict.fromkeys(OWNED, 0),  # So that a row exists while something is held. Its value is set from two sums.
        DURATION,
        unit="years",
        tolerance=0,  # One year is a large move.
        evaluator="duration",
        refused_fields=("base", "require"),
        refusal="{} is in years, so it takes no `base` or `require`",
        takes_benchmark=True,
    ),
    "convexity": Measure(
        "The change in krone duration when all curves shift up, and when they shift down.",
        evaluator="convexity",
        own_fields=("shift_bp",),
        refused_fields=("min", "neutral", "base", "grid", "require"),
        refusal="{} takes a `max`, which bounds the change either way, and no other bound",
        is_symmetric=True,
    ),
    "government_emissions": _government(_EMISSIONS, "The emissions that government bonds finance."),
    "government_waci": _government(_WACI, "The weighted average of states' emissions for each million of GDP."),
    "government_footprint": _government(_INTENSITY, "Financed emissions for each million in government bonds."),
    "corporate_emissions": _corporate(_EMISSIONS, "The emissions that corporate bonds, shares and funds finance."),
    "corporate_waci": _corporate(_WACI, "The weighted average of companies' emissions for each million of revenue."),
    "corporate_footprint": _corporate(_INTENSITY, "Financed emissions for each million in corporate holdings."),
}

# The measures that a job works out, each with what its figure is split by.
PART_OF_MEASURE = {name: measure.split_by for name, measure in MEASURES.items() if measure.split_by}
if TYPE_CHECKING:
    MeasureName = str
    JobMeasureName = str
else:
    MeasureName = Literal[tuple(MEASURES)]
    JobMeasureName = Literal[tuple(PART_OF_MEASURE)]
