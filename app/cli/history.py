"""`kronevagt history`."""

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kronevagt.cli import options
from kronevagt.cli.reading import reads_files
from kronevagt.models.failures import UserError

if TYPE_CHECKING:
    from kronevagt.connectors.files import EventLine, ReadOptions

_FOLLOW_SECONDS = 15

app = typer.Typer(
    help="Build the stored history, or load earlier years' quotes for the risk jobs.", no_args_is_help=True
)


def _read(paths: list[Path], reading: "ReadOptions", prices: bool, replace: bool) -> list["EventLine"]:
    """Returns the history events of all the files, so that a fault in any file is found before anything is sent."""
    from kronevagt.connectors.files.documents import documents
    from kronevagt.connectors.imports import quote_histories, reporting
    from kronevagt.connectors.publishers.history import history_lines
    from kronevagt.connectors.publishers.quote_files import is_published
    from kronevagt.streams.journal.intake import Intake

    found = []
    for path in paths:
        # A workbook or an archive may hold notes beside its tables.
        every = documents(path, reading)
        found += [quote_histories.read(document, prices) for document in [*filter(is_published, every)] or every]
    faulty = [each for each in found if each.problems]
    if faulty and not reading.skip_errors:
        raise reporting.stop(faulty, "nothing is sent")
    lines: list[EventLine] = []
    for contents in found:
        document, table = contents.document, contents.history
        if not table or not table.rows:
            raise UserError(f"{document.name} holds no figures")
        days = [day for day in table.rows if day >= (reading.since or day)]
        lines += (own := list(history_lines(table, document.name, reading.since, replace)))
        for line in own[:1]:
            if reason := Intake("wall").entries(line.body, line.source)[0].record.get("reason"):
                raise UserError(f"{document.name}: {reason}")
        span = f"{len(days):,} days, {min(days)} to {max(days)}" if days else "no day since --since"
        typer.echo(f"{document.name}: {table.layout}; {len(table.columns)} series; {span}", err=True)
        for note in (*dict.fromkeys(document.notes), *reporting.refusals(contents)):
            typer.echo(f"  {note}", err=True)
    return lines


@app.command()
@reads_files(
    "sheet", "encoding", "decimal", "dates", "unit", "currency", "curve", "compounding", "since", "skip_errors"
)
def load(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tables with a day on each row.")],
    url: options.Url = None,
    broker: options.Broker = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the events here, and send none.")] = None,
    prices: Annotated[bool, typer.Option("--prices", help="The columns are shares or funds.")] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Discard what was loaded earlier for these series.")
    ] = False,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 60,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be taken, and send nothing.")] = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Journal the files as history for the risk jobs.

    History values no holding. A fault in any file stops the load before anything is sent.
    """
    from kronevagt.remote import sending

    options.at_most_one(url=url, broker=broker, output=output)
    if output and output.suffix.lower() != ".jsonl":
        raise UserError(f"--output takes the log to write, whose name ends in .jsonl; got {output}")
    with options.seekable(files) as paths:
        lines = _read(paths, reading, prices, replace)
    if dry_run:
        typer.echo(f"Nothing was sent. History events that would be: {len(lines):,}.")
        return
    refusals: list[sending.Remark] = []
    if output:
        options.write_file(output, b"".join(line.body + b"\n" for line in lines))
        where = f"written to {output}"
    elif broker:
        import asyncio

        asyncio.run(sending.send_by_topics(options.cluster(broker, topic_prefix), lines, refusals.append, timeout))
        where = f"journalled at {broker}"
    else:
        with closing(options.http_sender(url, ca_file, timeout)) as sender:
            for line in lines:  # One event a request, so that checks can run in between.
                sender.send([line], refusals.append)
            where = f"journalled at {sender.address}"
    if refusals:
        raise UserError(f"{len(refusals)} of {len(lines)} events were refused; {': '.join(refusals[0])}")
    typer.echo(f"History events {where}: {len(lines):,}.")


@app.command()
def build(
    data: options.Data = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    history: options.History = None,
    anew: Annotated[bool, typer.Option("--anew", help="First delete the tables. The archive is left alone.")] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Go on following the journal until stopped.")] = False,
) -> None:
    """Bring the stored history up to date with the journal, as `serve` does by itself."""
    from kronevagt.history.journal_reader import open_reader, place_on_kafka
    from kronevagt.history.store import manifest
    from kronevagt.history.store.building import Builder
    from kronevagt.streams.monitor import JournalPlace
    from kronevagt.streams.storage import TABLES, default_location, open_store

    options.at_most_one(data=data, broker=broker)
    if broker and not history:
        raise UserError("With --broker, name the history's location with --history")
    directory = data or options.DEFAULT_DATA
    place = place_on_kafka(options.cluster(broker, topic_prefix)) if broker else JournalPlace(str(directory.resolve()))
    store, count = open_store(history or default_location(directory), TABLES), place.partitions
    with closing(open_reader(place)) as reader, closing(Builder(store, reader, count, range(count))) as builder:
        reader.end(0)  # So that nothing is deleted if there is no journal to build from.
        if anew:
            manifest.delete_all(store)
        stored: dict[int, int] = {}
        with options.meter("Building the history", 1_000 * count) as on_progress:
            while len(stored) < count:  # A round leaves out a partition that another projector wrote meanwhile.
                for partition, sequence, share in builder.catch_up():
                    stored |= {partition: sequence} if share == 1 else {}
                    if on_progress and share < 1:
                        on_progress(int(1_000 * (partition + share)))
        typer.echo(f"The history in {store.location} holds {sum(stored.values()):,} entries.")
        with suppress(KeyboardInterrupt):
            for _ in builder.follow(_FOLLOW_SECONDS) if follow else ():
                pass
