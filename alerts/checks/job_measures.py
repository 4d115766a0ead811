"""Works out what a checked trade would do to the figures that come from jobs: VaR and CPIC."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime

from kronevagt.alerts.checks.search import DIGITS, Search, last_under, nearly_last_under
from kronevagt.alerts.effect import Effect
from kronevagt.alerts.holds import ActiveHold, Holds
from kronevagt.alerts.jobs.cache import CacheMiss, CalculationCache
from kronevagt.alerts.jobs.figures import JobFigure, JobFigures
from kronevagt.alerts.jobs.measures import JOB_MEASURES, ByPart, added
from kronevagt.alerts.jobs.schedule import JobState
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.book.postings import Posting
from kronevagt.book.totals.running import Move, Row
from kronevagt.book.trades.book import Book
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.limits.measures import PART_OF_MEASURE, JobMeasureName
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import Added, Reason, ReasonCode


class Unmeasured(Exception):
    def __init__(self, code: ReasonCode, message: str) -> None:
        self.reason = Reason(code=code, message=message)


class JobMeasureCheck:
    """One basket's effect on the job measures. Revalue the holds first.

    Any method may raise Unmeasured, CacheMiss, Missing or InvalidEvent.
    """

    def __init__(
        self,
        book: Book,
        job_figures: JobFigures,
        holds: Holds,
        trades: Sequence[Trade],
        postings: list[Posting],
        now: datetime,
        cache: CalculationCache | None = None,
    ) -> None:
        self._cache = cache
        self._book, self._job_figures, self._holds = book, job_figures, holds
        self._trades, self._postings, self._now = trades, postings, now
        self._terms: dict[tuple[JobMeasureName, float], ByPart] = {}
        self._multiples: dict[JobMeasureName, Callable[[float], ByPart]] = {}
        self._searches: list[tuple[Effect, Callable[[float], float], Search]] = []
        self._is_used = False

    def own(self, measure: JobMeasureName, times: float = 1) -> ByPart:
        if (measure, times) not in self._terms:
            if measure not in self._multiples:
                self._multiples[measure] = JOB_MEASURES[measure].multiples(
                    self._book.holdings, self._postings, self._cache
                )
            terms = self._multiples[measure](times)
            self._terms[measure, times] = {part: own for part, own in terms.items() if any(own.values())}
        return self._terms[measure, times]

    def of_hold(self, measure: JobMeasureName, hold: ActiveHold) -> ByPart:
        job_measure, holdings, cache = JOB_MEASURES[measure], self._book.holdings, self._cache
        if job_measure.of_hold and cache:  # Use the cache's quotes, which may not be the latest.
            key = (measure, hold.check, len(hold.taken), holdings.today)
            if key not in cache.of_holds:
                cache.of_holds[key] = job_measure.of_hold(holdings, self._holds.postings(hold), cache)
            return cache.of_holds[key]
        if measure not in hold.terms:
            postings = self._holds.postings(hold)
            hold.terms[measure] = (
                job_measure.of_hold(holdings, postings, None)
                if job_measure.of_hold
                else job_measure.terms(holdings, postings)
            )
        return hold.terms[measure]

    def _of_holds(self, measure: JobMeasureName) -> list[ByPart]:
        found, tasks = [], list[Callable[[], object]]()
        for _, hold in sorted(self._holds.active.items()):
            try:
                found.append(self.of_hold(measure, hold))
            except CacheMiss as miss:
                tasks += miss.tasks
        if tasks:
            raise CacheMiss(*tasks)
        return found

    def _once_holds_are_dealt(self, measure: JobMeasureName) -> Callable[[float], ByPart] | None:
        """Returns the basket's terms if the related holds were booked first, or None if there are no such holds.

        Two trades that each offset a position can overshoot it together.
        """
        own, book, of_check = self.own(measure), self._book, JOB_MEASURES[measure].of_check
        holds = [hold for _, hold in sorted(self._holds.active.items()) if own.keys() & self.of_hold(measure, hold)]
        if not (of_check and holds):
            return None
        reserved = [posting for hold in holds for posting in self._holds.postings(hold)]
        return of_check(book.holdings, self._postings, reserved, self._cache)

    def _fresh(self, measure: JobMeasureName, name: str | None, asker: str) -> tuple[JobState, JobFigure]:
        state, self._is_used = self._job_figures.job_of(measure, name), True
        if state is None:
            wanted = f"the {measure} job {name}" if name else f"a {measure} job"
            raise Unmeasured("missing_result", f"{asker} needs {wanted}, and the book's schedule has none")
        needs, failed = f"{asker} needs the job {state.job.id}", state.failure and state.failure["error"]
        if state.tally is None:
            raise Unmeasured("missing_result", f"{needs}, whose in_checks is not set")
        if (reading := self._job_figures.reading(state)) is None or state.result is None:
            raise Unmeasured(
                "missing_result", f"{needs}, which " + (f"failed: {failed}" if failed else "is yet to run")
            )
        if state.is_stale(self._now, self._book.holdings.zone):
            since = f"; the latest run failed: {failed}" if failed else ""
            raise Unmeasured("stale_result", f"{needs}, whose result of {state.result['time']} is stale{since}")
        return state, reading

    def _whole(self, state: JobState, reading: JobFigure, parts: list[str], asker: str, *more: ByPart) -> None:
        if change := self._job_figures.change_since_run(state, parts):
            raise Unmeasured("stale_result", f"{asker} needs the job {state.job.id} to run again: {change}")
        if why := reading.basis.lacks(parts, reading.terms(parts, *more)):
            raise Unmeasured("uncovered_risk", f"{asker} cannot be measured by the last run: {why}")

    def _holds_are_whole(self, reading: JobFigure, parts: list[str], holds: list[ByPart], asker: str) -> None:
        """Raises Unmeasured if a hold cannot be measured.

        It may predate the limit, or the loss of its party's figures.
        """
        for check, held in zip(sorted(self._holds.active), holds, strict=True):
            if why := reading.basis.lacks((), added(*(held[part] for part in held if part in parts))):
                raise Unmeasured("uncovered_risk", f"{asker} cannot measure the hold of check {check}: {why}")

    def report(self, measure: JobMeasureName) -> Added:
        """Returns the whole book's figure before and after the basket, ignoring holds."""
        asker = f"The added {measure}"
        (state, reading), own = self._fresh(measure, None, asker), self.own(measure)
        parts = sorted({*reading.parts, *own})
        # One party's figure does not depend on another's.
        self._whole(state, reading, sorted(own) if PART_OF_MEASURE[measure] == "party" else parts, asker, own)
        before, after = (round(reading.basis.value(parts, reading.terms(parts, *more)), 2) for more in ((), (own,)))
        assert state.result is not None
        return Added(result=state.result["id"], before=before, after=after, added=round(after - before, 2))

    def effects(self, rows: LimitRows) -> list[Effect]:
        job_figures = self._job_figures
        for grouping, limit, measure in job_figures.limits:
            own = self.own(measure)
            for key in sorted(job_figures.rows(grouping, measure, own)):
                row = rows.totals.row(grouping, key)
                if (bounds := rows.bounds(row)) and not bounds.is_unlimited:
                    state, reading = self._fresh(measure, limit.job, limit.id)
                    holds = self._of_holds(measure)
                    known = sorted({*reading.parts, *state.assumed, *own, *(part for held in holds for part in held)})
                    parts = job_figures.rows(grouping, measure, known)[key]
                    self._whole(state, reading, parts, limit.id, own)
                    self._holds_are_whole(reading, parts, holds, limit.id)
                    standing, value_at = self._values(measure, reading, parts, holds)
                    before = value_at(0)
                    step = value_at(1) - before
                    push, room = Move(abs(step), abs(step)), bounds.high - before if step > 0 else math.inf
                    effect = Effect(row, bounds, before, round(before - standing), step, step > 0, push, room)
                    search = nearly_last_under if JOB_MEASURES[measure].of_check else last_under
                    self._searches.append((effect, value_at, search))
        return [effect for effect, *_ in self._searches]

    def relied_on(self) -> list[Row]:
        """Returns the rows whose market data must be fresh.

        A job's figure needs all of it, so these are the currency rows.
        """
        return self._book.holdings.totals.rows_of[0] if self._is_used else []

    def _values(
        self, measure: JobMeasureName, reading: JobFigure, parts: list[str], holds: list[ByPart]
    ) -> tuple[float, Callable[[float], float]]:
        """Returns a row's current value, and a function that gives its value with a multiple of the basket.

        Each hold may be traded or may lapse, so the function returns the worst value over several sets of the holds.
        """

        def value(*more: ByPart) -> float:
            return float(round(reading.basis.value(parts, reading.terms(parts, *more)) * 100))

        def summed(places: Iterable[int]) -> ByPart:
            return {part: added(*(holds[place].get(part, {}) for place in sorted(places))) for part in parts}

        standing, trade = value(), self.own(measure)
        every = frozenset(place for place, terms in enumerate(holds) if any(part in terms for part in parts))
        adding = frozenset(place for place in every if value(holds[place]) > standing)
        chosen, held = {adding}, summed(adding)
        if not JOB_MEASURES[measure].of_check:  # Trades that each offset a position can overshoot it together.
            traded = value(trade)
            chosen |= {every, every - adding, frozenset(at for at in every if value(holds[at], trade) > traded)}
        dealt, later = [summed(places) for places in chosen if places], self._once_holds_are_dealt(measure)

        def value_at(times: float) -> float:
            own = self.own(measure, times) if times else {}
            worst = max([value(own), *(value(terms, own) for terms in dealt)])
            return max(worst, value(held, later(times))) if later and times else worst

        return standing, value_at

    def largest(self, binds: Callable[[Effect], bool]) -> float:
        """Returns the largest size that the rows of `effects` allow, to five digits, or infinity if none binds."""
        size, times = float(self._trades[0].size), math.inf
        for effect, value_at, search in self._searches:
            if binds(effect) and size:
                # A row that is already full has no room, even if its tolerance would hide a tiny trade.
                is_full = effect.exceeds and effect.room <= 0
                ceiling = max(effect.bounds.high, effect.before + effect.ignored)
                times = min(times, 0 if is_full else search(value_at, ceiling, MAX_AMOUNT / size))
        if not 0 < times < math.inf:
            return times
        unit = 10.0 ** (math.floor(math.log10(times * size)) + 1 - DIGITS)
        return max(math.floor(times * size / unit) * unit, size if times >= 1 else 0)
