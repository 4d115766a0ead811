import io
import json
import re
import shutil

import openpyxl
import pandas as pd
import psutil
import pytest
from programs import needs
from services import cli, eventually
from stored import Journal
from typo_book import BEFORE, CORRECTIONS, EVENTS, PURCHASE

from kronevagt import frames
from kronevagt.api.tokens import create_token
from kronevagt.history.journal_reader import open_reader
from kronevagt.history.store import manifest
from kronevagt.history.store.projector import Overtaken, Projector

QUICKLY = {"KRONEVAGT_HISTORY_SECONDS": "0.2"}
DAY = "2026-09-30"
DEBT = [{**event, "book": "debt", "time": BEFORE[-1]["time"]} for event in (BEFORE[0], BEFORE[5])]
NOMINALS = "SELECT date::TEXT AS day, nominal FROM positions WHERE instrument = 'UST' ORDER BY date"
RESTATED = [["2026-09-29", 5e7], [DAY, 5e7], ["2026-10-01", 5e7]]


def caught_up(server, **options):
    def lags():
        text = server.http.get("/metrics", **options).text
        return [re.findall(rf"^kronevagt_history_lag_{unit}\S* (\S+)", text, re.M) for unit in ("entries", "seconds")]

    eventually(lambda: (found := lags())[0] == found[1] and set(found[0]) == {"0.0"}, 120, server.output)


def projector_of(server):
    children = psutil.Process(server.process.pid).children()
    return next(child for child in children if "kronevagt.history.store.process" in child.cmdline())


def test_an_embedded_monitor_keeps_its_history_through_a_kill_and_a_deletion(serve, tmp_path):
    data, tokens = tmp_path / "data", tmp_path / "tokens.json"
    secrets = {
        name: create_token(tokens, name, *given)
        for name, given in {"all": (["risk", "feed", "metrics"], None), "debt": (["dealer"], ["debt"])}.items()
    }
    risk, debt = ({"Authorization": f"Bearer {secret}"} for secret in secrets.values())
    server = serve("--data", data, "--clock", "events", "--tokens", tokens, env=QUICKLY).ready()
    server.post(*BEFORE, *DEBT, headers=risk)
    caught_up(server, headers=risk)
    stopped = projector_of(server)
    stopped.suspend()
    server.post(*CORRECTIONS, headers=risk)
    with frames.open_monitor(server.url, token=secrets["all"]) as books:
        with pytest.warns(frames.HistoryBehind, match="last 2 records"):
            assert books.query(NOMINALS).nominal.tolist() == [5e8] * 3
        assert books.positions(as_of=DAY, restated=True).query("kind == 'bond'").nominal.tolist() == [5e7]
        assert len(books.report("restatements")["days"]) == 2
        assert 'history_lag_entries{partition="0"} 2.0' in server.http.get("/metrics", headers=risk).text
        stopped.kill()
        caught_up(server, headers=risk)
        assert books.query(NOMINALS).values.tolist() == RESTATED
        shutil.rmtree(data / "history" / "tables")
        eventually(lambda: list((data / "history").glob("tables/*/manifests/*.json")))
        assert books.query(NOMINALS).values.tolist() == RESTATED

    def get(path, headers=debt):
        return server.http.get(f"/v1/history/{path}", headers=headers)

    assert set(pd.read_csv(io.BytesIO(get("figures").content)).book) == {"debt"}
    assert len(pd.read_csv(io.BytesIO(get(f"positions?instrument=UST&from={DAY}&to={DAY}", risk).content))) == 1
    assert len(get("positions?instrument=' OR 1=1 --", risk).text.splitlines()) == 1
    refused = ("figures?book=main", "days", "figures?sql=SELECT 1", "figures?from=soon")
    assert [get(path).status_code for path in refused] + [get("figures", None).status_code] == [403, 404, 422, 422, 401]
    running = projector_of(server)
    server.kill()
    eventually(lambda: not running.is_running() or running.status() == psutil.STATUS_ZOMBIE)
    cli("query", NOMINALS, "--data", data, "--xlsx", tmp_path / "rows.xlsx")
    cli("query", NOMINALS, "--data", data, "--parquet", tmp_path / "rows.parquet")
    assert [list(row) for row in openpyxl.load_workbook(tmp_path / "rows.xlsx")["rows"].values][2:] == RESTATED
    assert pd.read_parquet(tmp_path / "rows.parquet").values.tolist() == RESTATED


@needs("minio")
def test_on_kafka_the_history_is_in_a_bucket(serve, on_kafka, bucket):
    options = (*on_kafka, "--history", bucket)
    server = serve(*options, "--clock", "events", "--partitions", 2, env=QUICKLY).ready()
    server.post(*BEFORE, *DEBT)
    decision = server.check({**PURCHASE, "nominal": 1e6}, "C1")
    caught_up(server)
    server.post(*CORRECTIONS)
    assert "holds" in cli("history", "build", *options).stdout  # A second projector, beside the monitor's own.
    caught_up(server)
    with frames.open_monitor(server.url) as books:
        assert books.query(NOMINALS).values.tolist() == RESTATED
        assert [json.loads(text) for text in books.history("decisions").published] == [decision]
        assert books.history("market_data", type="price").value.tolist() == [99, 99.5, 100, 101]
        assert books.report_data("trail", check="C1")["trail"]["decision"] == decision
        past = books.report_data("holdings", as_of=DAY, restated=True)
        assert [row["nominal"] for row in past["holdings"] if row["kind"] == "bond"] == [5e7]
        assert not [note for note in past["notes"] if "history" in note]
    assert "500,000,000" in cli("query", "SELECT max(size) FROM trades WHERE kind = 'bond'", "--history", bucket).stdout


@pytest.fixture
def journal(tmp_path):
    journal = Journal(tmp_path / "data")
    journal.append(json.dumps(event).encode() for event in EVENTS)
    return journal


def test_of_two_projectors_the_slower_gives_way(journal):

    slower, reader = Projector(journal.store, 0, 1), open_reader(journal.place)
    journal.project()
    with pytest.raises(Overtaken):
        list(slower.follow(reader.read(0, None, reader.end(0)), 0))
    assert frames.open_data(journal.directory).query(NOMINALS).values.tolist() == RESTATED


def test_a_report_is_right_and_says_so_if_the_history_is_behind_damaged_or_of_another_journal(journal, tmp_path):
    journal.project()
    journal.append([json.dumps({**BEFORE[-1], "time": "2026-10-05T08:00:00Z"}).encode()])
    expected = journal.report("performance", is_stored=False)["return_pct"]
    other = Journal(tmp_path / "other")
    other.append(json.dumps(event).encode() for event in [*BEFORE, *CORRECTIONS[::-1]])
    shutil.copytree(journal.location, other.location)
    assert "of another journal" in other.report("overview", as_of="2026-10-02")["notes"][0]
    assert "of another journal" in cli("history", "build", "--data", other.directory, status=2).stderr

    def note():
        found = journal.report("performance")
        assert found["return_pct"] == pytest.approx(expected, rel=1e-12)
        return found["notes"][0]

    assert "is behind: it ends at 2026-10-01T09:00" in note()
    journal.store.put(manifest.newest(journal.store, 0).files["days"][0].name, b"damaged")
    assert "could not be used" in note()
    cli("history", "build", "--data", journal.directory, "--anew")
    assert "history" not in note()


def test_small_files_are_merged_and_no_row_is_lost(journal):
    for number in range(40):
        journal.append([json.dumps({**BEFORE[-1], "time": f"2026-10-01T10:{number:02d}:00Z"}).encode()])
        journal.project()
    assert len(manifest.newest(journal.store, 0).files["market_data"]) < 8
    assert len(frames.open_data(journal.directory).history("market_data", type="price")) == 44
