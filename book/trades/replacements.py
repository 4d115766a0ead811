"""Handles trades that replace others under new ids. At most one descendant of a trade may stay booked."""

from kronevagt.book.trades.book import Book, read_version
from kronevagt.models.events.trading import Cancel

_HIGHEST_VERSION = 2**53


def last_cancel(book: Book, trade_id: str) -> Cancel | None:
    """Returns the trade's highest version if that is a cancellation, and otherwise None."""
    versions = book.trades.get(trade_id)
    if versions is None or versions.booked == (highest := max(versions.texts)):
        return None
    event = read_version(versions.texts[highest])
    return event if isinstance(event, Cancel) else None


def _last_replacement(book: Book, cancel: Cancel) -> str | None:
    """Returns the id at the end of the chain of replacements, or None if that trade was cancelled outright."""
    seen, trade_id = set(), cancel.replaced_by
    while trade_id and trade_id not in seen:
        seen.add(trade_id)
        if (further := last_cancel(book, trade_id)) is None:
            return trade_id
        trade_id = further.replaced_by
    return None


def overtaken(book: Book, *cancels: Cancel) -> Cancel | None:
    """Resolves two cancellations of one trade that lead to different replacements.

    The higher version wins. Returns a cancellation of the lower version's replacement, or None if none is needed.
    """
    lower, higher = sorted(cancels, key=lambda cancel: cancel.version)
    loser, winner = _last_replacement(book, lower), _last_replacement(book, higher)
    if loser is None or loser == winner:
        return None
    known = book.trades[loser].texts if loser in book.trades else ()
    version = min(max(higher.version, max(known, default=0) + 1), _HIGHEST_VERSION)
    return Cancel(type="cancel", book=higher.book, id=loser, version=version, replaced_by=winner)
