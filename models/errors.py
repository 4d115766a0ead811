"""Expected failures, and the wording that names their place and cause."""

from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from difflib import get_close_matches
from itertools import islice
from typing import Literal, NamedTuple

Needed = Literal[
    "instrument", "party", "curve", "fx", "price", "fixing", "volatility", "key_figures", "prepayment_model"
]


class InvalidEvent(Exception):
    """The event is refused; the message says where and why. `faults` has all of them, where it gives only some."""

    def __init__(self, message: str, faults: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.faults = list(faults) or [message]


class MarketDataId(NamedTuple):
    """Something that an event cannot be applied without."""

    what: Needed
    name: str


class Missing(Exception):
    """The event needs something not yet seen, so it must wait."""

    def __init__(self, need: MarketDataId, message: str) -> None:
        super().__init__(message)
        self.need = need


def shown(value: object, width: int = 60) -> str:
    """A user's value, short and safe to print."""
    text = repr(value[: width + 1]) if isinstance(value, str) else str(value)
    return printable(text if len(text) <= width else text[:width] + "...")


def plain(value: object) -> str:
    """A decimal such as 8E+6 with its digits written out; anything else as it is."""
    return format(value, "f") if isinstance(value, Decimal) and abs(value.adjusted()) < 40 else str(value)


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word[:200].casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def some_of(names: Collection[str], most: int = 8) -> str:
    """`DKK, EUR, USD`, cut short so that the cost does not grow with a list or a mapping."""
    in_order = sorted(names) if isinstance(names, set | frozenset) else names  # A set's order differs between runs.
    listed = ", ".join(sorted(islice(in_order, most))) or "none"
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"
