"""`kronevagt send`."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kronevagt.cli import options
from kronevagt.cli.reading import reads_files, watch

if TYPE_CHECKING:
    from kronevagt.connectors.files import EventLine, ReadOptions
    from kronevagt.connectors.imports.batch import BatchSegment, ImportBatch


def _dry_run(segments: list["BatchSegment"]) -> int:
    """Returns the number of lines, and records the log lines that a monitor would refuse.

    Files other than logs have already been validated.
    """
    from kronevagt.connectors.files.documents import Problem
    from kronevagt.streams.journal.intake import Intake

    intake, count = Intake("wall"), 0
    for lines, _, log in segments:
        for line in lines:
            count += 1
            for entry in intake.entries(line.body, line.source) if log else ():
                assert log
                if entry.event:
                    log.contents.taken[entry.event.type] += 1
                else:
                    log.contents.problems.append(Problem(line.number, None, entry.record["reason"]))
    return count


def _print_outcome(batch: "ImportBatch", outcome: dict[str, Any], sentence: str, as_json: bool) -> None:
    from kronevagt.connectors.imports import reporting

    if as_json:
        options.print_json({**outcome, "files": [each.report() for each in batch.files]})
        return
    for each in batch.files:
        if each.is_imported or each.document.notes or outcome["dry_run"]:
            typer.echo("\n".join(reporting.summary(each)))
        for line in reporting.refusals(each):
            typer.echo(line, err=True)
    typer.echo(sentence)


@reads_files()
def send(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="JSON Lines, limits in .toml, tables, FIX logs, or - for standard input."
        ),
    ],
    url: options.Url = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if an event was refused.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be taken, and send nothing.")] = False,
    as_of: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time for undated rows. Later rows of tables are left out.")
    ] = None,
    as_json: options.AsJson = False,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 60,
    *,
    reading: "ReadOptions",
) -> None:
    """Send files, and return once they are journalled.

    A fault in a table stops everything from being sent; a faulty line in a log is refused alone.
    """
    from kronevagt.connectors.files import FileError
    from kronevagt.connectors.imports import local_times, reporting
    from kronevagt.connectors.imports.batch import ImportBatch
    from kronevagt.remote import sending

    options.at_most_one(url=url, broker=broker)
    refusals: list[dict[str, str]] = []
    stand_ins: set[str] = set()

    def on_refusal(refusal: sending.Remark) -> None:
        if refusal.source not in stand_ins:
            refusals.append(refusal._asdict())
            typer.echo(f"{refusal.source}: {refusal.reason}", err=True)

    def lines() -> Iterator["EventLine"]:
        for line in (line for segment in segments for line in segment.lines):
            stand_ins.update([line.source[-300:]] if line.fault else ())
            yield line

    with ExitStack() as stack:
        paths = stack.enter_context(options.seekable(files))
        sender = None if broker or dry_run else stack.enter_context(closing(options.http_sender(url, ca_file, timeout)))
        batch = ImportBatch(paths, reading, watch, sender.time_zone if sender else None)
        for log in batch.logs.values():
            if log.is_export:
                name = log.contents.document.name
                raise FileError(f"{name} is an exported journal, which `kronevagt replay` reads; it cannot be sent")
        moment = local_times.as_of(as_of, lambda: batch.zone_of_book(None)) if as_of else None
        on_progress = stack.enter_context(options.progress("Trying" if dry_run else "Sending", paths))
        segments = batch.segments(moment, is_live=True, on_progress=on_progress)
        is_stopped = bool(batch.faulty) and not reading.skip_errors
        outcome: dict[str, Any] = {"dry_run": dry_run, "sent": 0, "refused_by_monitor": refusals}
        if dry_run or is_stopped:
            count = _dry_run(segments) if dry_run else 0
            sentence = "Nothing was sent." if is_stopped else f"Nothing was sent. Lines that would be: {count:,}."
        elif sender:
            sent = outcome["sent"] = sender.send(lines(), on_refusal)
            outcome |= {"parked": sender.statuses["parked"], "ignored": sender.statuses["ignored"]}
            remarks = [f"{parked.source} was parked: {parked.reason}\n" for parked in sender.first_parked]
            remarks += [f"{each.source} was applied: {each.reason}\n" for each in sender.first_notes]
            if ignored := sender.first_ignored:
                remarks.append(f"{ignored.source} was the first to be ignored: {ignored.reason}\n")
            if sender.first_notes:
                outcome["notes"] = [each._asdict() for each in sender.first_notes]
            sentence = "".join(remarks) + (
                f"Lines journalled at {sender.address}: {sent:,}. Events refused: {len(refusals) + len(stand_ins):,}. "
                f"Parked on arrival: {outcome['parked']:,}. Ignored: {outcome['ignored']:,}."
            )
        else:
            import asyncio

            cluster = options.cluster(str(broker), topic_prefix)
            sent = outcome["sent"] = asyncio.run(sending.send_by_topics(cluster, lines(), on_refusal, timeout))
            sentence = (
                f"Lines journalled at {broker}, topics {topic_prefix}*: {sent:,}. "
                f"Events refused: {len(refusals) + len(stand_ins):,}. The book lists any that are parked."
            )
    _print_outcome(batch, outcome, sentence, as_json)
    if is_stopped:
        raise FileError(reporting.stopped(batch.faulty, "nothing is sent"))
    if strict and (refusals or any(each.problems for each in batch.files)):
        raise typer.Exit(1)
