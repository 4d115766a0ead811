"""Samples that hold a checkpoint and the journal that led to it."""

import base64
import gzip
import json

from harness import Harness

from kronevagt.streams.archive import Archive
from kronevagt.streams.checkpoints import Checkpoints
from kronevagt.streams.entries import Entry


def restored_and_replayed(path):
    stored = json.loads(gzip.decompress(path.read_bytes()))
    stores = ({name: base64.b64decode(text) for name, text in stored[part].items()} for part in ("pages", "manifests"))
    restored, replayed = Harness(), Harness()
    restored.fold, _ = Checkpoints(*stores, carries_archive=True).load(Archive())
    for line in stored["journal"]:
        replayed.fold.apply(Entry.read(line.encode()))
    return restored, replayed
