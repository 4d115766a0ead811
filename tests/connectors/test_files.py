import gzip
import json

import pytest
from harness import MARKET, START, cash
from services import DATA, cli, write_log

from kronevagt.connectors.files import FileError, limits_event
from kronevagt.history import replay

EVENTS = [{"time": START, **event} for event in (*MARKET, {"type": "trade", "id": "Køb", **cash(1_500.25)})]
TEXT = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in EVENTS)
LIMITS = '# Grænser\n[[limit]]\nid = "line"\nmeasure = "market_value"\nmax = 1_000.10\n'


def replayed(*paths, limits=None, encoding=None):
    return replay.result(replay.replay(replay.Source(list(paths), encoding), limits=limits))


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", ending).encode() for ending in ("\r\n", "\r", " \n\n\t")),
        TEXT.rstrip().encode(),
        TEXT.replace('"frequency": 1', '"frequency": 1.0, "settlement_days": "2"').encode(),
        gzip.compress(TEXT.encode()),
        json.dumps(EVENTS).encode(),
        json.dumps(EVENTS, indent=2).encode(),
        ("[" + TEXT.strip().replace("\n", ",\n") + "]").encode(),
    ],
    ids=lambda saved: "",
)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "log").write_bytes(saved)
    result = replayed(tmp_path / "log")
    assert (result["rejected"], result["books"]["main"]["market_value"]) == ([], 1_500.25)


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "log").write_bytes(TEXT.encode("cp1252"))
    (refused,) = replayed(tmp_path / "log")["rejected"]
    assert (refused["source"], "--encoding" in refused["reason"]) == (f"{tmp_path / 'log'}:12", True)
    assert replayed(tmp_path / "log", encoding="cp1252")["rejected"] == []


def test_a_huge_line_is_refused_and_the_next_is_read(tmp_path):
    result = replayed(write_log(tmp_path / "log", [b"x" * 9_000_000, *EVENTS]))
    assert [refused["reason"] for refused in result["rejected"]] == ["Larger than 4,194,304 bytes"]
    assert result["books"]["main"]["market_value"] == 1_500.25


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("place", ["first", "last", "option"])
def test_a_limits_file_holds_from_where_it_is_given(tmp_path, encoding, place):
    log, limits = write_log(tmp_path / "log", EVENTS), tmp_path / "limits.toml"
    limits.write_text(LIMITS, encoding)
    result = (
        replayed(log, limits=limits)
        if place == "option"
        else replayed(*(limits, log)[:: 1 if place == "first" else -1])
    )
    (breach,) = result["books"]["main"]["breaches"]
    assert (breach["max"], breach["opened"]) == (1_000.10, START)
    assert breach["cause"] == ("limit_change" if place == "last" else "active")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (LIMITS + LIMITS.replace("max", "maks"), r"limits.toml:7: limit 2 \('line'\), maks: unknown field .*'max'"),
        (LIMITS.replace("[[limit]]", "[[limits]]"), "'limits' is unknown .*'limit'"),
        (LIMITS.replace("[[limit]]", "[limit]"), r"has no \[\[limit\]\] table"),
        (LIMITS.replace("1_000.10", "1.000,10"), "not valid TOML.*line 5"),
        (LIMITS.replace("1_000.10", "nan"), "max: should be a number"),
        (LIMITS.replace("1_000.10", "[" * 5_000), "not valid TOML"),
        ("", r"has no \[\[limit\]\] table"),
    ],
)
def test_a_fault_in_a_limits_file_is_named(tmp_path, text, fault):
    (tmp_path / "limits.toml").write_text(text)
    with pytest.raises(FileError, match=fault):
        limits_event(tmp_path / "limits.toml")


def test_send_sends_nothing_if_a_file_is_unusable_and_keeps_line_numbers(serve, tmp_path):
    server = serve("--data", tmp_path / "data", "--clock", "events").ready()
    log = write_log(tmp_path / "log.jsonl", [*EVENTS, *[b""] * 2_000, b"{oops"])
    (limits := tmp_path / "limits.toml").write_text(LIMITS.replace("max", "maks"))
    assert "maks" in cli("send", log, limits, "--url", server.url, status=2).stderr
    assert "No such file" in cli("send", log, tmp_path / "absent", "--url", server.url, status=2).stderr
    assert server.http.get("/v1/books").json() == {"books": []}
    limits.write_text(LIMITS)
    assert f"{log}:2013: Not valid JSON" in cli("send", limits, log, "--url", server.url, "--strict", status=1).stderr
    assert [(breach["cause"], breach["opened"]) for breach in server.book()["breaches"]] == [("active", START)]


def test_replay_prints_tables_in_which_users_text_stays_text(tmp_path):
    printed = cli("replay", DATA / "first-book.jsonl", "--rules", 1).stdout
    assert "Book main on 2026-03-10, in DKK" in printed
    assert ["duration", "total", "981,585,289", "640,000,000", "960,000,000", "113.5", "breach"] in [
        line.split() for line in printed.splitlines()
    ]
    trade = {"time": START, "type": "trade", "id": "T", **cash(1, portfolio="[bold]:smile:")}
    printed = cli("replay", "-", input=f'{json.dumps(trade)}\n{{"type": "\\u001b[2J"}}').stdout
    assert ("[bold]:smile:" in printed, "\x1b" in printed) == (True, False)


def test_a_terminal_that_lacks_a_letter_gets_its_code():
    trade = json.dumps({"time": START, "type": "trade", "id": "T", **cash(1, portfolio="øvrige")})
    assert r"\xf8vrige" in cli("replay", "-", input=trade, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_replay_of_a_long_log_shows_progress_apart_from_its_result(tmp_path):
    done = cli("replay", write_log(tmp_path / "log", [{**EVENTS[0], "meta": {"x": "y" * 1_000}}] * 3_000), "--json")
    assert "Replaying: 50 %" in done.stderr
    assert json.loads(done.stdout)["rejected"] == []


def test_send_names_what_was_parked_and_calls_its_input_stdin(serve, tmp_path):
    server = serve("--data", tmp_path / "data").ready()
    done = cli("send", "-", "--url", server.url, input=json.dumps({"type": "trade", "id": "T", **cash(1, "USD")}))
    assert done.stdout.startswith("stdin:1 was parked: No rate for USD in DKK")
    assert f"at {server.url}: 1. Events refused: 0. Parked on arrival: 1." in done.stdout
    limits = tmp_path / "limits.toml"
    limits.write_text(LIMITS)
    assert (
        "not an earlier export"
        in cli("audit", "export", "--data", tmp_path / "data", "--output", limits, status=2).stderr
    )
    assert limits.read_text() == LIMITS
