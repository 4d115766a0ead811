"""The roles of positions. A position's role decides how it is valued and which measures count it.

A trade posts to several positions. Buying a bond, for example, posts to one with the role `bond` and to one with the
role `payment`. Checkpoints store the roles by name, so a name never changes.
"""

from enum import Flag, auto
from typing import Literal

PositionRole = Literal[
    "cash", "payment", "receipt", "bond", "deposit", "debt", "spot_leg", "forward_leg", "swap_leg", "reset",
    "correspondent", "claim", "balance", "share", "gold", "lent_gold", "future", "future_cost", "delivered_future",
    "debenture", "right_to_prepay", "unfreed_credit", "forward_credit", "swap_credit", "collateral", "secured_cash",
    "lent", "pledged", "encumbered", "settlement", "commitment", "programme", "outstanding", "ticket",
    "short_bond", "short_share", "overdraft",
]  # fmt: skip


class Trait(Flag):
    """What can be true of a role. The measures choose their roles by these."""

    NONE = 0
    OWNED = auto()  # Part of the book's market value. A role without this trait only serves a measure.
    DURATION = auto()  # Carries interest-rate risk.
    CREDIT = auto()  # A claim on a party, which counts in credit exposure.
    LIQUID = auto()  # Counts in liquidity if it falls due, or can be sold, in time.
    ALWAYS_LIQUID = auto()  # Counts in liquidity whatever its dates.
    NOMINAL = auto()  # Counts in the measure `nominal`.
    OF_BOND = auto()  # Its quantity is a bond's original nominal, and its `claim` says which payments are left.
    PAID = auto()  # The bond's coupons and repayments turn into cash.
    UNSIZED = auto()  # Its quantity is left out of the nominal that a list of positions shows.


_RATES = Trait.OWNED | Trait.DURATION
TRAITS: dict[PositionRole, Trait] = {
    "cash": Trait.OWNED | Trait.ALWAYS_LIQUID,
    "payment": _RATES | Trait.ALWAYS_LIQUID,  # Cash that is due later, and is as good as paid.
    "receipt": _RATES | Trait.LIQUID,  # Cash that comes too late to be counted on at once.
    "bond": _RATES | Trait.CREDIT | Trait.LIQUID | Trait.NOMINAL | Trait.OF_BOND | Trait.PAID,
    "deposit": _RATES | Trait.CREDIT | Trait.LIQUID,  # A repayment that a counterparty owes.
    "debt": _RATES | Trait.LIQUID,  # A repayment that the book owes.
    "spot_leg": _RATES | Trait.LIQUID,
    "forward_leg": _RATES | Trait.LIQUID,
    "swap_leg": _RATES | Trait.LIQUID | Trait.UNSIZED,
    "reset": _RATES | Trait.UNSIZED,  # Never paid: a pair of resets is worth a coupon that is not yet fixed.
    "correspondent": Trait.OWNED | Trait.CREDIT | Trait.ALWAYS_LIQUID,
    "claim": Trait.OWNED | Trait.CREDIT,
    "balance": Trait.OWNED,
    "share": _RATES | Trait.CREDIT | Trait.LIQUID,
    "gold": Trait.OWNED | Trait.LIQUID,
    "lent_gold": Trait.OWNED | Trait.CREDIT,
    "future": _RATES | Trait.NOMINAL,
    "future_cost": Trait.OWNED | Trait.UNSIZED,  # The price struck, which the contract's own price is set against.
    "delivered_future": Trait.OWNED | Trait.UNSIZED,  # No nominal is left, only the final price.
    "debenture": _RATES | Trait.OF_BOND | Trait.PAID,
    "right_to_prepay": _RATES | Trait.OF_BOND,
    "unfreed_credit": Trait.CREDIT | Trait.OF_BOND,  # Keeps a late-settling sale from freeing credit until it settles.
    "forward_credit": Trait.CREDIT,  # One for each forward, since its credit exposure is not linear in its legs.
    "swap_credit": Trait.CREDIT,
    "collateral": Trait.OF_BOND,  # Bonds received as collateral.
    "secured_cash": Trait.NONE,  # Cash lent against collateral.
    "lent": Trait.CREDIT | Trait.OF_BOND,  # Bonds that a borrower must hand back.
    "pledged": Trait.CREDIT | Trait.OF_BOND,  # Bonds that a lender of cash must hand back.
    "encumbered": Trait.LIQUID | Trait.OF_BOND,  # Takes lent and pledged bonds out of liquidity.
    "settlement": Trait.NONE,  # What a counterparty is to deliver on one day.
    "commitment": Trait.NONE,  # What others may still draw from the book.
    "programme": Trait.NONE,  # What the book may still draw from others.
    "outstanding": Trait.OF_BOND,  # All of an issue, whoever holds it.
    "ticket": Trait.NONE,  # One trade's size. It is judged against limits, and never posted.
    # Each of these cancels a negative position in credit exposure, so that the position frees no room.
    "short_bond": Trait.CREDIT | Trait.OF_BOND,
    "short_share": Trait.CREDIT,
    "overdraft": Trait.CREDIT,
}
OFFSET_OF_ROLE: dict[PositionRole, PositionRole] = {
    "bond": "short_bond",
    "unfreed_credit": "short_bond",
    "share": "short_share",
    "correspondent": "overdraft",
    "claim": "overdraft",
}
# No trade posts to these. They follow from other positions or from the instruments, and are not stored.
DERIVED_ROLES = frozenset({"outstanding", *OFFSET_OF_ROLE.values()})
# On its due date a position turns into cash, unless it takes another role as listed here.
ROLE_WHEN_DUE: dict[PositionRole, PositionRole] = {"future": "delivered_future"}


def roles_with(traits: Trait) -> frozenset[PositionRole]:
    """Returns the roles that have any of these traits."""
    return frozenset(role for role, own in TRAITS.items() if own & traits)


OWNED = roles_with(Trait.OWNED)
BOND_ROLES = roles_with(Trait.OF_BOND)
PAID_BOND_ROLES = roles_with(Trait.PAID)
ALWAYS_LIQUID = roles_with(Trait.ALWAYS_LIQUID)
