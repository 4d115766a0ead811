"""A book's trades by id. Old trades may be evicted from memory, and come back when they are asked for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

from kronevagt.book.market.changes import MarketChanges
from kronevagt.models.checkpoint.book import TradeRecord


@dataclass(slots=True)
class TradeVersions:
    """The versions of one trade. They are kept as text, which is far smaller than models, and few are read again."""

    texts: dict[int, str]
    first_time: float
    booked: int = 0  # The version in the holdings, or 0. `trade_day` and `instrument` belong to this version.
    trade_day: int = 0
    instrument: str = ""  # Set for a fixed-rate bond. Other trades are in `Book.dependencies`.


class EvictedTrades(Protocol):
    """Holds the trades that have left memory. A trade is loaded with its dependencies. A failure to load raises."""

    def __len__(self) -> int: ...

    def load(self, trade_id: str) -> None:
        """Loads the trade, if it is evicted."""

    def load_touched_by(self, changes: MarketChanges) -> None:
        """Loads the trades whose instruments have new terms."""

    def load_all(self) -> list[str]:
        """Returns the ids of all the book's trades, in order of arrival."""

    def records(self) -> tuple[Iterator[TradeRecord], Iterator[str]]:
        """Returns all trades in order of arrival, and the ids of the evicted that have dependencies, without loading.

        Both are as they stand at the call.
        """


class TradeTable(Mapping[str, TradeVersions]):
    """Answers as if every trade were in memory. Iterating loads them all, so a running monitor seldom should."""

    def __init__(self) -> None:
        self.resident: dict[str, TradeVersions] = {}
        self.evicted: EvictedTrades | None = None

    def get(self, trade_id: str) -> TradeVersions | None:  # type: ignore[override]
        if self.evicted is not None and trade_id not in self.resident:
            self.evicted.load(trade_id)
        return self.resident.get(trade_id)

    def __getitem__(self, trade_id: str) -> TradeVersions:
        if (versions := self.get(trade_id)) is None:
            raise KeyError(trade_id)
        return versions

    def __iter__(self) -> Iterator[str]:
        return iter(self.resident if self.evicted is None else self.evicted.load_all())

    def __len__(self) -> int:
        return (0 if self.evicted is None else len(self.evicted)) + len(self.resident)

    def load_touched_by(self, changes: MarketChanges) -> None:
        if self.evicted is not None:
            self.evicted.load_touched_by(changes)
