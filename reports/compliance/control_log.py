"""What people did to the books, gathered during a replay: a book itself keeps only what is still standing."""

from collections import Counter, defaultdict
from datetime import datetime

from kronevagt.alerts.approvals.differences import changes_to_benchmarks, changes_to_limits, changes_to_settings
from kronevagt.alerts.approvals.requests import Approvals
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.history.replay import Observer, event_of
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Decision, Receipt, Request
from kronevagt.reports.framework.definition import Data
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

_CONTROLS = ("limits", "benchmarks", "book", "trading", "override", "approval")


class ControlLog(Observer):
    """Everything is by book."""

    def __init__(self) -> None:
        self.answers: defaultdict[str, Counter[tuple[str, str]]] = defaultdict(Counter)  # By day and verdict.
        self.changes: defaultdict[str, list[Data]] = defaultdict(list)
        self._requests: defaultdict[str, dict[str, Data]] = defaultdict(dict)
        self._earlier: tuple[list[Limit], BookSettings, dict[str, Benchmark]] | None = None

    def before(self, fold: Fold, entry: Entry) -> None:
        if entry.record["type"] in _CONTROLS:
            book_monitor = fold.book_monitors.get(entry.record["book"])
            self._earlier = (
                (book_monitor.limits, book_monitor.book.holdings.settings, book_monitor[BookBenchmarks].definitions)
                if book_monitor
                else None
            )

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        if decision := receipt.get("decision"):
            self._answered(entry, decision)
        elif entry.record["type"] in _CONTROLS and receipt["status"] != "refused":
            self._controlled(fold.book_monitors[entry.record["book"]], entry, receipt)

    def _answered(self, entry: Entry, decision: Decision) -> None:
        if decision["repeat"]:
            return
        self.answers[decision["book"]][decision["time"][:10], decision["decision"]] += 1
        requests = self._requests[decision["book"]]
        if requests and decision["decision"] != "reject" and (used := requests.get(event_of(entry).override)):
            used |= {"outcome": "used", "used_by": decision["check"]}

    def _controlled(self, book_monitor: BookMonitor, entry: Entry, receipt: Receipt) -> None:
        event, request, time = event_of(entry), receipt.get("request"), book_monitor.local(book_monitor.context.now)
        by, requests = entry.record.get("by") or event.by, self._requests[book_monitor.name]
        if event.type == "approval":
            outcome = "approved" if event.action == "approve" else "denied"
            requests[event.request] |= {"outcome": outcome, "decided_by": by, "decided": time}
            requests[event.request] |= {"decision_note": event.note, "expires": request and request["expires"]}
        elif request and request["changes"]:
            requests[request["id"]] = _asked(book_monitor.name, request)
        if event.type in ("limits", "benchmarks", "book"):
            for name, other in requests.items():
                if (
                    other["outcome"] == "waiting"
                    and name not in book_monitor[Approvals].pending
                    and not _is_over(other, book_monitor)
                ):
                    other["outcome"] = "replaced"
        limits, settings, benchmarks = self._earlier or ([], book_monitor.book.holdings.settings, {})
        rebased = changes_to_benchmarks(benchmarks.values(), book_monitor[BookBenchmarks].definitions.values())
        if event.type == "benchmarks" and event.since and receipt["status"] == "applied":
            rebased.append(f"Returns are restated from {event.since}")
        elif request and request["approved_by"] and request["kind"] == "benchmarks":
            rebased = request["changes"]
        is_switch = event.type == "trading" and receipt["status"] == "applied"
        for kind, changes in (
            ("limits", changes_to_limits(limits, book_monitor.limits) if limits is not book_monitor.limits else []),
            ("benchmarks", rebased),
            ("book", changes_to_settings(settings, book_monitor.book.holdings.settings)),
            ("trading", [book_monitor[TradingControl].current["mode"]] if is_switch else []),
        ):
            if changes:
                self.changes[book_monitor.name].append(
                    {
                        "book": book_monitor.name,
                        "time": time,
                        "kind": kind,
                        "by": request["by"] if request else by,
                        "approved_by": request["approved_by"] if request else None,
                        "limits_version": book_monitor.limits_version,
                        "changes": changes,
                        "note": getattr(event, "note", None),
                    }
                )

    def requests(self, book_monitor: BookMonitor) -> list[Data]:
        """An approved override that was never used expires too."""
        requests = list(self._requests[book_monitor.name].values())
        for request in requests:
            is_unused = request["outcome"] == "approved" and request["kind"] == "override"
            if (is_unused or request["outcome"] == "waiting") and _is_over(request, book_monitor):
                request["outcome"] = "expired"
        return requests


def _asked(book: str, request: Request) -> Data:
    stated = {key: value for key, value in request.items() if key != "approved_by"}
    undecided = dict.fromkeys(("decided_by", "decided", "decision_note", "used_by"))
    return {"book": book, **stated, "outcome": "waiting", **undecided}


def _is_over(request: Data, book_monitor: BookMonitor) -> bool:
    return datetime.fromisoformat(request["expires"]) <= book_monitor.context.now
