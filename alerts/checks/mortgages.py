"""Tests whether the inputs of callable bonds are good enough for a check, and gives those bonds' metrics."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from typing import Literal, NamedTuple

from kronevagt.book.market.mortgage.state import Mortgages
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.statements.callables import by_flag, flags_of
from kronevagt.models.events.mortgage import MortgageFlag
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import ReasonCode

MORTGAGE_GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "callable_bonds": (("book",), "Callable mortgage bonds that are held."),
    "flagged_callable_bonds": (("book", "flag"), "Callable mortgage bonds that are held and have this flag."),
}


class UnusableInput(NamedTuple):
    code: ReasonCode
    what: str
    quoted: datetime | None  # The time of the quote, if it is too old.


def quote_behind(mortgages: Mortgages, name: str) -> tuple[Literal["volatility", "key_figures"], str, datetime] | None:
    """Returns the event type, name and time of the quote that a bond is valued on, or None if there is none yet."""
    bond = mortgages.bonds[name]
    if bond.valued_by == "vendor":
        quote = mortgages.vendors.get(name)
        return ("key_figures", name, quote.time) if quote else None
    quotes = mortgages.volatilities.get(curve_id := bond.curve or bond.currency)
    return ("volatility", curve_id, quotes[-1].time) if quotes else None


def unusable_inputs(mortgages: Mortgages, names: Collection[str], oldest: datetime) -> list[UnusableInput]:
    found = []
    for name in sorted(names):
        if (quote := quote_behind(mortgages, name)) and quote[2] < oldest:
            kind, subject, time = quote
            if kind == "volatility":
                found.append(UnusableInput("stale_volatility", f"The volatility of the {subject} curve", time))
            else:
                found.append(UnusableInput("stale_key_figures", f"The vendor's view of {subject}", time))
        if any(name in tables.failed for tables in mortgages.tables.values()):
            found.append(UnusableInput("model_failed", f"No tree for {name} fits its curve", None))
    return list(dict.fromkeys(found))


def flags_of_trades(holdings: Holdings, trades: Iterable[Trade]) -> dict[str, list[MortgageFlag]]:
    names = (name for trade in trades for name in trade.instruments if name in holdings.market.mortgages.bonds)
    return {name: flags for name in names if (flags := flags_of(holdings, name))}


def mortgage_samples(book: str, holdings: Holdings, now: datetime) -> Iterator[tuple[str, tuple[str, ...], float]]:
    """Yields the metric samples of a book's callable bonds. A book with no such bonds has none."""
    if held := holdings.callables_held():
        yield "callable_bonds", (book,), len(held)
        for flag, names in by_flag(holdings, held).items():
            yield "flagged_callable_bonds", (book, flag), len(names)
        quotes = (quote_behind(holdings.market.mortgages, name) for name in held)
        if times := [quote[2] for quote in quotes if quote and quote[0] == "key_figures"]:
            yield "market_data_age_seconds", ("key_figures", book), max((now - min(times)).total_seconds(), 0)
