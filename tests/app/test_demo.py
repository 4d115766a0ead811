import asyncio
import json
import re
import shlex
import signal
import socket
from contextlib import ExitStack, suppress
from datetime import date, datetime, timedelta

import httpx
import pytest
from services import Process, cli

from kronevagt.connectors.files import limits_event
from kronevagt.demo.live import TopicsAndApi
from kronevagt.demo.offline import OfflineDemo
from kronevagt.demo.simulation import ZONE
from kronevagt.streams.kafka.cluster import INPUT_TOPICS
from kronevagt.streams.queries import book_report

SECOND = timedelta(seconds=1)
NOON = datetime(2026, 3, 2, 12, tzinfo=ZONE)
AWKWARD_DAYS = [
    *("2024-02-29", "2020-02-29", "2025-02-28", "2025-04-18", "2025-04-21", "2025-12-24", "2025-12-25"),
    *("2025-12-31", "2026-01-01", "2025-05-31", "2025-03-30", "2025-10-26", "2025-07-04", "2025-06-20"),
    # Bonds pay on the 15th, so around it coupons fall between a trade and its settlement.
    *(f"2025-08-{day}" for day in range(12, 19)),
    *(f"2025-11-{day}" for day in range(13, 18)),
]


def report(demo):
    assert not demo.fold.output_store.of_kind("rejection")
    book = book_report(demo.fold, "main", most=None)
    assert not book["parked"] and not book["unbooked"]
    return book


def played(seed, start, steps, step=SECOND):
    demo = OfflineDemo(seed, start, with_closes=False)
    for _ in range(steps):
        demo.step(step)
    return demo


def rows(book, limit, field="utilisation_pct"):
    return {row["key"]: row[field] for row in book["limits"] if row["limit"] == limit and row["value"]}


def breaches(book):
    return [(one["limit"], one["key"], one["cause"], bool(one["closed"])) for one in book["breaches"]]


def test_it_opens_with_the_figures_of_the_tables():
    book = report(OfflineDemo(0, NOON))

    def billions(figure):
        return {currency: exposure[figure] / 1e9 for currency, exposure in book["currencies"].items()}

    def of_column(name, figure):
        return sum(held[figure] for held in book["positions"] if held["portfolio"].split("/")[0] == name) / 1e9

    values = {"foreign": 183.8, "sdr": 6.5, "gold": 5.2, "domestic": 36.9, "government": -46.7, "banks": -89.6}
    values |= {"ship-finance": 0.9, "notes": -47.7}
    assert {name: of_column(name, "market_value") for name in values} == pytest.approx(values, abs=0.005)
    durations = dict.fromkeys(values, 0) | {"foreign": 1.3, "domestic": 0.9}
    assert {name: round(of_column(name, "krone_duration"), 1) for name in values} == durations
    assert book["market_value"] / 1e9 == pytest.approx(49.4, abs=0.005)

    gross = {key: value / 1e9 for key, value in rows(book, "gross-currency", "value").items()}
    assert gross == pytest.approx({"GBP": 11, "USD": 29, "SEK": 7}, abs=0.01)
    net = {"EUR": 196.5, "GBP": 0, "USD": 4, "SEK": 0, "JPY": 0, "DKK": -151.1}
    assert billions("net") == pytest.approx(net, abs=0.01)
    durations = {"DKK": 0.7, "EUR": 0.6, "GBP": 0.1, "USD": 0.6, "SEK": 0.2, "JPY": 0}
    assert billions("krone_duration") == pytest.approx(durations, abs=0.001)
    securities = {"DE": 62, "US": 40, "GB": 32, "FR": 44, "IT": 71, "SE": 47, "NL": 7, "ES": 3, "BE": 18}
    assert rows(book, "securities-line") == pytest.approx(securities | {"FI": 15, "AT": 13, "IE": 14}, abs=0.05)
    assert rows(book, "supranational-line") == pytest.approx({"total": 36}, abs=0.05)
    deposits = {"DE": 37, "US": 12, "GB": 52, "FR": 17, "IT": 38, "SE": 64, "NL": 26, "ES": 32, "BE": 42, "FI": 35}
    deposits |= {"CA": 45, "AU": 11, "CH": 9, "NO": 24}
    assert rows(book, "deposit-country") == pytest.approx(deposits, abs=0.05)


@pytest.mark.parametrize(("seed", "day"), list(enumerate(AWKWARD_DAYS)))
def test_any_day_and_seed_opens_inside_the_limits_and_soon_shows_refusals_and_breaches(seed, day):
    # Every other run crosses midnight.
    demo = OfflineDemo(
        seed,
        datetime.fromisoformat(f"{day}T{'23:59:55' if seed % 2 else '00:00'}").replace(tzinfo=ZONE),
        with_closes=seed % 6 == 0,
    )
    book = report(demo)
    assert date.fromisoformat(book["valuation_date"]) == date.fromisoformat(day)
    assert {row["status"] for row in book["limits"]} == {"ok"} and not book["breaches"]
    assert all(position["nominal"] > 0 for position in book["positions"] if position["kind"] == "bond")

    for _ in range(15):
        demo.step(SECOND)
    book = report(demo)
    assert {decision["decision"] for decision in book["decisions"]} == {"accept", "warn", "reject"}
    assert breaches(book) == [("securities-line", "IT", "active", True), ("cover", "REPO-1", "passive", True)]


def test_half_a_minute_shows_every_incident():
    demo = played(2002, NOON, 31)
    book = report(demo)
    assert breaches(book)[2:] == [
        ("bank-rating", "WATTLEBAY", "passive", True),
        ("net-currency", "USD", "passive", True),
    ]
    assert [(taken["action"], taken["by"]) for taken in book["breaches"][2]["actions"]] == [
        ("escalate", None),
        ("acknowledge", "risk-1"),
        ("explain", "risk-1"),
        ("approve", "board-1"),
        ("close", "risk-1"),
    ]

    checks = [event for event in map(json.loads, demo.lines) if event["type"] == "check"]
    blocking = {one["check"]: {row["limit"] for row in one["limits"] if row["blocks"]} for one in book["decisions"]}
    verdicts = {one["check"]: one["decision"] for one in book["decisions"]}
    (basket,) = (check for check in checks if "trades" in check)
    (alone,) = (check for check in checks if check.get("trade") == basket["trades"][0])
    assert "duration-tactical" in blocking[alone["id"]] and verdicts[basket["id"]] != "reject"
    assert {"not-from-the-state"} in blocking.values()


def test_a_long_run_stays_near_the_opening_while_dated_limits_take_their_turn():
    opening = report(OfflineDemo(7, NOON))
    demo = played(7, NOON, 300, timedelta(minutes=4))
    demo.step(timedelta(days=1))
    book = report(demo)
    assert book["market_value"] == pytest.approx(opening["market_value"], abs=1e9)
    assert book["krone_duration"] == pytest.approx(opening["krone_duration"], rel=0.06)
    assert len(book["positions"]) < len(opening["positions"]) + 40
    assert all(position["nominal"] > 0 for position in book["positions"] if position["kind"] == "bond")
    assert {limit for limit, *_ in breaches(book)} == {"securities-line", "net-currency", "cover", "bank-rating"}
    assert len(book["breaches"]) > 15 and sum(not breach["closed"] for breach in book["breaches"]) <= 2

    def ceilings(limit, key):
        return [
            row["max"] for one in (opening, book) for row in one["limits"] if (row["limit"], row["key"]) == (limit, key)
        ]

    assert ceilings("securities-line", "PT") == [3e9, 2e9]
    assert ceilings("duration-tactical", "total") == [1.463e9, 1.43e9]


def test_fixings_keep_coming():
    demo = OfflineDemo(0, NOON)
    demo.step(timedelta(days=100))  # Past the floating rates' next fixing, and the last level's reach.
    assert not report(demo)["missing_fixings"]


def test_the_seed_decides_the_run():
    first, again, other = (played(seed, NOON, 4).lines for seed in (1, 1, 2))
    assert first == again != other


def test_written_files_replay_and_send_with_nothing_refused(tmp_path, serve):
    directory = tmp_path / "my start"
    printed = cli("demo", "--write", directory).stdout
    replay, what_if, send = (shlex.split(line, comments=True)[1:] for line in printed.splitlines()[1:])

    result = json.loads(cli(*what_if, "--json").stdout)
    assert what_if[:2] == replay and not result["rejected"] and not result["parked"]
    assert result["books"]["main"]["breaches"] and result["differences"] == {"decisions": [], "breaches": []}
    assert len(json.loads(limits_event(directory / "limits.toml").body)["limits"]) > 5

    server = serve("--data", tmp_path / "data").ready()
    cli(*send, "--strict", "--url", server.url)
    assert len(server.book()["decisions"]) == len(result["books"]["main"]["decisions"]) > 20


def test_write_overwrites_nothing(tmp_path):
    (tmp_path / "limits.toml").write_text("mine")
    assert "limits.toml exists" in cli("demo", "--write", tmp_path, status=2).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("limits.toml", "mine")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--write", "out", "--seconds", 0), "--write or --seconds, not both"),
        (("--topic-prefix", "mine."), "--topic-prefix needs --broker"),
        (("--url", "127.0.0.1:1"), "--url needs the workers' --broker and --topic-prefix"),
    ],
)
def test_options_that_do_not_go_together(arguments, message, tmp_path):
    assert message in cli("demo", *arguments, status=2, cwd=tmp_path).stderr


def test_embedded_it_serves_its_api_on_a_free_port_and_cleans_up(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with ExitStack() as stack:
        with suppress(OSError):  # Then it is taken already.
            stack.enter_context(socket.create_server(("127.0.0.1", 8461)))
        demo = Process(tmp_path / "demo.log", "demo", env={"TMPDIR": str(scratch)})
        stack.callback(demo.kill)
        demo.wait_for(r"reject\. securities-line for IT would be DKK")
        assert "made up" in demo.output() and list(scratch.iterdir())
        demo.wait_for(r"VaR, 95 % over a year: DKK [1-9]")
        metrics = demo.wait_for(r"Metrics: (\S+)")[1]
        assert ":8461/" not in metrics and "securities-line" in httpx.get(metrics, trust_env=False).text
        assert "limit_exceeded" in cli(*demo.wait_for(r"kronevagt (check .*)")[1].split(), status=1).stdout
        demo.wait_for(r"utilisation of securities-line for IT: 7\d\.\d % -> [78]")
        demo.wait_for(r"breach opened main/1: securities-line for IT")
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
    assert "Traceback" not in demo.output() and not list(scratch.iterdir())


def test_it_stops_by_itself():
    assert "Value DKK 49.40bn" in cli("demo", "--port", 0, "--seconds", 0.1).stdout


def test_what_is_done_in_a_persons_name_goes_by_http_and_keeps_its_place():
    sent = []

    class Way(str):
        async def publish(self, events):
            sent.append((self, [event["type"] for event in events]))
            return [f"refused by {self}"]

    events = [{"type": name} for name in ("party", "handling", "override", "approval", "trade")]
    assert len(asyncio.run(TopicsAndApi(Way("topics"), Way("http")).publish(events))) == 3
    assert sent == [("topics", ["party"]), ("http", ["handling", "override", "approval"]), ("topics", ["trade"])]


def test_on_a_broker_it_goes_through_topics_of_its_own(kafka, tmp_path):
    demo = Process(tmp_path / "demo.log", "demo", "--broker", kafka, "--port", 0)
    try:
        demo.wait_for(r"reject\. securities-line for IT", seconds=120)
    finally:
        assert demo.stop() == 0
    printed = demo.output()
    assert "Value DKK 49.40bn" in printed and "event refused" not in printed
    on_kafka = "--broker", kafka, "--topic-prefix", re.search(r"--topic-prefix (kronevagt-demo-\w+\.)\n", printed)[1]

    assert "is in use" in cli("demo", *on_kafka, "--port", 0, "--seconds", 0, status=2).stderr
    cli("audit", "export", *on_kafka, "--output", tmp_path / "journal.jsonl")
    entries = [
        line for line in map(json.loads, (tmp_path / "journal.jsonl").read_text().splitlines()) if "event" in line
    ]
    sent = [entry for entry in entries if entry["type"] not in ("result", "rules")]  # A worker journals these itself.
    assert {entry["origin"][0].rpartition(".")[2] for entry in sent} == set(INPUT_TOPICS)
