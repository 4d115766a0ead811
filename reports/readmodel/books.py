"""Opens the read model: from a replay, or from the snapshots that a running monitor hands over."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Self

from kronevagt.history.replay import Observer, Source
from kronevagt.history.restating import folds_at
from kronevagt.models.events.settings import BookSettings
from kronevagt.reports.readmodel.book import BookView
from kronevagt.streams.engine.books import BookEvents
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.state import snapshots


class ReadModel(Mapping[str, BookView]):
    """Every book's view, by name."""

    def __init__(self, folds: Sequence[Fold]) -> None:
        self._folds = folds
        self._views = {name: BookView(fold, own) for fold in folds for name, own in fold.book_monitors.items()}

    @classmethod
    def replayed(cls, source: Source, as_of: datetime | None = None, recorder: Observer | None = None) -> Self:
        return cls(folds_at(source, as_of, recorder))

    @classmethod
    def restored(cls, taken: Iterable[bytes]) -> Self:
        return cls([snapshots.restore(snapshot) for snapshot in taken])

    def __getitem__(self, name: str) -> BookView:
        return self._views[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._views)

    def __len__(self) -> int:
        return len(self._views)

    @property
    def refused_event_count(self) -> int:
        return sum(fold.counts["refused_events",] for fold in self._folds)

    @property
    def has_climate_figures(self) -> bool:
        return any(fold.market.reference.figures for fold in self._folds[:1])

    def empty_book(self, settings: BookSettings, now: datetime) -> BookView:
        """Returns a book with no holdings on the replayed market, which is first brought forward to `now`."""
        fold = self._folds[0]
        fold.pass_time(now)
        fold[BookEvents].add(settings)
        return BookView(fold, fold.book_monitors[settings.book])
