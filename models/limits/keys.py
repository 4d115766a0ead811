"""The keys of a limit's rows, and the bounds that a limit states for them."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from kronevagt.models.fields import (
    is_id,
)

Bound = Decimal | Literal["unlimited"]

Key = tuple[str, ...]  # A row's value of each attribute in `per`.

TOTAL_KEY = "total"

KEY_SEPARATOR = ", "

MAX_BOUND = 10**18


def _bound(value: Any, place: str = "") -> Bound:
    if value == "unlimited":
        return "unlimited"
    try:
        number = Decimal(str(value))
        if number.copy_abs() <= MAX_BOUND and abs(number.adjusted()) <= 30:
            return number
    except InvalidOperation:
        pass
    raise ValueError(f'{place}should be a number within {MAX_BOUND:.0e} of zero, or "unlimited"')


def _bounds(value: Any) -> Bound | dict[str, Bound]:
    if not isinstance(value, dict):
        return _bound(value)
    if "default" not in value:
        raise ValueError('should state a `default` for the keys it does not name: a number, or "unlimited"')
    if not all(map(is_id, value)):
        raise ValueError("should have keys of 1 to 128 printable characters with no space at either end")
    return {key: _bound(bound, f"{key} ") for key, bound in value.items()}


StatedBounds = Annotated[Bound | dict[str, Bound], BeforeValidator(_bounds)]

OneBound = Annotated[Bound, BeforeValidator(_bound)]


def key_name(key: Key) -> str:
    return KEY_SEPARATOR.join(key) or TOTAL_KEY


def segment_names(segments: Sequence[str]) -> list[str]:
    edges = ["0", *segments]
    return [f"{low}-{high}" for low, high in pairwise(edges)] + [f"{edges[-1]}+"]


def shift_names(shift_bp: float) -> tuple[str, str]:
    """Returns the last parts of a convexity limit's row keys, such as `up 50bp` and `down 50bp`."""
    return f"up {shift_bp:g}bp", f"down {shift_bp:g}bp"


def named_bound(bounds: StatedBounds | None, key: Key) -> Bound | None:
    """Returns a table's bound for the key, or else for its leading parts: `BANK-A` covers `BANK-A, 2026-03-04`."""
    names = (key_name(key[:length]) for length in range(len(key), 0, -1))
    return next((bounds[name] for name in names if name in bounds), None) if isinstance(bounds, dict) else None


def bound_of(bounds: StatedBounds | None, key: Key) -> Decimal | None:
    """Returns the bound for a key, falling back on the default. None means unlimited."""
    found = named_bound(bounds, key)
    if found is None:
        found = bounds["default"] if isinstance(bounds, dict) else bounds
    return found if isinstance(found, Decimal) else None
