"""The reference data that deals were booked on, for those that rest on more than one fixed-rate bond."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.market.reference import Reference
from kronevagt.book.products.exchanges import paid_periods
from kronevagt.models.products.derivatives import FutureTrade, SwapTrade
from kronevagt.models.products.financing import Secured
from kronevagt.models.products.outright import BondTrade
from kronevagt.models.products.terms import Trade
from kronevagt.pricing.rates.bonds import MissingFixing, standard_settlement
from kronevagt.pricing.rates.indexed import awaited_rate


class Dependencies(NamedTuple):
    instruments: frozenset[str] = frozenset()
    fixings: frozenset[tuple[str, int]] = frozenset()
    awaited: tuple[tuple[MissingFixing, str], ...] = ()  # Each with the bond that needs it, if it is one.


def instruments_of(trade: Trade) -> list[str]:
    own = [name] if (name := trade.__dict__.get("instrument")) else []
    return own + [part.instrument for part in trade.collateral] if isinstance(trade, Secured) else own


def dependencies_of(trade: Trade, trade_day: int, reference: Reference) -> Dependencies | None:
    """Of a trade that can be booked."""
    if isinstance(trade, BondTrade) and not reference.instruments[trade.instrument].index:
        return None
    if isinstance(trade, SwapTrade):
        fixings, awaited = set(), []
        for leg in (trade.receive, trade.pay):
            if index := leg.index:
                days = [period.fixing_day for period in paid_periods(trade, leg, trade_day)]
                fixings |= {(index, day) for day in days}
                unfixed = [day for day in days if day not in reference.rates_pct.get(index, ())]
                awaited += [(awaited_rate(index, day), "") for day in unfixed[:1]]
        return Dependencies(fixings=frozenset(fixings), awaited=tuple(awaited))
    names = instruments_of(trade)
    if not names:
        return None
    if isinstance(trade, FutureTrade):
        names.append(reference.future(trade.instrument).underlying)
    awaited = []
    for name in names:
        if (instrument := reference.instruments.get(name)) and instrument.index:
            claim, settles = instrument.flows.unpaid_claim(trade_day), None
            if isinstance(trade, BondTrade) and not trade.opening:
                standard = standard_settlement(instrument.bond, trade_day)
                settles = trade.settlement.toordinal() if trade.settlement else standard
                claim = instrument.flows.buyers_claim(settles) or 0
            awaited += [(lacking, name)] if (lacking := instrument.flows.awaited(claim, settles)) else []
    return Dependencies(frozenset(names), awaited=tuple(awaited))


class TradeDependencies:
    def __init__(self) -> None:
        self.by_trade: dict[str, Dependencies] = {}
        self._awaited: Counter[tuple[MissingFixing, str]] = Counter()
        self._overdue: set[tuple[MissingFixing, str]] = set()
        self._day = 0  # That `_overdue` is for.

    def add(self, trade_id: str, dependencies: Dependencies) -> None:
        self.by_trade[trade_id] = dependencies
        self._awaited.update(dependencies.awaited)
        self._overdue.update(lacking for lacking in dependencies.awaited if lacking[0].overdue_from <= self._day)

    def remove(self, trade_id: str) -> None:
        for lacking in self.by_trade.pop(trade_id, Dependencies()).awaited:
            self._awaited[lacking] -= 1
            if not self._awaited[lacking]:
                del self._awaited[lacking]
                self._overdue.discard(lacking)

    def touched_by(self, changes: MarketChanges) -> list[str]:
        fixing = changes.refixed[:2] if changes.refixed else None
        return [
            trade_id
            for trade_id, dependencies in self.by_trade.items()
            if fixing in dependencies.fixings or not dependencies.instruments.isdisjoint(changes.replaced)
        ]

    def overdue(self, today: int, is_held: Callable[[str], bool]) -> list[str]:
        """The fixings that should have come by today, oldest first. A bond that is sold needs none."""
        if not self._awaited:
            return []
        if today != self._day:
            self._day, self._overdue = today, {lacking for lacking in self._awaited if lacking[0].overdue_from <= today}
        return list(dict.fromkeys(fixing.name for fixing, bond in sorted(self._overdue) if not bond or is_held(bond)))
