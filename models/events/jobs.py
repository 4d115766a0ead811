"""The definitions of the jobs that run on a snapshot of a book, and the events that schedule them."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from cronsim import CronSim, CronSimError
from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    StrictBool,
    StrictStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from kronevagt.models.errors import nearest, shown
from kronevagt.models.events.climate import CpicParameters
from kronevagt.models.fields import DEFAULT_BOOK, NOT_BOOL, WHOLE, BaseEvent, BookName, Id, Model
from kronevagt.models.risk import BacktestParameters, PcaParameters, StressParameters, VarParameters

MAX_JOBS = 20

JobKind = Literal["var", "stress", "pca", "backtest", "cpic"]
PARAMETERS: dict[JobKind, type[Model]] = {
    "var": VarParameters,
    "stress": StressParameters,
    "pca": PcaParameters,
    "backtest": BacktestParameters,
    "cpic": CpicParameters,
}
RunCause = Literal["schedule", "request", "change"]


def _job_id(value: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", value):
        raise ValueError("should be 1 to 64 letters, digits, dots, hyphens or underscores")
    return value


def _cron(value: str) -> str:
    try:
        if len(value.split()) != 5:
            raise CronSimError("Wrong number of fields")
        next(CronSim(value, datetime(2000, 1, 1)))  # noqa: DTZ001
    except (CronSimError, StopIteration, ValueError) as error:
        cause = str(error).lower() or "it never comes"
        raise ValueError(f"should be minute, hour, day, month and weekday, as in 30 17 * * MON-FRI ({cause})") from None
    return value


JobId = Annotated[StrictStr, AfterValidator(_job_id)]
_Seconds = Annotated[int, Field(strict=True, ge=1, le=400 * 86_400), WHOLE]


def first_fault(error: ValidationError, model: type[BaseModel]) -> str:
    """Returns the first validation fault as text, for a model that is validated apart from its event."""
    fault = min(error.errors(include_url=False), key=lambda detail: detail["type"] != "extra_forbidden")
    place = ".".join(str(part + 1 if isinstance(part, int) else part)[:60] for part in fault["loc"] if part != "[key]")
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if fault["type"] == "extra_forbidden":
        schema = model.model_json_schema()
        names = [name for part in (schema, *schema.get("$defs", {}).values()) for name in part.get("properties", ())]
        cause = f"unknown field (the nearest known is {nearest(str(fault['loc'][-1]), names, 0)!r})"
    return f"{place}: {cause}" if place else cause


class Job(Model):
    """One job. With neither `every_seconds` nor `cron`, it runs only on request and when its inputs change."""

    id: JobId = Field(description="Up to 64 letters, digits, dots, hyphens and underscores.")
    kind: JobKind = Field(description="What the job calculates.")
    every_seconds: _Seconds | None = Field(
        None, description="The interval between runs, counted from the start of 1970 in UTC."
    )
    cron: Annotated[StrictStr, Field(max_length=200), AfterValidator(_cron)] | None = Field(
        None, description="Minute, hour, day, month and weekday in the book's time zone, as in `30 17 * * MON-FRI`."
    )
    max_age_seconds: _Seconds | None = Field(
        None, description="The age at which a result is stale; by default when the third run after it is due."
    )
    timeout_seconds: Annotated[float, Field(gt=0, le=86_400), NOT_BOOL] = Field(
        600, description="A run that takes longer is stopped, and has failed."
    )
    in_checks: StrictBool = Field(
        False, description="Whether checks may ask for the job's figure even if no limit uses it."
    )
    parameters: dict[str, Any] = Field(
        default_factory=dict, validate_default=True, description="The parameters of that kind of job."
    )

    @field_validator("parameters")
    @classmethod
    def _in_full(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        """Returns the parameters with defaults filled in, so that a result states everything that it used."""
        if "kind" not in info.data:
            return given
        model = PARAMETERS[info.data["kind"]]
        try:
            return model.model_validate(given).model_dump(mode="json")
        except ValidationError as error:
            raise ValueError(first_fault(error, model)) from None

    @model_validator(mode="after")
    def _has_one_timing(self) -> Self:
        if self.every_seconds and self.cron:
            raise ValueError("give every_seconds or cron, not both")
        return self


class Schedule(BaseEvent):
    """All of a book's scheduled jobs. They replace the previous set."""

    type: Literal["schedule"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    jobs: list[Job] = Field(max_length=MAX_JOBS, description="The jobs.")
    by: Id | None = Field(None, description="Who sends the event. With access tokens, it is the token's name.")

    @model_validator(mode="after")
    def _ids_differ(self) -> Self:
        ids = [job.id for job in self.jobs]
        if twice := [name for name in ids if ids.count(name) > 1]:
            raise ValueError(f"jobs: two have the id {shown(twice[0])}")
        return self


class RunRequest(BaseEvent):
    """Asks for one run of a job, as soon as possible."""

    type: Literal["run"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    job: JobId = Field(description="The id of the job.")
