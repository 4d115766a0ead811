"""Sends requests and files to a running monitor, by HTTP or through its Kafka topics."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

import httpx

from kronevagt.models.failures import UserError
from kronevagt.remote.connection import http_options

if TYPE_CHECKING:  # `kronevagt check` starts without the readers and the models.
    from kronevagt.connectors.files import EventLine
    from kronevagt.streams.kafka.cluster import Cluster

_START_SECONDS, _PARKED_LISTED = 10, 10
_BATCH_LINES, _BATCH_BYTES = 1_000, 1024 * 1024


class SendError(UserError):
    pass


class Remark(NamedTuple):
    """Why the line at `source` was refused or parked."""

    source: str
    reason: str


class HttpSender:
    def __init__(self, url: str, token: str | None, ca_file: Path | None, patience_seconds: float) -> None:
        self._patience_seconds = patience_seconds
        self._starts_by = 0.0
        self.statuses: Counter[str] = Counter()
        self.first_parked: list[Remark] = []
        self.first_notes: list[Remark] = []  # On applied events, such as what one removed by leaving it out.
        self.first_ignored: Remark | None = None
        try:
            self._client = httpx.Client(**http_options(url, token, ca_file), timeout=patience_seconds)
        except ValueError as error:
            raise SendError(str(error)) from None

    @property
    def address(self) -> str:
        return str(self._client.base_url.copy_with(username=None, password=None))

    def close(self) -> None:
        self._client.close()

    def post(self, path: str, body: bytes, **options: Any) -> httpx.Response:
        return self.request("POST", path, content=body, **options)

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Returns the response, retrying while the monitor is starting, busy or not ready. Resending events is safe."""
        deadline = time.monotonic() + self._patience_seconds
        while True:
            try:
                response = self._client.request(method, path, **options)
            except httpx.HTTPError as error:
                if "refused" in str(error) and time.monotonic() < self._starts_by:
                    time.sleep(0.1)
                    continue
                raise SendError(f"No answer from {self.address} ({error}). {self._advice(error)}") from None
            if response.status_code not in (429, 503) or time.monotonic() > deadline:
                return response
            time.sleep(0.25)

    def _advice(self, error: httpx.HTTPError) -> str:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return "Its certificate is not trusted for that name; --ca-file names certificates to trust"
        if self._client.base_url.scheme == "http" and isinstance(error, httpx.RemoteProtocolError | httpx.ReadError):
            return "It closed the connection; if it serves TLS, use https://"
        return "Is `kronevagt serve` running there?"

    def time_zone(self, book: str) -> str | None:
        """Returns the book's time zone, or None if the monitor has no such book."""
        self._starts_by = time.monotonic() + min(self._patience_seconds, _START_SECONDS)
        zone = json_of(self.request("GET", f"/v1/books/{quote(book, safe='')}")).get("time_zone")
        return zone if isinstance(zone, str) else None

    def send(self, lines: Iterable[EventLine], on_refusal: Callable[[Remark], None]) -> int:
        """Sends the lines in batches, and returns how many were sent."""
        count, self._starts_by = 0, time.monotonic() + min(self._patience_seconds, _START_SECONDS)
        for batch in _batches(lines):
            first = batch[0]
            numbered = {line.number: line.body for line in batch}
            body = b"\n".join(numbered.get(number, b"") for number in range(first.number, batch[-1].number + 1))
            place = {"source": first.file.encode(errors="replace").decode()[-280:], "line": first.number}
            response = self.post("/v1/events", body, params=place, headers={"Content-Type": "application/x-ndjson"})
            answer = json_of(response)
            if "results" not in answer:
                earlier = f". The {count:,} before that line were sent" if count else ""
                raise SendError(f"Stopped at {first.source}: {response.status_code}, {answer.get('error')}{earlier}")
            count += len(batch)
            for receipt in answer["results"]:
                self.statuses[receipt["status"]] += 1
                if receipt["status"] == "refused":
                    on_refusal(Remark(receipt["source"], receipt["reason"]))
                elif receipt["status"] == "parked" and len(self.first_parked) < _PARKED_LISTED:
                    self.first_parked.append(Remark(receipt["source"], receipt["reason"]))
                elif receipt["status"] == "applied" and "reason" in receipt and len(self.first_notes) < _PARKED_LISTED:
                    self.first_notes.append(Remark(receipt["source"], receipt["reason"]))
                elif receipt["status"] == "ignored" and self.first_ignored is None:
                    self.first_ignored = Remark(receipt["source"], receipt["reason"])
        return count


def json_of(response: httpx.Response) -> dict[str, Any]:
    try:
        answer = response.json()
    except ValueError:
        answer = None
    return answer if isinstance(answer, dict) else {"error": "that is no answer of a Kronevagt monitor"}


def answer_of(response: httpx.Response) -> dict[str, Any]:
    """Returns the JSON of a successful response, and raises SendError for any other."""
    answer = json_of(response)
    if response.status_code != 200 or "error" in answer:
        raise SendError(f"Refused ({response.status_code}): {answer.get('error')}")
    return answer


def _batches(lines: Iterable[EventLine]) -> Iterator[list[EventLine]]:
    batch: list[EventLine] = []
    size = 0
    for line in lines:
        if batch:
            first, last = batch[0], batch[-1]
            is_full = line.number - first.number >= _BATCH_LINES or size + len(line.body) > _BATCH_BYTES
            # An array is sent alone, since it may hold as many events as a whole request may.
            has_array = line.body.lstrip().startswith(b"[") or last.body.lstrip().startswith(b"[")
            if is_full or has_array or line.file != last.file or line.number <= last.number:
                yield batch
                batch, size = [], 0
        batch.append(line)
        size += len(line.body)
    if batch:
        yield batch


def _topic_of(fields: dict[str, Any], otherwise: str) -> str:
    from kronevagt.models.events.types import TOPIC_OF_TYPE

    event_type = fields.get("type")
    return TOPIC_OF_TYPE.get(event_type, otherwise) if isinstance(event_type, str) else otherwise


async def send_by_topics(
    cluster: Cluster, lines: Iterable[EventLine], on_refusal: Callable[[Remark], None], patience_seconds: float
) -> int:
    from kronevagt.connectors.files import objects_in
    from kronevagt.models.events.parsing import MAX_BODY_BYTES, split_json
    from kronevagt.streams.kafka.clients import Outgoing, topic_client

    files: set[str] = set()
    count = 0

    def records() -> Iterator[Outgoing]:
        nonlocal count
        topic = "trades"  # An unreadable line goes to the previous line's topic, so that it is refused in order.
        for line in lines:
            count += 1
            source = line.source.encode(errors="replace").decode()[-300:]
            files.add(source.rpartition(":")[0])
            topics = {_topic_of(fields, topic) for fields in objects_in(line.body)}
            if len(topics) <= 1:
                topic = topics.pop() if topics else topic
                yield Outgoing(topic, source, line.body[: MAX_BODY_BYTES + 1])
                continue
            for fields, text in split_json(line.body.decode().removeprefix("\ufeff")):
                topic = _topic_of(fields, topic) if isinstance(fields, dict) else topic
                yield Outgoing(topic, source, text.encode())

    async with topic_client(cluster, patience_seconds) as client:
        await client.publish(records())
        for rejection in await client.rejections():
            if rejection["source"].rpartition(":")[0] in files:
                on_refusal(Remark(rejection["source"], rejection["reason"]))
    return count
