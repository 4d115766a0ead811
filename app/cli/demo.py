"""`kronevagt demo`."""

import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from kronevagt.cli import options
from kronevagt.cli.serve import stop_like_ctrl_c
from kronevagt.models.failures import UserError

_PORT = 8461  # Differs from the port of `serve`, so that real files sent to the default URL never reach a demo.


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65_535, help=f"The API's port.  [default: {_PORT}, or any if that is taken]"),
    ] = None,
    seed: Annotated[int, typer.Option(help="The random seed for the market and the dealers.")] = 2002,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after dealing for this many seconds.")] = None,
    broker: options.Broker = None,
    topic_prefix: Annotated[
        str | None,
        typer.Option(help="A prefix for Kafka topics that hold nothing yet.  [default: a new kronevagt-demo-XXXX.]"),
    ] = None,
    kafka: Annotated[
        bool, typer.Option("--kafka", help="Start a Kafka node for the demo; needs the extra `broker`.")
    ] = False,
    url: Annotated[
        str | None, typer.Option(help="Feed the workers on --broker, and run no monitor. Give one worker's address.")
    ] = None,
    token_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="With --url, a directory with the token files risk-1 and board-1."),
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the demo's log and limits to this directory, and exit.")
    ] = None,
) -> None:
    """Run a made-up reserve with a simulated market and dealers."""
    options.at_most_one(broker=broker, kafka=kafka)
    if topic_prefix is not None and not (broker or kafka):
        raise UserError("--topic-prefix needs --broker or --kafka")
    if token_dir and not url:
        raise UserError("--token-dir needs --url")
    if url and not (broker and topic_prefix):
        raise UserError("--url needs the workers' --broker and --topic-prefix")
    options.at_most_one(url=url, port=port is not None)
    if write:
        for name, value in {"broker": broker, "kafka": kafka or None, "port": port, "seconds": seconds}.items():
            options.at_most_one(write=write, **{name: value is not None})
        _write(write, seed)
        return
    stop_like_ctrl_c()
    with suppress(KeyboardInterrupt):
        if url and broker and topic_prefix:
            _feed(broker, topic_prefix, url, token_dir, seed, seconds)
        else:
            _run(port, seed, seconds, broker, topic_prefix, kafka)


def _write(directory: Path, seed: int) -> None:
    import shlex

    from kronevagt.demo.offline import write_files
    from kronevagt.streams.journal.intake import utc_now

    log, limits = (shlex.quote(str(path)) for path in write_files(directory, seed, utc_now()))
    typer.echo(
        f"Wrote {log} and {limits}: a made-up reserve and an hour's dealing. Try:\n"
        f"  kronevagt replay {log}\n"
        f"  kronevagt replay {log} --limits {limits}  # after editing the limits\n"
        f"  kronevagt send {log} {limits}  # while `kronevagt serve` runs on an empty journal"
    )


def _feed(broker: str, prefix: str, url: str, token_dir: Path | None, seed: int, seconds: float | None) -> None:
    import asyncio
    import logging

    from kronevagt.demo import feed

    options.start_logging(logging.ERROR)
    asyncio.run(feed.run(options.cluster(broker, prefix), url, token_dir, seed, seconds))


def _run(
    port: int | None, seed: int, seconds: float | None, broker: str | None, prefix: str | None, kafka: bool
) -> None:
    import asyncio
    import logging
    import secrets
    import tempfile

    from kronevagt.demo import live
    from kronevagt.streams.monitor import Monitor

    options.start_logging(logging.ERROR)
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kronevagt-demo-")))
        if kafka:
            from kronevagt.broker.node import KafkaNode, free_port

            _say("Starting Apache Kafka...")
            broker = stack.enter_context(KafkaNode(directory, free_port(), _say)).address
        monitor: Monitor
        if broker:
            from kronevagt.streams.kafka.worker import KafkaMonitor

            _say("Starting a Faust worker...")
            cluster = options.cluster(broker, f"kronevagt-demo-{secrets.token_hex(4)}." if prefix is None else prefix)
            monitor = KafkaMonitor(cluster, "wall")
        else:
            from kronevagt.streams.runtime.embedded import EmbeddedMonitor

            cluster, monitor = None, EmbeddedMonitor(directory, "wall")
        port = live.port_or_any(_PORT) if port is None else port
        asyncio.run(live.run(monitor, cluster, port, options.DEFAULT_URL, seed, seconds))


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
