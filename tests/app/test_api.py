import base64
import json
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import httpx
import jsonschema
import pytest
from harness import MARKET, PORTFOLIOS, cash
from services import DATA, cli, eventually

from kronevagt.models.events.parsing import MAX_BATCH_EVENTS, MAX_BODY_BYTES
from kronevagt.models.events.types import TOPIC_OF_TYPE
from kronevagt.models.schemas import topic_schema

SETUP = (
    {"type": "book", "portfolios": PORTFOLIOS},
    {"type": "limits", "limits": [{"id": "line", "measure": "market_value", "max": 1_000}]},
)
TRADE = {"type": "trade", "id": "T", **cash(5)}


@pytest.fixture
def server(serve, tmp_path):
    running = serve("--data", tmp_path / "data").ready()
    running.post(*SETUP)
    return running


def test_bad_bodies_are_refused_with_their_cause_and_kept(server):
    bodies = {
        b'{"type": "fx", "pair": ': "Not valid JSON at column 24",
        b'{"type": "fx", "pair": "EURDKK", "rate": NaN}': "rate: should be a finite number",
        b'{"type": "fx", "pair": "EURDKK", "rat": 7}': "rat: unknown field (the nearest known is 'rate')",
        b'{"type": "fx", "pair": "EURDKK", "rate": 7, "time": "9999-01-01T00:00:00Z"}': "time: should lie in the years",
        b"\xff\xfe{": "Not UTF-8",
        b"": "Not valid JSON",
        b"[" * 200_000: "Nested deeper than 32 levels",
        b"[" + b"1," * MAX_BATCH_EVENTS + b"1]": "More than 10,000 events",
        b"{}\n" * (MAX_BATCH_EVENTS + 1): "More than 10,000 events",
    }
    for body, cause in bodies.items():
        response = server.http.post("/v1/events", content=body)
        assert (response.status_code, cause in response.json()["error"]) == (422, True), response.text
    kept = server.http.get("/v1/books/main/rejected").json()["items"]
    assert [base64.b64decode(rejection["original_base64"]) for rejection in kept] == list(bodies)
    lost = server.book()["unbooked"]  # The last four that are not empty say nothing of what they were meant to be.
    assert len(lost) == 4 and server.check(cash(1), "C")["decision"] == "reject"
    for each in lost:
        cli("unbooked", "dismiss", each["id"], "--by", "risk-1", "--note", "No trade", "--url", server.url)
    assert "none" in cli("unbooked", "list", "--url", server.url).stdout
    assert server.check(cash(1), "D")["decision"] == "accept"


def test_an_outlier_is_listed_and_accepted_from_the_shell(server):
    server.post({"type": "fx", "pair": "EURDKK", "rate": 7.46})
    assert server.post({"type": "fx", "pair": "EURDKK", "rate": 5.2})["results"][0]["status"] == "parked"
    assert "5.2 is more than 20 %" in cli("outlier", "list", "--url", server.url).stdout
    said = cli("outlier", "accept", "fx", "EURDKK", "--by", "risk-1", "--url", server.url).stdout
    assert (said.strip(), server.book()["parked"]) == ("The outlier of EURDKK is accepted.", [])


@pytest.mark.parametrize("chunked", [False, True])
def test_an_oversized_body_is_refused(server, chunked):
    body = b" " * (MAX_BODY_BYTES + 1)
    response = server.http.post("/v1/events", content=iter([body]) if chunked else body)
    assert (response.status_code, response.json()["error"]) == (413, "Larger than 4,194,304 bytes")
    assert server.http.get("/v1/books/main/rejected").json()["items"][0]["truncated"]


def test_a_body_that_only_claims_to_be_huge_is_not_waited_for(server):
    address = urlsplit(server.url)
    with socket.create_connection((address.hostname, address.port), timeout=20) as connection:
        connection.sendall(b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999999\r\n\r\n[")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_each_event_of_a_mixed_array_gets_its_own_receipt(server):
    unknown = {"type": "price", "instrument": "X", "clean": 99}
    answer = server.post(TRADE, TRADE, {"type": "trde"}, unknown, status=207)
    assert [receipt["status"] for receipt in answer["results"]] == ["applied", "ignored", "refused", "parked"]
    assert answer["results"][2]["reason"].startswith("Event 3 of 4: type: 'trde' is unknown (did you mean 'trade'?)")
    assert server.book()["market_value"] == 5


def test_json_lines_are_recognised_and_a_laid_out_event_is_not_taken_for_them(server):
    lines = server.http.post("/v1/events?source=a.jsonl&line=7", content=json.dumps(TRADE) + "\r\n\r\n{oops\r\n")
    assert [receipt["source"] for receipt in lines.json()["results"]] == ["a.jsonl:7", "a.jsonl:9"]
    assert server.http.post("/v1/events", content=json.dumps(MARKET[0], indent=2)).json()["accepted"] == 1


def test_whatever_is_not_an_answer_to_a_check_still_reads_as_reject(server):
    for body in ({"id": "C", "trade": cash("many")}, TRADE, "text"):
        response = server.http.post("/v1/checks", json=body)
        assert (response.status_code, response.json()["decision"]) == (422, "reject")
    assert server.book()["market_value"] == 0
    answers = server.http.post("/v1/checks", json=[{"id": "C", "trade": cash(1)}, {"id": "D"}]).json()
    assert [answer["decision"] for answer in answers] == ["accept", "reject"]


def test_decisions_are_paged_from_the_newest_back(server):
    server.http.post("/v1/checks", json=[{"id": f"C{number}", "trade": cash(1)} for number in range(1_050)])
    assert [decision["check"] for decision in server.book()["decisions"]] == [f"C{n}" for n in range(50, 1_050)]
    seen, page = [], {"before": 2**62}
    while page["before"]:
        page = server.http.get("/v1/books/main/decisions", params={"before": page["before"], "limit": 400}).json()
        seen = [decision["check"] for decision in page["items"]] + seen
    assert seen == [f"C{number}" for number in range(1_050)]
    assert server.http.get("/v1/books/main/decisions?limit=0").status_code == 422
    assert server.http.get("/v1/books/other").status_code == 404


def test_the_published_schemas_describe_what_goes_in_and_comes_out(serve, tmp_path):
    server = serve("--data", tmp_path / "data", "--clock", "events").ready()
    document = server.http.get("/openapi.json").json()

    def validate(instance, content):
        jsonschema.validate(instance, {**content["application/json"]["schema"], "components": document["components"]})

    lines = (DATA / "first-book.jsonl").read_text().splitlines()
    events = [json.loads(line) for number, line in enumerate(lines, 1) if number not in (46, 47)]
    for topic in set(TOPIC_OF_TYPE.values()):
        jsonschema.validate([event for event in events if TOPIC_OF_TYPE[event["type"]] == topic], topic_schema(topic))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads(lines[46]), json.loads(cli("schema", "trades").stdout))
    post = document["paths"]["/v1/events"]["post"]
    validate(events, post["requestBody"]["content"])
    validate(server.post(*events, status=207), post["responses"]["207"]["content"])
    validate(server.book(), document["paths"]["/v1/books/{book}"]["get"]["responses"]["200"]["content"])


def test_requests_past_the_rate_get_429_and_are_not_journalled(serve, tmp_path):
    server = serve("--data", tmp_path / "data", "--max-rate", 0.001).ready()
    server.post(TRADE)
    response = server.http.post("/v1/checks", json={"id": "C", "trade": cash(1)})
    assert (response.status_code, response.headers["retry-after"], response.json()["decision"]) == (429, "1", "reject")
    assert "entry 2:" in cli("audit", "export", "--data", tmp_path / "data", "--output", tmp_path / "export").stdout


def test_bodies_that_never_finish_hold_only_so_much_and_give_it_back(server):
    address, connections = urlsplit(server.url), []
    head = b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % MAX_BODY_BYTES
    for _ in range(8):
        connections.append(socket.create_connection((address.hostname, address.port)))
        connections[-1].sendall(head + b" " * (MAX_BODY_BYTES - 1))
    eventually(lambda: server.http.post("/v1/events", json=TRADE).status_code == 429)
    for connection in connections:
        connection.close()
    eventually(lambda: server.http.post("/v1/events", json=TRADE).status_code == 200)


def test_silent_connections_make_room_for_real_ones_and_are_closed(server):
    address = urlsplit(server.url)
    with ExitStack() as opened:
        silent = [opened.enter_context(socket.create_connection((address.hostname, address.port))) for _ in range(800)]
        assert server.check(cash(1), "C")["decision"] == "accept"
        for connection in (silent[0], silent[-1]):
            connection.settimeout(120)
            with suppress(ConnectionResetError):
                assert connection.recv(1) == b""


def test_answers_that_nobody_reads_hold_only_so_much(server):
    for _ in range(8):
        server.http.post("/v1/events", content=b"x" * 1_000_000)
    address = urlsplit(server.url)
    with ExitStack() as opened:
        statuses = []
        while b"HTTP/1.1 429" not in statuses and len(statuses) < 40:
            connection = opened.enter_context(socket.create_connection((address.hostname, address.port)))
            connection.sendall(b"GET /v1/books/main/rejected HTTP/1.1\r\nHost: localhost\r\n\r\n")
            statuses.append(connection.recv(12))
        assert (statuses[0], statuses[-1]) == (b"HTTP/1.1 200", b"HTTP/1.1 429")
        assert server.check(cash(1), "C")["reasons"][0]["code"] == "unbooked_trade"  # It is answered.


def test_the_worst_bodies_at_once_fit_under_a_memory_cap(serve, tmp_path):
    cap = 900 * 1024 * 1024
    server = serve(
        *("--data", tmp_path / "data"),
        env={"OPENBLAS_NUM_THREADS": "1"},  # Its threads reserve memory by the number of cores.
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap)),
    ).ready()
    server.post(SETUP[0] | {"halt_on_unbooked": False}, SETUP[1])
    room = MAX_BODY_BYTES - 100
    bodies = [
        b"[" * room,
        b'{"meta": [' + b"1.5," * (room // 4) + b"1]}",
        b'{"meta": [' + b"{}," * (room // 3) + b"1]}",
        b"[" + b"1," * (MAX_BATCH_EVENTS - 1) + b"1]",
        b'"' + b"\x01" * room,
        b"9" * room,
        b"\n" * room + b"x",
        b" " * (3 * MAX_BODY_BYTES),
    ]

    def post(body):
        try:
            return httpx.post(f"{server.url}/v1/events", content=body, timeout=200, trust_env=False).status_code
        except httpx.TransportError:  # Answered and closed while it was still being sent.
            return 413

    with ThreadPoolExecutor(32) as pool:
        assert set(pool.map(post, bodies * 4)) <= {413, 422, 429}
    assert server.check(cash(1), "C")["decision"] == "accept"
    assert "Traceback" not in server.output()


def test_a_port_in_use_is_named(server, tmp_path):
    port = urlsplit(server.url).port
    assert f"127.0.0.1:{port}" in cli("serve", "--data", tmp_path / "other", "--port", port, status=2).stderr
