"""A book's guards against ordinary mistakes, and their default tolerances."""

from typing import Annotated, Any

from pydantic import Field, StrictBool

from kronevagt.models.fields import NOT_BOOL, WHOLE, Model, Portfolio
from kronevagt.models.limits.conditions import OneOrMore, Period
from kronevagt.models.products.catalogue import ProductName

_Size = Annotated[float, Field(gt=0, le=1e6), NOT_BOOL]
_Days = Annotated[int, Field(strict=True, ge=0, le=110_000), WHOLE]


class Tolerance(Model):
    """What is plausible for some trades. Each figure comes from the first matching entry that states it."""

    product: OneOrMore[ProductName] | None = Field(None, description="The products that it is for. By default, all.")
    maturity_up_to: Period | None = Field(None, description="Only for what matures within this time, such as `2Y`.")
    price_pct: _Size | None = Field(None, description="How far a price or an exchange rate may be from the market's.")
    rate_bp: _Size | None = Field(None, description="How far an interest rate may be from the market's.")
    max_start_days: _Days | None = Field(None, description="How many days ahead the trade may start or settle.")
    max_term_days: _Days | None = Field(None, description="How many days the deal may run.")


class Guards(Model):
    """Tests of a trade that need no limit. A check that fails one is rejected, and such a trade opens a breach."""

    enabled: StrictBool = Field(True, description="`false` turns off every guard.")
    outliers: StrictBool = Field(
        True, description="Reject a check that rests on market data with an unsettled outlier."
    )
    off_market: StrictBool = Field(True, description="Refuse a price or a rate that is beyond its tolerance.")
    dates: StrictBool = Field(
        True, description="Refuse a deal that has matured, or starts or ends implausibly far off."
    )
    known_indices: StrictBool = Field(True, description="Refuse a floating index that has never been fixed.")
    suspect_trades: StrictBool = Field(
        True, description="Reject a check that shares a row with a booked trade that is probably mistyped."
    )
    as_checked: StrictBool = Field(True, description="Open a breach for a trade that differs from the check it names.")
    require_check: StrictBool = Field(False, description="Open a breach for a trade that names no check.")
    short_selling: Annotated[list[Portfolio], Field(max_length=200)] = Field(
        default_factory=list,
        description="The portfolios, with those below them, that may sell, lend or pledge what they do not hold.",
    )
    net_shorts: StrictBool = Field(False, description="Let a short position or an overdraft reduce credit exposure.")
    max_days_back: _Days = Field(7, description="How many days ago a trade may have been made, or have started.")
    tolerances: Annotated[list[Tolerance], Field(max_length=200)] = Field(
        default_factory=list, description="The book's own tolerances, which go before the defaults."
    )


# After the book's own. The last entry states every figure.
DEFAULT_TOLERANCES: tuple[dict[str, Any], ...] = (
    {"product": ["equity", "etf"], "price_pct": 10},
    {"product": ["gold", "gold_loan"], "price_pct": 5, "rate_bp": 500, "max_term_days": 3_660},
    {"product": ["fx_spot", "fx_forward", "fx_swap"], "maturity_up_to": "1Y", "price_pct": 2},
    {"product": ["fx_forward", "fx_swap"], "price_pct": 5, "max_start_days": 372, "max_term_days": 1_830},
    {"product": ["deposit", "reverse_repo", "repo"], "max_term_days": 372},
    {"product": ["securities_loan"], "rate_bp": 500, "max_term_days": 372},
    {"product": ["interest_rate_swap", "cross_currency_swap"], "price_pct": 5, "max_start_days": 3_660},
    {"maturity_up_to": "2Y", "price_pct": 1.5},
    {"maturity_up_to": "10Y", "price_pct": 3},
    {"price_pct": 5, "rate_bp": 100, "max_start_days": 92, "max_term_days": 11_000},
)
