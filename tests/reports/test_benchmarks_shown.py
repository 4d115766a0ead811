"""Benchmarks in metrics, reports and the audit trail, and as they were stored."""

import gzip
import json
import re

import orjson
import pytest
from flat_book import cash, flat, limit, own, price
from harness import Harness
from ladder_book import EURO, LIMITS, RELATIVE, composition, define, euros, hold_the_benchmark, ladder, ladder_book
from reporting import report
from services import DATA, write_log

from kronevagt.alerts.approvals.requests import Approvals
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.metrics.benchmarks import returns_today
from kronevagt.alerts.metrics.books import Partition, families
from kronevagt.history.explain import subjects
from kronevagt.history.replay import Source
from kronevagt.reports.compliance.explanation import tables
from kronevagt.reports.formats import writers
from kronevagt.reports.formats.terminal import console, limits_table
from kronevagt.reports.framework import making
from kronevagt.reports.performance.gaps import gap_row, gaps_table
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.state import sections

YEARS = limit('measure = "modified_duration"', RELATIVE[1], "band = 1", id="years")


def series(book, name, label="tier"):
    fold = book.fold
    scraped = families([Partition(0, fold.chain.sequence, fold.now, fold.market, fold.book_monitors, fold.counts)])
    return {s.labels[label]: s.value for family in scraped for s in family.samples if s.name == f"kronevagt_{name}"}


def logged(book, tmp_path):
    return write_log(tmp_path / "log.jsonl", book.log)


def test_the_day_s_return_is_unmoved_by_flows_and_a_portfolio_like_its_benchmark_has_no_excess(tmp_path):
    book = ladder_book(tactical_pct=5)
    hold_the_benchmark(book, settlement="2026-03-02")
    book.tick(days=1)
    book.trade(cash(50e6, "EUR"))
    book.trade(cash(-6e6, "USD", portfolio="foreign/EUR"))
    book.send({"type": "curve", "currency": "EUR", "zero_pct": {"1Y": -0.01}})
    found = series(book, "daily_return_ratio")
    # A basis point on a krone duration of 1 or 1.05 million, in a portfolio of 100.
    assert found == pytest.approx({"portfolio": 1.05e-4, "tactical": 1.05e-4, "strategic": 1e-4}, rel=2e-3)
    assert series(book, "daily_excess_return_ratio", "benchmark") == {"euro": pytest.approx(0, abs=1e-9)}
    book.trade(cash(10_000, "EUR", income=True))
    assert series(book, "daily_excess_return_ratio", "benchmark") == {"euro": pytest.approx(1e-4, abs=1e-9)}

    book.trade(own(1e6, "DE10"), "LOADED")
    book.trade(own(30e6, "DE10"), "LOADED", version=2)
    book.send(price("DE10", 105))
    assert series(book, "daily_excess_return_ratio", "benchmark") == {"euro": pytest.approx(1e-4, abs=1e-9)}
    book.restores_every = 50
    for _ in range(48):
        book.trade(own(1, "DE10"))
    assert series(book, "daily_return_ratio") == {}
    book.tick(days=1)
    assert len(series(book, "daily_return_ratio")) == 3


def test_the_day_s_return_is_that_of_the_performance_report(tmp_path):
    book = ladder_book(
        market=[*ladder(sooner=100, coupon_pct=3, frequency=1), flat("EUR", 2)], tactical_pct=5, deposit_spread_bp=-10
    )
    book.trade(euros(20e6, "IT-6", opening=True))
    book.tick(days=1)
    book.trade(cash(7e6, "USD", portfolio="foreign/EUR"))
    book.trade(euros(5e6, "DE-3", price=101))
    book.send(flat("EUR", 2.2), price("IT-6", 103))
    data = report("performance", logged(book, tmp_path), **{"from": "2026-03-03"})
    reported = {"portfolio": data["return_pct"], **{tier: data[f"{tier}_pct"] for tier in ("strategic", "tactical")}}
    assert series(book, "daily_return_ratio") == pytest.approx({k: pct / 100 for k, pct in reported.items()}, abs=1e-9)
    (today,) = report("benchmarks", logged(book, tmp_path))["benchmarks"]
    assert today["performance_pct"] == pytest.approx(data["performance_pct"], abs=1e-7)


def test_one_that_is_not_built_shows_so_and_leaves_the_portfolio_s_return_alone(tmp_path):
    book = ladder_book(LIMITS + limit(RELATIVE[0], 'benchmark = "dollar"', "band = 1"), market=ladder(without=["IT-7"]))
    assert series(book, "benchmark_built", "benchmark") == {"dollar": 0, "euro": 0}
    assert series(book, "daily_return_ratio") == {"portfolio": 0}
    data = report("benchmarks", logged(book, tmp_path))
    assert "euro cannot be built: There is no EUR government bond of IT for 6-7Y." in data["notes"]
    assert (data["bonds"], data["buckets"][0]["tactical"]) == ([], None)
    warnings = [warning["message"] for warning in report("limit-review", logged(book, tmp_path))["warnings"]]
    assert "It is relative to dollar, and the book has no such benchmark; have euro" in warnings


def test_the_report_has_the_bonds_and_the_deviation_by_bucket(tmp_path):
    book = ladder_book(tactical_pct=5)
    hold_the_benchmark(book, settlement="2026-03-02")
    book.trade(euros(525_000, "DE-4", settlement="2026-03-02"))
    data = report("benchmarks", logged(book, tmp_path))
    (summary,) = data["benchmarks"]
    assert sum(bond["tactical_value"] for bond in data["bonds"]) + summary["tactical_deposit"] == pytest.approx(100e6)
    assert sum(bond["strategic_krone_duration"] for bond in data["bonds"]) == pytest.approx(7.5e6)
    deviations = {row["bucket"]: row["deviation_pct"] for row in data["buckets"] if abs(row["deviation"]) > 1}
    assert (deviations, len(data["limits"])) == ({"3-4Y": pytest.approx(2, abs=1e-4)}, 6)


def test_the_audit_trail_and_the_compliance_report_show_the_benchmark(tmp_path):
    book = ladder_book(LIMITS + YEARS)
    hold_the_benchmark(book, settlement="2026-03-02")
    define(book, EURO | {"tactical_pct": 5})
    defined = len(book.entries)
    answer = book.check(euros(20e6, "DE-10", settlement="2026-03-02"), "BIG")
    book.trade(euros(20e6, "DE-10", settlement="2026-03-02"), "T")
    source = Source([logged(book, tmp_path)])
    found = subjects.check(source, "main", "BIG")
    assert (found["limits"]["version"], found["limits"]["entry"]["sequence"]) == (answer["limits_version"], defined)
    years = found["rows"][-1]
    assert (years["effect"], years["ratio"]["krone_duration_step"]) == pytest.approx((2, 15e6))
    assert sum(position["amount"] for position in years["lots"]) == pytest.approx(15e6)
    breach = book.fold.book_monitors["main"].breaches.open["years", "total"]
    with (screen := console()).capture() as captured:
        screen.print(*tables.of_check(found), *tables.of_breach(subjects.breach(source, "main", breach["id"])))
    assert "the tactical benchmark euro, as rebalanced on 2026-03-02" in captured.get()
    assert captured.get().count("krone duration at market rates") == 2
    assert subjects.trade(source, "main", "T")["bookings"][0]["rows"][-1]["before"] == pytest.approx(1)
    changes = report("breaches", source.paths[0], quarter="2026Q1")["changes"]
    assert (changes[-1]["kind"], changes[-1]["changes"]) == ("benchmarks", ["euro, tactical_pct: 0.0 becomes 5.0"])


@pytest.mark.parametrize("sample", ["1", "flows-1"])
def test_a_stored_checkpoint_and_its_journal_open_alike(sample):
    """The samples are never made again. Each has a shifted split and money put in since the close. The second also
    has an `opening` holding that was loaded and amended since then, and a change that awaits approval."""
    stored = json.loads(gzip.decompress((DATA / "benchmarks" / f"{sample}.json.gz").read_bytes()))
    restored, replayed = Harness(), Harness()
    sections.restore(restored.fold, stored["sections"])
    for record in stored["journal"]:
        replayed.fold.apply(Entry.read(orjson.dumps(record)))
    for harness in (restored, replayed):
        book_monitor = harness.fold.book_monitors["main"]
        for row, was in zip(harness.report()["limits"], stored["limits"], strict=True):
            assert (row["key"], row["status"]) == (was["key"], was["status"])
            assert all(row[name] == pytest.approx(was[name], rel=1e-6) for name in ("value", "min", "max"))
        assert returns_today(book_monitor[BookBenchmarks], "euro", book_monitor.book.holdings) == pytest.approx(
            stored["returns"], rel=1e-6
        )
        assert composition(harness).tactical.shifted > 0
        if sample == "flows-1":
            assert [sign for *_, sign in book_monitor[BookBenchmarks].loaded["euro"]] == [1, -1, 1]
            harness.now, (request,) = harness.fold.now, book_monitor[Approvals].pending
            harness.send({"type": "approval", "request": request, "action": "approve", "by": "risk-2"})
            assert composition(harness).benchmark.tactical_pct == 8


def test_years_keep_their_decimals_in_tables_and_money_has_none(tmp_path):
    book = ladder_book(LIMITS + YEARS)
    hold_the_benchmark(book, settlement="2026-03-02")
    book.trade(euros(2e6, "DE-10", settlement="2026-03-02"))
    document = making.document(report("limits", logged(book, tmp_path)))
    for shown in (writers.for_terminal(document, 200), [limits_table(book.report()["limits"])]):
        with (screen := console()).capture() as captured:
            screen.print(*shown)
        assert re.search(r"years +total +1\.20 .* 2\.00 ", captured.get())
        assert re.search(r" 8,250,000 ", captured.get())


def test_a_misspelt_portfolio_or_benchmark_is_named(tmp_path):
    book = ladder_book(LIMITS + limit(RELATIVE[0], 'benchmark = "eur"', "band = 1", id="typo"))
    define(book, EURO | {"portfolio": "foreign/EURO"})
    notes = {name: " ".join(report(name, logged(book, tmp_path))["notes"]) for name in ("benchmarks", "performance")}
    assert all("euro is for foreign/EURO, and the book has no such portfolio" in text for text in notes.values())
    assert "The limit typo is relative to eur, which is not defined." in notes["benchmarks"]


def test_a_benchmark_set_today_and_a_period_before_the_book_explain_themselves(tmp_path):
    book = ladder_book()
    define(book)
    book.tick(days=2)
    define(book, EURO)
    assert any("send it with `since`" in note for note in report("performance", logged(book, tmp_path))["notes"])
    notes = report("result", logged(book, tmp_path), quarter="2025Q1")["notes"]
    assert notes == ["The book held nothing in the period, which ends on 2025-03-31."]


def test_missing_prices_do_not_crowd_a_benchmark_s_gap_out_of_the_table():
    rows = [gap_row("price", f"B{number}", [739_000]) for number in range(70)] + [gap_row("benchmark", "b", [739_000])]
    assert gaps_table(rows).rows[0][:2] == ["benchmark", "b"]
