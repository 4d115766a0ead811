"""Which runs a book is owed, and which results its fold takes."""

import orjson
import pytest
from harness import Harness
from histories import history, reserve
from running import finish, owed, run, start

from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.queries import risk_report
from kronevagt.streams.state.checkpoints import Checkpoints
from kronevagt.streams.state.pages import Pages


def scheduled(harness=None, **job):
    harness = harness or reserve()
    receipt = harness.send({"type": "schedule", "jobs": [{"id": "v", "kind": "var", **job}]})
    assert receipt["status"] == "applied", receipt
    return harness


def test_a_job_runs_when_it_is_set_and_then_once_for_each_time_that_is_due():
    harness = scheduled(every_seconds=600)
    first = run(harness, "v")
    assert (first["id"], first["status"], first["parameters"]["decay"]) == ("main/v/change-1", "ok", 0.97)
    harness.tick(minutes=9)
    assert owed(harness, "v") is None
    harness.tick(minutes=1)
    position, one_workers = harness.fold.position(), start(harness, "v")
    harness.tick(seconds=5)
    anothers = start(harness, "v")
    taken = finish(harness, one_workers)
    assert (taken["id"], taken["due"]) == ("main/v/20260302T071000Z", "2026-03-02T08:10:00+01:00")
    assert (taken["journal"], finish(harness, anothers), owed(harness, "v")) == (position, None, None)


@pytest.mark.parametrize(("timing", "missed"), [({"every_seconds": 3_600}, 71), ({"cron": "0 8 * * *"}, 2)])
def test_missed_runs_are_made_up_by_one(timing, missed):
    harness = scheduled(**timing)
    harness.tick(days=3, minutes=5)
    made_up = run(harness, "v")
    assert (made_up["due"], made_up["missed"], owed(harness, "v")) == ("2026-03-05T08:00:00+01:00", missed, None)


@pytest.mark.parametrize(
    ("since", "due"),
    [
        ("2026-03-28T12:00:00Z", ["2026-03-29T03:00:00+02:00", "2026-03-30T02:30:00+02:00"]),
        ("2026-10-24T12:00:00Z", ["2026-10-25T02:30:00+02:00", "2026-10-26T02:30:00+01:00"]),
    ],
)
def test_cron_keeps_the_books_time_and_runs_once_when_the_clocks_change(since, due):
    harness, found = scheduled(Harness(since), cron="30 2 * * *"), []
    run(harness, "v")
    for _ in range(4 * 48):
        harness.tick(minutes=15)
        found += [run(harness, "v")["due"]] if owed(harness, "v") else []
    assert found == due


def test_a_request_names_its_result_and_waits_in_a_bounded_queue():
    harness = scheduled()
    receipts = [harness.send({"type": "run", "job": "v"}) for _ in range(11)]
    assert "10 runs of v are waiting" in receipts.pop()["reason"]
    assert [run(harness, "v")["id"] for _ in receipts] == [receipt["run"] for receipt in receipts]
    assert "has no job w; have v" in harness.send({"type": "run", "job": "w"})["reason"]


def test_a_result_for_parameters_that_were_changed_meanwhile_is_not_taken():
    harness = scheduled()
    late = start(harness, "v")
    scheduled(harness, parameters={"confidence_pct": 99})
    assert finish(harness, late) is None
    assert run(harness, "v")["parameters"]["confidence_pct"] == 99


def test_a_failed_run_is_published_and_loading_history_brings_another():
    harness = scheduled(reserve(count=5), max_age_seconds=60)
    assert "Too little history" in run(harness, "v")["error"]
    shown = risk_report(harness.fold, "main")["jobs"]["v"]
    assert (shown["is_stale"], shown["is_waiting"], shown["failure"]["status"]) == (True, False, "failed")
    harness.send(*history())
    assert owed(harness, "v").cause == "change" and run(harness, "v")["status"] == "ok"
    for seconds, is_stale in ((60, False), (1, True)):
        harness.tick(seconds=seconds)
        shown = risk_report(harness.fold, "main")["jobs"]["v"]
        assert (shown["is_stale"], shown["failure"]) == (is_stale, None)


def test_jobs_and_history_outlive_a_checkpoint_and_old_history_is_not_written_again(monkeypatch):
    harness, pages, manifests = scheduled(every_seconds=60), {}, {}
    run(harness, "v")
    checkpoints = Checkpoints(pages, manifests, carries_outputs=True)
    checkpoints.commit(checkpoints.stage(harness.fold, {}))
    harness.tick(minutes=1)
    written, write = [], Pages.write

    def recording(pages, rows):
        rows = list(rows)
        written.extend(map(orjson.loads, rows))
        return write(pages, rows)

    monkeypatch.setattr(Pages, "write", recording)
    checkpoints.commit(checkpoints.stage(harness.fold, {}))
    blocks = harness.fold[MarketHistory].loaded.values()
    assert blocks and written and not any(text in written for text in blocks)
    expected = risk_report(harness.fold, "main"), start(harness, "v").line
    harness.fold, _ = Checkpoints(pages, manifests, carries_outputs=True).load(OutputStore())
    assert (risk_report(harness.fold, "main"), start(harness, "v").line) == expected


@pytest.mark.parametrize(
    ("job", "reason"),
    [
        ({"cron": "0 25 * * *"}, "bad hour"),
        ({"cron": "* * * * * *"}, "wrong number of fields"),
        ({"cron": "0 0 30 2 *"}, "bad day-of-month"),
        ({"cron": "0 8 * * *", "every_seconds": 5}, "not both"),
        ({"parameters": {"confidence": 95}}, "confidence: unknown field (the nearest known is 'confidence_pct')"),
        ({"parameters": {"confidence_pct": 0.95}}, "confidence_pct: should be greater than or equal to 50"),
        ({"parameters": {"proxies": {"curve/DKK": "fx/EUR"}}}, "only one of them is a curve"),
    ],
)
def test_a_bad_job_is_refused(job, reason):
    assert reason in Harness().send({"type": "schedule", "jobs": [{"id": "v", "kind": "var", **job}]})["reason"]


def test_nobody_can_send_a_result():
    assert "type: 'result' is unknown" in Harness().send({"type": "result", "job": "v"})["reason"]


def test_a_job_set_in_the_repeated_hour_is_not_owed_a_time_that_has_passed():
    harness = Harness("2026-10-25T02:10:00+01:00")
    harness.send({"type": "book"}, {"type": "schedule", "jobs": [{"id": "v", "kind": "var", "cron": "30 2 * * *"}]})
    assert run(harness, "v")["cause"] == "change" and owed(harness, "v") is None
    harness.tick(days=1, minutes=20)
    assert run(harness, "v")["due"] == "2026-10-26T02:30:00+01:00"
