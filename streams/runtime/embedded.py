"""The monitor in one process, with its journal in SQLite."""

import asyncio
import sqlite3
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import ExitStack, asynccontextmanager, closing, suppress
from hashlib import sha256
from pathlib import Path
from typing import TypeVar

import structlog

from kronevagt.models.results import Receipt
from kronevagt.models.rules import FIRST_RULES, NEWEST_RULES, Rules
from kronevagt.streams import queries
from kronevagt.streams.arrivals import Arrivals
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Clock, Entry, StorageError, clock_of, starting_entry
from kronevagt.streams.journal.intake import tick, utc_now
from kronevagt.streams.journal.keys import SealKey, own_key
from kronevagt.streams.journal.outputs import OutputStore, check_pages
from kronevagt.streams.journal.seals import Sealer
from kronevagt.streams.journal.sqlite import JOURNAL_FILE, SqliteJournal
from kronevagt.streams.monitor import (
    Halted,
    JournalPlace,
    MonitorUnavailable,
    apply_or_halt,
    log_parked_quote,
    unless_failed,
)
from kronevagt.streams.runtime.conflation import QuoteQueue
from kronevagt.streams.runtime.scheduler import LOOK_SECONDS, Scheduler
from kronevagt.streams.slices import Pauses, Work, at_once, in_slices
from kronevagt.streams.state.checkpoints import CHECKPOINT_ENTRIES, CHECKPOINT_SECONDS, Checkpoints
from kronevagt.streams.state.pages import LostPage
from kronevagt.streams.state.stores import KeyValueStore, open_stores
from kronevagt.streams.storage import StoreUnavailable

OUTPUTS_FILE, CHECKPOINTS_FILE = "outputs.sqlite", "checkpoints.sqlite"
CHECKED_AT_START_BYTES = 32 * 1024 * 1024

T = TypeVar("T")
log = structlog.get_logger()


def lock_directory(directory: Path) -> sqlite3.Connection:
    # SQLite's own lock works on every platform, and ends with the process however that ends.
    lock = sqlite3.connect(directory / "lock", timeout=0)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        lock.close()
        raise StorageError(f"Another monitor is using {directory}") from None
    return lock


def _set_aside(path: Path, cause: Exception) -> None:
    log.warning("derived_file_damaged", file=str(path), cause=str(cause))
    for suffix in ("", "-wal", "-shm"):
        if (part := path.with_name(path.name + suffix)).exists():
            part.replace(path.with_name(f"{path.name}.damaged{suffix}"))


def _unless_damaged(path: Path, use: Callable[[Path], T]) -> T:
    """Returns `use(path)`. A damaged file is moved aside first, so use this only for files derived from the journal."""
    try:
        return use(path)
    except sqlite3.DatabaseError as error:
        # A full disk is no damage. Text that is not UTF-8 is, although Python reports the two alike.
        if isinstance(error, sqlite3.OperationalError) and "Could not decode" not in str(error):
            raise
        _set_aside(path, error)
    return use(path)


def _suspect(path: Path) -> Path:
    """Returns the file that asks the next start to check `path`, however large it is."""
    return path.with_name(f"{path.name}.suspect")


def _sound_output_store(path: Path) -> OutputStore:
    if path.exists() and (path.stat().st_size <= CHECKED_AT_START_BYTES or _suspect(path).exists()):
        with closing(OutputStore(path)) as output_store:
            output_store.check_pages()
    _suspect(path).unlink(missing_ok=True)
    return OutputStore(path)


class EmbeddedMonitor:
    """A monitor in one process.

    If `clock` is None, it uses the last entry's clock, or else the wall clock. If `seal_key` is None, it signs with a
    key that it keeps in its directory.
    """

    def __init__(
        self,
        directory: Path,
        clock: Clock | None = None,
        checkpoint_seconds: float = CHECKPOINT_SECONDS,
        rules: Rules | None = None,
        seal_key: SealKey | None = None,
    ):
        self._directory, self._checkpoint_seconds = directory, checkpoint_seconds
        self.on_topic_check: Callable[[float], None] = lambda seconds: None
        self._open, self._scheduler = ExitStack(), Scheduler(self, rules)
        self._waiting: list[tuple[Sequence[Entry], asyncio.Future[list[Receipt]]]] = []
        self._is_waited_for = asyncio.Event()
        self.arrivals, self._quotes = Arrivals(), QuoteQueue(self, self._submit)
        self._recovering = True
        self._halted = self._disk_fault = ""
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._open.enter_context(closing(lock_directory(directory)))
            self._journal = self._open.enter_context(closing(SqliteJournal(directory)))
            output_store = self._open.enter_context(
                closing(_unless_damaged(directory / OUTPUTS_FILE, _sound_output_store))
            )
            self._fold = _unless_damaged(directory / CHECKPOINTS_FILE, lambda path: self._load(path, output_store))
            self._sealer = Sealer(seal_key or own_key(directory), 0, 1)
            if not len(self._journal) and rules != FIRST_RULES:
                self._journal.append(1, [starting_entry(rules or NEWEST_RULES)])
            last = self._journal.line(len(self._journal))
            self.clock: Clock = clock or (clock_of(Entry.read(last).record) if last else "wall")
        except BaseException as error:
            self._open.close()
            if isinstance(error, sqlite3.Error | OSError):
                raise StorageError(f"Cannot use {directory}: {error}") from None
            raise
        self._saved_sequence, self._saved_at = self._fold.chain.sequence, time.monotonic()

    def _load(self, path: Path, output_store: OutputStore) -> Fold:
        if (published := output_store.last_sequence) > len(self._journal):
            raise StorageError(
                f"{self._directory / JOURNAL_FILE} ends at entry {len(self._journal)}, but entry {published} was "
                f"answered. Restore the whole journal, or move {OUTPUTS_FILE} away to accept the loss"
            )
        with ExitStack() as opened:
            stores = opened.enter_context(closing(open_stores(path)))
            if _suspect(path).exists():
                check_pages(stores)
                _suspect(path).unlink()
            self._checkpoints = Checkpoints(
                KeyValueStore(stores, "pages"), KeyValueStore(stores, "manifests"), carries_outputs=False, evicts=True
            )
            fold, place = self._checkpoints.load(output_store)
            if place and place != self._place(fold):
                raise StorageError(f"{path} and {OUTPUTS_FILE} belong to another journal; move them away")
            self._open.enter_context(opened.pop_all())
        return fold

    def _place(self, fold: Fold) -> dict[str, str]:
        return {"last_entry": sha256(self._journal.line(fold.chain.sequence)).hexdigest()}

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        with self._open:
            self._task = asyncio.create_task(self._run())
            try:
                yield
            finally:
                self._task.cancel()
                await asyncio.wait([self._task])
                await self._scheduler.close()
                await self._quotes.close()
                at_once(self._saving())

    async def failure(self) -> BaseException:
        await asyncio.wait([self._task])
        return self._task.exception() or RuntimeError("The monitor stopped")

    async def _run(self) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._check_large_outputs())
                try:
                    await self._recover()
                except (Halted, StoreUnavailable) as halted:
                    self._note_halt(halted)
                self._recovering = False
                group.create_task(self._keep_committing())
                group.create_task(self.arrivals.watch())
                group.create_task(self._keep_time())
                group.create_task(self._keep_checkpoints())
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def _keep_time(self) -> None:
        while True:
            now = utc_now()
            if self._disk_fault or (self.clock == "wall" and now >= self._fold.next_due):
                # Appending a tick also tests whether a full disk has space again.
                with suppress(MonitorUnavailable):
                    await self._queued([tick(self.clock, now if self.clock == "wall" else self._fold.now)])
            if not self._disk_fault:
                self._scheduler.look()
            await asyncio.sleep(LOOK_SECONDS)

    async def _keep_checkpoints(self) -> None:
        while True:
            unsaved = self._fold.chain.sequence - self._saved_sequence
            is_due = unsaved >= CHECKPOINT_ENTRIES or self._checkpoints.are_on_older_rules(self._fold)
            if is_due or time.monotonic() - self._saved_at >= self._checkpoint_seconds:
                await in_slices(self._saving())
            elif self._fold.ended_days:
                await in_slices(self._sealing())
            await asyncio.sleep(LOOK_SECONDS)

    async def _check_large_outputs(self) -> None:
        """Looks for damage in a file that is too large to read before starting. The next start sets it aside."""
        path, checked = self._directory / OUTPUTS_FILE, list[OutputStore]()

        def check() -> None:
            with closing(OutputStore(path, read_only=True)) as output_store:
                checked.append(output_store)
                output_store.check_pages()

        try:
            if path.stat().st_size > CHECKED_AT_START_BYTES:
                await asyncio.to_thread(check)
        except sqlite3.OperationalError as error:  # No damage.
            log.warning("outputs_not_checked", cause=str(error))
        except sqlite3.DatabaseError as error:
            _suspect(path).touch()
            self._halt(f"{path} is damaged ({error}); a restart derives it again from the journal")
        finally:
            for output_store in checked:
                output_store.interrupt()

    async def _recover(self) -> None:
        checkpoint, pauses = self._saved_sequence, Pauses()
        for count, entry in enumerate(self._journal.after(self._fold.chain.sequence), 1):
            if pauses.is_due:
                self._flush()
                await pauses.pause()
            apply_or_halt(self._fold, entry)
            if count % CHECKPOINT_ENTRIES == 0:  # A checkpoint lets old trades leave memory.
                await in_slices(self._saving(), is_urgent=True)
        log.info("recovered", checkpoint=checkpoint, sequence=self._fold.chain.sequence)

    def _flush(self) -> None:
        try:
            self._fold.output_store.flush(through=self._fold.chain.sequence)
        except sqlite3.OperationalError as error:
            self._note_disk_fault(error)

    def _note_disk_fault(self, error: Exception) -> None:
        if not self._disk_fault:
            log.error("cannot_write", directory=str(self._directory), cause=str(error))
        self._disk_fault = f"Cannot write to the data directory: {error}"

    def _sealing(self) -> Work[None]:
        if self._halted or self._disk_fault or self._fold.failed_books or not (ends := list(self._fold.ended_days)):
            return
        try:
            seals = yield from self._sealer.sealing(ends, self._journal.sealed_through, self._fold.output_store)
            self._journal.add_seals(seals)
            del self._fold.ended_days[: len(ends)]
        except sqlite3.Error as error:
            self._note_disk_fault(error)

    def _saving(self) -> Work[None]:
        self._saved_at, fold, checkpoints = time.monotonic(), self._fold, self._checkpoints
        yield from self._sealing()  # A restart does not see the days that ended before its checkpoint.
        # A failed book is in no checkpoint, so the next start must fold the journal from before the failure.
        if self._halted or fold.failed_books or (sequence := fold.chain.sequence) == self._saved_sequence:
            return
        try:
            yield from checkpoints.preparing(fold)
            if not (self._halted or fold.failed_books):
                sequence = fold.chain.sequence
                yield from checkpoints.committing((yield from checkpoints.staging(fold, self._place(fold))))
        except LostPage as error:
            self._halt(str(error))
        except sqlite3.Error as error:
            log.warning("checkpoint_failed", cause=str(error))
        self._saved_sequence = sequence

    def _halt(self, reason: str) -> None:
        self._halted = reason
        log.error("monitor_halted", reason=reason)

    def _note_halt(self, halted: Exception) -> None:
        self._halted, cause = str(halted), halted.__cause__
        if isinstance(cause, sqlite3.DatabaseError) and not isinstance(cause, sqlite3.OperationalError):
            for name in (OUTPUTS_FILE, CHECKPOINTS_FILE):
                _suspect(self._directory / name).touch()

    def why_not_ready(self) -> list[str]:
        if self._recovering:
            return [f"Recovering: at entry {self._fold.chain.sequence} of {len(self._journal)}"]
        return [reason for reason in (self._halted, self._disk_fault) if reason]

    async def submit(self, entries: Sequence[Entry]) -> list[Receipt]:
        return await self._quotes.submit(entries)

    async def _submit(self, entries: Sequence[Entry]) -> list[Receipt]:
        if reasons := self.why_not_ready():
            raise MonitorUnavailable(reasons[0])
        return await self._queued(entries)

    def _queued(self, entries: Sequence[Entry]) -> "asyncio.Future[list[Receipt]]":
        answered: asyncio.Future[list[Receipt]] = asyncio.get_running_loop().create_future()
        self._waiting.append((entries, answered))
        self._is_waited_for.set()
        return answered

    async def _keep_committing(self) -> None:
        while True:
            await self._is_waited_for.wait()  # Requests that arrive until this task runs share one write to the disk.
            self._is_waited_for.clear()
            await self._commit()

    async def _commit(self) -> None:
        """Journals the waiting requests whole, and applies them. After a stop midway, the next start goes on."""
        waiting, self._waiting, pauses = self._waiting, [], Pauses()
        try:
            if self._halted:
                raise Halted(self._halted)
            self._fold.output_store.flush()  # Outputs must not pile up in memory while their disk is full.
            self._journal.append(self._fold.chain.sequence + 1, [entry for entries, _ in waiting for entry in entries])
            self._disk_fault = ""
            for entries, answered in waiting:
                receipts = []
                for entry in entries:
                    if pauses.is_due:
                        self._flush()
                        await pauses.pause()
                        if self._halted:
                            raise Halted(self._halted)
                    receipts.append(self._apply(entry))
                if not answered.done():
                    answered.set_result(receipts)
            self._flush()
        except sqlite3.Error as error:
            self._note_disk_fault(error)
        except Halted as halted:
            self._note_halt(halted)
        for _, answered in waiting:
            if not answered.done():
                answered.set_exception(MonitorUnavailable(self._halted or self._disk_fault))

    def _apply(self, entry: Entry) -> Receipt:
        receipt = apply_or_halt(self._fold, entry)
        assert receipt is not None  # Only entries from Kafka can be repeats.
        log_parked_quote(entry, receipt)
        return receipt

    async def query(self, query: queries.Query) -> bytes | None:
        if self._recovering or self._halted:
            raise MonitorUnavailable(self.why_not_ready()[0])
        try:
            return unless_failed(await queries.answer_in_slices(self._fold, query))
        except LostPage as error:
            self._halt(str(error))
            raise MonitorUnavailable(str(error)) from None
        except sqlite3.Error as error:
            raise MonitorUnavailable(f"Cannot use the data directory: {error}") from None

    def journal_place(self) -> JournalPlace:
        return JournalPlace(str(self._directory.resolve()))

    def folds(self) -> Sequence[Fold]:
        return [] if self._recovering or self._halted else [self._fold]

    def lag(self) -> Mapping[tuple[str, int], int]:
        return {("journal", 0): len(self._journal) - self._fold.chain.sequence}
