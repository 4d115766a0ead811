"""Turns records of the Kafka topic `fix`, which hold raw FIX messages, into journal entries."""

import json
from datetime import date

import structlog

from kronevagt.connectors.files import ReadOptions
from kronevagt.connectors.fix.translator import Fields, Refusal, Translator
from kronevagt.connectors.fix.wire import MAX_MESSAGE_BYTES
from kronevagt.models.errors import plain
from kronevagt.streams.journal.entries import Entry, Origin
from kronevagt.streams.journal.intake import Intake

MAX_RECORD_BYTES, MAX_RECORD_MESSAGES = 4 * MAX_MESSAGE_BYTES, 1_000

log = structlog.get_logger()


def as_json(event: Fields) -> bytes:
    return json.dumps(
        event, default=lambda value: value.isoformat() if isinstance(value, date) else plain(value)
    ).encode()


class FixRecords:
    def __init__(self, options: ReadOptions) -> None:
        self._translator = Translator(options)

    def __call__(self, intake: Intake, body: bytes, source: str, origin: Origin) -> list[Entry]:
        if len(body) > MAX_RECORD_BYTES or body.count(b"8=FIX") > MAX_RECORD_MESSAGES:
            reason = f"More than {MAX_RECORD_BYTES:,} bytes or {MAX_RECORD_MESSAGES:,} messages in one record"
            return [intake.refusal(body, source, reason, origin)]
        self._translator.passed_over.clear()
        entries: list[Entry] = []
        text = body.decode(errors="surrogateescape")
        for found in self._translator.translate(text, lambda note: log.warning("fix_note", source=source, note=note)):
            place = origin._replace(place=len(entries))
            if isinstance(found, Refusal):
                # With the id in the refusal, a trade counts as unbooked and an order still gets an answer.
                record = intake.refusal(found.original, source, found.reason, place).record
                record.update(found.subject)  # type: ignore[typeddict-item]
                entries.append(Entry.of(record))
            else:
                entries += intake.entries(as_json(found), source, place)
        if entries or self._translator.passed_over:
            return entries
        return [intake.refusal(body, source, "The record holds no FIX message", origin)]
