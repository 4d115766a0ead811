"""The parallel shifts of a callable bond's price curve, and the range of option-adjusted spreads."""

SHIFTS_BP = tuple(range(-200, 201, 25))
# A spread outside this range means that the model cannot explain the price.
LOWEST_SPREAD, WIDEST_SPREAD = -0.1, 1.0


def if_reachable(spread: float | None) -> float | None:
    """Returns the spread if it lies in the range that the model accepts, and otherwise None."""
    return spread if spread is not None and LOWEST_SPREAD <= spread <= WIDEST_SPREAD else None
