"""Finds likely mistakes in a valid set of limits, such as those that leave a limit in force but guarding nothing."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from kronevagt.alerts.limits.row_bounds import FIRST, groupings_of, with_own_base
from kronevagt.book.trades.book import Book
from kronevagt.models.errors import nearest, some_of
from kronevagt.models.limits.limit import Limit
from kronevagt.models.ratings import ranks_of

_RATING_CONDITIONS = ("min_rating", "min_fitch_individual", "min_fitch_support")


class Finding(NamedTuple):
    limit: str
    message: str


def findings_in_terms(limits: Sequence[Limit], today: int) -> Iterator[Finding]:
    for limit in limits:
        if limit.days[1] < today and not any(other.id == limit.id and other.days[1] >= today for other in limits):
            yield Finding(limit.id, f"It ended on {limit.effective_until}, and none takes its place")
        for change in limit.temporary:
            if change.days[1] < today:
                yield Finding(limit.id, f"A temporary bound ended on {change.effective_until}")
        if limit.require and limit.definition.is_signed:
            yield Finding(limit.id, f"In {limit.measure}, one holding that fails `require` can offset another")
        if limit.warn_pct is not None and limit.warn_pct <= 1:
            yield Finding(limit.id, f"It warns from {limit.warn_pct:g} % of its bound: `warn_pct` is in per cent")
        if limit.where and "XAU" in (limit.where.currency or ()):
            yield Finding(limit.id, 'Gold counts as dollars, not as XAU: select it with kind = "gold"')
    if not any(limit.holds_on(today) for limit in limits):
        yield Finding("", f"No limit holds on {date.fromordinal(today)}, so every check would be rejected")


def _known_names(book: Book) -> dict[str, Collection[str]]:
    reference, holdings = book.market.reference, book.holdings
    paths = [path.split("/") for path in (*(holdings.settings.portfolios or ()), *book.portfolios)]
    return {
        **dict.fromkeys(("party", "counterparty", "custodian"), reference.parties.keys()),
        "group": set(map(reference.group, reference.parties)),
        "instrument": {*reference.instruments, *reference.listed},
        "portfolio": {"/".join(path[: length + 1]) for path in paths for length in range(len(path))},
        "facility": {value for position in holdings.positions for name, value in position.tags if name == "facility"},
    }


def _unknown_names(limit: Limit, known: dict[str, Collection[str]]) -> Iterator[str]:
    named = [
        (name, value)
        for where in limit.conditions()
        for name, values in where
        if name in known
        for value in values or ()
    ]
    for key in (*limit.named_keys(), *limit.temporary_keys()):
        named += zip(limit.per or (), key, strict=False)
    for name, value in dict.fromkeys(named):
        if name in known and value not in known[name]:
            alike = nearest(value, known[name])
            yield f"The book knows no {name} {value!r}" + (f" (did you mean {alike!r}?)" if alike else "")


def _groups_off_the_grid(limit: Limit, book: Book) -> Iterator[str]:
    """Reports groups whose parent has no party event.

    A grid reads the parent's ratings and equity, not its members'.
    """
    if limit.grid and limit.per and limit.per[0] == "group":
        reference = book.market.reference
        groups = set(map(reference.group, reference.parties)) - reference.parties.keys()
        if groups := groups - {key[0] for key in limit.named_keys()}:
            yield f"Its grid gives no line to a group with no party event of its own: {some_of(groups)}"


def _unread_ratings(book: Book) -> Iterator[Finding]:
    reference = book.market.reference
    for rated in (*reference.parties.values(), *map(reference.terms, (*reference.instruments, *reference.listed))):
        for rating in ranks_of(getattr(rated, "ratings", None)).unread:
            yield Finding("", f"The rating {rating} of {rated.id} is of no known agency and scale")


def findings_on_book(limits: Sequence[Limit], book: Book) -> Iterator[Finding]:
    """Yields the findings that need a book. This regroups the book's holdings, so pass a copy."""
    known = _known_names(book)
    # Match the holdings that `require` tests, not those that fail it: a book where all are eligible is no mistake.
    book.holdings.regroup(
        [replace(g, standing_keys=()) for g in groupings_of([_without_require(limit) for limit in limits])]
    )
    matched = {row.grouping - FIRST for row in book.holdings.totals.rows if row.routes}
    bases = {id(limit): number for number, limit in enumerate(with_own_base(limits), len(limits))}
    for number, limit in enumerate(limits):
        yield from (Finding(limit.id, message) for message in _unknown_names(limit, known))
        yield from (Finding(limit.id, message) for message in _groups_off_the_grid(limit, book))
        if limit.definition.counts_holdings and number not in matched:
            yield Finding(limit.id, "It matches nothing that the book holds")
        elif id(limit) in bases and bases[id(limit)] not in matched:
            yield Finding(limit.id, "Its base matches nothing, so its shares are of zero")
        if limit.pair and not book.market.fx.has(limit.pair[:3], limit.pair[3:]):
            yield Finding(limit.id, f"There is no rate for {limit.pair}")
    if any(getattr(where, name) for limit in limits for where in limit.conditions() for name in _RATING_CONDITIONS):
        yield from _unread_ratings(book)


def _without_require(limit: Limit) -> Limit:
    return limit.model_copy(update={"require": None})
