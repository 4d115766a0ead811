"""Options and helpers that several commands share."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kronevagt.models.failures import UserError

if TYPE_CHECKING:
    from kronevagt.connectors.files import ReadOptions
    from kronevagt.remote.sending import HttpSender
    from kronevagt.streams.kafka.cluster import Cluster

DEFAULT_PORT = 8460
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
DEFAULT_PREFIX = "kronevagt."
DEFAULT_DATA = Path("kronevagt-data")
_PROGRESS_FROM_BYTES = 2 * 1024 * 1024

Broker = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Use Kafka at this address. Separate several brokers with commas."),
]
Prefix = Annotated[str, typer.Option(help="The prefix of every Kafka topic's name.")]
Data = Annotated[
    Path | None, typer.Option(metavar="DIR", help=f"The embedded monitor's data directory.  [default: {DEFAULT_DATA}]")
]
History = Annotated[
    str | None,
    typer.Option(
        metavar="LOCATION",
        envvar="KRONEVAGT_HISTORY",
        help="Where the history is stored: a directory or s3://BUCKET/PREFIX.  [default: embedded, history in --data]",
    ),
]
SealKeyFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="KRONEVAGT_SEAL_KEY",
        help="The private key that signs, from `audit key`.  [default: embedded, one in the data directory]",
    ),
]
Url = Annotated[str | None, typer.Option(help=f"The monitor's address, or KRONEVAGT_URL.  [default: {DEFAULT_URL}]")]
CaFile = Annotated[
    Path | None, typer.Option(envvar="KRONEVAGT_CA_FILE", help="Certificates to trust for an https:// address.")
]
Encoding = Annotated[str | None, typer.Option(help="The encoding of files that are not Unicode, such as cp1252.")]
MappingFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="KRONEVAGT_MAPPING", help="A TOML file that translates other systems' codes."),
]
IgnoreChecksums = Annotated[
    bool, typer.Option("--ignore-checksums", help="Accept FIX messages whose length or checksum is wrong.")
]
ReplayRules = Annotated[
    int | None,
    typer.Option(metavar="N", help="Use these rules.  [default: what an export records; the newest for other files]"),
]
Restated = Annotated[
    bool, typer.Option("--restated", help="Show that time as it is known now, with later corrections and late quotes.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Workbook = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a workbook.")]
Timeout = Annotated[float, typer.Option(min=0.1, max=86_400, help="Seconds to wait for the monitor.")]


def at_most_one(**options: object) -> None:
    given = [f"--{name.replace('_', '-')}" for name, value in options.items() if value]
    if len(given) > 1:
        raise UserError(f"Give {' or '.join(given)}, not both")


def cluster(broker: str, prefix: str) -> "Cluster":
    from kronevagt.streams.kafka.cluster import Cluster

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # Errors are raised as well, and so are reported once.
    return Cluster(broker, prefix)


def fix_reading(mapping: Path | None, ignore_checksums: bool) -> "ReadOptions":
    from kronevagt.connectors.files import ReadOptions
    from kronevagt.connectors.files.mapping import NameMapping, load_mapping

    return ReadOptions(ignore_checksums=ignore_checksums, mapping=load_mapping(mapping) if mapping else NameMapping())


def http_sender(url: str | None, ca_file: Path | None, timeout: float) -> "HttpSender":
    from kronevagt.remote.sending import HttpSender

    url = url or os.environ.get("KRONEVAGT_URL") or DEFAULT_URL
    return HttpSender(url, os.environ.get("KRONEVAGT_TOKEN"), ca_file, timeout)


def start_logging(level: int = logging.INFO) -> None:
    """Logs to standard error as lines of key=value, with users' text quoted."""
    import structlog

    logging.basicConfig(level=logging.ERROR, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", key="time"),
            structlog.processors.format_exc_info,
            structlog.processors.KeyValueRenderer(key_order=["time", "level", "event"], repr_native_str=True),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )


def print_json(content: object) -> None:
    import orjson

    sys.stdout.buffer.write(orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
    sys.stdout.flush()


def progress(doing: str, paths: list[Path]) -> AbstractContextManager[Callable[[int], None] | None]:
    """Returns a progress meter for the bytes read from large files. Compressed files count at four times their size."""
    total = sum(path.stat().st_size for path in paths if path.is_file())
    is_packed = any(path.suffix.lower() in (".xlsx", ".zip", ".gz") for path in paths)
    return meter(doing, total if total * (4 if is_packed else 1) >= _PROGRESS_FROM_BYTES else 0)


@contextmanager
def meter(doing: str, total: int) -> Iterator[Callable[[int], None] | None]:
    """Yields a function that shows progress on standard error, or None if `total` is 0.

    A terminal gets a bar; anything else gets a line for each tenth.
    """
    if not total:
        yield None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(escape(doing), total=total)
            yield lambda read: bar.update(task, completed=read)
    else:
        shown = 0

        def report(read: int) -> None:
            nonlocal shown
            if (tenths := read * 10 // total) != shown and (shown := tenths):
                typer.echo(f"{doing}: {tenths * 10} %", err=True)

        yield report


@contextmanager
def seekable(paths: list[Path]) -> Iterator[list[Path]]:
    """Yields paths that can be read more than once: `-` (standard input) and pipes are first copied to disk."""
    import shutil
    import tempfile

    from kronevagt.connectors.files import PIPED

    with tempfile.TemporaryDirectory(prefix=PIPED) as scratch:
        copies = list(paths)
        for place, path in enumerate(paths):
            if str(path) == "-" or path.is_fifo():
                copies[place] = Path(scratch) / ("stdin" if str(path) == "-" else f"pipe-{place + 1}")
                with (
                    copies[place].open("wb") as copy,
                    sys.stdin.buffer if str(path) == "-" else path.open("rb") as file,
                ):
                    shutil.copyfileobj(file, copy)
        yield copies


def write_file(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror or error}") from None
