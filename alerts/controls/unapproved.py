"""Holds back changes to parties and instruments that would make room, in a book that requires a second person.

Reference data is shared, so such a change is applied to the market at once. This book's limits go on seeing the
stricter of the old and the new, field by field, until the change is approved. So a downgrade counts at once.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from kronevagt.alerts.approvals.differences import changed_fields
from kronevagt.alerts.approvals.requests import Approvals, Proposable
from kronevagt.alerts.component import APPLIED, Outcome
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.postings import Posting
from kronevagt.book.totals.attributes import attributes_of_party
from kronevagt.models.checkpoint.book import HELD_BACK, HeldBackRecord
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.reference import Party
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.fields import Ratings
from kronevagt.models.products.instruments import InstrumentTerms
from kronevagt.models.ratings import UNREADABLE, ranks_of
from kronevagt.models.results import Reason

_PLACING = {"parent": "group", "country": "country", "kind": "party_kind"}  # Each with the attribute that it decides.
_NOBODY = "a feed"


def _rank_order(ratings: Mapping[str, str] | None) -> tuple[int, ...]:
    """Returns the best, second best and lowest rank, and Fitch's two others. A lower rank is better."""
    ranks = ranks_of(ratings)
    long_term = ranks.long_term or (UNREADABLE,)
    return long_term[0], long_term[:2][-1], long_term[-1], ranks.individual, ranks.support


def _is_better(new: Mapping[str, str] | None, old: Mapping[str, str] | None) -> bool:
    return any(now < was for now, was in zip(_rank_order(new), _rank_order(old), strict=True))


def _stricter_ratings(old: Ratings | None, new: Ratings | None, inherited: Ratings | None) -> Ratings | None:
    """Takes each agency's change that improves nothing. `inherited` are the ratings that stand in for None."""
    was, now = (dict((inherited or {}) if each is None else each) for each in (old, new))
    if not _is_better(now, was):
        return new
    kept = was
    for agency in now | was:
        tried = {name: rating for name, rating in kept.items() if name != agency}
        tried |= {agency: now[agency]} if agency in now else {}
        kept = kept if _is_better(tried, kept) else tried
    return old if kept == was else kept


def _stricter(old: Any, new: Any, inherited: Ratings | None) -> Any:
    """Returns the new party or terms, with the old value of each field whose change could make room."""
    kept: dict[str, Any] = {}
    for name, now in new:
        was = getattr(old, name, None)
        if name == "ratings":
            kept[name] = _stricter_ratings(was, now, inherited)
        elif name in ("equity", "outstanding"):
            kept[name] = now if now is None or (was is not None and now <= was) else was
        elif name == "solvency_weight_pct":
            kept[name] = now if was is not None and now is not None and now >= was else was
        elif name == "government_backed":
            kept[name] = now if now is False else was
        elif name in _PLACING and isinstance(new, Party):
            kept[name] = was
    return new.model_copy(update=kept)


class UnapprovedChanges(Proposable):
    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self._requests: dict[tuple[str, str], str] = {}  # By type and id.

    def approves(self, kind: str) -> bool:
        return kind in ("party", "instrument")

    def _held(self, kind: str) -> dict[str, Any]:
        standing = self.book.holdings.standing
        return standing.held_parties if kind == "party" else standing.held_terms

    def before_market_change(self, changes: MarketChanges) -> None:
        if not (changes.restated and self.book.market.rules.approves_all_room and self.needs_approval(None)):
            return
        reference, approvals = self.book.market.reference, self.monitor[Approvals]
        for (kind, name), was in changes.restated.items():
            if was is None:
                continue
            stated: Any = reference.parties[name] if kind == "party" else reference.terms(name)
            issuer = self.book.holdings.standing.parties.get(getattr(stated, "issuer", ""))
            seen = _stricter(self._held(kind).pop(name, was), stated, issuer.ratings if issuer else None)
            approvals.pending.pop(self._requests.pop((kind, name), ""), None)
            if seen != stated:
                self._held(kind)[name] = seen
                text, by, now = (
                    stated.model_dump_json(exclude={"meta"}),
                    changes.sender or _NOBODY,
                    self.monitor.context.now,
                )
                self._requests[kind, name] = approvals.propose(stated.type, text, self.differences(stated), by, now)[
                    "id"
                ]

    def differences(self, event: Party | InstrumentTerms) -> list[str]:
        return [f"{event.id}, {change}" for change in changed_fields(self._held(event.type)[event.id], event)]

    def change(self, event: Party | InstrumentTerms, by: str | None) -> Outcome:
        self._let_through([(event.type, event.id)])
        self.monitor.review("limit_change")
        return APPLIED

    def on_settings_change(self, earlier: BookSettings, *, is_rebooked: bool) -> None:
        if not self.needs_approval(None) and self._requests:
            self._let_through(list(self._requests))

    def _let_through(self, subjects: list[tuple[str, str]]) -> None:
        holdings = self.book.holdings
        parties, instruments = ([name for kind, name in subjects if kind == each] for each in ("party", "instrument"))
        members = sorted(holdings.standing.with_members(parties))
        for kind, name in subjects:
            del self._held(kind)[name]
            self.monitor[Approvals].pending.pop(self._requests.pop((kind, name)), None)
        holdings.restate(members, instruments, as_counterparty=bool(parties))
        self.monitor.follow_parties(parties)

    def faults(self, postings: Iterable[Posting]) -> list[Reason]:
        """Rejects more of a party whose group, country or kind is about to gain another party's exposure."""
        standing, reference = self.book.holdings.standing, self.book.market.reference
        faults = []
        for name, seen in standing.held_parties.items():
            stated = reference.parties[name]
            for attribute in (_PLACING[field] for field in _PLACING if getattr(seen, field) != getattr(stated, field)):
                joined = attributes_of_party(stated, reference)[attribute]
                added = {position.party for position, quantity in postings if position.party and quantity > 0}
                if any(attributes_of_party(reference.parties[each], reference)[attribute] == joined for each in added):
                    message = f"{name} has moved to the {attribute} {joined}, which a second person has yet to approve"
                    faults.append(
                        Reason(code="awaiting_approval", message=f"{message}: {self._requests['party', name]}")
                    )
        return faults

    def dump(self) -> Dumped:
        return HELD_BACK.dump(
            [
                HeldBackRecord(self._held(kind)[name].model_dump_json(exclude={"meta"}), request)
                for (kind, name), request in self._requests.items()
            ]
        )

    def restore(self, sections: Sections) -> None:
        for text, request in HELD_BACK.read(sections):
            seen: Any = parse_event(text)
            self._held(seen.type)[seen.id], self._requests[seen.type, seen.id] = seen, request
