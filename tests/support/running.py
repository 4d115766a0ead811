"""A scheduler's work, done at once in the test's own process."""

import orjson

from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.streams.runtime.scheduler import done_at_once


def owed(harness, job, book="main"):
    monitor = harness.fold.book_monitors[book]
    return monitor[Jobs].states[job].owed(harness.fold.now, monitor.book.holdings.zone)


def start(harness, job, book="main"):
    """The journal entry of the run that is owed."""
    return done_at_once(harness.fold, book, job)


def finish(harness, entry):
    """The result as published, or None if the fold does not take it."""
    harness.entries.append(entry)
    harness.fold.apply(entry)
    outputs = [(output.kind, orjson.loads(output.body)) for output in harness.fold.outputs]
    harness.published += outputs
    return next((body for kind, body in outputs if kind == "result"), None)


def run(harness, job, book="main"):
    """Asks for a run if none is owed."""
    if owed(harness, job, book) is None:
        harness.send({"type": "run", "book": book, "job": job})
    return finish(harness, start(harness, job, book))
