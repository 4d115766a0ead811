"""Reads a FIX engine's log, or a capture of its connection, as events."""

from collections.abc import Iterator
from functools import partial
from typing import IO

from kronevagt.connectors.files.documents import FileRecord, InputDocument, Problem
from kronevagt.connectors.files.opening import open_text
from kronevagt.connectors.fix.translator import Refusal, Translator
from kronevagt.connectors.fix.wire import MAX_MESSAGE_BYTES, START

_CHUNK = 16 * MAX_MESSAGE_BYTES
_MOST_NOTES = 20


def is_fix(start: bytes) -> bool:
    """Returns whether a file starts like a FIX log. A JSON log that quotes FIX messages in `meta` does not."""
    text = start.decode(errors="replace").lstrip("\ufeff \t\r\n")
    return START.search(text) is not None and not text.removeprefix("[").lstrip().startswith("{")


def _lines(text: IO[str]) -> Iterator[tuple[int, str]]:
    """Yields numbered lines. A capture is one line of any length, so long lines are cut between messages."""
    number, carried = 1, ""
    while part := text.readline(_CHUNK):
        line, carried = carried + part, ""
        if not part.endswith("\n") and len(part) == _CHUNK:
            starts = [found.start() for found in START.finditer(line, len(line) - 2 * MAX_MESSAGE_BYTES)]
            cut = starts[-1] if starts else len(line) - 20
            line, carried = line[:cut], line[cut:]
        yield number, line
        number += part.endswith("\n")
    yield number, carried


def read(document: InputDocument, translator: Translator | None = None) -> Iterator[FileRecord | Problem] | None:
    """Returns the log's events and refusals, or None if the document is not a FIX log."""
    return _records(document, translator or Translator(document.options)) if is_fix(document.start) else None


def _problem(number: int, refusal: Refusal) -> Problem:
    subject = refusal.subject
    trade = (subject["book"], subject["trade"], subject.get("version", 1)) if "trade" in subject else None
    return Problem(number, None, refusal.reason, trade)


def _records(document: InputDocument, translator: Translator) -> Iterator[FileRecord | Problem]:
    notes = 0

    def note(number: int, text: str) -> None:
        nonlocal notes
        if (notes := notes + 1) <= _MOST_NOTES:
            document.notes.append(f"Line {number}: {text}")

    translator.passed_over.clear()
    with open_text(document.part, document.options.encoding) as (text, _):
        for number, line in _lines(text):
            for found in translator.translate(line, partial(note, number)):
                yield _problem(number, found) if isinstance(found, Refusal) else FileRecord(number, found)
    if notes > _MOST_NOTES:
        document.notes.append(f"There are such notes on {notes - _MOST_NOTES:,} more messages")
    if counts := translator.passed_over.most_common(8):
        listed = ", ".join(f"{count:,} of type {name}" for name, count in counts)
        document.notes.append(f"Passed over, as they hold no trade: {listed}")
