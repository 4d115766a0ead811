"""Controls when full garbage collections run. Each one stops the monitor for a time that grows with the books."""

import asyncio
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_GROWTH = 1.5
_LOOK_SECONDS = 1.0
_NEVER = 2**30


@contextmanager
def collecting_on_growth() -> Iterator[None]:
    """Runs a full collection only when the heap has grown by half since the last one, which also bounds the garbage.

    Python's own rule counts objects that grow old even if as many are freed, which happens with every new price.
    """

    async def watch() -> None:
        kept = sys.getallocatedblocks()
        while True:
            await asyncio.sleep(max(_LOOK_SECONDS, kept / 1e6))  # Counting takes longer on a larger heap.
            if sys.getallocatedblocks() > kept * _GROWTH:
                gc.collect()
                kept = sys.getallocatedblocks()

    thresholds, task = gc.get_threshold(), asyncio.create_task(watch())
    gc.set_threshold(*thresholds[:2], _NEVER)
    try:
        yield
    finally:
        task.cancel()
        gc.set_threshold(*thresholds)
