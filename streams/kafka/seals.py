"""The topic `seals`. It holds the daily seals, and notes on where old records were archived and on a restore."""

import re
from contextlib import suppress
from typing import Any

import orjson
from aiokafka import TopicPartition

from kronevagt.streams.journal.seals import DaySeal, as_seal
from kronevagt.streams.kafka.cluster import Cluster

# The keys of the topic's records.
SEAL, ARCHIVED_TO, RESTORE, BOOK_FAILED = b"seal", b"archived_to", b"restore", b"book_failed"
BEGUN, FINISHED = b"begun", b"finished"  # The values of RESTORE.


class SealsTopic:
    """What the topic has said so far. Only with `keeps_seals` are the seals themselves kept."""

    def __init__(self, cluster: Cluster, *, keeps_seals: bool = False) -> None:
        self.partition, self._keeps_seals = TopicPartition(cluster.topic("seals"), 0), keeps_seals
        self.read_to = 0
        self.seals: list[DaySeal] = []
        self.sealed_through: dict[int, int] = {}  # By partition of the journal.
        self.failed_at: dict[int, int] = {}  # By partition of the journal, the offset at which a book last failed.
        self.archived_to = ""
        self.is_half_restored = False
        self.foreign_records = 0

    def take(self, record: Any) -> None:
        self.read_to = record.offset + 1
        if record.key == ARCHIVED_TO:
            self.archived_to = (record.value or b"").decode(errors="replace")
        elif record.key == BOOK_FAILED and (place := re.fullmatch(rb"(\d{1,9}) (\d{1,18})", record.value or b"")):
            self.failed_at[int(place[1])] = int(place[2])
        elif record.key == RESTORE:
            self.is_half_restored = record.value != FINISHED
        else:
            with suppress(ValueError):
                return self.note(as_seal(orjson.loads(record.value or b"")))
            self.foreign_records += 1
        return None

    def note(self, seal: DaySeal) -> None:
        self.sealed_through[seal["partition"]] = max(self.sealed_through.get(seal["partition"], 0), seal["sequence"])
        if self._keeps_seals:
            self.seals.append(seal)
