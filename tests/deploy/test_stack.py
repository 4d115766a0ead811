"""One stack for all: two workers on Kafka, the demo's feed, Prometheus and Alertmanager. The last tests stop parts."""

import asyncio
import math
import re
import subprocess
from itertools import count
from urllib.parse import parse_qs

import pytest
from harness import cash
from programs import needs
from services import eventually
from stack import Stack, Webhook, boards

from kronevagt.api.tokens import read_tokens
from kronevagt.streams.journal.entries import partition_of
from kronevagt.streams.kafka.cluster import Cluster

pytestmark = needs("docker-compose", "prometheus", "promtool", "prometheus-alertmanager", "wget")
WORKERS = ("worker-1", "worker-2")
AWKWARD = 'cash "&" {{ ø }}'


@pytest.fixture(scope="module")
def webhook():
    with Webhook() as server:
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def stack(tmp_path_factory, kafka, webhook):
    stack = Stack(tmp_path_factory.mktemp("stack"), kafka, webhook.url)
    try:
        assert stack.start("tokens").wait(60) == 0, stack.log("tokens")
        for name in (*WORKERS, "prometheus", "alertmanager"):
            stack.start(name)
        create = "kronevagt token create you --role risk --role feed --all-books --tokens /secrets/workers/tokens.json"
        stack.http.headers["Authorization"] = f"Bearer {stack.run('tokens', *create.split()).stdout.strip()}"
        for name in WORKERS:
            stack.wait_until_ready(name, "/readyz")
        stack.start("demo")
        stack.wait_for("demo", "Kronevagt demo")  # It would refuse a journal that the tests had written to.
        stack.wait_until_ready("prometheus", "/-/ready")
        yield stack
    finally:
        stack.stop()
        stack.http.close()


def post(stack, book, *events):
    url, body = f"http://{stack.addresses['worker-1']}/v1/events", [{"book": book, **event} for event in events]
    answer = eventually(lambda: (answer := stack.http.post(url, json=body)).status_code != 503 and answer)
    assert answer.is_success, answer.text


def open_a_book(name):
    limit = {"id": AWKWARD, "measure": "market_value", "max": 100}
    return {"type": "book", "base_currency": "DKK"}, {"type": "limits", "limits": [limit]}, *blink(name)


def blink(trade):
    """A breach that opens and closes within one request, which no scrape can come between."""
    return {"type": "trade", "id": trade, **cash(101)}, {"type": "cancel", "id": trade, "version": 2}


def a_book_on(stack, worker, stem):
    held = eventually(lambda: stack.query(f'kronevagt_journal_sequence{{instance="{stack.addresses[worker]}"}}'))
    numbers = {int(one["metric"]["partition"]) for one in held}
    return next(name for n in count() if partition_of(name := f"{stem} {n}", 4) in numbers)


def test_a_breach_that_no_scrape_saw_reaches_the_webhook_from_a_new_book(stack, webhook):
    post(stack, "new book", *open_a_book("T1"))
    (alert, *_) = eventually(lambda: webhook.firing(alertname="BreachOpened", book="new book"))
    assert (alert["labels"]["limit"], alert["labels"]["severity"]) == (AWKWARD, "critical")
    assert alert["annotations"]["summary"].startswith(f"new book: {AWKWARD} has had a new breach")
    assert not stack.query('max_over_time(kronevagt_limit_status{book="new book"}[1h]) > 0')


def test_a_trade_s_breach_reaches_the_webhook_with_a_link_to_its_row(stack, webhook):
    post(stack, "other", *open_a_book("T1")[:2], blink("T1")[0])
    (alert, *_) = eventually(lambda: webhook.firing(alertname="LimitBreached", book="other"))
    page, _, query = alert["annotations"]["portal"].partition("?")
    assert page == "http://127.0.0.1:8460/#/row"
    assert parse_qs(query) == {"book": ["other"], "limit": [AWKWARD], "key": ["total"]}


def has_data(stack, panel, target):
    found = stack.query(target["expr"].replace("$book", "main").replace("$__rate_interval", "1m"))
    named = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
    assert all(math.isfinite(float(one["value"][1])) and named <= one["metric"].keys() for one in found), target
    assert panel["type"] != "stat" or named or len(found) <= 1, target
    return bool(found)


def test_every_query_of_every_panel_has_data(stack):
    panels = [panel for board in boards().values() for panel in board["panels"]]
    waiting = [(panel, target) for panel in panels for target in panel.get("targets", ())]
    assert len(waiting) > 80
    for text in ("VaR, ", "stress: ", "CPIC on", "without a check"):
        stack.wait_for("demo", text)

    def all_have():
        waiting[:] = [query for query in waiting if not has_data(stack, *query)]
        return not waiting

    eventually(all_have, 30, lambda: [(panel["title"], target["expr"]) for panel, target in waiting])
    assert {one["metric"]["job_id"] for one in stack.query("kronevagt_job_failed == 0")} >= {"var", "stress", "cpic"}


def test_the_metrics_pass_the_lint_and_every_health_check_passes(stack):
    for worker in WORKERS:
        text = stack.get(worker, "/metrics").text
        linted = subprocess.run(["promtool", "check", "metrics"], input=text, text=True, capture_output=True)
        assert linted.returncode == 0, linted.stderr
    for name in (*WORKERS, "demo", "prometheus", "alertmanager"):
        eventually(lambda name=name: stack.is_healthy(name), what=name)
    groups = stack.get("prometheus", "/api/v1/rules").json()["data"]["groups"]
    assert {rule["health"] for group in groups for rule in group["rules"]} == {"ok"}


def test_a_breach_just_before_a_worker_stops_alerts_from_the_next(stack, webhook):
    book = a_book_on(stack, "worker-2", "moving")
    post(stack, book, *open_a_book("T1"))
    eventually(lambda: webhook.firing(alertname="BreachOpened", book=book, number="1"))
    post(stack, book, *blink("T2"))
    assert stack.stop("worker-2") == [0]
    eventually(lambda: webhook.firing(alertname="BreachOpened", book=book, number="2"))
    moved = f'kronevagt_limit_breaches_total{{book="{book}", instance="{stack.addresses["worker-1"]}"}}'
    assert eventually(lambda: stack.query(moved))[0]["value"][1] == "2"
    check = stack.services["worker-2"]["healthcheck"]["test"][1:]
    assert "refused" in stack.run("worker-2", *check).stderr


def test_the_feed_takes_up_its_own_book_again(stack):
    stack.wait_for("demo", r"board-1 approves.*\n.*\n")
    assert stack.stop("demo") == [0]
    assert "event refused" not in stack.log("demo")
    stack.start("demo")
    stack.wait_for("demo", "accept.*desk-1|desk-1.*accept")
    assert "event refused" not in stack.log("demo")
    assert eventually(lambda: stack.query('kronevagt_limits_version{book="main"}'))[0]["value"][1] == "1"


def test_the_feed_refuses_topics_that_are_not_its_own(stack, kafka):
    async def forget():
        async with Cluster(kafka, "kronevagt-demo.").admin() as admin:
            await admin.delete_topics(["kronevagt-demo.demo"])

    stack.stop("demo")
    asyncio.run(forget())
    assert stack.start("demo").wait(60) == 2
    assert "would mix made-up data into it" in stack.log("demo")


def test_grafana_s_password_is_random_and_kept_unless_one_is_chosen(stack):
    def password_after(*variables):
        assert stack.run("tokens", "env", *variables, *stack.services["tokens"]["command"]).returncode == 0
        return (stack.directory / "volumes/grafana-password/password").read_text()

    first = password_after()
    assert re.fullmatch(r"[0-9a-f]{32}\n", first) and password_after() == first
    assert password_after("GRAFANA_PASSWORD=chosen") == "chosen\n"
    grafana = stack.services["grafana"]
    (mount,) = [volume["target"] for volume in grafana["volumes"] if volume["source"] == "grafana-password"]
    assert grafana["environment"]["GF_SECURITY_ADMIN_PASSWORD__FILE"] == f"{mount}/password"


def test_tokens_are_made_once_and_the_demo_s_are_revoked_for_real_books(stack):
    def in_force():
        return {one.name: one for one in read_tokens(stack.directory / "volumes/tokens/tokens.json") if not one.revoked}

    first, (*script, prefix) = in_force(), stack.services["tokens"]["command"]
    assert [first[name].roles for name in ("prometheus", "risk-1", "board-1")] == [["metrics"], ["risk"], ["risk"]]
    assert (stack.run("tokens", *script, prefix).returncode, in_force()) == (0, first)
    assert stack.run("tokens", *script, "kronevagt.").returncode == 0
    assert in_force() == {name: first[name] for name in ("prometheus", "you")}
