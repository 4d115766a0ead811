"""When a monitor looks for garbage among its old objects. That stops everything, for as long as the books are large."""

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
    """Python does so once many objects have grown old, even if as many have been freed, as with every new price.

    Here it waits until the heap is half as large again as the last look left it, which also bounds the garbage.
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
