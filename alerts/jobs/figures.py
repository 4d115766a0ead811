"""The rows of limits on jobs' figures: the last run's, moved by the trades booked since its snapshot."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from kronevagt.alerts.jobs.cache import Terms
from kronevagt.alerts.jobs.measures import JOB_MEASURES, Basis, ByPart, added
from kronevagt.alerts.jobs.schedule import LEFT_OUT, Jobs, JobState
from kronevagt.alerts.limits.row_bounds import FIRST
from kronevagt.book.postings import Posting
from kronevagt.book.totals.attributes import attributes_of_party
from kronevagt.book.totals.running import Row
from kronevagt.book.trades.book import Book
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.limits.keys import Key
from kronevagt.models.limits.limit import Limit
from kronevagt.models.limits.measures import PART_OF_MEASURE, JobMeasureName

Version = tuple[TradeEvent, int] | None  # A trade as it is booked, with its trade day.


class JobFigure(NamedTuple):
    """Of one job, now."""

    basis: Basis
    since: ByPart

    @property
    def parts(self) -> list[str]:
        return sorted({*self.basis.parts, *self.since})

    def knows_none_of(self, parts: Collection[str]) -> bool:
        return bool(parts) and all(self.basis.lacks([part], self.terms([part])) for part in parts)

    def terms(self, parts: Iterable[str], *more: ByPart) -> Terms:
        return added(*(by_part[part] for part in parts for by_part in (self.since, *more) if part in by_part))


class RowOrigin(NamedTuple):
    """Of one row."""

    state: JobState
    reading: JobFigure
    parts: list[str]


class JobFigures:
    def __init__(self, book: Book, jobs: Jobs) -> None:
        self._book, self._jobs = book, jobs
        self._bases: dict[str, tuple[Any, Basis]] = {}  # By job, with what each was read from.
        self.limits: list[tuple[int, Limit, JobMeasureName]] = []  # With the number of its grouping.
        self._shown: set[Row] = set()

    def job_of(self, measure: JobMeasureName, name: str | None) -> JobState | None:
        """With no name, the first of its kind."""
        states = (state for state in self._jobs.states.values() if state.job.kind == measure)
        return next((state for state in states if name in (None, state.job.id)), None)

    def may_be_expensive(self, asked: Collection[JobMeasureName]) -> bool:
        """Whether a check that asks for these figures may need dear arithmetic."""
        return any(JOB_MEASURES[measure].of_check for measure in (*asked, *(measure for *_, measure in self.limits)))

    def choose_jobs(self, limits: Sequence[Limit]) -> None:
        """Call it when the limits or the jobs have been set."""
        used = [self.job_of(m, limit.job) for limit in limits for m in JOB_MEASURES if m == limit.measure]
        for state in self._jobs.states.values():
            self._jobs.keep_tally(
                state, state.job.kind in JOB_MEASURES and (state.job.in_checks or any(s is state for s in used))
            )

    def bind(self, in_force: Sequence[Limit]) -> None:
        """To the totals as they are."""
        self.limits = [
            (at, limit, m) for at, limit in enumerate(in_force, FIRST) for m in JOB_MEASURES if m == limit.measure
        ]
        self.show()

    def reading(self, state: JobState | None) -> JobFigure | None:
        """None until there is a run that checks can use, fresh or not."""
        if state is None or state.basis is None or state.tally is None:
            return None
        basis = state.basis
        if state.job.id not in self._bases or self._bases[state.job.id][0] is not basis:
            self._bases = {name: known for name, known in self._bases.items() if name in self._jobs.states}
            self._bases[state.job.id] = basis, JOB_MEASURES[state.measure].read(basis["data"])
        then = basis["tally"]
        since = {
            part: added(now, then.get(part, {}), times=-1) for part, now in state.tally.items() if now != then.get(part)
        }
        return JobFigure(self._bases[state.job.id][1], since)

    def change_since_run(self, state: JobState, parts: Iterable[str]) -> str | None:
        """What makes the last result wrong for these parts, however young it is."""
        find, figures = JOB_MEASURES[state.measure].change_since, state.result and state.result["figures"]
        return find(self._book.holdings, figures, parts, state) if find and figures else None

    def note_regrouping(self) -> None:
        """A party with another parent, or of another kind, may have other figures."""
        for state in self._jobs.states.values():
            if state.job.kind in JOB_MEASURES and self.change_since_run(state, self._book.market.reference.parties):
                self._jobs.note_change([state.job.kind])

    def note_scope(self, only: str | None = None) -> None:
        """After parties, or that one, may have come to count: by their first figures, say."""
        for state in self._jobs.states.values():
            if state.tally is not None and (is_counted := JOB_MEASURES[state.measure].is_counted):
                reading = self.reading(state)
                known = set(reading.parts if reading else state.tally)
                for party in [only] if only else self._book.market.reference.parties:
                    if party not in known and is_counted(self._book.holdings, party):
                        state.assumed[party] = LEFT_OUT

    def rows(self, grouping: int, measure: JobMeasureName, parts: Iterable[str]) -> dict[Key, list[str]]:
        """A limit's rows, each with those of the parts that count in it."""
        holdings, rows = self._book.holdings, dict[Key, list[str]]()
        reference = holdings.market.reference
        for part in parts:
            is_party = PART_OF_MEASURE[measure] == "party"
            attributes = attributes_of_party(reference.parties[part], reference) if is_party else {"portfolio": part}
            for key in holdings.totals.groupings[grouping].keys_of(attributes):
                rows.setdefault(key, []).append(part)
        return rows

    def show(self, only: Collection[str] | None = None) -> None:
        """Sets every row, or those that these parts count in. A row has no value before its job's first run."""
        totals, shown = self._book.holdings.totals, set[Row]()
        for grouping, limit, measure in self.limits:
            if reading := self.reading(self.job_of(measure, limit.job)):
                named = [key for key in limit.named_keys() if len(key) == len(limit.per)] if limit.per else [()]
                for key, parts in (
                    {key: list[str]() for key in named} | self.rows(grouping, measure, reading.parts)
                ).items():
                    if PART_OF_MEASURE[measure] == "party" and reading.knows_none_of(parts):
                        continue
                    shown.add(row := totals.row(grouping, key))
                    if only is None or any(part in only for part in parts):
                        totals.set_value(row, round(reading.basis.value(parts, reading.terms(parts)) * 100))
        for row in sorted(self._shown - shown, key=lambda row: row.number):
            totals.clear_value(row)
        self._shown = shown

    def origin(self, row: Row, more_parts: Iterable[str] = ()) -> RowOrigin | None:
        """None unless the row rests on a result."""
        for grouping, limit, measure in self.limits:
            state = self.job_of(measure, limit.job)
            if grouping == row.grouping and state and state.result and (reading := self.reading(state)):
                known = sorted({*reading.parts, *more_parts})
                return RowOrigin(state, reading, self.rows(grouping, measure, known).get(row.parts, []))
        return None

    def booked(self, trade_id: str) -> Version:
        """Call it before a trade may change, and give what it returns to `note`."""
        for state in self._jobs.states.values():
            if state.tally is not None and (trade := self._book.booked(trade_id)):
                return trade, self._book.trades[trade_id].trade_day
        return None

    def note(self, trade_id: str, earlier: Version) -> None:
        if (now := self.booked(trade_id)) == earlier:
            return
        moved: set[str] = set()
        for state in self._jobs.states.values():
            if (tally := state.tally) is not None:
                try:
                    # The holdings have the trade already, so what it added is what undoing it would take away.
                    undoing = [*self._postings(earlier, 1), *self._postings(now, -1)]
                    job_measure, holdings = JOB_MEASURES[state.measure], self._book.holdings
                    for part, terms in job_measure.terms(holdings, undoing).items():
                        tally[part] = added(tally.get(part, {}), terms, times=-1)
                        if job_measure.rests_on and (inputs := job_measure.rests_on(holdings, part)):
                            state.assumed.setdefault(part, inputs)
                        moved.add(part)
                except (Missing, InvalidEvent):
                    self._jobs.start_anew(state)
        self.show(moved)

    def note_rebooking(self, is_whole: bool = False) -> None:
        """Trades were booked again on other terms. A run in another base currency is of no use at all."""
        for state in self._jobs.states.values():
            if state.tally is not None and is_whole:
                self._jobs.start_anew(state)
            elif state.tally is not None:
                self._jobs.note_change([state.job.kind])

    def _postings(self, version: Version, sign: int) -> list[Posting]:
        return [(position, sign * quantity) for position, quantity in self._book.postings(*version)] if version else []
