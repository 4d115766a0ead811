"""What the portal's pages are given: the overview, and the reports behind a row and a decision."""

import random
from datetime import timedelta
from pathlib import Path

import orjson
import pytest
from harness import Harness, bond, buy
from portal_book import BN, EVENTS, SECOND_DAY, purchase
from pytest import approx
from reporting import log, report
from services import DATA

import kronevagt.api
from kronevagt.alerts import overview
from kronevagt.history.explain import subjects
from kronevagt.history.replay import Source, replay
from kronevagt.reports.formats import writers
from kronevagt.reports.framework import making
from kronevagt.reports.framework.catalogue import load
from kronevagt.reports.framework.definition import ReportError
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.reports.readmodel.row_history import thinned
from kronevagt.streams.queries import book_report

EVERY_EVENT = Path(kronevagt.api.__file__).parent / "examples.jsonl"
ROOT = Path(__file__).parents[2]
LATER = [
    {"type": "check", "id": "C1", "trade": purchase("IT-1Y", 1 * BN)},
    {"type": "trade", "id": "T2", "check": "C1", **purchase("IT-1Y", 1 * BN)},
    {"type": "cancel", "id": "T2", "version": 2, "time": "2026-03-04T09:00:00+01:00"},
    {"type": "handling", "breach": "main/1", "action": "explain", "by": "risk-1", "note": "Said after it closed"},
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return log(tmp_path_factory.mktemp("book"), [*EVENTS, *LATER])


def test_the_overview_agrees_with_the_whole_book_and_each_row_with_its_positions(path):
    for source in (path, EVERY_EVENT, DATA / "first-book.jsonl"):
        (fold,) = replay(Source([source]))
        book, glance = book_report(fold, "main"), overview.overview(fold.book_monitors["main"], fold.now)
        assert [row for limit in glance["limits"] for row in limit["rows"]] == book["limits"] != []
        assert (glance["market_value"], glance["krone_duration"]) == (book["market_value"], book["krone_duration"])
        held = {name: sums["net"] for name, sums in book["currencies"].items() if sums["net"]}
        assert {sums["currency"]: sums["net"] for sums in glance["currencies"] if sums["net"]} == held
        for row in book["limits"]:
            asked = making.ReportRequest("row", load("row").options(limit=row["limit"], key=row["key"]), ["main"])
            behind = making.from_books(asked, ReadModel([fold]))
            assert behind["row"] == row and making.document(behind).tables
            assert sum(position["amount"] for position in behind["positions"]) == approx(row["value"], abs=0.03)


def test_of_a_limit_with_many_rows_the_overview_has_the_fullest(monkeypatch):
    monkeypatch.setattr(overview, "MOST_ROWS", 5)
    chance, names = random.Random(1), [f"B{number}" for number in range(30)]
    each = {"measure": "nominal", "per": "instrument"}
    harness = Harness.with_market(
        {"id": "ceiling", **each, "max": {"default": 1e9, "B7": 1e7, "B8": "unlimited", "B9": 0}},
        {"id": "floor", **each, "min": 2e7},
        {"id": "band", **each, "min": 1e8, "max": 3e8},
        {"id": "share", **each, "base": {"measure": "nominal"}, "max_pct": 5},
    )
    for name in names:
        harness.send(bond(name))
        harness.check(buy(1e6, name))  # Its rows come into being, though they may stay empty.
        if name > "B2":
            harness.trade(buy(chance.randrange(10**6, 10**8), name), opening=True)
    for limit in overview.overview(harness.fold.book_monitors["main"], harness.fold.now)["limits"]:
        rows = [row for row in harness.report()["limits"] if row["limit"] == limit["id"]]
        fullest = sorted(rows, key=lambda row: -row["utilisation_pct"])[:5]
        assert limit["is_cut"] and limit["rows"] == sorted(fullest, key=lambda row: row["key"]), limit["id"]


def test_quotes_are_too_old_when_a_check_says_so_and_a_large_books_prices_wait_for_the_report(monkeypatch):
    harness = Harness.with_market({"id": "all", "measure": "market_value", "max": 1e12}, max_price_age_days=1)
    harness.send({"type": "price", "instrument": "BUND", "clean": 98})
    harness.trade(buy(1e6), opening=True)
    book_monitor = harness.fold.book_monitors["main"]
    for days in (0, 2, 4):
        harness.tick(days=days)
        stale = {
            f"stale_{quote['kind']}"
            for quote in overview.overview(book_monitor, harness.fold.now)["quotes"]
            if quote["is_stale"]
        }
        assert stale == {reason["code"] for reason in harness.check(buy(1e6))["reasons"]}
    assert len(stale) == 3
    monkeypatch.setattr(overview, "MOST_POSITIONS_FOR_PRICES", 0)
    now = harness.fold.now + timedelta(seconds=1)
    assert overview.overview(book_monitor, now)["unpriced_count"] is None
    assert overview.overview(book_monitor, now, is_unhurried=True)["quotes"][-1]["name"] == "BUND"


def test_a_rows_history_has_each_change_day_and_breach(path):
    found = report("row-history", path, limit="country", key="IT")
    assert [point["value"] / BN for point in found["points"]] == [15, 16.5, 24, 16.5]
    assert [(day["low"] / BN, day["high"] / BN, day["status"]) for day in found["days"]] == [
        (15, 15, "ok"),
        (16.5, 24, "breach"),
        (16.5, 16.5, "ok"),
    ]
    assert [(breach["trade"], breach["opened"]) for breach in found["breaches"]] == [("T2", SECOND_DAY)]
    assert "has had a row" in report("row-history", path, limit="country", key="XX")["notes"][-1]


def test_thinning_keeps_the_ends_and_the_extremes():
    chance = random.Random(2)
    points = [{"value": chance.random(), "utilisation_pct": chance.random()} for _ in range(5_003)]
    kept = thinned(points, 100)
    extremes = [pick(points, key=lambda point: point["value"]) for pick in (min, max)]
    assert len(kept) <= 100 and all(point in kept for point in (points[0], points[-1], *extremes))


def test_a_trail_is_what_audit_explain_finds(path):
    for subject, name in (("check", "C1"), ("trade", "T2"), ("breach", "main/1")):
        found = report("trail", path, **{subject: name})
        assert found["trail"] == orjson.loads(orjson.dumps(getattr(subjects, subject)(Source([path]), "main", name)))
        assert "bond IT-1Y EUR,foreign/securities" in writers.as_csv(making.document(found)).decode()
    assert [change["breach"]["change"] for change in found["trail"]["changes"]] == ["opened", "closed", "explained"]
    assert "C1 was refused" in writers.as_csv(making.document(report("trail", path))).decode()
    for options, fault in (
        ({"check": "C1", "as_of": "2026-03-02"}, "has answered no check"),
        ({"check": "C1", "trade": "T2"}, "only one of"),
        ({"breach": "main/1", "books": ["debt"]}, "not of the book debt"),
    ):
        with pytest.raises(ReportError, match=fault):
            report("trail", path, **options)


def test_every_decision_and_trade_of_the_examples_has_a_trail_in_tables():
    (fold,) = replay(Source([EVERY_EVENT]))
    book, seen = book_report(fold, "main"), set()
    asked = [{"check": decision["check"]} for decision in book["decisions"]]
    asked += [{"breach": breach["id"]} for breach in book["breaches"]]
    for options in asked + [{"trade": name} for name in list(fold.book_monitors["main"].book.trades)[::3]]:
        seen |= {table.id for table in making.document(report("trail", EVERY_EVENT, **options)).tables if table.rows}
    assert {"answers", "rows", "lots", "limits", "curves", "rates", "versions", "changes", "entries"} <= seen


@pytest.mark.parametrize("method", ["analytical", "historical", "monte_carlo"])
def test_the_loss_distribution_has_the_tail_that_var_cuts_off(path, method):
    found = report("var", path, method=method)
    bins, var = found["distribution"], found["var"]
    assert sum(each["share_pct"] for each in bins) == approx(100)
    beyond, reaching = (sum(each["share_pct"] for each in bins if each[edge] > var) for edge in ("from", "to"))
    assert 0 < beyond <= 5 <= reaching < 10


def test_every_file_of_the_portal_is_package_data():
    """The tests run on a strict installation, which holds what a wheel would."""
    installed = Path(kronevagt.api.__file__).parents[1] / "portal"
    own = {file.name for file in (ROOT / "app" / "portal").iterdir() if file.is_file()}
    assert own <= {file.name for file in installed.iterdir()} and "index.html" in own
