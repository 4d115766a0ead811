"""The wording that explanations share. Users' text is never read as markup."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal

from rich.console import RenderableType
from rich.text import Text

from kronevagt.history.explain.quotes import Fields
from kronevagt.models.errors import printable

Shown = Iterator[RenderableType]

_SIZES = ("nominal", "amount", "buy_amount", "sell_amount", "notional")
_DECIMAL = re.compile(r"-?[0-9]+(\.[0-9]+)?(E\+[0-9]{1,2})?")
_WHOLE_DECIMAL = re.compile(r"-?[0-9]{4,}\.0")  # A bound written as 5e9 is stored as "5000000000.0".


def line(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def heading(text: str) -> Shown:
    yield Text()
    yield line(text, "bold")


def money(value: float) -> str:
    return f"{value + 0.0:,.2f}"


def timed(time: str | None) -> str:
    """Returns the time to the second with its offset, since the journal's times are UTC and the book's are local."""
    return f"{time[:10]} {time[11:19]}{time[-6:]}" if time else ""


def origin_of(entry: Fields | None) -> str:
    if entry is None:
        return ""
    return f"{entry['sequence']}: {entry['source'] or entry['type']}" + (f" by {entry['by']}" if entry["by"] else "")


def terms_in_words(terms: object, name: str = "") -> str:
    """Returns the value of the field `name` as one line of text. Nested values are put in brackets."""

    def inner(name: str, value: object) -> str:
        is_nested = isinstance(value, dict) or (isinstance(value, list) and len(value) > 1)
        return f"({terms_in_words(value, name)})" if is_nested else terms_in_words(value, name)

    if isinstance(terms, dict):
        return ", ".join(
            f"{name} {inner(name, value)}" for name, value in terms.items() if name not in ("meta", "time")
        )
    if isinstance(terms, list):
        return ", ".join(inner("", item) for item in terms)
    if isinstance(terms, str) and (_DECIMAL if name in _SIZES else _WHOLE_DECIMAL).fullmatch(terms):
        return f"{Decimal(terms).normalize():,f}"
    return f"{terms:,.15g}" if isinstance(terms, float) else str(terms)


def summed(lines: Iterable[tuple[str, float]]) -> Shown:
    """Yields the lines of a sum. A table might cut a figure to fit the terminal."""
    for label, value in lines:
        yield line(f"  {money(value):>20}  {label}")


def aside(texts: Iterable[str]) -> Shown:
    """Yields remarks, indented under a line of a sum."""
    return (line(f"{'':30}{text}", "dim") for text in texts)
