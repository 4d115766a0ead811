import json
from concurrent.futures import ThreadPoolExecutor

from reporting import report
from services import DATA, cli, write_log

from kronevagt.api.reports import MOST_WAITING
from kronevagt.api.tokens import create_token

# From snapshots of two books, from one with its trades, from the state of a close, and from replays.
ASKED = (("exposure", None), ("turnover", None), ("limits", None), ("breaches", None), ("exposure", "2026-03-03"))
ASKED += (("performance", None),)
LATER = "2026-03-10T16:00:00+01:00"
DEBT = [
    {"type": "book", "book": "debt", "base_currency": "EUR", "time": LATER},
    {"type": "trade", "book": "debt", "id": "D", "time": LATER, "portfolio": "p", "kind": "cash"}
    | {"currency": "USD", "amount": -5e6},
]


def comparable(data):
    """A monitor's journal has other digests than a log, and its notes leave refusals to those who may read them."""
    if isinstance(data, dict):
        return {key: comparable(value) for key, value in data.items() if key not in ("journal", "notes")}
    return [comparable(value) for value in data] if isinstance(data, list) else data


def test_a_monitor_reports_what_its_log_gives_today_and_in_the_past(serve, where, tmp_path):
    paths = DATA / "first-book.jsonl", write_log(tmp_path / "debt.jsonl", DEBT)
    server = serve(*where, "--clock", "events").ready()
    cli("send", *paths, "--url", server.url)
    for name, as_of in ASKED:
        answer = server.http.get(f"/v1/reports/{name}", params={"as_of": as_of} if as_of else {})
        assert comparable(answer.json()) == comparable(report(name, *paths, as_of=as_of)), (name, as_of)
    printed = cli("report", "curves", "--url", server.url, "--book", "debt", "--curve", "EUR", "--json").stdout
    assert comparable(json.loads(printed)) == comparable(report("curves", *paths, books=["debt"], curve="EUR"))


def test_reports_follow_the_access_rules_and_name_mistakes(serve, tmp_path):
    tokens = tmp_path / "tokens.json"
    holders = {"risk": (["risk"], None), "feed": (["feed"], None), "debt": (["dealer"], ["debt"])}
    bearer = {name: {"Authorization": f"Bearer {create_token(tokens, name, *h)}"} for name, h in holders.items()}
    server = serve("--data", tmp_path / "data", "--tokens", tokens, "--clock", "events").ready()
    server.post({"type": "book", "time": LATER}, DEBT[0], headers=bearer["risk"])

    def get(name, query=""):
        return server.http.get(f"/v1/reports/curves?{query}", headers=bearer.get(name))

    assert [get(name).status_code for name in (None, "feed", "risk")] == [401, 403, 200]
    assert get("debt", "book=main").status_code == 403
    for query in ("", "as_of=2026-03-11"):
        assert "main" not in get("debt", query).text and "debt" in get("debt", query).text
    for query, status, message in (
        ("book=x", 404, "No book 'x'"),
        ("curv=EUR", 422, "'curv' is no option"),
        ("as_of=soon", 422, "should be a date"),
        ("format=pdf", 422, "format"),
    ):
        assert ((answer := get("risk", query)).status_code, message in answer.json()["error"]) == (status, True)
    assert get("risk", "format=xlsx").content.startswith(b"PK")
    assert "No curve has been quoted." in get("risk", "format=csv").text
    assert get("risk", "format=tables").json()["tables"][0]["columns"][0]["kind"] == "text"
    listed = server.http.get("/v1/reports", headers=bearer["debt"]).json()["reports"]
    assert "curve" in [option["name"] for found in listed if found["report"] == "curves" for option in found["options"]]


def test_a_report_is_ended_in_time_and_few_can_wait(serve, tmp_path):
    # No process can start and import NumPy in 0.1 s.
    server = serve("--data", tmp_path / "data", env={"KRONEVAGT_REPORT_SECONDS": "0.1"}).ready()
    with ThreadPoolExecutor(MOST_WAITING * 4) as pool:
        answers = pool.map(server.http.get, ["/v1/reports/curves?as_of=2026-03-02"] * MOST_WAITING * 4)
        assert {answer.status_code for answer in answers} == {429, 504}
    assert server.http.get("/readyz").status_code == 200
    assert server.stop() == 0 and "Traceback" not in server.output()
