"""What each measure sums: which of a holding's figures, over which roles, and with what sign."""

from collections.abc import Mapping
from typing import NamedTuple, get_args

from kronevagt.book.postings import OwnedRole, Role
from kronevagt.models.limits.limit import MeasureName

VALUE, DURATION, NOMINAL = range(3)
COLUMNS = 3

OWNED: frozenset[Role] = frozenset(get_args(OwnedRole))
_AT_FACE: frozenset[Role] = frozenset(
    {"cash", "correspondent", "claim", "balance", "gold", "lent_gold", "future_cost", "delivered_future"}
)
# These are liquid whatever their dates. The others in that measure are only if they are due, or can be sold, in time.
ALWAYS_LIQUID: frozenset[Role] = frozenset({"cash", "correspondent", "payment"})


class Sum(NamedTuple):
    column: int
    signs: Mapping[Role, int]


def _of(column: int, *roles: Role, against: tuple[Role, ...] = ()) -> Sum:
    return Sum(column, dict.fromkeys(roles, 1) | dict.fromkeys(against, -1))


SUMS: dict[MeasureName, Sum] = {
    "market_value": _of(VALUE, *OWNED),
    "net_currency": _of(VALUE, *OWNED),
    "gross_currency": _of(VALUE, *OWNED - {"forward_leg"}),
    "krone_duration": _of(DURATION, *OWNED - _AT_FACE),
    # Its rows exist while something is held, and are set from the two totals behind them.
    "modified_duration": Sum(DURATION, dict.fromkeys(OWNED, 0)),
    "credit_exposure": _of(
        VALUE,
        *("bond", "unfreed_credit", "deposit", "forward_credit", "swap_credit", "correspondent", "claim", "share"),
        *("lent_gold", "lent", "pledged"),
    ),
    "nominal": _of(NOMINAL, "bond", "future"),
    "nominal_owed": _of(NOMINAL, "right_to_prepay", against=("debenture",)),
    "outstanding": _of(NOMINAL, "outstanding"),
    "liquidity": _of(
        VALUE,
        *ALWAYS_LIQUID,
        *("receipt", "deposit", "debt", "spot_leg", "forward_leg", "swap_leg", "bond", "encumbered", "share", "gold"),
    ),
    "collateral": _of(VALUE, "collateral"),
    "secured": _of(VALUE, "secured_cash", "lent"),
    "settlement_exposure": _of(VALUE, "settlement"),
    "undrawn_commitments": _of(VALUE, "commitment"),
    "undrawn_funding": _of(VALUE, "programme"),
    "ticket": _of(VALUE, "ticket"),
    # These are scaled by each issuer's figures.
    **dict.fromkeys(("government_emissions", "government_waci", "government_footprint"), _of(NOMINAL, "bond")),
    **dict.fromkeys(("corporate_emissions", "corporate_waci", "corporate_footprint"), _of(VALUE, "bond", "share")),
}
# Convexity is summed in `bends`.
# Any other measure is a gauge: its rows are set from outside, and no holding counts in them.
