"""Turns a request's body into journal entries."""

import asyncio

from starlette.requests import ClientDisconnect, Request

from kronevagt.api.access import RequestRefused
from kronevagt.api.pressure import RequestLoad
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import MAX_BATCH_EVENTS, MAX_BODY_BYTES, split_json
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import MAX_ORIGINAL_BYTES, Intake
from kronevagt.streams.slices import Work, listed

BODY_SECONDS = 30
_LINE_TYPES = ("application/x-ndjson", "application/jsonl", "application/x-jsonlines")


async def read_body(request: Request, load: RequestLoad) -> tuple[bytes, bool]:
    """Returns the body and whether it is complete. An oversized body is read only as far as the journal keeps it."""
    declared = request.headers.get("content-length", "")
    is_too_large = declared.isdecimal() and int(declared[:30]) > MAX_BODY_BYTES
    most, body = MAX_ORIGINAL_BYTES if is_too_large else MAX_BODY_BYTES, bytearray()
    try:
        async with asyncio.timeout(1 if is_too_large else BODY_SECONDS):
            async for chunk in request.stream():
                load.take("bytes", len(chunk))
                body += chunk
                if len(body) > most:
                    return bytes(body), False
    except TimeoutError:
        if not is_too_large:
            raise RequestRefused(408, f"The body did not arrive within {BODY_SECONDS} s") from None
    except ClientDisconnect:
        raise RequestRefused(400, "The body was cut off") from None
    return bytes(body), not is_too_large


def is_json_lines(request: Request, body: bytes) -> bool:
    """Returns True if the content type says JSON Lines, or the first of several lines is a whole JSON value."""
    if request.headers.get("content-type", "").lower().startswith(_LINE_TYPES):
        return True
    first, _, rest = body.strip().partition(b"\n")
    try:
        return bool(rest and split_json(first.decode().removeprefix("\ufeff")))
    except (InvalidEvent, UnicodeDecodeError):
        return False


def entries_of(
    intake: Intake, body: bytes, source: str, line: int, *, is_whole: bool, is_lines: bool
) -> Work[list[Entry]]:
    if is_lines:
        return (yield from _entries_of_lines(intake, body, source, line))
    place = f"{source}:{line}"
    return (yield from listed(intake.each(body, place))) if is_whole else [intake.too_large(body, place)]


def _entries_of_lines(intake: Intake, body: bytes, source: str, first_line: int) -> Work[list[Entry]]:
    lines = body.rstrip().split(b"\n", MAX_BATCH_EVENTS)
    entries: list[Entry] = []
    for number, line in enumerate(lines, first_line):
        if line.strip():
            entries += yield from listed(intake.each(line.removesuffix(b"\r"), f"{source}:{number}"))
        if max(len(entries), len(lines)) > MAX_BATCH_EVENTS:
            return [intake.refusal(body, f"{source}:{first_line}", f"More than {MAX_BATCH_EVENTS:,} events or lines")]
    return entries
