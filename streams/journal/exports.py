"""The exported journal, as JSON Lines: a heading, the entries with their outputs and daily seals, and a seal."""

import json
import zlib
from base64 import b64decode, b64encode
from collections import deque
from collections.abc import Iterable
from hashlib import sha256
from importlib.metadata import version
from typing import IO, Any, NamedTuple, TypedDict

import orjson

from kronevagt.models.results import JournalPosition
from kronevagt.streams.journal.entries import MAX_PARTITIONS, Chain, Entry, Origin, StorageError
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, output_id
from kronevagt.streams.journal.seals import DaySeal, as_seal

EXPORT_FORMAT = 2
_PLAIN_FORMAT = 1  # That of a whole journal with no daily seals, which earlier releases can read.
_STATE_BYTES = 1024 * 1024
MAX_LINE = 16 * 1024 * 1024


class Recorded(NamedTuple):
    number: int
    topic: str
    body: bytes


class SealedPartition(JournalPosition):
    recorded_through: int  # Outputs of later entries may not have been published yet.


class Seal(TypedDict):
    partitions: list[SealedPartition]
    recorded: int
    recorded_digest: str
    foreign_records: int  # Records on the output topics that no worker wrote.


class Opening(TypedDict):
    """Says, under a signature, what a partition's state was at the seal after which a period starts."""

    kronevagt_opening: int
    follows: DaySeal
    state_digest: str
    key: str
    signed_at: str
    signature: str


class RecordedDigest:
    def __init__(self) -> None:
        self.count, self._hash = 0, sha256()

    def add(self, line: dict[str, Any]) -> None:
        self.count += 1
        self._hash.update(orjson.dumps(line, option=orjson.OPT_SORT_KEYS))

    def hex(self) -> str:
        return self._hash.hexdigest()


class ExportWriter:
    """Writes an export. For each partition call `start`, `add` for each entry, and `finish`. Then call `seal`."""

    def __init__(self, file: IO[bytes], partitions: int, *, has_seals: bool = False, is_period: bool = False) -> None:
        self._file, self._digest = file, RecordedDigest()
        self._sealed: list[SealedPartition] = []
        number = EXPORT_FORMAT if has_seals or is_period else _PLAIN_FORMAT
        heading = {"kronevagt_export": number, "partitions": partitions, "release": version("kronevagt")}
        self._write(heading | {"period": True} if is_period else heading)

    def _write(self, line: object) -> None:
        self._file.write(orjson.dumps(line, option=orjson.OPT_APPEND_NEWLINE))

    def start(self, partition: int, recorded: Iterable[Recorded], seals: Iterable[DaySeal] = ()) -> None:
        """Starts a partition. `recorded` holds the partition's published outputs, in order of number."""
        self.chain, self._recorded = Chain(partition), iter(recorded)
        self._next = next(self._recorded, None)
        self._seals = deque(sorted(seals, key=lambda seal: seal["sequence"]))

    def open_with(self, opening: Opening, state: bytes, chain: Chain) -> None:
        """Makes the partition start in mid-journal, where `chain` stands."""
        self.chain, packed = chain, zlib.compress(state)
        for start in range(0, len(packed), _STATE_BYTES):
            self._write({"state": b64encode(packed[start : start + _STATE_BYTES]).decode()})
        self._write({"opening": opening})

    def add(self, entry: Entry) -> None:
        if self.chain.admit(entry):
            self._write({**self.chain.position(), **entry.record})
            self._write_recorded((self.chain.sequence + 1) * PLACES_AN_ENTRY)
            while self._seals and self._seals[0]["sequence"] <= self.chain.sequence:
                self._write({"signed": self._seals.popleft()})

    def _write_recorded(self, before: float) -> None:
        while self._next and self._next.number < before:
            number, topic, body = self._next
            line = {"recorded": topic, "id": output_id(self.chain.partition, number), "output": orjson.loads(body)}
            self._write(line)
            self._digest.add(line)
            self._next = next(self._recorded, None)

    def finish(self, recorded_through: int, *, has_grown: bool) -> None:
        """Ends a partition. `has_grown` says that the journal has further entries after those added."""
        if not has_grown:
            self._write_recorded(float("inf"))  # Outputs with no entry are evidence of a loss, so they are kept.
        for seal in self._seals:  # So are seals with no entry.
            self._write({"signed": seal})
        self._sealed.append({**self.chain.position(), "recorded_through": recorded_through})

    def seal(self, foreign_records: int = 0) -> Seal:
        digest = self._digest
        seal = Seal(
            partitions=self._sealed,
            recorded=digest.count,
            recorded_digest=digest.hex(),
            foreign_records=foreign_records,
        )
        self._write({"seal": seal})
        return seal


class Heading(NamedTuple):
    partitions: int
    is_period: bool


class ExportedEntry(NamedTuple):
    """An entry, with the position that the export claims for it."""

    position: JournalPosition
    entry: Entry


class ExportedOutput(NamedTuple):
    line: dict[str, Any]


class Sealed(NamedTuple):
    seal: Seal


class Signed(NamedTuple):
    seal: DaySeal


class StatePart(NamedTuple):
    """A part of the compressed state that the next `Opened` line vouches for."""

    packed: bytes


class Opened(NamedTuple):
    opening: Opening


Line = Heading | ExportedEntry | ExportedOutput | Signed | StatePart | Opened | Sealed


def is_export(first_line: bytes) -> bool:
    try:
        return "kronevagt_export" in orjson.loads(first_line)
    except (orjson.JSONDecodeError, TypeError):
        return False


def read_line(body: bytes) -> Line:
    """Parses one line of an export. Digests cover each entry's canonical form, so reformatted JSON is accepted."""
    try:
        line = orjson.loads(body)
        if orjson.dumps(line) != body:
            json.loads(body, object_pairs_hook=_refuse_repeated_keys)
        if "kronevagt_export" in line:
            if line["kronevagt_export"] not in (_PLAIN_FORMAT, EXPORT_FORMAT):
                raise StorageError(
                    f"has format {line['kronevagt_export']!r}; this release reads formats 1 and {EXPORT_FORMAT}"
                )
            return Heading(_whole(line["partitions"], 1, MAX_PARTITIONS), "period" in line)
        if line.keys() == {"signed"}:
            return Signed(as_seal(line["signed"]))
        if line.keys() == {"state"}:
            return StatePart(b64decode(line["state"], validate=True))
        if line.keys() == {"opening"}:
            as_seal(line["opening"]["follows"])
            return Opened(line["opening"])
        if "seal" in line:
            return Sealed(line["seal"])
        if "recorded" in line:
            return ExportedOutput({"recorded": line["recorded"], "id": str(line["id"]), "output": dict(line["output"])})
        position = JournalPosition(
            partition=_whole(line.pop("partition")), sequence=_whole(line.pop("sequence")), digest=line.pop("digest")
        )
        if "origin" in line:
            topic, *numbers = Origin._make(line["origin"])
            line["origin"] = [str(topic), *(_whole(number, -1) for number in numbers)]
        return ExportedEntry(position, Entry.read(Entry.of(line).line))
    except (
        orjson.JSONDecodeError,
        orjson.JSONEncodeError,
        TypeError,
        KeyError,
        ValueError,
        AttributeError,
        RecursionError,
    ):
        raise StorageError("is not a line of an exported journal") from None


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> None:
    """Raises ValueError if a JSON object repeats a key, since JSON parsers disagree on which value counts."""
    if len(dict(pairs)) < len(pairs):
        raise ValueError


def _whole(value: object, least: int = 0, most: int = 2**53) -> int:
    if type(value) is not int or not least <= value <= most:
        raise ValueError
    return value


def parse_id(text: str) -> tuple[int, int]:
    """Returns the partition and the number in an id from `output_id`. Raises ValueError for any other text."""
    partition, sequence, place = map(int, text.split("-"))
    if not (0 <= place < PLACES_AN_ENTRY and 0 < sequence < 2**38):
        raise ValueError(text)
    return partition, sequence * PLACES_AN_ENTRY + place
