"""`kronevagt send`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from kronevagt.cli import options


def send(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="JSON Lines, limits in .toml, or - for input.")
    ],
    url: options.Url = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if an event was refused.")] = False,
    encoding: options.Encoding = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 60,
) -> None:
    """Publish files in order, and return once they are journalled. Refused events are listed, and stop nothing."""
    from kronevagt import sending
    from kronevagt.files import check_readable

    options.at_most_one(url=url, broker=broker)
    refused = 0

    def on_refusal(refusal: sending.Refusal) -> None:
        nonlocal refused
        refused += 1
        typer.echo(f"{refusal.source}: {refusal.reason}", err=True)

    with options.seekable(files) as paths:
        check_readable(paths, encoding)
        lines = sending.lines_of(paths, encoding)
        if broker:
            import asyncio

            sent = asyncio.run(
                sending.send_by_topics(options.cluster(broker, topic_prefix), lines, on_refusal, timeout)
            )
        else:
            with closing(options.http_sender(url, ca_file, timeout)) as sender:
                sent = sender.send(lines, on_refusal)
    typer.echo(f"Lines journalled: {sent:,}. Events refused: {refused:,}.")
    if strict and refused:
        raise typer.Exit(1)
