"""Finds FIX messages in text, and checks each one's length and checksum."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from simplefix import FixParser
from simplefix.errors import ParsingError

from kronevagt.connectors.fix.message import FixError, Message

MAX_MESSAGE_BYTES = 64 * 1024

_SOH = "\x01"
# SOH, and what logs and terminals show in its place.
_DELIMITER = r"(\x01|\||\^A|\^|<SOH>|\\x01|\\u0001|\\001|\u2401|;)"
START = re.compile(rf"8=FIXT?\.\d\.\d{_DELIMITER}(?=\d)")
_FRAGMENT = re.compile(rf"8=FIXT?\.\d|{_DELIMITER}(35=\w{{1,2}}[^\w\s]|10=\d{{3}}(?![\w.]))")
_HEAD = re.compile(r"8=[^\x01]+\x019=(\d{1,9})\x01")
_TYPE = re.compile(r"\x0135=(\w+)\x01")
_SECRET = re.compile(rf"({_DELIMITER}(?:96|554|925|1402|1404)=).*", re.DOTALL)


class Frame(NamedTuple):
    """One candidate message. `text` has SOH between its fields, and stops before the CheckSum field."""

    original: str
    text: str
    checksum: str | None

    @property
    def type(self) -> str | None:
        found = _TYPE.search(self.text)
        return found[1] if found else None

    @property
    def without_secrets(self) -> bytes:
        """The original text cut at any password, so that a refused logon leaves no secret in the journal."""
        return _SECRET.sub(r"\1...", self.original).encode(errors="surrogateescape")

    def check_is_whole(self) -> None:
        if len(self.text) > MAX_MESSAGE_BYTES:
            raise FixError(f"The message is longer than {MAX_MESSAGE_BYTES:,} bytes")
        if self.checksum is None or self.type is None:
            raise FixError("This is not a whole FIX message, from 8=FIX through MsgType (35) to CheckSum (10)")

    def check_sums(self, encoding: str | None) -> None:
        """Raises FixError unless CheckSum and BodyLength fit the message in one of the likely encodings.

        Both count the bytes that were sent, and a log may have been recoded since.
        """
        head, faults = _HEAD.match(self.text), []
        for name in filter(None, (encoding, "utf-8", "latin-1")):
            with suppress(UnicodeError):
                sent = self.text.encode(name, errors="surrogateescape")
                if int(self.checksum or -1) != sum(sent) % 256:
                    faults.append(f"CheckSum (10) is {self.checksum}, but the message sums to {sum(sent) % 256:03}")
                elif not head or int(head[1]) != len(sent) - head.end():
                    faults.append("BodyLength (9) is not the length of the body")
                else:
                    return
        raise FixError(f"{faults[0]}. If the message is sound all the same, give --ignore-checksums")

    def message(self) -> Message:
        parser = FixParser(allow_empty_values=True)
        parser.append_buffer(f"{self.text[:MAX_MESSAGE_BYTES]}10=000{_SOH}".encode(errors="surrogateescape"))
        try:
            parsed = parser.get_message()
        except (ParsingError, ValueError):
            parsed = None
        if parsed is None or parser.get_buffer():
            raise FixError("The fields are not all TAG=VALUE; does a value hold the delimiter?")
        return Message([(int(tag), _decoded(value)) for tag, value in parsed.pairs if value])


def _decoded(value: bytes) -> str:
    try:
        return value.decode().strip()
    except UnicodeDecodeError:
        return value.decode("latin-1").strip()  # The standard's default encoding.


def frames(text: str) -> Iterator[Frame]:
    """Yields each message. Text between messages, such as a timestamp, is skipped unless it is a message's fragment."""
    starts, rest = list(START.finditer(text)), 0
    for start, following in zip(starts, [*starts[1:], None], strict=False):
        yield from _fragments(text[rest : start.start()])
        delimiter, rest = start[1], following.start() if following else len(text)
        original = text[start.start() : rest]
        if end := re.search(rf"{re.escape(delimiter)}10=(\d{{1,3}})(?!\d)", original):
            original, rest = original[: end.end()], start.start() + end.end()
        fields = original[: end.start()] if end else original.rpartition(delimiter)[0]
        yield Frame(original, fields.replace(delimiter, _SOH) + _SOH, end[1] if end else None)
    yield from _fragments(text[rest:])


def _fragments(between: str) -> Iterator[Frame]:
    if _FRAGMENT.search(between):
        yield Frame(between.strip(), "", None)
