"""A book of a million trades on a real monitor: its memory, and a restart with and without its checkpoint."""

import json
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import books
import psutil

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from services import Broker, Server, eventually

BONDS = 1_000


def _send(server: Any, events: Iterable[books.Event]) -> None:
    remaining = iter(events)
    while batch := [{"time": books.TIME, **event} for event in islice(remaining, 2_000)]:
        body = json.dumps(batch)
        eventually(lambda body=body: server.http.post("/v1/events", content=body).status_code == 200)


@contextmanager
def _started(directory: Path, where: tuple[object, ...]) -> Iterator[tuple[Any, float]]:
    started = time.perf_counter()
    server = Server(directory / "serve.log", *where, "--clock", "events")
    try:
        eventually(lambda: server.http.get("/readyz").status_code == 200, seconds=3_600)
        yield server, time.perf_counter() - started
    finally:
        server.stop()


def _drop_checkpoints(directory: Path, broker: Any) -> None:
    if broker is None:
        (directory / "data" / "checkpoints.sqlite").unlink()
        return
    from confluent_kafka.admin import AdminClient

    admin = AdminClient({"bootstrap.servers": broker.address})
    for deletion in admin.delete_topics(["kronevagt.positions", "kronevagt.manifests"]).values():
        deletion.result()


def run(trades: int, on_kafka: bool) -> None:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:
        directory = Path(scratch)
        broker = Broker(directory / "broker") if on_kafka else None
        if broker:
            running.callback(broker.stop)
        where = ("--broker", broker.address) if broker else ("--data", directory / "data")
        with _started(directory, where) as (server, empty):
            purchases = ({"type": "trade", "id": f"T{n}", **books.purchase(n % BONDS, 1_000)} for n in range(trades))
            _send(server, chain(books.book(BONDS), purchases))
            book, memory = server.book(), psutil.Process(server.process.pid).memory_info().rss
        seconds = []
        for _ in range(2):
            with _started(directory, where) as (server, taken):
                seconds.append(taken)
                if server.book() != book:
                    raise SystemExit("The restarted monitor has another book")
            _drop_checkpoints(directory, broker)
    print(f"{trades:,} trades {'on Kafka' if on_kafka else 'embedded'}: {memory / 1e9:.2f} GB in memory. Ready after")
    print(
        f"  {empty:.1f} s when empty, {seconds[0]:.1f} s from the checkpoint, {seconds[1]:.1f} s from the journal alone"
    )
    print(f"  The checkpoint is {seconds[1] / seconds[0]:.1f} times faster")
