import json
import ssl

import httpx
import pytest
import trustme
from harness import MARKET, PORTFOLIOS, cash
from services import cli, write_log

from kronevagt.api.tokens import create_token

BOOK = {"type": "book", "portfolios": PORTFOLIOS}
LIMITS = {"type": "limits", "limits": [{"id": "line", "measure": "market_value", "max": 1_000}]}
TRADE = {"type": "trade", "id": "T", **cash(5)}
CHECK = {"type": "check", "id": "C", "trade": cash(5)}
FX = {"type": "fx", "pair": "EURDKK", "rate": 7.46}
ROLES = ("feed", "dealer", "risk", "auditor", "metrics")


@pytest.fixture
def guarded(serve, tmp_path):
    """A monitor with a token for each role, named after it, and one for each that covers only the book `debt`."""
    path = tmp_path / "tokens.json"
    secrets = {role: create_token(path, role, [role], None) for role in ROLES}
    secrets |= {f"debt-{role}": create_token(path, f"debt-{role}", [role], ["debt"]) for role in ROLES}
    server = serve("--data", tmp_path / "data", "--tokens", path).ready()
    server.secrets, server.tokens = secrets, path

    def request(name, target):
        headers = {"Authorization": f"Bearer {secrets[name]}"}
        if isinstance(target, str):
            return server.http.get(target, headers=headers)
        return server.http.post("/v1/events", json=target, headers=headers)

    server.request = request
    assert request("risk", [BOOK, LIMITS, {**BOOK, "book": "debt"}, {**LIMITS, "book": "debt"}]).status_code == 200
    return server


def test_each_role_can_do_its_work_and_no_other(guarded):
    for target, allowed in (
        (FX, {"feed"}),
        (MARKET[0], {"feed", "risk"}),
        (TRADE, {"feed", "dealer"}),
        ({"type": "cancel", "id": "T", "version": 2}, {"feed", "dealer"}),
        (CHECK, {"dealer", "risk"}),
        (LIMITS, {"risk"}),
        (BOOK, {"risk"}),
        ({"type": "market"}, {"risk"}),
        ({**TRADE, "book": "debt"}, {"feed", "dealer", "debt-feed", "debt-dealer"}),
        ({**LIMITS, "book": "debt"}, {"risk", "debt-risk"}),
        ("/v1/books/main", {"dealer", "risk", "auditor"}),
        ("/v1/books/main/decisions", {"dealer", "risk", "auditor"}),
        ("/v1/books/debt", {"dealer", "risk", "auditor", "debt-dealer", "debt-risk", "debt-auditor"}),
        ("/v1/books/debt/rejected", {"risk", "auditor"}),
        ("/metrics", {"metrics", "risk", "auditor", "debt-metrics", "debt-risk", "debt-auditor"}),
    ):
        statuses = {name: guarded.request(name, target).status_code for name in guarded.secrets}
        assert statuses == {name: 200 if name in allowed else 403 for name in statuses}, target


def test_without_a_token_in_force_only_the_probes_answer(guarded):
    for headers in ({}, {"Authorization": "Bearer kv_wrong"}, {"Authorization": guarded.secrets["risk"]}):
        for method, path in (
            ("GET", "/v1/books/main"),
            ("GET", "/v1/books"),
            ("GET", "/metrics"),
            ("POST", "/v1/checks"),
        ):
            assert guarded.http.request(method, path, headers=headers).status_code == 401
    assert guarded.http.get("/healthz").status_code == 200


def test_a_token_sees_nothing_of_other_books(guarded):
    guarded.request("dealer", CHECK)
    assert 'book="main"' in guarded.request("metrics", "/metrics").text
    metrics = guarded.request("debt-metrics", "/metrics").text
    assert ('book="debt"' in metrics, '"main"' in metrics) == (True, False)
    assert guarded.request("debt-auditor", "/v1/books").json() == {"books": ["debt"]}


def test_one_forbidden_event_keeps_the_whole_request_out_and_an_invalid_one_halts_no_other_book(guarded):
    assert guarded.request("dealer", [TRADE, LIMITS]).status_code == 403
    for invalid in ({**TRADE, "amount": "x"}, {**TRADE, "book": 7}):
        assert guarded.request("debt-dealer", invalid).status_code == 403
    book = guarded.request("risk", "/v1/books/main").json()
    assert (book["market_value"], book["unbooked"]) == (0, [])


def test_the_journal_names_the_token_and_nobody_can_claim_another_name(guarded, tmp_path):
    for claim in ({**TRADE, "dealer": "desk-2"}, {**CHECK, "trade": cash(5, dealer="desk-2")}):
        assert guarded.request("dealer", claim).status_code == 403
    assert guarded.request("dealer", {**FX, "type": "check", "by": "risk"}).status_code == 422
    assert guarded.request("dealer", {**TRADE, "dealer": "dealer"}).status_code == 200
    assert guarded.request("feed", {**TRADE, "id": "U", "dealer": "desk-2"}).status_code == 200
    cli("audit", "export", "--data", tmp_path / "data", "--output", tmp_path / "export.jsonl")
    export = (tmp_path / "export.jsonl").read_text()
    entries = [line for line in map(json.loads, export.splitlines()) if "sequence" in line]
    assert [entry["by"] for entry in entries[1:]] == ["risk"] * 4 + ["dealer", "dealer", "feed"]
    stored = export + guarded.output() + guarded.tokens.read_text()
    assert not any(secret in stored for secret in guarded.secrets.values())


def test_tokens_come_and_go_without_a_restart(guarded):
    tokens = ("--tokens", guarded.tokens)
    guarded.secrets["new"] = cli(
        "token", "create", "new", *tokens, "--role", "auditor", "--book", "main"
    ).stdout.strip()
    assert guarded.request("new", "/v1/books/main").status_code == 200
    assert "already" in cli("token", "create", "new", *tokens, "--role", "feed", "--all-books", status=2).stderr
    assert "'dealer'" in cli("token", "create", "x", *tokens, "--role", "admin", "--all-books", status=2).stderr
    guarded.tokens.with_name("link").symlink_to(guarded.tokens)
    cli("token", "revoke", "new", "--tokens", guarded.tokens.with_name("link"))
    assert guarded.request("new", "/v1/books/main").status_code == 401
    assert [line.count("UTC") for line in cli("token", "list", *tokens).stdout.splitlines() if "new" in line] == [2]
    assert guarded.tokens.stat().st_mode & 0o077 == 0
    guarded.tokens.write_text("{")
    assert guarded.request("risk", "/v1/books/main").status_code == 401


def test_binding_beyond_loopback_needs_tokens(tmp_path):
    assert "needs --tokens" in cli("serve", "--data", tmp_path / "data", "--host", "0.0.0.0", status=2).stderr
    assert not (tmp_path / "data").exists()


def test_a_page_on_another_site_cannot_use_a_loopback_monitor(serve, tmp_path):
    server = serve("--data", tmp_path / "data").ready()
    for headers in (
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ):
        server.post(TRADE, status=403, headers=headers)
    assert server.http.get("/v1/books", headers={"Host": "rebound.example"}).status_code == 403
    assert server.http.get("/v1/books").json() == {"books": []}
    server.post(TRADE, headers={"Origin": server.url})


def test_https_with_a_token_from_the_shell(serve, tmp_path):
    authority, tokens = trustme.CA(), tmp_path / "tokens.json"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    env = {"KRONEVAGT_TOKEN": create_token(tokens, "feed", ["feed"], None)}
    options = ("--data", tmp_path / "data", "--tokens", tokens, "--tls-cert", tmp_path / "server.pem")
    server = serve(*options, verify=ssl.create_default_context(cafile=tmp_path / "ca.pem")).ready()
    send = ("send", write_log(tmp_path / "log.jsonl", [TRADE]), "--url", server.url)
    cli(*send, "--ca-file", tmp_path / "ca.pem", env=env)
    assert "--ca-file names" in cli(*send, env=env, status=2).stderr
    assert "use https://" in cli(*send[:-1], server.url.replace("https", "http"), env=env, status=2).stderr
    assert "CERTIFICATE_VERIFY_FAILED" in cli(*send[:-1], server.url.upper(), env=env, status=2).stderr
    assert "401" in cli(*send, "--ca-file", tmp_path / "ca.pem", status=2).stderr
    with pytest.raises(httpx.TransportError):
        httpx.get(server.url.replace("https", "http") + "/healthz", trust_env=False)
