"""Tracks the reference data that trades were booked on, for all trades except those in fixed-rate bonds."""

from collections import Counter
from collections.abc import Callable

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.products.product import Dependencies
from kronevagt.pricing.rates.bonds import MissingFixing


class TradeDependencies:
    def __init__(self) -> None:
        self.by_trade: dict[str, Dependencies] = {}
        self._awaited: Counter[tuple[MissingFixing, str]] = Counter()
        self._overdue: set[tuple[MissingFixing, str]] = set()
        self._day = 0  # The day that `_overdue` was worked out for.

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
            if fixing in dependencies.fixings
            or dependencies.calendar in changes.calendars
            or not dependencies.instruments.isdisjoint(changes.replaced)
        ]

    def overdue(self, today: int, is_held: Callable[[str], bool]) -> list[str]:
        """Returns the names of the fixings that are overdue today, oldest first. A bond that is sold needs none."""
        if not self._awaited:
            return []
        if today != self._day:
            self._day, self._overdue = today, {lacking for lacking in self._awaited if lacking[0].overdue_from <= today}
        return list(dict.fromkeys(fixing.name for fixing, bond in sorted(self._overdue) if not bond or is_held(bond)))
