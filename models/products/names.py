"""What a holding is: a product, and the broader kind that the product belongs to."""

from typing import Literal

HoldingKind = Literal[
    "bond", "deposit", "fx", "cash", "repo", "liability", "balance", "swap", "future", "equity", "gold", "facility"
]
ProductName = Literal[
    "bond", "bill", "commercial_paper", "floating_rate_bond", "index_linked_bond", "callable_mortgage_bond",
    "deposit",
    "fx_spot", "fx_forward", "fx_swap",
    "cash",
    "reverse_repo", "repo", "securities_loan",
    "borrowing", "debenture", "ship_loan",
    "notes", "government_account", "banks_position", "correspondent", "imf", "other_balance",
    "interest_rate_swap", "cross_currency_swap",
    "bond_future",
    "equity", "etf",
    "gold", "gold_loan",
    "facility",
]  # fmt: skip

PRODUCTS_OF_KIND: dict[HoldingKind, tuple[ProductName, ...]] = {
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
