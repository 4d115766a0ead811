"""Writes and loads checkpoints: a fold's state in pages named by their hash, and a manifest that lists the pages.

A page never changes, so only new pages are written and a good page cannot be overwritten. A checkpoint is only a
shortcut through the journal. If a page is missing or damaged, the older manifest is tried, and then the journal is
replayed.
"""

import gc
import sqlite3
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import chain, islice
from typing import Any, NamedTuple

import orjson
import structlog

from kronevagt.book.trades.book import Book
from kronevagt.book.trades.checkpoint import trade_records
from kronevagt.models.checkpoint.book import TRADES
from kronevagt.models.checkpoint.partition import HISTORY_BLOCK
from kronevagt.models.rules import FIRST_RULES, record_of, recorded_rules
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import StorageError
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, Output, OutputStore
from kronevagt.streams.slices import Work, at_once, listed
from kronevagt.streams.state import sections

CHECKPOINT_FORMAT = 3
# On rules 1 the format is still this, so that a release from before there were rules can take over from this one.
_FORMAT_ON_RULES_1 = 2
CHECKPOINT_SECONDS = 30
CHECKPOINT_ENTRIES = 50_000

_SLOTS = ("a", "b")
_ROWS_A_CHUNK = 1_000
_BYTES_A_STEP = 8 * 1024
_PAGE_BYTES = 768 * 1024  # Fits a Kafka record of the default size even if it does not compress.

Store = MutableMapping[str, bytes]
Chunk = list[str]  # The pages that, joined, are one JSON array of rows.

log = structlog.get_logger()


class _Damaged(Exception):
    pass


class Staged(NamedTuple):
    """A checkpoint whose pages are stored. It counts once `Checkpoints.commit` has stored its manifest."""

    root: bytes
    pages: frozenset[str]


@dataclass
class _TradeChunks:
    """A book's trades, chunked in order of arrival so that new trades rewrite only the last chunk."""

    trade_ids: list[list[str]] = field(default_factory=list)
    number_of: dict[str, int] = field(default_factory=dict)
    chunks: list[Chunk] = field(default_factory=list)  # A chunk that is still to be written is empty.
    unplaced: deque[str] = field(default_factory=deque)  # The ids of changed trades.

    def placing(self) -> Work[None]:
        while self.unplaced:
            self.chunks[self.place(self.unplaced.popleft())] = []
            yield

    def unwritten(self, present: set[str]) -> list[int]:
        return [number for number, chunk in enumerate(self.chunks) if not chunk or not present.issuperset(chunk)]

    def text(self, number: int, book: Book) -> bytes:
        return orjson.dumps(list(map(TRADES.codec.encode, trade_records(book, self.trade_ids[number]))))

    def place(self, trade_id: str) -> int:
        if trade_id not in self.number_of:
            if not self.trade_ids or len(self.trade_ids[-1]) == _ROWS_A_CHUNK:
                self.trade_ids.append([])
                self.chunks.append([])
            self.trade_ids[-1].append(trade_id)
            self.number_of[trade_id] = len(self.trade_ids) - 1
        return self.number_of[trade_id]


class Checkpoints:
    """One partition's checkpoints.

    With `carries_outputs` they include the outputs, for a worker with no lasting disk.
    """

    def __init__(self, pages: Store, manifests: Store, *, carries_outputs: bool) -> None:
        self._pages, self._manifests, self._carries_outputs = pages, manifests, carries_outputs
        self._trades: dict[str, _TradeChunks] = {}
        self._history: dict[str, Chunk] = {}
        # Each full chunk, with its first output number and the number after its last.
        self._outputs: list[tuple[int, int, Chunk]] = []
        self._rules = FIRST_RULES  # Those of the latest checkpoint.
        self._slot = _SLOTS[0]  # The slot to write next.
        self._kept: frozenset[str] = frozenset()  # The pages of the other slot's manifest.

    def _write(self, rows: Iterable[bytes], present: set[str]) -> Work[Chunk]:
        return (yield from self._write_text(b"[%b]" % b",".join((yield from listed(rows))), present))

    def _write_text(self, text: bytes, present: set[str]) -> Work[Chunk]:
        chunk = []
        for start in range(0, len(text), _PAGE_BYTES):
            page = text[start : start + _PAGE_BYTES]
            yield
            chunk.append(name := _name(page))
            if name not in present:
                self._pages[name] = yield from _compressed(page)
                present.add(name)
        return chunk

    def _page(self, name: str) -> bytes:
        try:
            page = zlib.decompress(self._pages[name])
        except KeyError:
            raise _Damaged(f"page {name} is missing") from None
        except zlib.error:
            page = b""
        if _name(page) != name:
            raise _Damaged(f"page {name} is damaged")
        return page

    def _read(self, chunk: Chunk) -> Any:
        return orjson.loads(b"".join(map(self._page, chunk)))

    def _drop_damaged_pages(self) -> None:
        """Deletes damaged pages, which later checkpoints would otherwise take as already written."""
        for name in list(self._pages):
            try:
                self._page(name)
            except _Damaged:
                del self._pages[name]

    def are_on_older_rules(self, fold: Fold) -> bool:
        """Returns whether the fold has moved to newer rules since the last checkpoint, which makes the next one due."""
        return fold.market.rules != self._rules and bool(fold.book_monitors)

    def stage(self, fold: Fold, place: dict[str, Any]) -> Staged:
        return at_once(self.staging(fold, place))

    def preparing(self, fold: Fold) -> Work[None]:
        """Writes the trades changed so far in slices, so that `staging` has few left to encode in one go."""
        present = set(self._pages)
        for name, monitor in list(fold.book_monitors.items()):
            trades = self._trades.setdefault(name, _TradeChunks())
            changed, monitor.book.changed_trades = monitor.book.changed_trades, {}
            trades.unplaced.extend(changed)
            yield from trades.placing()
            for number in trades.unwritten(present):
                text = trades.text(number, monitor.book)
                trades.chunks[number] = yield from self._write_text(text, present)

    def staging(self, fold: Fold, place: dict[str, Any]) -> Work[Staged]:
        """Captures the fold's state at the call, and returns the work that writes its pages.

        `place` is the runtime's own note of where to resume in the journal.
        """
        present, sequence = set(self._pages), fold.chain.sequence
        fold.output_store.flush(through=sequence)
        texts, rules = {}, fold.market.rules
        self._rules = rules
        for name, monitor in fold.book_monitors.items():
            trades = self._trades.setdefault(name, _TradeChunks())
            trades.unplaced.extend(monitor.book.changed_trades)
            monitor.book.changed_trades.clear()
            at_once(trades.placing())
            texts[name] = {number: trades.text(number, monitor.book) for number in trades.unwritten(present)}
        frozen, history = sections.encoded(sections.dump(fold)), sections.encoded(sections.bulk(fold))

        def writing() -> Work[Staged]:
            by_section: dict[str, list[Chunk]] = {name: [] for name in frozen}
            for name, rows in frozen.items():
                for first in rows:
                    chunk = yield from self._write(chain([first], islice(rows, _ROWS_A_CHUNK - 1)), present)
                    by_section[name].append(chunk)
            for name, rows in history.items():
                if not (
                    name.startswith(HISTORY_BLOCK.named("").name) and present.issuperset(self._history.get(name, [""]))
                ):
                    self._history[name] = yield from self._write(rows, present)
                by_section[name] = [self._history[name]]
            for name, changed in texts.items():
                for number, text in changed.items():
                    self._trades[name].chunks[number] = yield from self._write_text(text, present)
                by_section[TRADES.named(name).name] = list(self._trades[name].chunks)
            outputs = (
                (yield from self._write_outputs(fold.output_store, sequence, present)) if self._carries_outputs else []
            )
            listing = orjson.dumps({"sections": by_section, "outputs": outputs, "place": place})
            manifest = yield from self._write_text(listing, present)
            version = _FORMAT_ON_RULES_1 if rules == FIRST_RULES else CHECKPOINT_FORMAT
            root = {"format": version, "rules": record_of(rules), "sequence": sequence, "manifest": manifest}
            return Staged(orjson.dumps(root), _pages_of(manifest, by_section, outputs))

        return writing()

    def _write_outputs(
        self, output_store: OutputStore, sequence: int, present: set[str]
    ) -> Work[list[tuple[int, int, Chunk]]]:
        def rows(outputs: Iterable[Output]) -> Iterator[bytes]:
            return (orjson.dumps([*output[:-1], output.body.decode()]) for output in outputs)

        for place, (first, end, chunk) in enumerate(self._outputs):
            if not present.issuperset(chunk):
                again = yield from self._write(rows(output_store.between(first, end)), present)
                self._outputs[place] = (first, end, again)
        first = self._outputs[-1][1] if self._outputs else 0
        remaining = output_store.between(first, (sequence + 1) * PLACES_AN_ENTRY)
        while taken := (yield from listed(_up_to_a_chunk(remaining))):
            written = (first, taken[-1].number + 1, (yield from self._write(rows(taken), present)))
            if len(taken) < _ROWS_A_CHUNK and len(written[2]) == 1:
                return [*self._outputs, written]
            self._outputs.append(written)
            first = written[1]
        return list(self._outputs)

    def commit(self, staged: Staged) -> None:
        at_once(self.committing(staged))

    def committing(self, staged: Staged) -> Work[None]:
        self._manifests[self._slot] = staged.root
        unused = set(self._pages) - staged.pages - self._kept
        self._slot, self._kept = _other(self._slot), staged.pages
        for name in unused:
            del self._pages[name]
            yield

    def _roots(self) -> list[tuple[int, str, Chunk]]:
        roots = []
        for slot in _SLOTS:
            try:
                root = orjson.loads(self._manifests[slot])
                if int(root["format"]) > CHECKPOINT_FORMAT:
                    raise StorageError(
                        f"A checkpoint has format {root['format']}; this release reads format {CHECKPOINT_FORMAT}"
                    )
                if "rules" in root:
                    recorded_rules(root["rules"])
                roots.append((int(root["sequence"]), slot, [str(name) for name in root["manifest"]]))
            except (KeyError, TypeError, ValueError):
                if slot in self._manifests:
                    log.warning("checkpoint_unusable", slot=slot, cause="its manifest is damaged")
        return sorted(roots, reverse=True)

    def load(self, output_store: OutputStore, partition: int = 0, partitions: int = 1) -> tuple[Fold, dict[str, Any]]:
        """Returns the newest usable checkpoint's fold and `place`, or else an empty fold and an empty place."""
        for sequence, slot, chunk in self._roots():
            try:
                if not self._carries_outputs and output_store.complete_through < sequence:
                    raise _Damaged("the outputs up to it are not all stored")
                with without_collection():
                    loaded = self._load(chunk, Fold(output_store, partition, partitions))
            except (sqlite3.Error, MemoryError):
                raise  # The machine's fault, and not the checkpoint's.
            except Exception as error:
                log.warning("checkpoint_unusable", partition=partition, sequence=sequence, cause=repr(error))
                self._trades.clear()
                self._drop_damaged_pages()
                continue
            self._slot = _other(slot)
            return loaded
        self._drop_damaged_pages()
        return Fold(output_store, partition, partitions), {}

    def _load(self, manifest_chunk: Chunk, fold: Fold) -> tuple[Fold, dict[str, Any]]:
        manifest = self._read(manifest_chunk)
        chunks = {name: [self._read(chunk) for chunk in each] for name, each in manifest["sections"].items()}
        for _, _, chunk in manifest["outputs"]:
            for *fields, body in self._read(chunk):
                fold.output_store.add(Output._make((*fields, body.encode())))
            fold.output_store.flush()
        sections.restore(
            fold, sections.trusted({name: list(chain.from_iterable(rows)) for name, rows in chunks.items()})
        )
        fold.market.mortgages.run_tables()
        for name, monitor in fold.book_monitors.items():
            trades = self._trades[name] = _TradeChunks()
            for trade_id in monitor.book.trades:
                trades.place(trade_id)
            trades.chunks = manifest["sections"][TRADES.named(name).name]
        self._outputs = [tuple(each) for each in manifest["outputs"][:-1]]
        self._rules = fold.market.rules
        self._kept = _pages_of(manifest_chunk, manifest["sections"], manifest["outputs"])
        return fold, manifest["place"]


@contextmanager
def without_collection() -> Iterator[None]:
    """Suspends garbage collection. Loading makes millions of objects and no cycles, and collecting would dominate."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _name(page: bytes) -> str:
    return sha256(page).hexdigest()[:32]


def _other(slot: str) -> str:
    return _SLOTS[1 - _SLOTS.index(slot)]


def _compressed(page: bytes) -> Work[bytes]:
    packer, steps = zlib.compressobj(1), range(0, len(page), _BYTES_A_STEP)
    parts = yield from listed(packer.compress(page[start : start + _BYTES_A_STEP]) for start in steps)
    return b"".join(parts) + packer.flush()


def _up_to_a_chunk(outputs: Iterator[Output]) -> Iterator[Output]:
    size = 0
    for output in islice(outputs, _ROWS_A_CHUNK):
        yield output
        size += len(output.body)
        if size > _PAGE_BYTES:
            return


def _pages_of(
    manifest: Chunk, by_section: dict[str, list[Chunk]], outputs: list[tuple[int, int, Chunk]]
) -> frozenset[str]:
    chunks = [manifest, *chain.from_iterable(by_section.values()), *(chunk for _, _, chunk in outputs)]
    return frozenset(chain.from_iterable(chunks))
