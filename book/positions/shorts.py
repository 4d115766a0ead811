"""Keeps a short position or an overdraft from reducing credit exposure.

While a portfolio's net quantity of an instrument is negative, each of its positions in that instrument has an opposite
one that counts in credit exposure alone. So the instrument counts as nothing, and every limit is still a plain sum.
"""

from collections import Counter
from collections.abc import Mapping

from kronevagt.book.postings import PositionKey
from kronevagt.models.products.roles import OFFSET_OF_ROLE

_OFFSETS = frozenset(OFFSET_OF_ROLE.values())

# A portfolio and an instrument; or, for a balance on demand, the position itself with the role of its offset.
Netted = tuple[str, str] | PositionKey


def netted_in(position: PositionKey) -> Netted:
    return (position.portfolio, position.instrument) if position.instrument else position._replace(role="overdraft")


def offsets_wanted(quantities: Mapping[PositionKey, int]) -> Counter[PositionKey]:
    """Returns the postings that put the offsets right, given all the positions that are netted together."""
    postings: Counter[PositionKey] = Counter()
    is_short = sum(quantity for position, quantity in quantities.items() if position.role in OFFSET_OF_ROLE) < 0
    for position, quantity in quantities.items():
        if position.role in _OFFSETS:
            postings[position] -= quantity
        elif is_short and position.role in OFFSET_OF_ROLE:
            postings[position._replace(role=OFFSET_OF_ROLE[position.role])] -= quantity
    return postings
