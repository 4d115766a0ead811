"""The rating agencies' scales. A rank counts notches from the top, so a lower rank is better."""

import re
from collections.abc import Mapping
from typing import NamedTuple

LETTERS = (
    *("AAA", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+", "BBB", "BBB-", "BB+", "BB", "BB-", "B+", "B", "B-"),
    *("CCC+", "CCC", "CCC-", "CC", "C", "D"),
)
_MOODYS = (
    *("Aaa", "Aa1", "Aa2", "Aa3", "A1", "A2", "A3", "Baa1", "Baa2", "Baa3", "Ba1", "Ba2", "Ba3", "B1", "B2", "B3"),
    *("Caa1", "Caa2", "Caa3", "Ca", "C"),
)
LONG_TERM = {name.upper(): rank for scale in (_MOODYS, LETTERS) for rank, name in enumerate(scale)}
LONG_TERM |= dict.fromkeys(("SD", "RD"), LONG_TERM["D"])
INDIVIDUAL = {name: rank for rank, name in enumerate(("A", "A/B", "B", "B/C", "C", "C/D", "D", "D/E", "E", "F"))}
SUPPORT = {str(grade): grade for grade in range(1, 6)}
UNREADABLE = 99  # Worse than any minimum rating.
UNRATED = "unrated"

_NOT_RATED = ("NR", "WR", "WD")
_SCALE_OF_AGENCY = {
    **dict.fromkeys(("moodys", "moody", "moodysratings", "moodysinvestorsservice"), LONG_TERM),
    **dict.fromkeys(("sp", "sandp", "spglobal", "spglobalratings", "standardpoors", "standardandpoors"), LONG_TERM),
    **dict.fromkeys(("fitch", "fitchratings"), LONG_TERM),
    "fitchindividual": INDIVIDUAL,
    "fitchsupport": SUPPORT,
}


class Ranks(NamedTuple):
    long_term: tuple[int, ...] = ()  # Best first.
    individual: int = UNREADABLE
    support: int = UNREADABLE
    unread: tuple[str, ...] = ()  # The ratings that could not be read, for a warning.

    @property
    def lowest(self) -> str:
        return LETTERS[self.long_term[-1]] if self.long_term and self.long_term[-1] != UNREADABLE else UNRATED


def rank_on(scale: Mapping[str, int], rating: str) -> int:
    return scale.get(rating.upper().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"), UNREADABLE)


def ranks_of(ratings: Mapping[str, str] | None) -> Ranks:
    """Returns the ranks of some ratings. An unknown agency is ignored, and an unknown rating fails every minimum."""
    long_term, others, unread = [], {}, []
    for agency, rating in (ratings or {}).items():
        name = re.sub(r"[^a-z]", "", agency.lower())
        scale = _SCALE_OF_AGENCY.get(name)
        if scale and rating.upper() in _NOT_RATED:
            continue
        rank = rank_on(scale or {}, rating)
        if rank == UNREADABLE:
            unread.append(f"{agency} {rating}")
        if scale is LONG_TERM:
            long_term.append(rank)
        else:
            others[name] = rank
    individual, support = (others.get(name, UNREADABLE) for name in ("fitchindividual", "fitchsupport"))
    return Ranks(tuple(sorted(long_term)), individual, support, tuple(unread))
