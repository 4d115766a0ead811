"""The table of job kinds. Their modules are imported only where a job runs."""

from contextlib import closing
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import orjson

from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.models.events.jobs import PARAMETERS, JobKind
from kronevagt.models.failures import UserError
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.slices import Work, at_once
from kronevagt.streams.state import snapshots


class JobOutcome(NamedTuple):
    figures: dict[str, Any]  # The published part of the result.
    # Data for pre-trade checks, journalled but not published. Needed only if `Jobs.is_for_checks(job)`.
    basis: Any = None


class JobRunner(NamedTuple):
    """Names the function that runs one kind of job.

    The function takes a copy of the fold, the book's monitor, the parameters and the job's id, and returns a
    `JobOutcome`. It must depend on nothing else, so that a replay gives the same result.
    """

    module: str  # In this package.
    function: str
    reads_history: bool = False
    reads_trades: bool = False


KINDS: dict[JobKind, JobRunner] = {
    "var": JobRunner("market_risk", "value_at_risk", reads_history=True),
    "stress": JobRunner("market_risk", "stress_tests", reads_history=True),
    "pca": JobRunner("market_risk", "components", reads_history=True),
    "backtest": JobRunner("market_risk", "backtests", reads_history=True),
    "cpic": JobRunner("climate", "capital_charge"),
}


def snapshot_for(fold: Fold, book: str, job: str) -> bytes:
    return at_once(taking_for(fold, book, job))


def taking_for(fold: Fold, book: str, job: str) -> Work[bytes]:
    kind = KINDS[fold.book_monitors[book][Jobs].states[job].job.kind]
    return snapshots.taking(fold, book, with_records=kind.reads_trades, with_history=kind.reads_history)


def work(snapshot: bytes, book: str, job: str) -> JobOutcome:
    """Runs a job on a snapshot, and returns the outcome as it will read back from the journal's JSON.

    Raises UserError if the job fails for a reason that can be explained to the user.
    """
    fold = snapshots.restore(snapshot)
    monitor = fold.book_monitors[book]
    definition = monitor[Jobs].states[job].job
    kind = KINDS[definition.kind]
    function = getattr(import_module(f"kronevagt.streams.jobs.{kind.module}"), kind.function)
    try:
        with closing(fold.output_store), np.errstate(over="raise"):  # JSON would turn an overflow into null.
            outcome = function(fold, monitor, PARAMETERS[definition.kind].model_validate(definition.parameters), job)
    except ArithmeticError as error:
        raise UserError(f"The figures are too large to work out: {error}") from None
    tally = monitor[Jobs].states[job].tally
    basis = None if tally is None else {"tally": tally, "data": outcome.basis}
    return JobOutcome(*orjson.loads(orjson.dumps([outcome.figures, basis], option=orjson.OPT_SERIALIZE_NUMPY)))
