import json
import math
import re
import subprocess

import httpx
import pytest
import running
from harness import Harness, buy, cash, codes, deposit, scraped
from programs import needs
from prometheus_client.parser import text_string_to_metric_families
from services import DATA, cli, eventually

from kronevagt.alerts.metrics.books import MAX_SERIES
from kronevagt.api.tokens import create_token
from kronevagt.broker.node import free_port
from kronevagt.streams.state import snapshots

LINE = {"id": "line", "measure": "credit_exposure", "where": {"kind": "deposit"}, "per": "party", "max": 1e6}


def series(harness, name, **labels):
    samples = [sample for family in scraped(harness.fold) for sample in family.samples]
    assert all(math.isfinite(sample.value) for sample in samples)
    return [s.value for s in samples if s.name == f"kronevagt_{name}" and labels.items() <= s.labels.items()]


def test_a_row_s_series_follow_it_and_vanish_with_it():
    harness = Harness.with_market(LINE)
    harness.trade(deposit(1e6), id="D")
    row = harness.row("line", "BANK-A")
    assert series(harness, "limit_value", key="BANK-A") == [row["value"]]
    assert series(harness, "limit_utilisation_ratio", key="BANK-A") == [pytest.approx(row["value"] / 1e6)]
    assert (series(harness, "limit_max"), series(harness, "limit_min")) == ([1e6], [])
    assert series(harness, "open_breaches", cause="active") == [1]
    harness.send({"type": "cancel", "id": "D", "version": 2})
    assert [series(harness, name) for name in ("limit_value", "limit_status", "krone_duration")] == [[], [], []]
    assert (series(harness, "open_breaches", cause="active"), series(harness, "breaches_total", cause="active")) == (
        [0],
        [1],
    )


def test_refused_parked_ignored_and_old_data_show():
    harness = Harness.with_market(LINE)
    harness.trade(buy(1))
    harness.wait(hours=2)
    harness.send(b"{", {"type": "fx", "pair": "EURDKK", "rate": 74.6})
    harness.send({"type": "fx", "pair": "EURUSD", "rate": 1.1, "time": "2020-01-01T00:00:00Z"})
    harness.trade(buy(1, "UNKNOWN"))
    harness.check(buy(1))
    assert series(harness, "refused_events_total") == series(harness, "partition_refused_events_total") == [1]
    assert [series(harness, "parked_events", waits_for=need) for need in ("confirmation", "instrument")] == [[1], [1]]
    assert series(harness, "events_total", type="fx", status="ignored") == [1]
    assert set(series(harness, "market_data_age_seconds")) == {7_200}
    assert series(harness, "decisions_total", decision="reject") == [1]
    assert series(harness, "unbooked_trades") == [2]  # The line that cannot be read may have been a trade.


def test_a_limit_s_count_of_breaches_outlives_the_breach_the_limit_and_the_process():
    harness = Harness.with_market(LINE)
    assert series(harness, "limit_info", limit="line", measure="credit_exposure") == [1]
    for name in "DE":
        harness.trade(deposit(1e6), id=name)
        harness.send({"type": "cancel", "id": name, "version": 2})
    harness.limits()
    harness.fold = snapshots.restore(snapshots.take(harness.fold, "main", with_records=True))
    assert (series(harness, "limit_breaches_total", limit="line"), series(harness, "limit_info")) == ([2], [])


@pytest.mark.parametrize(("settings", "stale"), [({}, 0), ({"max_price_age_days": 2}, 1)])
def test_a_bond_s_price_is_stale_only_where_checks_say_so(settings, stale):
    harness = Harness.with_market({"id": "all", "measure": "market_value", "max": 1e12}, **settings)
    harness.trade(buy(1e6))
    assert series(harness, "stale_prices") == [0]
    harness.tick(days=6)
    assert series(harness, "stale_prices") == [stale] == [codes(harness.check(buy(1e6))).count("stale_price")]
    assert series(harness, "max_quote_age_seconds") == [5 * 86_400]


def test_a_run_is_overdue_until_it_has_a_result():
    harness = Harness.with_market()
    harness.send({"type": "schedule", "jobs": [{"id": "v", "kind": "var", "every_seconds": 3_600}]})
    assert series(harness, "job_overdue_seconds") == [0]
    harness.tick(minutes=80 - harness.fold.now.minute)
    assert series(harness, "job_overdue_seconds") == [20 * 60]
    running.run(harness, "v")
    assert series(harness, "job_overdue_seconds") == [0]


def test_labels_are_bounded_and_the_fullest_rows_are_kept():
    harness = Harness.with_market({"id": "each", "measure": "market_value", "per": "portfolio", "max": 1e6})
    for number in range(1, MAX_SERIES + 31):
        harness.trade(cash(number, portfolio=f"p{number}"))
        harness.check(cash(1), book=f"absent-{number}")
    assert sorted(series(harness, "limit_value")) == list(range(31, MAX_SERIES + 31))
    assert series(harness, "limit_rows_omitted") == [30]
    assert series(harness, "decisions_total", decision="reject") == [MAX_SERIES + 30, 0]


@needs("promtool")
def test_prometheus_lints_and_scrapes_the_metrics_with_a_token(serve, tmp_path):
    secret = create_token(tmp_path / "tokens.json", "all", ["feed", "risk", "metrics"], None)
    server = serve("--data", tmp_path / "data", "--clock", "events", "--tokens", tmp_path / "tokens.json").ready()
    server.http.headers["Authorization"] = f"Bearer {secret}"
    cli("send", DATA / "first-book.jsonl", "--url", server.url, env={"KRONEVAGT_TOKEN": secret})
    awkward = 'a"} 1 \\n ø{'
    server.post({"type": "limits", "limits": [{"id": awkward, "measure": "krone_duration", "max": 1e9}]})
    text = server.http.get("/metrics").text
    linted = subprocess.run(["promtool", "check", "metrics"], input=text, text=True, capture_output=True)
    assert linted.returncode == 0, linted.stderr
    assert all(family.name.startswith("kronevagt_") for family in text_string_to_metric_families(text))

    target = {"targets": [server.url.removeprefix("http://")]}
    job = {
        "job_name": "k",
        "scrape_interval": "1s",
        "authorization": {"credentials": secret},
        "static_configs": [target],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
    address = f"127.0.0.1:{free_port()}"
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", f"--web.listen-address={address}"]

    def scraped_by_prometheus():
        try:
            answer = httpx.get(f"http://{address}/api/v1/query?query=kronevagt_limit_value", trust_env=False)
        except httpx.TransportError:
            return None
        return answer.is_success and answer.json()["data"]["result"]

    with subprocess.Popen(["prometheus", *options], cwd=tmp_path, stderr=subprocess.DEVNULL) as prometheus:
        try:
            (found,) = eventually(scraped_by_prometheus)
        finally:
            prometheus.kill()
    assert (found["metric"]["limit"], float(found["value"][1])) == (awkward, server.book()["krone_duration"])


def test_the_manual_lists_exactly_the_metrics_there_are(serve, tmp_path):
    served = re.findall(r"# TYPE kronevagt_(\w+)", serve("--data", tmp_path / "data").ready().http.get("/metrics").text)
    listed = re.findall(r"^\| `(\w+)`", (DATA.parents[1] / "docs/reference/metrics.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(name for name in served if not name.startswith("process_"))
