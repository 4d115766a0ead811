"""The interface that the API needs from a running monitor, whether embedded or on Kafka."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

import structlog

from kronevagt.models.failures import UserError
from kronevagt.models.results import Receipt
from kronevagt.streams.arrivals import Arrivals
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Clock, Entry
from kronevagt.streams.queries import FAILED, Query

log = structlog.get_logger()


class MonitorUnavailable(Exception):
    """No answer can be given now; the message says why. Asking again with the same ids is safe."""


class Halted(Exception):
    """The fold failed on an entry, so its state cannot be trusted."""


class JournalPlace(NamedTuple):
    """Where another process can read the journal: in a directory, or on Kafka."""

    directory: str = ""
    brokers: str = ""
    prefix: str = ""
    partitions: int = 1


class Monitor(Protocol):
    clock: Clock
    arrivals: Arrivals
    # Called with the seconds from a check's arrival on its topic to its answer.
    on_topic_check: Callable[[float], None]

    def running(self) -> AbstractAsyncContextManager[None]: ...

    async def failure(self) -> BaseException:
        """Waits until the monitor cannot go on, and returns the cause."""

    def why_not_ready(self) -> list[str]: ...

    async def submit(self, entries: Sequence[Entry]) -> list[Receipt]:
        """Returns once the entries are journalled and folded."""

    async def query(self, query: Query) -> bytes | None: ...

    def journal_place(self) -> JournalPlace: ...

    def folds(self) -> Sequence[Fold]:
        """Returns the folds that this process holds."""

    def lag(self) -> Mapping[tuple[str, int], int]:
        """Returns the number of records not yet handled, by topic and partition."""


def _log_book_failure(book: str) -> None:
    log.exception("book_failed", book=book)


def apply_or_halt(fold: Fold, entry: Entry) -> Receipt | None:
    """Applies an entry, and raises Halted if the fold fails on it.

    A restart would fail on the same entry, so the fault halts the partition's books and not the process.
    """
    fold.on_book_failure = _log_book_failure
    try:
        return fold.apply(entry)
    except Exception as error:
        position = fold.position()
        log.exception("fold_halted", **position)
        cause = str(error) if isinstance(error, UserError) else type(error).__name__
        raise Halted(f"Partition {position['partition']} halted at entry {position['sequence']}: {cause}") from error


def log_parked_quote(entry: Entry, receipt: Receipt) -> None:
    if receipt["status"] == "parked" and entry.record["type"] in ("price", "fx"):
        log.warning("quote_parked", source=receipt["source"], reason=receipt.get("reason"))


def unless_failed(answer: bytes | None) -> bytes | None:
    """Returns the answer to a query. Raises MonitorUnavailable if the answer says that the book has failed."""
    if answer and answer.startswith(FAILED):
        raise MonitorUnavailable(answer.removeprefix(FAILED).decode())
    return answer
