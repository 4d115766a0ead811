"""Opens a path as bytes or text, unpacking gzip and zip and detecting the encoding."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from kronevagt.models.errors import printable
from kronevagt.models.failures import UserError

PIPED = "kronevagt-piped-"  # The prefix of a directory that holds copies of piped input.
ZIP = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 128 * 1024 * 1024  # For files that are read whole. A log is streamed, and may have any size.
MAX_MEMBERS = 200

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,80}encoding\s*=\s*[\"']([\w-]{1,30})")
# Signs that text is not really Windows-1252: rare symbols, or a run of accented letters.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœ€£¥§°¼½¾\xa0\u2013\u2014\u2018\u2019\u201c\u201d]|[À-ÿ]{3}|[A-Za-z][¼½¾£¥§]|[a-z][À-Þ]"
)


class FileError(UserError):
    """A file cannot be used at all. The message names the file and says why."""


class InputFile(NamedTuple):
    """A file, or one member of a zip archive."""

    path: Path
    member: str | None = None

    @property
    def name(self) -> str:
        name = self.path.name if self.path.parent.name.startswith(PIPED) else str(self.path)
        return f"{name}/{printable(self.member)}" if self.member else name


@contextmanager
def _failing_as(name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, UnicodeError, zipfile.BadZipFile, NotImplementedError) as error:
        raise FileError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}") from None


def parts(path: Path) -> list[InputFile]:
    """Returns the members of a zip archive, or else the file itself. A workbook counts as one file."""
    with _failing_as(path), path.open("rb") as raw:
        if raw.read(4) != ZIP:
            return [InputFile(path)]
        with zipfile.ZipFile(raw) as archive:
            members = archive.infolist()
    if {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}:
        return [InputFile(path)]
    if any(member.flag_bits & 1 for member in members):
        raise FileError(f"{path} is protected by a password; unpack it first")
    names = [
        member.filename
        for member in members
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith((".", "~$"))
    ]
    if not 0 < len(names) <= MAX_MEMBERS:
        raise FileError(f"{path} holds {len(names):,} files; an archive should hold 1 to {MAX_MEMBERS}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise FileError(f"{path} holds two files named {printable(twice[0])}; unpack it, and give each a name")
    return [InputFile(path, name) for name in names]


@contextmanager
def open_bytes(part: InputFile) -> Iterator[tuple[Any, IO[bytes]]]:
    """Yields the unpacked stream, which supports `peek`, and the raw file, whose position shows the progress."""
    with _failing_as(part.name), ExitStack() as opened:
        raw = opened.enter_context(part.path.open("rb"))
        data: Any = raw
        if part.member:
            data = opened.enter_context(opened.enter_context(zipfile.ZipFile(raw)).open(part.member))
        if data.peek(2).startswith(b"\x1f\x8b"):
            data = opened.enter_context(gzip.open(data))
        yield data, raw


def read_whole(part: InputFile) -> bytes:
    with open_bytes(part) as (data, _):
        whole: bytes = data.read(MAX_UNPACKED_BYTES + 1)
    if len(whole) > MAX_UNPACKED_BYTES:
        raise FileError(f"{part.name} is larger than {MAX_UNPACKED_BYTES:,} bytes; split it")
    return whole


def encoding_of(start: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if given:
        return given
    # Input starts with an ASCII character, so a zero byte reveals UTF-16 without a byte-order mark.
    return {(True, False): "utf-16-be", (False, True): "utf-16-le"}.get(
        (start[:1] == b"\0", start[1:2] == b"\0"), "utf-8"
    )


def one_part(file: Path | InputFile) -> InputFile:
    found = [file] if isinstance(file, InputFile) else parts(file)
    if len(found) > 1:
        raise FileError(f"{file} holds {len(found)} files, where one is wanted")
    return found[0]


@contextmanager
def open_text(file: Path | InputFile, encoding: str | None = None) -> Iterator[tuple[IO[str], IO[bytes]]]:
    """Yields a text stream and the raw file. Bytes that cannot be decoded are kept as surrogates."""
    part = one_part(file)
    with open_bytes(part) as (data, raw):
        start = data.peek(4)[:4]
        if start == ZIP:
            raise FileError(f"{part.name} is a workbook or an archive, where text is wanted")
        yield io.TextIOWrapper(data, encoding_of(start, encoding), errors="surrogateescape"), raw


def decode(data: bytes, name: str, given: str | None, notes: list[str]) -> str:
    """Returns the text, or raises FileError naming the line that cannot be decoded.

    Windows-1252, which Excel writes in Western Europe, is accepted if it gives plausible words. A note then says so.
    """
    encoding = encoding_of(data[:4], given)
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        position = getattr(error, "start", 0)
    if encoding == "utf-8" and not given:
        if declared := _DECLARED.match(data):
            try:
                return data.decode(declared[1].decode())
            except (LookupError, UnicodeError):
                pass
        text = data.decode("cp1252", errors="replace")
        if data.decode(errors="ignore").isascii() and not _NOT_WESTERN.search(text):
            word = re.findall(r"\w*$", text[max(0, position - 20) : position])[0]
            word += re.findall(r"^.\w*", text[position : position + 20])[0]
            notes.append(f"Not UTF-8, so read as Windows-1252, which gives {word!r}; --encoding names another")
            return text
    line = len((data[:position] + b".").splitlines())
    raise FileError(f"{name}:{line} is not {encoding}; name its encoding with --encoding, such as cp1252 or cp850")


def check_encoding(encoding: str | None) -> None:
    try:
        b"".decode(encoding or "utf-8")
        "".encode(encoding or "utf-8")
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise FileError(f"--encoding: {encoding} is not known; try cp1252, latin-1 or utf-16") from None
