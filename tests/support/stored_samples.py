"""Samples that hold a checkpoint and the journal that led to it."""

import base64
import gzip
import json

from harness import Harness

from kronevagt.models.rules import FIRST_RULES
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.state.checkpoints import Checkpoints


def restored_and_replayed(path):
    stored = json.loads(gzip.decompress(path.read_bytes()))
    stores = ({name: base64.b64decode(text) for name, text in stored[part].items()} for part in ("pages", "manifests"))
    restored, replayed = Harness(), Harness(rules=FIRST_RULES)
    restored.fold, _ = Checkpoints(*stores, carries_outputs=True).load(OutputStore())
    for line in stored["journal"]:
        replayed.fold.apply(Entry.read(line.encode()))
    return restored, replayed
