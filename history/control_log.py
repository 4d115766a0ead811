"""Records the checks, requests and changes in a replay. A book itself keeps only its pending requests."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, get_args

import orjson

from kronevagt.alerts.approvals.differences import changes_to_benchmarks, changes_to_limits, changes_to_settings
from kronevagt.alerts.approvals.requests import Approvals, Change
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.history.replay import Observer, Past, event_of
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Decision, Receipt, Request
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

Data = dict[str, Any]

_OF_SHARED_DATA = ("party", "instrument")  # Such an event makes a request in each book that needs a second person.
_CHANGES = tuple(kind for kind in get_args(Change) if kind not in _OF_SHARED_DATA)
_CONTROLS = (*_CHANGES, "override", "approval")


class ControlLog(Observer):
    can_resume = True

    def __init__(self) -> None:
        self._verdicts: defaultdict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
        self._changes: defaultdict[str, list[Data]] = defaultdict(list)
        self._requests: defaultdict[str, dict[str, Data]] = defaultdict(dict)
        self._earlier: tuple[list[Limit], BookSettings, Mapping[str, Benchmark]] | None = None
        self.latest: list[Data] = []  # The requests and changes that the latest entry made or altered.

    def verdict_counts(self, book: str) -> Mapping[tuple[str, str], int]:
        """Returns the number of checks answered, by ISO date and verdict. Repeated checks are not counted."""
        return self._verdicts[book]

    def changes(self, book: str) -> Sequence[Data]:
        """Returns the changes that were made to the book's limits, benchmarks, settings and trading mode."""
        return self._changes[book]

    def requests(self, book: str, now: datetime) -> Iterator[Data]:
        """Yields each request for a second person, with its outcome. An approved override expires if never used."""
        for request in self._requests[book].values():
            is_unused = request["outcome"] == "approved" and request["kind"] == "override"
            has_expired = (is_unused or request["outcome"] == "waiting") and _is_over(request, now)
            yield request | {"outcome": "expired"} if has_expired else request

    def resume(self, fold: Fold, past: Past) -> None:
        self.take_stored(past)
        for row in past.rows("decisions", None, None, repeat=[False]):
            self._verdicts[row["book"]][row["date"].isoformat(), row["decision"]] += 1

    def take_stored(self, past: Past) -> None:
        """Takes the requests and changes from the table `approvals`."""
        for row in past.rows("approvals"):
            record = orjson.loads(row["record"])
            if row["request"] is None:
                self._changes[row["book"]].append(record)
            else:
                self._requests[row["book"]][row["request"]] = record

    def before(self, fold: Fold, entry: Entry) -> None:
        if entry.record["type"] in _CONTROLS:
            book = fold.book_monitors.get(entry.record["book"])
            self._earlier = (
                (book.limits, book.book.holdings.settings, book[BookBenchmarks].definitions) if book else None
            )

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        self.latest = []
        if decision := receipt.get("decision"):
            self._note_decision(entry, decision)
        elif entry.record["type"] in _OF_SHARED_DATA:
            for monitor in fold.book_monitors.values():
                self._note_shared_requests(monitor)
        elif entry.record["type"] in _CONTROLS and receipt["status"] != "refused":
            book, event = fold.book_monitors[entry.record["book"]], event_of(entry)
            by = entry.record.get("by") or event.by
            self._note_request(book, event, by, receipt.get("request"))
            self._note_changes(book, event, by, receipt)

    def _note_decision(self, entry: Entry, decision: Decision) -> None:
        if decision["repeat"]:
            return
        self._verdicts[decision["book"]][decision["time"][:10], decision["decision"]] += 1
        requests = self._requests[decision["book"]]
        if requests and decision["decision"] != "reject" and (used := requests.get(event_of(entry).override)):
            used |= {"outcome": "used", "used_by": decision["check"]}
            self.latest.append(used)

    def _note_request(self, book: BookMonitor, event: Any, by: str | None, request: Request | None) -> None:
        requests = self._requests[book.name]
        if event.type == "approval":
            outcome = "approved" if event.action == "approve" else "denied"
            if request and event.request not in requests:  # It came of a parked event that was applied later.
                requests[event.request] = {"book": book.name, **request, "used_by": None}
            requests[event.request] |= {"outcome": outcome, "decided_by": by, "decided": book.local(book.context.now)}
            requests[event.request] |= {"decision_note": event.note, "expires": request and request["expires"]}
            self.latest.append(requests[event.request])
        elif request and request["changes"]:
            self._note_waiting(book, request)
        if event.type in _CHANGES:
            self._note_replaced(book)

    def _note_shared_requests(self, book: BookMonitor) -> None:
        for name, pending in book[Approvals].pending.items():
            if pending.request["kind"] in _OF_SHARED_DATA and name not in self._requests[book.name]:
                self._note_waiting(book, pending.request)
        self._note_replaced(book)

    def _note_waiting(self, book: BookMonitor, request: Request) -> None:
        stated = {key: value for key, value in request.items() if key != "approved_by"}
        undecided = dict.fromkeys(("decided_by", "decided", "decision_note", "used_by"))
        self._requests[book.name][request["id"]] = {"book": book.name, **stated, "outcome": "waiting", **undecided}
        self.latest.append(self._requests[book.name][request["id"]])

    def _note_replaced(self, book: BookMonitor) -> None:
        pending, now = book[Approvals].pending, book.context.now
        for name, other in self._requests[book.name].items():
            if other["outcome"] == "waiting" and name not in pending and not _is_over(other, now):
                other["outcome"] = "replaced"
                self.latest.append(other)

    def _note_changes(self, book: BookMonitor, event: Any, by: str | None, receipt: Receipt) -> None:
        request, is_applied = receipt.get("request"), receipt["status"] == "applied"
        limits, settings, benchmarks = self._earlier or ([], book.book.holdings.settings, {})
        to_benchmarks = changes_to_benchmarks(benchmarks.values(), book[BookBenchmarks].definitions.values())
        if event.type == "benchmarks" and event.since and is_applied:
            to_benchmarks.append(f"Returns are restated from {event.since}")
        elif request and request["approved_by"] and request["kind"] == "benchmarks":
            to_benchmarks = request["changes"]
        for kind, changes in (
            ("limits", changes_to_limits(limits, book.limits) if limits is not book.limits else []),
            ("benchmarks", to_benchmarks),
            ("book", changes_to_settings(settings, book.book.holdings.settings)),
            (
                "trading",
                [book[TradingControl].current["mode"]]
                if is_applied and "trading" in (event.type, request and request["approved_by"] and request["kind"])
                else [],
            ),
        ):
            if changes:
                self._changes[book.name].append(
                    {
                        "book": book.name,
                        "time": book.local(book.context.now),
                        "kind": kind,
                        "by": request["by"] if request else by,
                        "approved_by": request["approved_by"] if request else None,
                        "limits_version": book.limits_version,
                        "changes": changes,
                        "note": getattr(event, "note", None),
                    }
                )
                self.latest.append(self._changes[book.name][-1])


def _is_over(request: Data, now: datetime) -> bool:
    return datetime.fromisoformat(request["expires"]) <= now
