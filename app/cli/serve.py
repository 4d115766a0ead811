"""`kronevagt serve` and `kronevagt broker`."""

import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kronevagt.cli import options
from kronevagt.models.failures import UserError
from kronevagt.models.rules import rules_numbered

if TYPE_CHECKING:
    from kronevagt.streams.journal.entries import Clock
    from kronevagt.streams.monitor import Monitor

Port = Annotated[int, typer.Option(min=0, max=65_535, help="The port to listen on; 0 takes any that is free.")]


class ClockChoice(StrEnum):
    wall = "wall"
    events = "events"


def stop_like_ctrl_c() -> None:
    """Makes SIGTERM and a closed terminal raise KeyboardInterrupt, so that child processes are stopped."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and (name == "SIGINT" or signal.getsignal(getattr(signal, name)) != signal.SIG_IGN):
            signal.signal(getattr(signal, name), signal.default_int_handler)


def serve(
    data: options.Data = None,
    broker: options.Broker = None,
    port: Port = options.DEFAULT_PORT,
    host: Annotated[str, typer.Option(help="The address to listen on. Any but loopback needs --tokens.")] = "127.0.0.1",
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    history: options.History = None,
    clock: Annotated[
        ClockChoice | None,
        typer.Option(
            help="Date the books by real time, or by the events' times.  [default: the journal's last, else wall]"
        ),
    ] = None,
    tokens: Annotated[Path | None, typer.Option(metavar="FILE", help="Let in only the tokens in this file.")] = None,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve HTTPS with this PEM certificate chain.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate's key, if it is in a separate file.")
    ] = None,
    max_rate: Annotated[float, typer.Option(min=0.001, help="The most requests a second for each token.")] = 5_000,
    partitions: Annotated[
        int | None, typer.Option(min=1, max=1_000, help="The number of partitions of a new journal.  [default: 4]")
    ] = None,
    replicas: Annotated[
        int | None, typer.Option(min=1, help="The number of replicas of new topics.  [default: the brokers, up to 3]")
    ] = None,
    checkpoint_seconds: Annotated[float, typer.Option(min=0.05, help="Seconds between checkpoints.")] = 30,
    fix: Annotated[bool, typer.Option("--fix", help="With --broker, also read FIX from the topic `fix`.")] = False,
    rules: Annotated[
        int | None, typer.Option(metavar="N", help="The rules of a new journal.  [default: the newest]")
    ] = None,
    seal_key: options.SealKeyFile = None,
    mapping: options.MappingFile = None,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Run the monitor: embedded, or with --broker as a Faust worker."""
    import asyncio

    import scipy.special  # noqa: F401  # Now, so that no check waits for it.

    from kronevagt.api.server import Listening, serving, until_stopped
    from kronevagt.streams.journal.keys import SealKey
    from kronevagt.streams.storage import check_location, default_location

    options.at_most_one(data=data, broker=broker)
    if fix and not broker:
        raise UserError("--fix reads a Kafka topic, so it needs --broker; `kronevagt send` takes FIX logs")
    listening = Listening(port, host, tokens, tls_cert, tls_key, max_rate)
    location = history or (None if broker else default_location(data or options.DEFAULT_DATA))
    if history:
        check_location(history)
    options.start_logging()
    sys.setswitchinterval(0.0005)  # Bounds how long another thread can keep the event loop waiting for the GIL.
    chosen: Clock | None = None if clock is None else "wall" if clock == ClockChoice.wall else "events"
    starting = None if rules is None else rules_numbered(rules)
    key = SealKey(seal_key) if seal_key else None
    monitor: Monitor
    if broker:
        from kronevagt.connectors.fix.topic import FixRecords
        from kronevagt.streams.kafka.worker import KafkaMonitor

        read_fix = FixRecords(options.fix_reading(mapping, ignore_checksums)) if fix else None
        cluster = options.cluster(broker, topic_prefix)
        monitor = KafkaMonitor(cluster, chosen, partitions, replicas, checkpoint_seconds, read_fix, starting, key)
    else:
        from kronevagt.streams.runtime.embedded import EmbeddedMonitor

        monitor = EmbeddedMonitor(data or options.DEFAULT_DATA, chosen, checkpoint_seconds, starting, key)

    async def run() -> None:
        async with serving(monitor, listening, location) as url:
            where = f"Kafka at {broker}" if broker else f"the journal in {data or options.DEFAULT_DATA}"
            print(f"Kronevagt is listening on {url}, with {where} and the {monitor.clock} clock", flush=True)
            await until_stopped(monitor)

    asyncio.run(run())


def broker(
    port: Port = 9092,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where the node keeps its topics.")] = Path(
        "kronevagt-kafka"
    ),
) -> None:
    """Run one Apache Kafka node on loopback until stopped. It needs the extra `broker`, but no Java."""
    from kronevagt.broker.jars import KAFKA_VERSION
    from kronevagt.broker.node import KafkaNode, free_port

    stop_like_ctrl_c()
    try:
        with KafkaNode(data, port or free_port(), say=lambda message: print(message, file=sys.stderr)) as node:
            print(f"Apache Kafka {KAFKA_VERSION} is listening on {node.address}", flush=True)
            assert node.process is not None
            node.process.wait()
            raise UserError(f"Kafka stopped by itself; see {node.log_file}")
    except KeyboardInterrupt:
        return
