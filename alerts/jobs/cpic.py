"""CPIC as a limit measure: each counterparty's figure from the last run, plus what later trades add to it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

from kronevagt.alerts.jobs.cache import CalculationCache, Terms
from kronevagt.alerts.jobs.schedule import LEFT_OUT, JobState
from kronevagt.book.climate import netting
from kronevagt.book.climate.charges import added_cpic, bounded, within_range
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import PositionKey, Posting
from kronevagt.pricing.climate.model import CpicError

_AMOUNT = ""  # The name of the term that holds the amount. Any other name is the reason why there is no amount.
_LACKING = -1.0  # The size of a reason's term. It has the same sign everywhere, so that reasons never cancel.

_ByParty = dict[str, dict[str, float]]


class CpicBasis:
    def __init__(self, by_party: dict[str, Any]) -> None:
        """`by_party` has each party's CPIC, or the reason why it has none."""
        self.parts = by_party

    def value(self, parts: Collection[str], terms: Mapping[str, float]) -> float:
        amounts = (amount for party in parts if not isinstance(amount := self.parts.get(party, 0), str))
        return max(math.fsum(amounts) + terms.get(_AMOUNT, 0), 0.0)

    def lacks(self, parts: Collection[str], terms: Mapping[str, float]) -> str | None:
        reasons = [*(self.parts.get(party) for party in parts), *(name for name, size in terms.items() if size)]
        return next((reason for reason in reasons if reason and isinstance(reason, str)), None)


def rests_on(holdings: Holdings, party: str) -> list[Any] | None:
    _, (emissions, _, evic) = holdings.emitters.company(party)
    return [emissions.value, evic.value, evic.currency] if emissions and evic else None


def is_counted(holdings: Holdings, party: str) -> bool:
    """Returns whether a run would now include the party."""
    return bool(
        holdings.positions_with(party) and netting.is_in_scope(holdings, party) and netting.held_with(holdings, party)
    )


def change_since(holdings: Holdings, figures: Mapping[str, Any], parties: Iterable[str], state: JobState) -> str | None:
    """Returns what has changed for `parties` since the run that gave `figures`, or None if the run still holds."""
    settings, rows = holdings.settings.climate.model_dump(mode="json"), figures["counterparties"]
    if any(settings.get(name) != was for name, was in figures["settings"].items()):
        return "the climate settings have changed"
    used = {row["party"]: row for row in rows}
    for party in parties:
        if (row := used.get(party)) is None:
            is_traded, then = party in (state.tally or ()), state.assumed.get(party)
            if then == LEFT_OUT or (not is_traded and is_counted(holdings, party)):
                return f"it left out {party}"
        else:
            then = None if row["missing"] else [row["emissions_tonnes"], row["evic"], row["evic_currency"]]
        if then and then != rests_on(holdings, party):
            return f"the figures of {party} have changed"
    return None


def _by_party(holdings: Holdings, postings: Sequence[Posting]) -> dict[str, list[Posting]]:
    net: Counter[PositionKey] = Counter()
    for position, quantity in postings:
        if netting.is_netted(position) and netting.is_in_scope(holdings, position.party):
            net[position] += quantity
    found: defaultdict[str, list[Posting]] = defaultdict(list)
    for position, quantity in net.items():
        if quantity:
            found[position.party].append((position, quantity))
    return found


def _terms_of(
    holdings: Holdings, quotes: netting.Quotes, party: str, held: list[Posting], new: list[Posting]
) -> Callable[[float], Terms]:
    """Returns a function from a multiple of `new` to its terms. The expensive part runs at the first call."""
    try:
        with within_range(party):
            added = lru_cache(
                partial(added_cpic, holdings, quotes, netting.model_for(holdings, quotes, party), held, new)
            )
    except CpicError as error:
        lacking = {str(error): _LACKING}
        return lambda _: lacking

    def terms(times: float) -> Terms:
        try:
            with within_range(party):
                return {_AMOUNT: bounded(added()(times))}
        except CpicError as error:
            return {str(error): _LACKING}

    return terms


def _scaled(
    holdings: Holdings,
    by_party: dict[str, list[Posting]],
    held_with: Callable[[str], list[Posting]],
    cache: CalculationCache | None,
) -> Callable[[float], _ByParty]:
    quotes = cache.quotes if cache else netting.quotes_of(holdings) if by_party else None
    found = {}
    for party, new in by_party.items():
        assert quotes is not None
        held = held_with(party)
        start = partial(_terms_of, holdings, quotes, party, held, new)
        found[party] = cache.terms((party, holdings.today), (held, new), start) if cache else start()
    return lambda times: {party: terms(times) for party, terms in found.items()}


def of_booking(holdings: Holdings, postings: Sequence[Posting]) -> _ByParty:
    """Returns the terms of postings that reverse a booking.

    The tally subtracts them, so reasons have their sign flipped.
    """
    found = _scaled(holdings, _by_party(holdings, postings), partial(netting.held_with, holdings), None)(1)
    return {party: own if _AMOUNT in own else dict.fromkeys(own, -_LACKING) for party, own in found.items()}


def of_check(
    holdings: Holdings, postings: Sequence[Posting], reserved: Sequence[Posting], cache: CalculationCache | None
) -> Callable[[float], _ByParty]:
    """Returns the terms for any multiple of a checked basket. A bond sale cannot add CPIC, so it needs no figures."""
    by_party = _by_party(holdings, postings)
    sold = {
        party for party, own in by_party.items() if all(position.role == "bond" and size < 0 for position, size in own)
    }
    besides = _by_party(holdings, reserved)
    terms = _scaled(
        holdings, by_party, lambda party: netting.held_with(holdings, party) + besides.get(party, []), cache
    )
    return lambda times: {party: own for party, own in terms(times).items() if _AMOUNT in own or party not in sold}


def of_hold(holdings: Holdings, postings: Sequence[Posting], cache: CalculationCache | None) -> _ByParty:
    """Returns a hold's terms without netting, since what it offsets may be gone by the time it is traded."""
    return _scaled(holdings, _by_party(holdings, postings), lambda _: [], cache)(1)
