"""Names the first difference between two trades, or two baskets of trades."""

from collections.abc import Sequence

from pydantic import BaseModel

from kronevagt.models.errors import plain
from kronevagt.models.products.terms import Trade

_NOT_CONTENT = frozenset({"type", "time", "id", "meta", "book"})

# Recorded refusals name the first difference in this order, and a replay must name the same.
_LEADING_FIELDS = {
    "bond": ("instrument", "side", "nominal", "price"),
    "deposit": ("counterparty", "currency", "amount", "rate_pct"),
}


def first_difference(first: BaseModel, second: BaseModel) -> str | None:
    """Returns the first field in which two trades' content differs, with both values, or None."""
    names = type(first).model_fields
    leading = ("kind", *Trade.model_fields, *_LEADING_FIELDS.get(getattr(first, "kind", ""), ()))
    for name in (*(name for name in leading if name in names), *names):
        was, now = getattr(first, name), getattr(second, name)
        if name in _NOT_CONTENT or was == now:
            continue
        if isinstance(was, BaseModel):
            return f"{name}.{first_difference(was, now)}"
        return f"{name} differs" if isinstance(was, list) else f"{name} is {plain(now)} where it was {plain(was)}"
    return None


def basket_difference(first: Sequence[Trade], second: Sequence[Trade]) -> str | None:
    if len(first) != len(second):
        return f"it has {len(second)} trades where it had {len(first)}"
    return next(filter(None, map(first_difference, first, second)), None)
