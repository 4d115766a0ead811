"""From a file to a book and back to a file, embedded and on Apache Kafka."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from expected import EXPECTED, assert_matches
from harness import MARKET, PORTFOLIOS, cash
from services import cli, eventually, write_log

LINE = {"type": "limits", "limits": [{"id": "line", "measure": "market_value", "max": 1_000}]}


def assert_replay_matches(path, expected, *options):
    result = json.loads(cli("replay", path, "--json", *options).stdout)
    assert_matches(result["books"], expected["books"])
    assert [int(refused["source"].rpartition(":")[2]) for refused in result["rejected"]] == expected["rejected_lines"]
    return result


@pytest.mark.parametrize("name", EXPECTED)
def test_a_log_gives_the_expected_book_live_after_restarts_and_from_its_export(name, where, serve, tmp_path):
    expected, log = json.loads(EXPECTED[name].read_text()), EXPECTED[name].with_name(f"{name}.jsonl")
    server = serve(*where, "--clock", "events", "--rules", 1).ready()  # The expected figures are those of rules 1.
    sent = cli("send", log, *(where if "--broker" in where else ("--url", server.url)))
    assert [line.split(": ")[0] for line in sent.stderr.splitlines()] == [
        f"{log}:{n}" for n in expected["rejected_lines"]
    ]
    book = server.book()
    assert_matches(book, expected["books"]["main"])

    server.kill()
    server = serve(*where).ready()
    assert server.book() == book
    assert server.stop() == 0
    server = serve(*where).ready()
    assert server.book() == book
    assert f"checkpoint={book['journal']['sequence']}" in server.output()

    cli("audit", "export", *where, "--output", tmp_path / "export.jsonl")
    assert assert_replay_matches(tmp_path / "export.jsonl", expected)["books"]["main"] == book
    cli("audit", "verify", tmp_path / "export.jsonl", "--digest", book["decisions"][-1]["journal"]["digest"])


@pytest.mark.parametrize("name", EXPECTED)
def test_a_log_gives_the_expected_book_offline(name):
    log, expected = EXPECTED[name].with_name(f"{name}.jsonl"), json.loads(EXPECTED[name].read_text())
    assert_replay_matches(log, expected, "--rules", 1)


def test_forty_checks_at_once_for_room_for_ten_pass_ten(where, serve):
    server = serve(*where).ready()
    server.post({"type": "book", "portfolios": PORTFOLIOS}, LINE)
    with ThreadPoolExecutor(40) as pool:
        decisions = list(pool.map(lambda number: server.check(cash(100), f"C{number}", reserve=True), range(40)))
    assert sorted(decision["decision"] for decision in decisions) == ["accept"] * 10 + ["reject"] * 30
    assert len(server.book()["holds"]) == 10


def test_the_wall_clock_ends_a_hold_with_no_event_to_move_it(where, serve):
    server = serve(*where).ready()
    server.post({"type": "book", "portfolios": PORTFOLIOS, "reservation_seconds": 0.2}, LINE)
    assert server.check(cash(1_000), "C", reserve=True)["reserved"]
    eventually(lambda: not server.book()["holds"])


def test_check_from_the_shell_exits_by_its_answer(where, serve):
    server = serve(*where).ready()
    server.post({"type": "book", "portfolios": PORTFOLIOS}, LINE)
    target = where if "--broker" in where else ("--url", server.url)
    terms = ("check", *target, "--kind", "cash", "--portfolio", "domestic", "--currency", "DKK", "--amount")
    assert cli(*terms, 1_000).stdout.startswith("accept")
    assert "above its maximum of 1,000.00" in cli(*terms, "1000.01", status=1).stdout
    assert "trade.amount: should be a number" in cli(*terms, "1,000", status=2).stderr
    assert json.loads(cli("check", *target, "-", "--json", input=json.dumps(cash(5))).stdout)["max_amount"] == 1_000


def test_books_in_several_partitions_end_as_a_plain_replay_has_them(where, serve, tmp_path):
    start, books = datetime(2026, 3, 2, 8, tzinfo=UTC), ("main", "debt", "reserve", "øvrige")
    events = [*MARKET, *({**LINE, "book": book} for book in books)]
    events += [{"type": "trade", "id": f"T{n}", "book": books[n % 4], **cash(50 * n, "EUR")} for n in range(1, 14)]
    dated = [{**event, "time": (start + timedelta(hours=13 * n)).isoformat()} for n, event in enumerate(events)]
    log = write_log(tmp_path / "books.jsonl", dated)
    server = serve(*where, "--clock", "events").ready()
    cli("send", log, "--strict", *(where if "--broker" in where else ("--url", server.url)))

    assert server.http.get("/v1/books").json() == {"books": sorted(books)}
    for name, offline in json.loads(cli("replay", log, "--json").stdout)["books"].items():
        live = server.book(name)
        assert [live[key] for key in ("valuation_date", "positions", "limits")] == [
            offline[key] for key in ("valuation_date", "positions", "limits")
        ]
        assert [breach["opened"] for breach in live["breaches"]] == [offline["breaches"][0]["opened"]]
