"""Sets the rows of limits on VaR and CPIC: the last run's figures, moved by the trades booked since its snapshot."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple, cast

from kronevagt.alerts.approvals.differences import changes_to_settings
from kronevagt.alerts.jobs.cache import Terms
from kronevagt.alerts.jobs.measures import JOB_MEASURES, Basis, ByPart, added
from kronevagt.alerts.jobs.schedule import LEFT_OUT, Jobs, JobState
from kronevagt.alerts.limits.row_bounds import FIRST
from kronevagt.alerts.monitor import BookComponent, BookMonitor, TradeChange
from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.postings import Posting
from kronevagt.book.totals.attributes import attributes_of_party
from kronevagt.book.totals.running import Row
from kronevagt.book.trades.book import read_version
from kronevagt.book.trades.table import TradeVersions
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.limits.keys import Key
from kronevagt.models.limits.limit import Limit
from kronevagt.models.limits.measures import PART_OF_MEASURE, JobMeasureName


class JobFigure(NamedTuple):
    """One job's current figure: the last run's basis, and the terms of the trades booked since."""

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
    """The job, figure and parts that one row's value comes from."""

    state: JobState
    reading: JobFigure
    parts: list[str]


class JobFigures(BookComponent):
    """Keeps the rows of limits on VaR and CPIC, and asks for a new run when a result's inputs have changed."""

    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self._jobs = monitor[Jobs]
        self._bases: dict[str, tuple[Any, Basis]] = {}  # By job: the stored basis, and its parsed form.
        self.limits: list[tuple[int, Limit, JobMeasureName]] = []  # Each with the number of its grouping.
        self._shown: set[Row] = set()

    def job_of(self, measure: JobMeasureName, name: str | None) -> JobState | None:
        """Returns the job with that name and measure.

        If `name` is None, returns the first job of the measure's kind.
        """
        states = (state for state in self._jobs.states.values() if state.job.kind == measure)
        return next((state for state in states if name in (None, state.job.id)), None)

    def may_be_expensive(self, asked: Collection[JobMeasureName]) -> bool:
        """Returns whether a check that asks for these figures may need an expensive calculation."""
        return any(JOB_MEASURES[measure].of_check for measure in (*asked, *(measure for *_, measure in self.limits)))

    def choose_jobs(self, limits: Sequence[Limit]) -> None:
        """Starts or stops each job's tally, by whether checks use the job. Call it after setting limits or jobs."""
        used = [self.job_of(m, limit.job) for limit in limits for m in JOB_MEASURES if m == limit.measure]
        for state in self._jobs.states.values():
            self._jobs.keep_tally(
                state, state.job.kind in JOB_MEASURES and (state.job.in_checks or any(s is state for s in used))
            )

    def on_new_rows(self) -> None:
        in_force = enumerate(self.monitor.in_force, FIRST)
        self.limits = [(number, limit, limit.measure) for number, limit in in_force if limit.measure in JOB_MEASURES]
        self.show()

    def before_limits_change(self, limits: Sequence[Limit]) -> None:
        self.choose_jobs(limits)

    def on_settings_change(self, earlier: BookSettings, *, is_rebooked: bool) -> None:
        settings = self.book.holdings.settings
        if changes_to_settings(earlier, settings):
            self._jobs.note_change(["cpic"])
        if (settings.base_currency, settings.time_zone) != (earlier.base_currency, earlier.time_zone):
            for state in self._used_by_checks():
                self._jobs.start_anew(state)  # A run in another base currency is of no use at all.
        elif is_rebooked:
            self._jobs.note_change()

    def before_market_change(self, changes: MarketChanges) -> None:
        if changes.figures and changes.figures[0] == "company":
            self._jobs.note_change(["cpic"])
            self.note_scope(changes.figures[1])

    def on_market_change(self, changes: MarketChanges, *, has_rebooked: bool) -> None:
        for state in self._used_by_checks() if has_rebooked else ():
            self._jobs.note_change([state.job.kind])
        if changes.restated and self._jobs.states:
            self.follow_parties([name for kind, name in changes.restated if kind == "party"])
        if changes.regrouped and not changes.figures:
            self._note_regrouping(self.book.market.reference.parties)
            self.note_scope()

    def follow_parties(self, parties: list[str]) -> None:
        """Follows parties that have been described anew."""
        members = sorted(self.book.holdings.standing.with_members(parties) & self.book.market.reference.parties.keys())
        self._note_regrouping(members)
        for name in members:
            self.note_scope(name)
        if members:
            self.show()

    def follow_results(self) -> None:
        """Sets the rows after a new result or a new schedule, and looks for breaches."""
        self.note_scope()
        self.show()
        self.monitor.review("passive")

    def _used_by_checks(self) -> list[JobState]:
        return [state for state in self._jobs.states.values() if state.tally is not None]

    def reading(self, state: JobState | None) -> JobFigure | None:
        """Returns a job's current figure, however stale, or None until there is a run that checks can use."""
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
        """Returns the change that makes the last result wrong for these parts whatever its age, or None."""
        find, figures = JOB_MEASURES[state.measure].change_since, state.result and state.result["figures"]
        return find(self.book.holdings, figures, parts, state) if find and figures else None

    def _note_regrouping(self, parties: Iterable[str]) -> None:
        """Asks for a new run if a party's new parent or kind has changed its figures."""
        for state in self._jobs.states.values():
            if state.job.kind in JOB_MEASURES and self.change_since_run(state, parties):
                self._jobs.note_change([state.job.kind])

    def note_scope(self, only: str | None = None) -> None:
        """Marks parties that have come into scope without a trade, for example by their first figures, as
        `LEFT_OUT`.
        """
        for state in self._jobs.states.values():
            if state.tally is not None and (is_counted := JOB_MEASURES[state.measure].is_counted):
                reading = self.reading(state)
                known = set(reading.parts if reading else state.tally)
                for party in [only] if only else self.book.market.reference.parties:
                    if party not in known and is_counted(self.book.holdings, party):
                        state.assumed[party] = LEFT_OUT

    def rows(self, grouping: int, measure: JobMeasureName, parts: Iterable[str]) -> dict[Key, list[str]]:
        """Returns the keys of a limit's rows, each with the parts that count in that row."""
        holdings, rows = self.book.holdings, dict[Key, list[str]]()
        reference = holdings.standing
        for part in parts:
            is_party = PART_OF_MEASURE[measure] == "party"
            attributes = attributes_of_party(reference.parties[part], reference) if is_party else {"portfolio": part}
            for key in holdings.totals.groupings[grouping].keys_of(attributes):
                rows.setdefault(key, []).append(part)
        return rows

    def show(self, only: Collection[str] | None = None) -> None:
        """Sets the value of every row, or of those that the parts in `only` count in. A job must have run first."""
        totals, shown = self.book.holdings.totals, set[Row]()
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
        """Returns where a row's value comes from, or None if it does not come from a job's result."""
        for grouping, limit, measure in self.limits:
            state = self.job_of(measure, limit.job)
            if grouping == row.grouping and state and state.result and (reading := self.reading(state)):
                known = sorted({*reading.parts, *more_parts})
                return RowOrigin(state, reading, self.rows(grouping, measure, known).get(row.parts, []))
        return None

    def on_trade(self, change: TradeChange) -> None:
        """Adds the trade to the tally of each job that checks use."""
        if not self._jobs.states or not (states := self._used_by_checks()):
            return
        versions, holdings = self.book.trades[change.trade_id], self.book.holdings
        earlier, now = (change.earlier_version, change.earlier_day), (versions.booked, versions.trade_day)
        if now == earlier:
            return
        moved: set[str] = set()
        for state in states:
            job_measure, tally = JOB_MEASURES[state.measure], state.tally
            assert tally is not None
            try:
                # The trade is already in the holdings, so measure it as minus the effect of reversing it.
                undoing = [*self._postings(versions, *earlier, sign=1), *self._postings(versions, *now, sign=-1)]
                for part, terms in job_measure.terms(holdings, undoing).items():
                    tally[part] = added(tally.get(part, {}), terms, times=-1)
                    if job_measure.rests_on and (inputs := job_measure.rests_on(holdings, part)):
                        state.assumed.setdefault(part, inputs)
                    moved.add(part)
            except (Missing, InvalidEvent):
                self._jobs.start_anew(state)
        self.show(moved)

    def _postings(self, versions: TradeVersions, version: int, trade_day: int, *, sign: int) -> list[Posting]:
        if not version:
            return []
        trade = cast(TradeEvent, read_version(versions.texts[version]))
        return [(position, sign * quantity) for position, quantity in self.book.postings(trade, trade_day)]
