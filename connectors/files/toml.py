"""Reads TOML, including text pasted from a document with curly quotes or code fences."""

import re
import tomllib
import unicodedata
from decimal import Decimal
from pathlib import Path
from typing import Any

from kronevagt.connectors.files.opening import FileError, InputFile, one_part, open_text
from kronevagt.models.errors import shown

MAX_TOML_BYTES = 2 * 1024 * 1024

_FENCE = re.compile(r"^[ \t]*```\w*[ \t]*$", re.MULTILINE)
# Matches strings and comments, to leave them alone, and a word processor's quotes, spaces and minus signs.
_TOKEN = re.compile(
    r'"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*|[\u201c\u201e]([^"\u201c\u201d\n]*)[\u201c\u201d]|([\xa0\u202f\u2212])'
)


class InvalidToml(FileError):
    pass


def _repaired(found: re.Match[str]) -> str:
    if found[2]:
        return "-" if found[2] == "\u2212" else " "
    return found[0] if found[1] is None else f'"{found[1]}"'


def read_toml(file: Path | InputFile, encoding: str | None = None) -> tuple[dict[str, Any], str]:
    """Returns the file's tables, with floats as exact decimals, and its text."""
    part = one_part(file)
    with open_text(part, encoding) as (stream, _):
        text = stream.read(MAX_TOML_BYTES + 1)
    if len(text) > MAX_TOML_BYTES:
        raise FileError(f"{part.name}: is larger than {MAX_TOML_BYTES:,} bytes")
    return parse_toml(text, part.name)


def parse_toml(text: str, name: str) -> tuple[dict[str, Any], str]:
    text = text.rstrip("\x1a")
    try:
        try:
            return tomllib.loads(text, parse_float=Decimal), text
        except tomllib.TOMLDecodeError:
            text = _TOKEN.sub(_repaired, _FENCE.sub("", unicodedata.normalize("NFC", text)))
            return tomllib.loads(text, parse_float=Decimal), text
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise InvalidToml(f"{name} is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if re.search(r"=\s*-?\d[\d.]{0,30}(,\d|[ .]\d{3}\b|\s*%)", line):
        return f". In {shown(line.strip())}, write a number as 1_250_000.5 or 1.25e6, with no sign for per cent"
    if re.search(r"=\s*(?!true|false)[^\W\d]", line):
        return f". In {shown(line.strip())}, text needs quotes, and true and false small letters"
    return ""
