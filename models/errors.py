"""Expected failures, and helpers for wording their messages."""

from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from difflib import get_close_matches
from itertools import islice
from typing import Literal, NamedTuple

Needed = Literal[
    "instrument", "party", "curve", "fx", "price", "fixing", "volatility", "key_figures", "prepayment_model"
]


class InvalidEvent(Exception):
    """The event is refused. The message says where and why, and `faults` lists any faults that it leaves out too."""

    def __init__(self, message: str, faults: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.faults = list(faults) or [message]


class MarketDataId(NamedTuple):
    """Names a piece of market or reference data that an event needs."""

    what: Needed
    name: str


class Missing(Exception):
    """The event needs data that has not arrived yet, so it must be parked."""

    def __init__(self, need: MarketDataId, message: str) -> None:
        super().__init__(message)
        self.need = need


def shown(value: object, width: int = 60) -> str:
    """Returns a user's value as short text that is safe to print."""
    text = repr(value[: width + 1]) if isinstance(value, str) else str(value)
    return printable(text if len(text) <= width else text[:width] + "...")


def plain(value: object) -> str:
    """Returns a value as text. A decimal is written out in full, so 8E+6 becomes 8000000."""
    return format(value, "f") if isinstance(value, Decimal) and abs(value.adjusted()) < 40 else str(value)


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word[:200].casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def some_of(names: Collection[str], most: int = 8) -> str:
    """Returns up to `most` names, such as `DKK, EUR, USD and 4 more`. A long list or mapping is not read in full."""
    in_order = sorted(names) if isinstance(names, set | frozenset) else names  # A set's order differs between runs.
    listed = ", ".join(sorted(islice(in_order, most))) or "none"
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"
