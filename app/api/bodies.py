"""From a request's body to journal entries."""

import asyncio

from starlette.requests import ClientDisconnect, Request

from kronevagt.api.access import Refused
from kronevagt.api.pressure import Share
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import MAX_BATCH_EVENTS, MAX_BODY_BYTES, split_json
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import MAX_ORIGINAL_BYTES, Intake
from kronevagt.streams.slices import Work, listed

BODY_SECONDS = 30
_LINE_TYPES = ("application/x-ndjson", "application/jsonl", "application/x-jsonlines")


async def read_body(request: Request, share: Share) -> tuple[bytes, bool]:
    """The body, and whether it is whole. Of one that is too large, no more is read than is kept."""
    declared = request.headers.get("content-length", "")
    is_too_large = declared.isdecimal() and int(declared[:30]) > MAX_BODY_BYTES
    most, body = MAX_ORIGINAL_BYTES if is_too_large else MAX_BODY_BYTES, bytearray()
    try:
        async with asyncio.timeout(1 if is_too_large else BODY_SECONDS):
            async for chunk in request.stream():
                share.take("bytes", len(chunk))
                body += chunk
                if len(body) > most:
                    return bytes(body), False
    except TimeoutError:
        if not is_too_large:
            raise Refused(408, f"The body did not arrive within {BODY_SECONDS} s") from None
    except ClientDisconnect:
        raise Refused(400, "The body was cut off") from None
    return bytes(body), not is_too_large


def is_json_lines(request: Request, body: bytes) -> bool:
    """Said by the content type, or shown by a whole JSON value on the first of several lines."""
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
