"""Every alert rule under `promtool test rules`. A series has one value a minute."""

import json
import re
import subprocess
from typing import NamedTuple

import yaml
from programs import needs
from stack import DEPLOY

from kronevagt.alerts.metrics.books import COUNTERS, GAUGES

RULES_FILE = DEPLOY / "prometheus" / "rules.yml"
RULES = [rule for group in yaml.safe_load(RULES_FILE.read_text())["groups"] for rule in group["rules"]]
ALERTS = {rule["alert"]: rule for rule in RULES if "alert" in rule}
BOOK, JOB = {"book": "a b"}, {"book": "a b", "job_id": "var"}
LIMIT = BOOK | {"limit": "line"}
ROW = LIMIT | {"key": "A&B"}
BREACHES, ITS_ROW = "breaches?book=a+b", "row?book=a+b&limit=line&key=A%26B"


class Case(NamedTuple):
    alert: str
    series: list
    fires: list  # The minutes at which this one alert does.
    quiet: list
    labels: dict
    summary: str
    page: str = ""


def on(worker, metric, labels, values):
    name = metric if metric == "up" else f"kronevagt_{metric}"
    listed = ", ".join(f'{key}="{value}"' for key, value in {"job": "kronevagt", "instance": worker, **labels}.items())
    return {"series": f"{name}{{{listed}}}", "values": values}


def simple(alert, metric, labels, values, *expected):
    fires, quiet, *told = expected
    return Case(alert, [on("w1", metric, labels, values)], fires, quiet, labels, *told)


def opened(first, second, fires, quiet, number):
    series = [on(worker, "limit_breaches_total", LIMIT, values) for worker, values in (("w1", first), ("w2", second))]
    summary = "a b: line has had a new breach, which may have closed again"
    return Case("BreachOpened", series, fires, quiet, LIMIT | {"number": str(number)}, summary, BREACHES)


def refused(first, second, fires, quiet):
    labels, metric = {"partition": "3"}, "partition_refused_events_total"
    series = [on("w1", metric, labels, first), on("w2", metric, labels, second)]
    return Case("EventsRefused", series, fires, quiet, labels, "Partition 3 has refused events in the last ten minutes")


def aged(alert, fires, quiet, summary):
    rate = {"kind": "fx", "name": "EURDKK"}
    series = [on(worker, "market_data_age_seconds", rate, "80 81 100 101 0x5") for worker in ("w1", "w2")]
    series += [on("w1", "market_data_age_seconds", {"kind": "price", "name": "a b"}, "999x9")]
    series += [on("w1", "max_quote_age_seconds", {"book": book}, age) for book, age in (("a", "100x9"), ("b", "500x9"))]
    return Case(alert, series, fires, quiet, rate, summary)


WORKER = {"job": "kronevagt", "instance": "w1"}
# fmt: off
CASES = [
    opened("_x5 1x30", "_", [5, 13], [4, 16, 30], 1),  # The book or the limit is new, and in breach at once.
    opened("_x5 1 stale", "_", [5, 13], [4, 16], 1),  # And its worker is gone for good.
    opened("1x20 2x20", "_", [21, 29], [20, 32], 2),
    opened("1x20 stale", "_x23 2x20", [23, 31], [22, 34], 2),  # It came with a failover.
    opened("1x20 stale _x60 2x20", "_", [82], [81, 93], 2),  # Or during an hour's outage.
    opened("1x20 stale _x60 1x20", "_x40 1x5 stale", [1], [22, 40, 41, 82, 83], 1),  # Neither alone is a breach.
    opened("5x20 stale _x3 1x20", "_", [25], [24, 36], 1),  # A new journal counts from nothing.
    Case("LimitBreached", [on("w1", "limit_status", ROW, "1 2 stale"), on("w2", "limit_status", ROW, "_x3 2 0x5")],
         [1, 2, 3], [0, 6], ROW, "a b: line is in breach for A&B", ITS_ROW),
    Case("LimitNear", [on("w1", "limit_status", ROW, "0 1x7 2x9"), on("w1", "limit_utilisation_ratio", ROW, "0.95x20")],
         [6], [5, 11, 18], ROW, "a b: line is 95% used for A&B", ITS_ROW),
    simple("BreachUnhandled", "unhandled_breach_seconds", BOOK, "1800 1860 0x5", [1], [0, 4],
           "a b: no one has acknowledged a breach for 31m 0s", BREACHES),
    simple("BreachEscalated", "escalated_breaches", BOOK, "0 2 0x5", [1], [0, 4],
           "a b: escalated breaches that wait for approval: 2", BREACHES),
    aged("MarketDataAgeing", [1], [0, 6], "The fx EURDKK is 1m 21s old, and will soon be too old for checks"),
    aged("MarketDataStale", [3], [2, 6], "The fx EURDKK is 1m 41s old, so checks that rest on it are rejected"),
    simple("PricesStale", "stale_prices", BOOK, "0 1 0x5", [1], [0, 4], "a b: prices that are too old for checks: 1"),
    simple("BenchmarkNotBuilt", "benchmark_built", BOOK | {"benchmark": "euro"}, "1 0x3 1x5", [2], [1, 8],
           "a b: the benchmark euro cannot be built"),
    simple("FixingsMissing", "missing_fixings", BOOK, "0 1x16 0x5", [16], [15, 20], "a b: fixings that are overdue: 1"),
    simple("EventsParked", "parked_events", {"waits_for": "party"}, "0 1x6 0x5", [6], [5, 10],
           "Events are parked until their party comes"),
    simple("TradesUnbooked", "unbooked_trades", BOOK, "0 1x2 0x5", [2], [1, 6],
           "a b rejects every check; trades that are not booked: 1"),
    simple("BookFailed", "book_failed", BOOK, "0 1 0x5", [1], [0, 4],
           "a b has stopped on an internal error, and rejects every check"),
    refused("0x20 1x20", "_", [21, 29], [0, 20, 32]),
    refused("4x20 stale", "_x22 4x20 5x5", [1, 43], [20, 21, 22, 23, 42]),  # A failover is no refusal.
    simple("RunMissed", "job_overdue_seconds", JOB, "900 960 0x5", [1], [0, 4], "a b: the job var is 16m 0s overdue"),
    simple("RunFailed", "job_failed", JOB | {"job_id": "cpic"}, "0 1 0x5", [1], [0, 4],
           "a b: the latest run of cpic failed"),
    simple("ResultStale", "job_stale", JOB, "1x11 0x5", [10], [9, 14],
           "a b: the job var has no result that checks may use"),
    simple("RiskUncovered", "uncovered_series", JOB, "0 3x16 0x5", [16], [15, 20],
           "a b: series that var leaves out for want of history: 3", "report/var?book=a+b"),
    Case("MonitorDown", [on("w1", "ready", {}, "1 0x9"), on("w2", "ready", {}, "1x3 stale _ _ 1x3")],
         [5, 6], [3, 4, 7], {}, "No worker can answer checks"),
    Case("MonitorDown", [], [1], [0], {}, "No worker can answer checks"),  # It never came up.
    simple("WorkerDown", "up", WORKER, "1 0 0 1", [2], [1, 3], "w1 cannot be scraped"),
    simple("WorkerNotReady", "ready", WORKER, "1 0 0 0 1", [3], [2, 4], "w1 cannot answer checks"),
    Case("BookMissing", [on("w1", "book_info", BOOK, "1 stale"), on("w2", "book_info", BOOK, "_ _ 1x3 stale")],
         [8, 60], [1, 3, 7], BOOK, "No worker shows the book a b, so its alerts are blind"),
    simple("ConsumerLag", "consumer_lag_records", {"topic": "trades", "partition": "0"}, "1000x3 1001x3 0x5",
           [6], [5, 10], "1001 records wait on partition 0 of trades"),
    simple("HistoryBehind", "history_lag_seconds", {"partition": "0"}, "900 960 0x5", [1], [0, 4],
           "The stored history of partition 0 has been behind for 16m 0s"),
]
# fmt: on


def as_test(case):
    told = {"summary": case.summary, "runbook": f"docs/how-to/runbook.md#{case.alert.lower()}"}
    told |= {"portal": f"http://portal/#/{case.page}"} if case.page else {}
    alert = {
        "exp_labels": case.labels | {"severity": ALERTS[case.alert]["labels"]["severity"]},
        "exp_annotations": told,
    }
    checks = [
        {"eval_time": f"{minute}m", "alertname": case.alert, "exp_alerts": [alert] * (minute in case.fires)}
        for minute in (*case.fires, *case.quiet)
    ]
    return {"input_series": case.series, "alert_rule_test": checks, "external_labels": {"portal": "http://portal"}}


@needs("promtool")
def test_every_alert_fires_when_it_should_and_only_then(tmp_path):
    assert {case.alert for case in CASES} == ALERTS.keys()
    tests = [as_test(case) | {"interval": "1m"} for case in CASES]
    (tmp_path / "tests.yml").write_text(json.dumps({"rule_files": [str(RULES_FILE)], "tests": tests}))
    done = subprocess.run(["promtool", "test", "rules", tmp_path / "tests.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_rules_use_only_series_that_exist():
    known = {*GAUGES, *(f"{name}_total" for name in COUNTERS), "ready", "consumer_lag_records", "history_lag_seconds"}
    assert {name for rule in RULES for name in re.findall(r"(?<!:)kronevagt_(\w+)", rule["expr"])} <= known


def test_the_runbook_has_each_alert_with_its_severity():
    entries = re.findall(
        r"^### (\w+)\n\n\*\*(\w+)", (DEPLOY.parent / "docs/how-to/runbook.md").read_text(), re.MULTILINE
    )
    assert entries == [(name, rule["labels"]["severity"].capitalize()) for name, rule in ALERTS.items()]
