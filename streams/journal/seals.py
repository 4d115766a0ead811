"""Daily seals: a signed statement of where a partition's chain stood at the end of a day, and of what was published.

Seals are kept beside the journal and not in it, so they change no sequence number and no answer.
"""

from collections.abc import Sequence
from datetime import date, datetime
from hashlib import sha256
from typing import Any

import orjson
from typing_extensions import TypedDict

from kronevagt.streams.journal.entries import DayEnd, StorageError
from kronevagt.streams.journal.keys import SealKey
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, TOPIC_OF_KIND, OutputStore, output_id
from kronevagt.streams.slices import Work

SEAL_FORMAT = 1


class DaySeal(TypedDict):
    kronevagt_seal: int
    day: str  # In UTC, by the journal's clock.
    partition: int
    partitions: int
    sequence: int  # With `digest`, the day's last entry.
    digest: str
    after: int  # The outputs of the entries after this one, up to `sequence`, are in `outputs_digest`.
    outputs_digest: str
    as_published: bool  # False if the signer derived some outputs that another worker had published.
    key: str
    signed_at: str
    signature: str


def as_seal(fields: Any) -> DaySeal:
    """Returns parsed JSON as a seal. Raises ValueError unless it has the form of one."""
    if not isinstance(fields, dict) or type(fields.get("kronevagt_seal")) is not int:
        raise ValueError
    if fields["kronevagt_seal"] != SEAL_FORMAT:
        raise StorageError(f"A seal has format {fields['kronevagt_seal']}; this release reads format {SEAL_FORMAT}")
    if any(type(fields.get(name)) is not kind for name, kind in DaySeal.__annotations__.items()):
        raise ValueError
    date.fromisoformat(fields["day"])
    if datetime.fromisoformat(fields["signed_at"]).tzinfo is None or not 0 <= fields["after"] < fields["sequence"]:
        raise ValueError
    seal: DaySeal = fields  # type: ignore[assignment]
    return seal


def hash_of_output(line: dict[str, Any]) -> bytes:
    """Returns the hash of an output, given as its line in an export."""
    return sha256(orjson.dumps(line, option=orjson.OPT_SORT_KEYS)).digest()


class Sealer:
    """Signs the days of one partition."""

    def __init__(self, key: SealKey, partition: int, partitions: int) -> None:
        self._key, self._partition, self._partitions = key, partition, partitions

    def sealing(
        self, ends: Sequence[DayEnd], sealed_through: int, output_store: OutputStore, others_published_through: int = 0
    ) -> Work[list[DaySeal]]:
        """Returns a seal for each of the days that end after the entry `sealed_through`."""
        seals, after = [], sealed_through
        for day, sequence, digest in ends:
            if sequence <= after:
                continue
            hashes = sha256()
            for output in output_store.between((after + 1) * PLACES_AN_ENTRY, (sequence + 1) * PLACES_AN_ENTRY):
                name, topic = output_id(self._partition, output.number), TOPIC_OF_KIND[output.kind]
                hashes.update(hash_of_output({"recorded": topic, "id": name, "output": orjson.loads(output.body)}))
                yield
            fields = {
                "kronevagt_seal": SEAL_FORMAT,
                "day": day.isoformat(),
                "partition": self._partition,
                "partitions": self._partitions,
                "sequence": sequence,
                "digest": digest.hex(),
                "after": after,
                "outputs_digest": hashes.hexdigest(),
                "as_published": after >= others_published_through,
            }
            seals.append(self._key.signed(fields))
            after = sequence
            yield
        return seals
