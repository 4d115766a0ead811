"""Applies the journal entries that hold a job's result."""

from kronevagt.alerts.component import APPLIED, Outcome
from kronevagt.alerts.jobs.figures import JobFigures
from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.streams.engine.machine import FoldComponent
from kronevagt.streams.journal import results
from kronevagt.streams.journal.entries import Record


class JobResults(FoldComponent):
    entry_types = ("result",)

    def apply_record(self, record: Record) -> Outcome:
        run, monitor = results.read(record), self.machine.book_monitors.get(record["book"])
        result = run["result"]
        if not (monitor and monitor[Jobs].take(result, run["version"], run["mark"], run["changed"], run["basis"])):
            return Outcome("ignored", "This run has a result already, or its job has changed")
        self.machine.counts["job_runs", monitor.name, result["job"], result["status"]] += 1
        self.machine.publish("result", monitor.name, result["job"], result)
        try:
            monitor[JobFigures].follow_results()
        except Exception as error:
            self.machine.fail_book(monitor.name, error)
        return APPLIED
