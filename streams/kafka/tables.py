"""One partition's share of a Faust table, and of its changelog."""

import asyncio
from collections.abc import Iterator, MutableMapping
from typing import Any

from aiokafka import TopicPartition

from kronevagt.streams.kafka.faust_patches import DiskTable
from kronevagt.streams.kafka.journal import read_to_end
from kronevagt.streams.kafka.sender import RecordSender


class TablePartition(MutableMapping[str, bytes]):
    def __init__(self, table: DiskTable, partition: int) -> None:
        self._table, self._prefix = table, f"{partition}/"
        self._changelog = TopicPartition(table.changelog_topic.get_topic_name(), partition)
        self._read_to = 0
        self.forget()

    def __getitem__(self, name: str) -> bytes:
        return self._table.store[self._prefix + name]

    def __setitem__(self, name: str, value: bytes) -> None:
        self._table[self._prefix + name] = value

    def __delitem__(self, name: str) -> None:
        del self._table[self._prefix + name]

    def __iter__(self) -> Iterator[str]:
        return (key.removeprefix(self._prefix) for key in self._table.store if key.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _unsent(self) -> list[str]:
        return [key for key in self._table.unsent if key.startswith(self._prefix)]

    def forget(self) -> None:
        """Drops the local copy and leaves the changelog as it is."""
        for name in self:
            del self._table.store[self._prefix + name]
        for key in self._unsent():
            del self._table.unsent[key]

    async def read_changelog(self, reader: Any) -> None:
        """Reads the changelog's new records.

        A partition that this worker kept needs this too, as another may have written.
        """
        store = self._table.store
        async for record in read_to_end(reader, {self._changelog: self._read_to}):
            key = (record.key or b"").decode(errors="replace")
            if key.startswith(self._prefix):
                if record.value is None:
                    del store[key]
                else:
                    store[key] = record.value
            self._read_to = record.offset + 1

    async def write_changelog(self, sender: RecordSender) -> None:
        """Sends the unsent changes, and returns once the broker has acknowledged all of them."""
        topic, partition = self._changelog
        keys, store = self._unsent(), self._table.store
        sent = [await sender.send(topic, store.get(key), key=key.encode(), partition=partition) for key in keys]
        await asyncio.gather(*sent)
        for key in keys:
            self._table.unsent.pop(key, None)
