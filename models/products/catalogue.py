"""The terms of purchases and sales, and every kind of trade by its name."""

from typing import Annotated, get_args

from pydantic import Field

from kronevagt.models.products.derivatives import FutureTrade, FxSwapTrade, FxTrade, SwapTrade
from kronevagt.models.products.financing import (
    BalanceTrade,
    BorrowingTrade,
    DebentureTrade,
    DepositTrade,
    FacilityTrade,
    GoldLoanTrade,
    RepoTrade,
    ReverseRepoTrade,
    SecuritiesLoanTrade,
    ShipLoanTrade,
)
from kronevagt.models.products.outright import BondTrade, CashTrade, GoldTrade, SharesTrade
from kronevagt.models.products.terms import Trade

_AnyTrade = (
    BondTrade
    | DepositTrade
    | FxTrade
    | CashTrade
    | ReverseRepoTrade
    | RepoTrade
    | SecuritiesLoanTrade
    | BorrowingTrade
    | BalanceTrade
    | FacilityTrade
    | FxSwapTrade
    | SwapTrade
    | FutureTrade
    | SharesTrade
    | GoldTrade
    | GoldLoanTrade
    | ShipLoanTrade
    | DebentureTrade
)
TradeByKind = Annotated[_AnyTrade, Field(discriminator="kind")]
TRADE_KINDS: dict[str, type[Trade]] = {
    get_args(terms.model_fields["kind"].annotation)[0]: terms for terms in get_args(_AnyTrade)
}
