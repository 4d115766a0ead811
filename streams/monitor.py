"""What the API needs of a running monitor, embedded or on Kafka."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

import structlog

from kronevagt.models.results import Receipt
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Clock, Entry
from kronevagt.streams.queries import Query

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
    on_topic_check: Callable[[float], None]  # Given the seconds from a check's arrival on its topic to its answer.

    def running(self) -> AbstractAsyncContextManager[None]: ...

    async def failure(self) -> BaseException:
        """Returns if the monitor cannot go on."""

    def why_not_ready(self) -> list[str]: ...

    async def submit(self, entries: Sequence[Entry]) -> list[Receipt]:
        """Returns once the entries are journalled and folded."""

    async def query(self, query: Query) -> bytes | None: ...

    def journal_place(self) -> JournalPlace: ...

    def folds(self) -> Sequence[Fold]:
        """Those that this process holds."""

    def lag(self) -> Mapping[tuple[str, int], int]:
        """Records not yet handled, by topic and partition."""


def apply_or_halt(fold: Fold, entry: Entry) -> Receipt | None:
    """A restart would meet the same entry again, so a fault in the fold halts its books and not the process."""
    try:
        return fold.apply(entry)
    except Exception as error:
        position = fold.position()
        log.exception("fold_halted", **position)
        raise Halted(
            f"Partition {position['partition']} halted at entry {position['sequence']}: {type(error).__name__}"
        ) from error


def log_parked_quote(entry: Entry, receipt: Receipt) -> None:
    if receipt["status"] == "parked" and entry.record["type"] in ("price", "fx"):
        log.warning("quote_parked", source=receipt["source"], reason=receipt.get("reason"))
