"""The state with which the export of a period opens, so that the period verifies without the entries before it."""

import zlib
from contextlib import closing
from copy import deepcopy
from hashlib import sha256
from typing import NamedTuple

import orjson

from kronevagt.audit.signatures import Fault
from kronevagt.audit.stored import StoredJournal
from kronevagt.models.rules import UnknownRules
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Chain, StorageError
from kronevagt.streams.journal.exports import Opening
from kronevagt.streams.journal.keys import SealKey, is_genuine
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, Output, OutputStore
from kronevagt.streams.journal.seals import DaySeal
from kronevagt.streams.state import sections

OPENING_FORMAT = 1


class Start(NamedTuple):
    opening: Opening
    state: bytes
    chain: Chain
    offset: int  # The record with the period's first entry, and how many of its entries come before the period.
    place: int


class _NotingStore(OutputStore):
    """Notes the earlier outputs that the fold asks for, so that an export need carry no others."""

    def __init__(self) -> None:
        super().__init__()
        self.before, self.asked = 0, set[Output]()

    def _noted(self, output: Output | None) -> Output | None:
        if output and output.number < self.before:
            self.asked.add(output)
        return output

    def first_answer(self, book: str, check: str, before_sequence: int) -> Output | None:
        return self._noted(super().first_answer(book, check, before_sequence))

    def closed_breach(self, book: str, breach_id: str, before: int) -> Output | None:
        return self._noted(super().closed_breach(book, breach_id, before))


def _whole_state(fold: Fold) -> dict[str, list[orjson.Fragment]]:
    dumped = sections.dump(fold) | sections.bulk(fold)
    for monitor in fold.book_monitors.values():
        dumped = sections.with_all_trades(dumped, monitor.book)
    return {name: list(map(orjson.Fragment, rows)) for name, rows in sections.encoded(dumped).items()}


def at(journal: StoredJournal, seal: DaySeal, last: int | None, key: SealKey) -> Start:
    """Replays a partition to the entry `last`, or to its end, and returns its signed state at `seal`."""
    partition, found = seal["partition"], None
    with closing(_NotingStore()) as store:
        fold = Fold(store, partition, len(journal.extents))
        for record in journal.records(partition, 0):
            for place, entry in enumerate(record.entries(), 1):
                fold.apply(entry)
                if fold.chain.sequence == seal["sequence"] and not found:
                    found = _whole_state(fold), deepcopy(fold.chain), record.offset, place
                    store.before = (fold.chain.sequence + 1) * PLACES_AN_ENTRY
            store.flush()
            if last and fold.chain.sequence >= last:
                break
    if not found or found[1].digest.hex() != seal["digest"] or not is_genuine(seal):
        raise StorageError(
            f"Partition {partition} does not match its seal of {seal['day']}. Export the whole journal, and verify it"
        )
    outputs = [[*output[:-1], output.body.decode()] for output in sorted(store.asked)]
    state = orjson.dumps({"sections": found[0], "outputs": outputs})
    fields = {"kronevagt_opening": OPENING_FORMAT, "follows": seal, "state_digest": sha256(state).hexdigest()}
    return Start(key.signed(fields), state, *found[1:])


def restore(fold: Fold, opening: Opening, packed: bytes) -> Chain:
    """Fills a new fold with an opening's state, and returns a copy of its chain. Raises Fault."""
    seal, what = opening["follows"], f"The opening state of partition {fold.chain.partition}"
    if (found := opening.get("kronevagt_opening")) != OPENING_FORMAT:
        raise Fault(f"{what} has format {found}; this release reads format {OPENING_FORMAT}")
    try:
        state = zlib.decompress(packed)
    except zlib.error:
        state = b""
    if sha256(state).hexdigest() != opening.get("state_digest"):
        raise Fault(f"{what} was changed: it is not the one that was signed")
    try:
        stored = orjson.loads(state)
        for *fields, body in stored["outputs"]:
            fold.output_store.add(Output._make((*fields, body.encode())))
        fold.output_store.flush()
        sections.restore(fold, sections.trusted(stored["sections"]))
        fold.market.mortgages.run_tables()
    except UnknownRules:
        raise
    except Exception as error:  # A forged state can hold anything.
        raise Fault(f"{what} cannot be loaded: {error!r}") from None
    if (fold.chain.sequence, fold.chain.digest.hex()) != (seal["sequence"], seal["digest"]):
        raise Fault(f"{what} is not that at the seal of {seal['day']}")
    return deepcopy(fold.chain)
