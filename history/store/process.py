"""The projector's process, as `serve` starts it. It reads its task from standard input, and ends when that closes."""

import os
import sys
import threading

import orjson

from kronevagt.models.failures import UserError


def _end_with_the_monitor() -> None:
    while os.read(0, 1):
        pass
    os._exit(0)  # The history is sound at every moment.


def main() -> None:
    if os.name == "posix":
        os.nice(10)
    task = orjson.loads(sys.stdin.buffer.readline())
    threading.Thread(target=_end_with_the_monitor, daemon=True).start()

    from kronevagt.history.journal_reader import open_reader
    from kronevagt.history.store.building import Builder
    from kronevagt.streams.monitor import JournalPlace
    from kronevagt.streams.storage import TABLES, open_store

    place = JournalPlace(*task["journal"])
    try:
        builder = Builder(open_store(task["location"], TABLES), open_reader(place), place.partitions, task["numbers"])
        for progress in builder.follow(task["seconds"]):
            print(orjson.dumps(progress._asdict()).decode(), flush=True)
    except UserError as error:
        print(orjson.dumps({"error": str(error)}).decode(), flush=True)
    except BrokenPipeError:
        pass
    os._exit(1)


if __name__ == "__main__":
    main()
