"""Records the checks, requests and changes in a replay. A book itself keeps only its pending requests."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, get_args

from kronevagt.alerts.approvals.differences import changes_to_benchmarks, changes_to_limits, changes_to_settings
from kronevagt.alerts.approvals.requests import Change
from kronevagt.history.replay import Observer, event_of
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Decision, Receipt, Request
from kronevagt.reports.readmodel.book import BookView
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

Data = dict[str, Any]

_CHANGES = tuple(
    kind for kind in get_args(Change) if kind not in SHARED_TYPES
)  # The event types that may need a second person's approval.
_CONTROLS = (*_CHANGES, "override", "approval")


class ControlLog(Observer):
    def __init__(self) -> None:
        self._verdicts: defaultdict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
        self._changes: defaultdict[str, list[Data]] = defaultdict(list)
        self._requests: defaultdict[str, dict[str, Data]] = defaultdict(dict)
        self._earlier: tuple[list[Limit], BookSettings, Mapping[str, Benchmark]] | None = None

    def verdict_counts(self, book: BookView) -> Mapping[tuple[str, str], int]:
        """Returns the number of checks answered, by ISO date and verdict. Repeated checks are not counted."""
        return self._verdicts[book.name]

    def changes(self, book: BookView) -> Sequence[Data]:
        """Returns the changes that were made to the book's limits, benchmarks, settings and trading mode."""
        return self._changes[book.name]

    def requests(self, book: BookView) -> Iterator[Data]:
        """Yields each request for a second person, with its outcome. An approved override expires if never used."""
        for request in self._requests[book.name].values():
            is_unused = request["outcome"] == "approved" and request["kind"] == "override"
            has_expired = (is_unused or request["outcome"] == "waiting") and _is_over(request, book)
            yield request | {"outcome": "expired"} if has_expired else request

    def before(self, fold: Fold, entry: Entry) -> None:
        if entry.record["type"] in _CONTROLS:
            book = ReadModel([fold]).get(entry.record["book"])
            self._earlier = (book.limits.stated, book.settings, book.benchmarks.definitions) if book else None

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        if decision := receipt.get("decision"):
            self._note_decision(entry, decision)
        elif entry.record["type"] in _CONTROLS and receipt["status"] != "refused":
            book, event = ReadModel([fold])[entry.record["book"]], event_of(entry)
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

    def _note_request(self, book: BookView, event: Any, by: str | None, request: Request | None) -> None:
        requests = self._requests[book.name]
        if event.type == "approval":
            outcome = "approved" if event.action == "approve" else "denied"
            if request and event.request not in requests:  # A change to shared data made it, with no event of the book.
                requests[event.request] = {"book": book.name, **request, "used_by": None}
            requests[event.request] |= {"outcome": outcome, "decided_by": by, "decided": book.local(book.now)}
            requests[event.request] |= {"decision_note": event.note, "expires": request and request["expires"]}
        elif request and request["changes"]:
            stated = {key: value for key, value in request.items() if key != "approved_by"}
            undecided = dict.fromkeys(("decided_by", "decided", "decision_note", "used_by"))
            requests[request["id"]] = {"book": book.name, **stated, "outcome": "waiting", **undecided}
        for name, other in requests.items() if event.type in _CHANGES else ():
            if other["outcome"] == "waiting" and not book.limits.is_pending(name) and not _is_over(other, book):
                other["outcome"] = "replaced"

    def _note_changes(self, book: BookView, event: Any, by: str | None, receipt: Receipt) -> None:
        request, is_applied = receipt.get("request"), receipt["status"] == "applied"
        limits, settings, benchmarks = self._earlier or ([], book.settings, {})
        to_benchmarks = changes_to_benchmarks(benchmarks.values(), book.benchmarks.definitions.values())
        if event.type == "benchmarks" and event.since and is_applied:
            to_benchmarks.append(f"Returns are restated from {event.since}")
        elif request and request["approved_by"] and request["kind"] == "benchmarks":
            to_benchmarks = request["changes"]
        for kind, changes in (
            ("limits", changes_to_limits(limits, book.limits.stated) if limits is not book.limits.stated else []),
            ("benchmarks", to_benchmarks),
            ("book", changes_to_settings(settings, book.settings)),
            (
                "trading",
                [book.limits.trading_mode]
                if is_applied and "trading" in (event.type, request and request["approved_by"] and request["kind"])
                else [],
            ),
        ):
            if changes:
                self._changes[book.name].append(
                    {
                        "book": book.name,
                        "time": book.local(book.now),
                        "kind": kind,
                        "by": request["by"] if request else by,
                        "approved_by": request["approved_by"] if request else None,
                        "limits_version": book.limits.version,
                        "changes": changes,
                        "note": getattr(event, "note", None),
                    }
                )


def _is_over(request: Data, book: BookView) -> bool:
    return datetime.fromisoformat(request["expires"]) <= book.now
