"""Writes and loads checkpoints: a fold's state in pages named by their hash, and a manifest that lists the pages.

A page never changes, so only new pages are written and a good page cannot be overwritten. A checkpoint is only a
shortcut through the journal. If a page is missing or damaged, the older manifest is tried, and then the journal is
replayed. Old trades stay in their pages until the fold asks for them, so it raises LostPage if one is lost by then.
"""

import gc
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, NamedTuple

import orjson
import structlog

from kronevagt.models.checkpoint.book import DEPENDENT_TRADES, TRADES
from kronevagt.models.checkpoint.partition import FOLD, HISTORY_BLOCK
from kronevagt.models.rules import FIRST_RULES, record_of, recorded_rules
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import StorageError
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.slices import Work, at_once
from kronevagt.streams.state import sections
from kronevagt.streams.state.output_chunks import OutputChunks
from kronevagt.streams.state.pages import ROWS_A_CHUNK, Chunk, LostPage, Pages, Store
from kronevagt.streams.state.trade_chunks import Evicted, TradeChunks

CHECKPOINT_FORMAT = 3
# On rules 1 the format is still this, so that a release from before there were rules can take over from this one.
_FORMAT_ON_RULES_1 = 2
CHECKPOINT_SECONDS = 30
CHECKPOINT_ENTRIES = 50_000

_SLOTS = ("a", "b")

log = structlog.get_logger()


class Staged(NamedTuple):
    """A checkpoint whose pages are stored. It counts once `Checkpoints.commit` has stored its manifest."""

    root: bytes
    pages: frozenset[str]


class Checkpoints:
    """One partition's checkpoints.

    With `carries_outputs` they include the outputs, for a worker with no lasting disk. With `evicts`, the fold leaves
    old trades and outputs in the pages until it needs them, so it can be used only while the store is open.
    """

    def __init__(self, pages: Store, manifests: Store, *, carries_outputs: bool, evicts: bool = False) -> None:
        self._pages, self._manifests = Pages(pages), manifests
        self._carries_outputs, self._evicts = carries_outputs, evicts
        self._trades: dict[str, TradeChunks] = {}
        self._history: dict[str, Chunk] = {}
        self._outputs: OutputChunks | None = None
        self._rules = FIRST_RULES  # Those of the latest checkpoint.
        self._slot = _SLOTS[0]  # The slot to write next.
        self._kept: frozenset[str] = frozenset()  # The pages of the other slot's manifest.

    def are_on_older_rules(self, fold: Fold) -> bool:
        """Returns whether the fold has moved to newer rules since the last checkpoint, which makes the next one due."""
        return fold.market.rules != self._rules and bool(fold.book_monitors)

    def lost_page(self) -> str | None:
        """Returns a page that the fold may yet need, and that the store does not have."""
        self._pages.look()
        owners: list[TradeChunks | OutputChunks] = [*self._trades.values(), *filter(None, [self._outputs])]
        needed = (name for owner in owners for chunk in owner.needed_pages() for name in chunk)
        return next((name for name in needed if name not in self._pages.present), None)

    def _require_needed_pages(self) -> None:
        if name := self.lost_page():
            raise LostPage(name)

    def _chunks_of(self, name: str, fold: Fold) -> TradeChunks:
        if name not in self._trades:
            self._trades[name] = TradeChunks(fold.book_monitors[name].book, self._pages)
        return self._trades[name]

    def stage(self, fold: Fold, place: dict[str, Any]) -> Staged:
        return at_once(self.staging(fold, place))

    def preparing(self, fold: Fold) -> Work[None]:
        """Writes the trades changed so far in slices, so that `staging` has few left to encode, and evicts old ones."""
        self._require_needed_pages()
        for name in list(fold.book_monitors):
            trades = self._chunks_of(name, fold)
            yield from trades.placing()
            for number in trades.unwritten():
                trades.chunks[number] = yield from self._pages.write_text(trades.text(number))
            if self._evicts:
                yield from trades.evicting()

    def staging(self, fold: Fold, place: dict[str, Any]) -> Work[Staged]:
        """Captures the fold's state at the call, and returns the work that writes its pages.

        `place` is the runtime's own note of where to resume in the journal.
        """
        self._require_needed_pages()
        pages, sequence = self._pages, fold.chain.sequence
        fold.output_store.flush(through=sequence)
        texts, evicted, rules = {}, {}, fold.market.rules
        self._rules = rules
        for name in fold.book_monitors:
            at_once((trades := self._chunks_of(name, fold)).placing())
            texts[name] = {number: trades.text(number) for number in trades.unwritten()}
            evicted[name] = list(trades.evicted.values())
        frozen, history = sections.encoded(sections.dump(fold)), sections.encoded(sections.bulk(fold))
        output_chunks = self._outputs = self._outputs or OutputChunks(fold.output_store, pages)

        def writing() -> Work[Staged]:
            by_section: dict[str, list[Chunk]] = {name: [] for name in frozen}
            for name, rows in frozen.items():
                for first in rows:
                    by_section[name].append((yield from pages.write(chain([first], islice(rows, ROWS_A_CHUNK - 1)))))
            for name, rows in history.items():
                if not (name.startswith(HISTORY_BLOCK.named("").name) and pages.has(self._history.get(name, []))):
                    self._history[name] = yield from pages.write(rows)
                by_section[name] = [self._history[name]]
            for name, changed in texts.items():
                for number, text in changed.items():
                    self._trades[name].chunks[number] = yield from pages.write_text(text)
                # The sections are whole, so a reader that knows nothing of eviction can load them.
                by_section[TRADES.named(name).name] = list(self._trades[name].chunks)
                by_section[DEPENDENT_TRADES.named(name).name] += [each.dependent for each in evicted[name]]
            outputs = (yield from output_chunks.writing(sequence)) if self._carries_outputs else []
            listing = {
                "sections": by_section,
                "outputs": [list(each[:3]) for each in outputs],
                "output_keys": [each.keys for each in outputs],
                "evicted": {name: list(map(list, own)) for name, own in evicted.items() if own},
                "place": place,
            }
            manifest = yield from pages.write_text(orjson.dumps(listing))
            version = _FORMAT_ON_RULES_1 if rules == FIRST_RULES else CHECKPOINT_FORMAT
            root = {"format": version, "rules": record_of(rules), "sequence": sequence, "manifest": manifest}
            return Staged(orjson.dumps(root), _pages_of(manifest, listing))

        return writing()

    def commit(self, staged: Staged) -> None:
        at_once(self.committing(staged))

    def committing(self, staged: Staged) -> Work[None]:
        self._manifests[self._slot] = staged.root
        unused = set(self._pages.store) - staged.pages - self._kept
        self._slot, self._kept = _other(self._slot), staged.pages
        for name in unused:
            del self._pages.store[name]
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
                    raise StorageError("the outputs up to it are not all stored")
                with without_collection():
                    loaded = self._load(chunk, Fold(output_store, partition, partitions))
            except (sqlite3.Error, MemoryError):
                raise  # The machine's fault, and not the checkpoint's.
            except Exception as error:
                log.warning("checkpoint_unusable", partition=partition, sequence=sequence, cause=repr(error))
                self._trades, self._outputs, output_store.absent = {}, None, None
                self._pages.drop_damaged()
                continue
            self._slot = _other(slot)
            return loaded
        self._pages.drop_damaged()
        return Fold(output_store, partition, partitions), {}

    def _load(self, manifest_chunk: Chunk, fold: Fold) -> tuple[Fold, dict[str, Any]]:
        read = self._pages.read
        manifest = read(manifest_chunk)
        listed, kept = dict(manifest["sections"]), _pages_of(manifest_chunk, manifest)
        if lost := kept.difference(self._pages.store):
            raise LostPage(min(lost))
        head = read(listed[FOLD.name][0])[0]
        # Another release's trades are all posted again, so none can stay evicted.
        stay_evicted = manifest.get("evicted", {}) if self._evicts and sections.is_of_this_release(head) else {}
        stored: dict[str, list[Any]] = {}
        resumed = {}
        for name in head["books"]:
            chunks = listed.pop(TRADES.named(name).name)
            evicted = list(map(Evicted._make, stay_evicted.get(name, ())))
            summaries = {each.number: read(each.summary) for each in evicted}
            rows = [summaries[number][1] if number in summaries else read(chunk) for number, chunk in enumerate(chunks)]
            stored[TRADES.named(name).name] = list(chain.from_iterable(rows))
            if evicted:
                dependent = DEPENDENT_TRADES.named(name).name
                listed[dependent] = listed[dependent][: -len(evicted)]
            resumed[name] = chunks, rows, evicted, {number: summary[0] for number, summary in summaries.items()}
        stored |= {name: list(chain.from_iterable(map(read, chunks))) for name, chunks in listed.items()}
        self._outputs = OutputChunks(fold.output_store, self._pages)
        self._outputs.resume(manifest["outputs"], manifest.get("output_keys", []), evicts=self._evicts)
        sections.restore(fold, sections.trusted(stored))
        fold.market.mortgages.run_tables()
        for name, parts in resumed.items():
            self._chunks_of(name, fold).resume(*parts)
        self._rules, self._kept = fold.market.rules, kept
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


def _other(slot: str) -> str:
    return _SLOTS[1 - _SLOTS.index(slot)]


def _pages_of(manifest: Chunk, listing: dict[str, Any]) -> frozenset[str]:
    chunks = [manifest, *chain.from_iterable(listing["sections"].values()), *listing.get("output_keys", ())]
    chunks += [rows for _, _, rows in listing["outputs"]]
    chunks += [chunk for own in listing.get("evicted", {}).values() for each in own for chunk in each[2:]]
    return frozenset(chain.from_iterable(chunks))
