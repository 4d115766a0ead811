"""The results of job runs, as they are published and reported."""

from typing import Any, Literal

from typing_extensions import TypedDict

from kronevagt.models.events.jobs import JobKind, RunCause
from kronevagt.models.results import JournalPosition

RESULT_FORMAT = 1

RunStatus = Literal["ok", "failed"]


class Result(TypedDict):
    """The result of one run of a job.

    `journal` is the last entry in the run's snapshot, and `time` is when that was taken.
    """

    id: str
    book: str
    job: str
    kind: JobKind
    cause: RunCause
    due: str | None
    missed: int
    time: str
    valuation_date: str
    base_currency: str
    journal: JournalPosition
    parameters: dict[str, Any]
    status: RunStatus
    error: str | None
    seconds: float
    figures: dict[str, Any] | None


class JobReport(TypedDict):
    job: dict[str, Any]
    next_due: str | None
    is_waiting: bool
    is_stale: bool
    result: Result | None  # The latest run that succeeded.
    failure: Result | None  # The latest run, if it failed.


class RiskReport(TypedDict):
    book: str
    jobs: dict[str, JobReport]
    history: list[str]  # The digests of the loaded blocks of history.
