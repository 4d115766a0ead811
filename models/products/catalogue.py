"""The names by which events and limits refer to products: kinds of trade, kinds of instrument, and holdings."""

from typing import TYPE_CHECKING, Annotated, Literal, get_args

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
from kronevagt.models.products.instruments import (
    Bill,
    Bond,
    BondFuture,
    FloatingRateBond,
    IndexLinkedBond,
    InstrumentTerms,
    MortgageBond,
    Share,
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

INSTRUMENT_KINDS: dict[str, type[InstrumentTerms]] = {
    "bond": Bond,
    "bill": Bill,
    "commercial_paper": Bill,
    "floating_rate_bond": FloatingRateBond,
    "index_linked_bond": IndexLinkedBond,
    "callable_mortgage_bond": MortgageBond,
    "bond_future": BondFuture,
    "equity": Share,
    "etf": Share,
}

# A position belongs to a product, and a product to a broader kind of holding. A limit can select by either.
PRODUCTS_OF_KIND: dict[str, tuple[str, ...]] = {
    "bond": ("bond", "bill", "commercial_paper", "floating_rate_bond", "index_linked_bond", "callable_mortgage_bond"),
    "deposit": ("deposit",),
    "fx": ("fx_spot", "fx_forward", "fx_swap"),
    "cash": ("cash",),
    "repo": ("reverse_repo", "repo", "securities_loan"),
    "liability": ("borrowing", "debenture", "ship_loan"),
    "balance": ("notes", "government_account", "banks_position", "correspondent", "imf", "other_balance"),
    "swap": ("interest_rate_swap", "cross_currency_swap"),
    "future": ("bond_future",),
    "equity": ("equity", "etf"),
    "gold": ("gold", "gold_loan"),
    "facility": ("facility",),
}
KIND_OF_PRODUCT = {product: kind for kind, products in PRODUCTS_OF_KIND.items() for product in products}
if TYPE_CHECKING:
    HoldingKind = str
    ProductName = str
else:
    HoldingKind = Literal[tuple(PRODUCTS_OF_KIND)]
    ProductName = Literal[tuple(KIND_OF_PRODUCT)]
