"""The state of a book's jobs in the fold: which runs are due, and the results of the last ones."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import islice, takewhile
from typing import Any, NamedTuple

from cronsim import CronSim

from kronevagt.alerts.component import Outcome
from kronevagt.alerts.monitor import BookComponent, BookMonitor
from kronevagt.book.market.changes import Arrival
from kronevagt.models.checkpoint.book import JOBS, JobRecord, JobsRecord
from kronevagt.models.checkpoint.codecs import Dumped, Sections, converted
from kronevagt.models.errors import InvalidEvent, some_of
from kronevagt.models.events.jobs import Job, RunCause, RunRequest
from kronevagt.models.job_results import Result
from kronevagt.models.limits.measures import JobMeasureName

MAX_REQUESTS_WAITING = 10
LEFT_OUT = "left out"  # Marks a part that has come into scope with holdings that no result covers.
_MOST_COUNTED = 1_000
_UNSCHEDULED_AGE = timedelta(days=1)
_NEVER = datetime.max.replace(tzinfo=UTC)


class JobRun(NamedTuple):
    """One run. `mark` orders the runs of one cause: the second it was due, or the request's or change's number."""

    cause: RunCause
    mark: int
    missed: int = 0  # How many missed scheduled runs this one replaces.

    def id(self, book: str, job: str) -> str:
        if self.cause == "schedule":
            return f"{book}/{job}/{datetime.fromtimestamp(self.mark, UTC):%Y%m%dT%H%M%SZ}"
        return f"{book}/{job}/{self.cause}-{self.mark}"


def times_after(job: Job, moment: datetime, zone: tzinfo) -> Iterator[datetime]:
    if job.cron:
        # In the hour that repeats when clocks go back, CronSim gives a fixed time's first occurrence, which is past.
        yield from (
            time for time in CronSim(job.cron, moment.astimezone(zone)) if time.timestamp() > moment.timestamp()
        )
    elif step := job.every_seconds:
        for count in range(int(moment.timestamp() // step) + 1, int(_NEVER.timestamp() // step)):
            yield datetime.fromtimestamp(count * step, zone)


@dataclass
class JobState:
    job: Job
    version: int  # The version of the parameters. Results for other versions are dropped.
    done: dict[RunCause, int]
    changed: int
    requests: list[int] = field(default_factory=list)
    result: Result | None = None
    basis: Any = None  # The data that checks need from that result's run.
    failure: Result | None = None
    # While checks use the job, the terms of all booked trades, by part. A basis records the tally at its snapshot.
    tally: dict[str, dict[str, float]] | None = None
    # By part, the inputs that measured the first trade since the last result. A run records this only for its own
    # parts.
    assumed: dict[str, Any] = field(default_factory=dict)
    _times: dict[tuple[object, ...], datetime] = field(default_factory=dict)

    @property
    def measure(self) -> JobMeasureName:
        """The job's measure. Valid only for a job that checks use."""
        return self.job.kind

    def _time_after(self, moment: datetime, zone: tzinfo, skip: int = 0) -> datetime:
        if (key := (self.job.cron, self.job.every_seconds, moment, zone, skip)) not in self._times:
            if len(self._times) > 4:
                self._times.clear()
            self._times[key] = next(islice(times_after(self.job, moment, zone), skip, None), _NEVER).astimezone(UTC)
        return self._times[key]

    def next_due(self, zone: tzinfo) -> datetime | None:
        due = self._time_after(datetime.fromtimestamp(self.done["schedule"], UTC), zone)
        return None if due == _NEVER else due

    def owed(self, now: datetime, zone: tzinfo) -> JobRun | None:
        """Returns the next run that is due, or None.

        Missed scheduled runs would see the same book, so only one is run.
        """
        if self.requests:
            return JobRun("request", self.requests[0])
        first, job = self.next_due(zone), self.job
        if first is None or first > now:
            return JobRun("change", self.changed) if self.changed > self.done["change"] else None
        if step := job.every_seconds:
            last = int(now.timestamp()) // step * step
            return JobRun("schedule", last, (last - int(first.timestamp())) // step)
        after_now = now.replace(microsecond=0) + timedelta(seconds=1)
        earlier = (int(time.timestamp()) for time in CronSim(job.cron or "", after_now.astimezone(zone), reverse=True))
        # In the hour that repeats when clocks go back, a time may still lie in the future.
        come = (mark for mark in earlier if mark <= now.timestamp())
        marks = list(islice(takewhile(lambda mark: mark > self.done["schedule"], come), _MOST_COUNTED + 1))
        return JobRun("schedule", marks[0], len(marks) - 1) if marks else JobRun("schedule", int(first.timestamp()))

    def fresh_until(self, zone: tzinfo) -> datetime | None:
        if self.result is None:
            return None
        taken, job = datetime.fromisoformat(self.result["time"]), self.job
        if job.max_age_seconds:
            return taken + timedelta(seconds=job.max_age_seconds)
        if job.cron or job.every_seconds:
            return max(self._time_after(taken, zone, skip=2), taken + timedelta(minutes=1))
        return taken + _UNSCHEDULED_AGE

    def is_stale(self, now: datetime, zone: tzinfo) -> bool:
        until = self.fresh_until(zone)
        return until is None or now > until


class Jobs(BookComponent):
    """The book's scheduled jobs. The event `run` asks for a run out of turn."""

    event_types = ("run",)

    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self.states: dict[str, JobState] = {}
        self._count = 0  # Numbers versions, changes and requests, so that no run's id is used twice.

    def apply(self, event: RunRequest, arrival: Arrival) -> Outcome:
        job, book = event.job, self.monitor.name
        if job not in self.states:
            raise InvalidEvent(f"job: the book {book} has no job {job}; have {some_of(self.states)}")
        requests = self.states[job].requests
        if len(requests) >= MAX_REQUESTS_WAITING:
            raise InvalidEvent(f"job: {MAX_REQUESTS_WAITING} runs of {job} are waiting already")
        requests.append(self._next())
        return Outcome(details={"run": JobRun("request", requests[-1]).id(book, job)})

    def _next(self) -> int:
        self._count += 1
        return self._count

    def set(self, jobs: list[Job], now: datetime) -> bool:
        """Sets the jobs, or returns False if they are unchanged. A job that keeps its parameters keeps its result."""
        if jobs == [state.job for state in self.states.values()]:
            return False
        earlier, self.states = self.states, {}
        for job in jobs:
            state = earlier.get(job.id)
            if state is None or (state.job.kind, state.job.parameters) != (job.kind, job.parameters):
                number, requests = self._next(), state.requests if state else []
                state = JobState(job, number, {"schedule": int(now.timestamp()), "change": 0}, number, requests)
            elif (state.job.cron, state.job.every_seconds) != (job.cron, job.every_seconds):
                state.done["schedule"] = max(state.done["schedule"], int(now.timestamp()))
            state.job, self.states[job.id] = job, state
        return True

    def note_change(self, kinds: Collection[str] | None = None) -> None:
        """Notes that the inputs of jobs of these kinds (None for all) have changed, so that they run again soon."""
        for state in self.states.values():
            if kinds is None or state.job.kind in kinds:
                state.changed = self._next()

    def is_for_checks(self, job: str) -> bool:
        return job in self.states and self.states[job].tally is not None

    def keep_tally(self, state: JobState, is_wanted: bool) -> None:
        if not is_wanted:
            state.tally, state.basis, state.assumed = None, None, {}
        elif state.tally is None:
            self.start_anew(state)

    def start_anew(self, state: JobState) -> None:
        """Discards a job's tally and basis, so that checks wait for a new run."""
        state.tally, state.basis, state.assumed = {}, None, {}
        state.version = state.changed = self._next()

    def take(self, result: Result, version: int, mark: int, changed: int, basis: Any) -> bool:
        """Stores a run's result, or returns False if the run already has one or is obsolete.

        `changed` is the number of the last change that the run's snapshot saw.
        """
        state, cause = self.states.get(result["job"]), result["cause"]
        if state is None or state.version != version:
            return False
        if mark not in state.requests if cause == "request" else mark <= state.done[cause]:
            return False
        if cause == "request":
            state.requests.remove(mark)
        else:
            state.done[cause] = mark
        state.done["change"] = max(state.done["change"], changed)
        if result["status"] == "failed":
            state.failure = result
        elif state.result is None or state.result["journal"]["sequence"] <= result["journal"]["sequence"]:
            state.result, state.basis, state.failure = result, basis, None
            now, then = state.tally or {}, basis["tally"] if basis else {}
            state.assumed = {part: own for part, own in state.assumed.items() if now.get(part) != then.get(part)}
        return True

    def dump(self) -> Dumped:
        jobs = [
            JobRecord(state.job.model_dump(mode="json"), *(getattr(state, name) for name in JobRecord._fields[1:]))
            for state in self.states.values()
        ]
        return JOBS.dump(JobsRecord(self._count, jobs) if self._count else None)

    def restore(self, sections: Sections) -> None:
        self._count, jobs = JOBS.read(sections) or (0, [])
        for each in jobs:
            job = Job.model_validate(each.job)
            self.states[job.id] = converted(each, JobState, job=job, assumed=each.assumed or {})
