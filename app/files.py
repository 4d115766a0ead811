"""Reading users' files: event logs in JSON Lines, and limits in TOML."""

import codecs
import gzip
import io
import json
import re
import tomllib
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, NamedTuple

from kronevagt.models.errors import InvalidEvent, nearest, plain, shown
from kronevagt.models.failures import UserError
from kronevagt.models.fields import DEFAULT_BOOK, parse_time
from kronevagt.models.parsing import MAX_BODY_BYTES, MAX_EVENT_BYTES, split_json, validate_event

PIPED = "kronevagt-piped-"  # Starts the name of a directory with copies of what was piped in.
_MAX_DOCUMENT_BYTES = MAX_BODY_BYTES * 4
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLANK = " \t\r\n\f\v\x1a\ufeff\xa0"


class FileError(UserError):
    """A file cannot be used at all; the message names it and says why."""


class Line(NamedTuple):
    """One event, or an array of them, on one line: in UTF-8, or as it was if it could not be decoded."""

    file: str
    number: int
    body: bytes

    @property
    def source(self) -> str:
        return f"{self.file}:{self.number}"


def _encoding(start: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if given:
        return given
    # JSON and TOML start with an ASCII character, so UTF-16 without a mark shows by its zero byte.
    return {(True, False): "utf-16-be", (False, True): "utf-16-le"}.get(
        (start[:1] == b"\0", start[1:2] == b"\0"), "utf-8"
    )


@contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[tuple[IO[str], IO[bytes]]]:
    """The file as text, unzipped and decoded, and the raw file for its position."""
    try:
        with ExitStack() as opened:
            raw = opened.enter_context(path.open("rb"))
            data: Any = opened.enter_context(gzip.open(raw)) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            start = data.peek(4)[:4]
            if start == b"PK\x03\x04":
                raise FileError(f"{path} is a zip archive or a spreadsheet; events are read from JSON Lines")
            yield io.TextIOWrapper(data, _encoding(start, encoding), errors="surrogateescape"), raw
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise FileError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def check_encoding(encoding: str | None) -> None:
    try:
        b"".decode(encoding or "utf-8")
        "".encode(encoding or "utf-8")
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise FileError(f"--encoding: {encoding} is not known; try cp1252, latin-1 or utf-16") from None


def is_limits_file(path: Path) -> bool:
    return ".toml" in (suffix.lower() for suffix in path.suffixes[-2:])


def _name(path: Path) -> str:
    return path.name if path.parent.name.startswith(PIPED) else str(path)


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def read_lines(
    path: Path,
    encoding: str | None = None,
    on_progress: Callable[[int], None] | None = None,
    longest: int = MAX_BODY_BYTES,
) -> Iterator[Line]:
    """A line past `longest` characters is cut just after that, which is enough for it to be refused."""
    if document := _document(path, encoding):
        yield from document
        return
    with open_text(path, encoding) as (text, raw):
        number = 0
        while line := text.readline(longest + 1):
            number += 1
            rest = line
            while len(rest) > longest and not rest.endswith("\n"):
                rest = text.readline(longest + 1)
            if line.strip(_BLANK):
                yield Line(_name(path), number, _bytes(line.removesuffix("\n")))
            if on_progress and number % 500 == 0:
                on_progress(raw.tell())


def _document(path: Path, encoding: str | None) -> list[Line]:
    """The events of a file that is one JSON value spread over lines, as an editor would lay it out."""
    with open_text(path, encoding) as (text, _):
        whole = text.read(4096)
        if "\n" not in whole.strip() or whole.strip().partition("\n")[0].rstrip().endswith(("}", "]")):
            return []
        whole += text.read(_MAX_DOCUMENT_BYTES)
    try:
        elements = split_json(whole)
    except InvalidEvent as error:
        if whole.strip().partition("\n")[0].strip() in ("[", "{"):
            raise FileError(f"{path}: {error}") from None
        return []
    lines, number, position = [], 1, 0
    for _, element in elements:
        start = whole.index(element.strip(), position)
        number += whole.count("\n", position, start)
        lines.append(Line(_name(path), number, _bytes(element.strip().replace("\n", " "))))
        number, position = number + element.strip().count("\n"), start + len(element.strip())
    return lines


def limits_event(path: Path, encoding: str | None = None, time: datetime | None = None) -> Line:
    """The `limits` event that a TOML file stands for. Any fault in it is an error here, before anything is sent."""
    with open_text(path, encoding) as (file, _):
        text = file.read(MAX_EVENT_BYTES * 4 + 1)
    try:
        if len(text) > MAX_EVENT_BYTES * 4:
            raise InvalidEvent(f"is larger than {MAX_EVENT_BYTES * 4:,} bytes")
        # A code page in a comment does no harm; in a value it is refused below.
        document = tomllib.loads(text.rstrip("\x1a"), parse_float=Decimal)
        for name in document.keys() - {"book", "limit"}:
            raise InvalidEvent(
                f"{shown(name)} is unknown (the nearest known is {nearest(name, ('book', 'limit'), 0)!r})"
            )
        if not isinstance(document.get("limit"), list):
            raise InvalidEvent("has no [[limit]] table")
        event = {"type": "limits", "book": document.get("book", DEFAULT_BOOK), "limits": document["limit"]}
        if time:
            event["time"] = time.isoformat()
        try:
            body = json.dumps(event, default=plain, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            raise InvalidEvent("is not UTF-8; name its encoding with --encoding, such as cp1252") from None
        if len(body) > MAX_EVENT_BYTES:
            raise InvalidEvent(f"makes an event of {len(body):,} bytes; the most is {MAX_EVENT_BYTES:,}")
        validate_event(split_json(body.decode())[0][0])
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise FileError(f"{path} is not valid TOML: {error}") from None
    except InvalidEvent as error:
        raise FileError(f"{path}{_line_of_limit(text, str(error))}: {error}") from None
    return Line(_name(path), 1, body)


def _line_of_limit(text: str, message: str) -> str:
    named = re.match(r"limit (\d+)", message)
    starts = [found.start() for found in re.finditer(r"^[ \t]*\[\[[ \t]*limit[ \t]*\]\]", text, re.MULTILINE)]
    if not named or int(named[1]) > len(starts):
        return ""
    return ":" + str(text.count("\n", 0, starts[int(named[1]) - 1]) + 1)


def objects_in(body: bytes) -> list[dict[str, Any]]:
    """What can be made out of a line without validating it."""
    try:
        return [fields for fields, _ in split_json(body.decode().removeprefix("\ufeff")) if isinstance(fields, dict)]
    except (InvalidEvent, UnicodeDecodeError):
        return []


def first_time(paths: list[Path], encoding: str | None) -> datetime | None:
    for path in paths:
        for line in () if is_limits_file(path) else read_lines(path, encoding):
            for fields in objects_in(line.body):
                try:
                    validate_event(fields)
                    return parse_time(fields.get("time"))
                except (InvalidEvent, ValueError):
                    continue
    return None


def check_readable(paths: list[Path], encoding: str | None) -> None:
    """So that a bad last file is found before the first has been acted on."""
    check_encoding(encoding)
    for path in paths:
        if is_limits_file(path):
            limits_event(path, encoding)
        else:
            _document(path, encoding)
