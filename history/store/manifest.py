"""A partition's manifest, which lists its files. Whatever no manifest lists is not part of the history.

Files are written first and the manifest last, so a kill at any moment leaves the history as of some earlier entry. Of
two projectors that continue the same manifest, one wins by name, and the other starts again from the winner's.
"""

import secrets
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from kronevagt.history.journal_reader import UnusableHistory
from kronevagt.history.store.schema import STORE_FORMAT
from kronevagt.streams.storage import ObjectStore, StoreUnavailable

_KEPT = 3  # So that a reader who has just listed the manifests can still get one.
REBUILD = "`kronevagt history build --anew` builds it again from the journal"


class File(NamedTuple):
    name: str
    size: int
    level: int  # How many times its rows have been merged.
    first_day: int  # The range of its `date` column, as ordinals, and of its `sequence` column.
    last_day: int
    first_sequence: int
    last_sequence: int


@dataclass
class Manifest:
    partition: int
    partitions: int
    generation: int = 0
    sequence: int = 0
    known: str = ""  # The latest time of any entry up to `sequence`.
    checkpoint: str = ""  # The checkpoint at `sequence`.
    zones: dict[str, str] = field(default_factory=dict)  # The time zone that each book was first given.
    files: dict[str, list[File]] = field(default_factory=dict)
    # The rows of the day and the hour that are not over. The next manifest replaces them.
    open_files: dict[str, list[File]] = field(default_factory=dict)
    retired: list[tuple[str, float]] = field(default_factory=list)  # Objects to delete, once no reader can need them.
    name: str = ""


def folder_of(partition: int) -> str:
    return f"partition-{partition}"


def unique_name(partition: int, folder: str, number: int, suffix: str) -> str:
    return f"{folder_of(partition)}/{folder}/{number:012d}-{secrets.token_hex(4)}.{suffix}"


def _names(store: ObjectStore, partition: int) -> list[str]:
    return [each.name for each in store.list(f"{folder_of(partition)}/manifests")]


def newest_name(store: ObjectStore, partition: int) -> str:
    return max(_names(store, partition), default="")


def newest(store: ObjectStore, partition: int) -> Manifest | None:
    for _ in range(5):
        if not (name := newest_name(store, partition)):
            return None
        try:
            return _parsed(store, name)
        except KeyError:
            continue
    raise StoreUnavailable(f"The manifests in {store.location} vanish before they can be read")


def _parsed(store: ObjectStore, name: str) -> Manifest:
    content = store.get(name)
    try:
        fields: dict[str, Any] = orjson.loads(content)
        if (found := fields.pop("format")) != STORE_FORMAT:
            raise UnusableHistory(
                f"The history in {store.location} has format {found}; this release reads {STORE_FORMAT}"
            )
        for key in ("files", "open_files"):
            fields[key] = {table: list(map(File._make, files)) for table, files in fields[key].items()}
        return Manifest(**fields, name=name)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise UnusableHistory(f"{store.location}/{name} is damaged; {REBUILD}") from None


def every(store: ObjectStore) -> list[Manifest]:
    """Returns the newest manifest of each partition that has one."""
    first = newest(store, 0)
    if first is None:  # Slower, but only until the first partition has been written.
        folders = {each.name.partition("/")[0] for each in store.list() if "/manifests/" in each.name}
        numbers = sorted(int(folder.removeprefix("partition-")) for folder in folders)
    else:
        numbers = list(range(1, first.partitions))
    return list(filter(None, (first, *(newest(store, number) for number in numbers))))


def commit(store: ObjectStore, manifest: Manifest) -> None:
    manifest.generation += 1
    manifest.name = unique_name(manifest.partition, "manifests", manifest.generation, "json")
    fields = {key: value for key, value in vars(manifest).items() if key != "name"}
    store.put(manifest.name, orjson.dumps({"format": STORE_FORMAT, **fields}, default=list))
    for name in _names(store, manifest.partition)[:-_KEPT]:
        store.delete(name)


def delete_all(store: ObjectStore) -> None:
    """Deletes the history. Manifests go first, the oldest before the newest, so that none lists a missing file."""
    for each in sorted(store.list(), key=lambda each: "/manifests/" not in each.name):
        if each.name.startswith("partition-"):
            store.delete(each.name)
