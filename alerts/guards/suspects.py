"""Whether a check rests on a booked trade that is probably mistyped.

A trade that is off the market or misdated may count for far too little: a deposit dated last year counts for nothing.
So the limit rows that such a trade belongs in cannot be trusted, until it is corrected or someone vouches for it.
"""

from collections.abc import Iterator, Set
from contextlib import suppress

from kronevagt.alerts.breaches.tracker import GUARD_PREFIX, Breaches
from kronevagt.book.products.table import PRODUCT_OF_KIND
from kronevagt.book.totals.running import Row
from kronevagt.book.trades.book import Book
from kronevagt.models.errors import Missing
from kronevagt.models.results import Breach, Reason

_OF_TERMS = (f"{GUARD_PREFIX}off_market", f"{GUARD_PREFIX}implausible_dates")
_MOST_LOOKED_AT = 100
_MOST_NAMED = 5


def _rows_of(book: Book, trade_id: str) -> Iterator[Row]:
    """Yields the rows that a trade counts in, or would if what has fallen due were still to come."""
    holdings, trade, tomorrow = book.holdings, book.booked(trade_id), book.holdings.today + 1
    if trade is None:  # New terms have made it unbooked, which stops checks by itself.
        return
    booking = book.booking(trade, book.trades[trade_id].trade_day)
    for position, _ in PRODUCT_OF_KIND[trade.kind].postings(trade, booking):
        days = {name: tomorrow for name in ("due", "matures", "ends") if 0 < getattr(position, name) < tomorrow}
        with suppress(Missing):  # It cannot be valued, so no check can reach its rows either.
            yield from (link.row for link in holdings.route(position._replace(**days)).links)  # type: ignore[arg-type]


def _reason(breach: Breach) -> Reason:
    message = (
        f"The booked trade {breach['trade']} counts in the same limit rows, and may be mistyped. {breach['reason']}"
    )
    return Reason(code="suspect_trade", message=f"{message}. Correct it, or explain the breach {breach['id']}")


def suspects_behind(book: Book, breaches: Breaches, rows: Set[Row]) -> list[Reason]:
    """Returns a reason for each suspect trade that belongs in one of the rows."""
    vouched = ("approved", "closed") + ("explained",) * (not book.holdings.settings.approve_limit_changes)
    found = (breaches.open[name] for name in sorted(breaches.of_guards) if name[0] in _OF_TERMS)
    suspects = [breach for breach in found if breach["handling"] not in vouched]
    if rows and len(suspects) > _MOST_LOOKED_AT:
        message = f"{len(suspects):,} booked trades are off the market or have implausible dates, such as "
        return [Reason(code="suspect_trade", message=f"{message}{suspects[0]['trade']}: {suspects[0]['reason']}")]
    behind = (breach for breach in suspects if not rows.isdisjoint(_rows_of(book, breach["key"])))
    return [_reason(breach) for breach in behind][:_MOST_NAMED]
