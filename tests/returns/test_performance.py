"""`report performance`, from logs."""

import io
import json
import math
import random
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import openpyxl
import pytest
from daily_books import DEALS, SECTOR_BOND, curve, lived, quotes, run_of
from every_instrument import WholeBook, fx, price
from harness import Harness, bond, buy, cash, deposit
from hypothesis import given, settings
from hypothesis import strategies as st
from reporting import report
from scipy import stats

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.book.benchmarks.composition import compose
from kronevagt.history.daily.carrying import Carried
from kronevagt.pricing.returns.parts import PARTS
from kronevagt.reports.formats import writers
from kronevagt.reports.framework import making
from kronevagt.reports.framework.definition import ReportError, parse
from kronevagt.reports.performance import returns

SPLITS = ("by_currency", "by_maturity", "by_country", "by_product", "by_portfolio")
EURO = {"id": "euro", "portfolio": "foreign/EUR", "currency": "EUR", "modified_duration": 3, "fill_gaps": True}
MANUAL = (Path(__file__).parents[2] / "docs/reference/returns.md").read_text()


def made(book, **options):
    run = run_of(book)
    run.options = parse(returns.PerformanceOptions, {key: [str(text)] for key, text in options.items() if text})
    return returns.make(run) | {"notes": run.notes}


def benchmarks(*each):
    return {"type": "benchmarks", "benchmarks": list(each)}


def column(rows, key):
    return [row[key] for row in rows]


def euros(amount, **terms):
    return cash(amount, "EUR", portfolio="foreign/EUR", **terms)


@settings(max_examples=8, deadline=None)
@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from(sorted(DEALS)), min_size=3, max_size=12, unique=True),
    st.lists(st.integers(1, 48), min_size=2, max_size=2).map(sorted),
    st.sampled_from([{}, {"whole_book": True}, {"whole_book": True, "currency": "USD"}, {"currency": "XDR"}]),
)
def test_the_parts_sum_to_the_return_over_any_period_with_trades_coupons_and_flows(seed, deals, period, options):
    deals = list(dict.fromkeys([*deals, "opening bond", "sector bond", "money out"]))
    start = [benchmarks(EURO | {"tactical_pct": 5}), {"type": "trade", "id": "CAPITAL", **euros(900e6)}]
    book, shown = lived(seed, deals, days=period[1], start=start)
    first, last = (date(2026, 3, 2) + timedelta(days=number) for number in period)
    data = made(book, **{"from": first, "to": last}, **options)

    # The total is from values and flows alone; for the whole book, from the values that it showed at the time.
    growth = math.prod(
        (day["value"] - day["flows"]) / before["value"]
        for before, day in zip(data["days"], data["days"][1:], strict=False)
    )
    assert data["return_pct"] == pytest.approx((growth - 1) * 100, abs=1e-7)
    whole = data["portfolios"][0]
    if whole["currency"] == "DKK":
        ends = shown[first - timedelta(days=1)], shown[last]
        assert (whole["opening_value"], whole["closing_value"]) == pytest.approx(ends, abs=5)
    keys = ["return_pct", *(("strategic_pct", "tactical_pct", "performance_pct") if data["benchmark"] else ())]
    for rows in ("parts", *SPLITS):
        for key in keys:
            assert sum(column(data[rows], key)) == pytest.approx(data[key], abs=1e-10), (rows, key)
    for rows in SPLITS:
        by_part = [sum(row["parts_pct"][part] for row in data[rows]) for part in PARTS]
        assert by_part == pytest.approx(column(data["parts"], "return_pct"), abs=1e-10)
    assert sum(column(data["parts"], "gain")) == pytest.approx(data["gain"], abs=0.1)
    assert math.prod(1 + pct / 100 for pct in column(data["months"], "return_pct")) == pytest.approx(growth)


def test_a_gain_that_the_parts_lose_is_shown_and_not_hidden_in_one_of_them():
    book, _ = lived(1, ["bond"], days=20)
    finish = Carried.finish
    with patch.object(Carried, "finish", lambda self: ((found := finish(self))[0], found[1] * 0.9)):
        data = made(book)
    assert abs(data["unexplained_pct"]) > 1e-6 and any("The parts miss the return" in note for note in data["notes"])
    assert abs(made(book)["unexplained_pct"]) < 1e-10


def test_flows_in_and_out_leave_the_index_where_it_was():
    def index(flows):
        draw, book = random.Random(1), WholeBook(buy(10e6, opening=True))
        for number in range(1, 9):
            book.wait(days=1)
            book.send(*quotes(draw))
            if nominal := flows.get(number):
                book.book(buy(abs(nominal), opening=True, side="buy" if nominal > 0 else "sell"))
        return made(book)

    still, moved = index({}), index({2: 500e6, 5: -509e6})
    assert column(moved["days"], "index") == pytest.approx(column(still["days"], "index"), rel=1e-12)
    assert abs(moved["gain"]) > 5 * abs(still["gain"]) and moved["days"][2]["flows"] > 3e9


def test_the_timing_effect_is_the_close_less_the_price_dealt():
    book = WholeBook(euros(100e6))
    book.wait(days=1)
    book.book(buy(10e6, price=98.0))
    book.apply(price("BUND", 98.3))
    day = made(book, portfolio="foreign", currency="EUR")["days"][1]
    assert day["timing_pct"] == pytest.approx(0.03 / 1.02 ** (2 / 365)) == day["return_pct"]


def test_a_portfolio_that_is_its_benchmark_shows_zero():
    draw, book = random.Random(2), WholeBook(euros(100e6))
    book.apply(bond("SHORT", issue_date="2025-03-10", maturity="2028-03-10"), price("SHORT", 100.4))
    book.apply(benchmarks(EURO | {"instruments": ["SHORT", "BUND"]}))
    monitor = book.monitor
    for _ in range(12):  # Through a coupon, and with money put in every day.
        positions = [held for held in book.report()["positions"] if held["portfolio"] == "foreign/EUR"]
        size = sum(held["market_value"] for held in positions) / monitor.book.holdings.market_rate("EUR") + 1e6
        composition = compose(monitor[BookBenchmarks].definitions["euro"], monitor.book.holdings, size)
        held = {each["instrument"]: each["nominal"] for each in positions}
        for each in composition.tactical.bonds:
            more = round(each.nominal - held.get(each.instrument, 0), 4)
            book.book(buy(abs(more), each.instrument, opening=True, side="buy" if more > 0 else "sell"))
        term = {"start": str(book.now.date()), "maturity": str(book.now.date() + timedelta(days=1))}
        rate_pct = ((1 + composition.deposit_rate) ** (1 / 365) - 1) * 360 * 100
        book.book(deposit(round(composition.tactical.deposit, 4), rate_pct=rate_pct, opening=True, **term))
        book.book(euros(-round(held["cash EUR"], 2)))
        book.wait(days=1)
        book.send(*quotes(draw), {"type": "market"})
    data = made(book)
    assert abs(data["return_pct"]) > 0.01 and len(data["by_maturity"]) > 2
    for rows in ("portfolios", "parts", "days", *SPLITS):
        assert max(abs(row.get("performance_pct") or 0) for row in data[rows]) < 1e-7, rows
    against = data["comparisons"][0]
    assert (against["beta"], against["tracking_error_pct"]) == pytest.approx((1, 0), abs=1e-6)
    assert against["information_ratio"] is against["p_value"] is None


def test_box_13_2_from_its_prices_through_the_whole_report():
    book = Harness("2003-07-14T17:00:00+02:00")
    oat = bond("OAT", issuer="FR", coupon_pct=4, issue_date="2002-04-25", maturity="2013-04-25", settlement_days=0)
    book.send(
        {"type": "book", "base_currency": "EUR"}, {"type": "party", "id": "FR", "kind": "sovereign", "country": "FR"}
    )
    compounded_pct = ((1 + 0.022 / 365) ** 365 - 1) * 100  # Both deposits earn 2.2 % / 365 overnight.
    book.send(curve("EUR", [compounded_pct] * 5), oat, price("OAT", 101.93623 - 4 * 80 / 366))
    book.trade(buy(round(40e6 / 1.0193623, 4), "OAT", opening=True))
    book.trade(
        deposit(
            60e6,
            counterparty="FR",
            rate_pct=2.2,
            day_count="ACT/365F",
            start="2003-07-14",
            maturity="2003-07-15",
            opening=True,
        )
    )
    half = book.position("OAT")["krone_duration"] * 50 / 40
    book.send(benchmarks(EURO | {"modified_duration": None, "krone_duration": half}))
    book.wait(days=1)
    book.send(price("OAT", 100.70629 - 4 * 81 / 366))
    data = made(book)
    assert [round(data[key], 4) for key in ("tactical_pct", "return_pct", "performance_pct")] == [
        -0.6003,
        -0.4790,
        0.1213,
    ]


@pytest.fixture(scope="module")
def book():
    start = [{"type": "trade", "id": "CAPITAL", **euros(100e6)}, benchmarks(EURO | {"tactical_pct": 20})]
    return lived(5, ["bond", "sector bond", "serial bond", "dividend", "gold"], days=40, start=start)[0]


def test_the_statistics_are_those_of_the_days_that_have_quotes(book):
    data = made(book)
    quoted = {
        json.loads(line)["time"][:10] for line in book.log if json.loads(line)["type"] in ("curve", "price", "fx")
    }
    rows = [day for day in data["days"] if day["date"] in quoted]
    own, other = (np.diff(levels := np.array(column(rows, key))) / levels[:-1] for key in ("index", "tactical_index"))
    weekdays = np.busday_count("2026-03-03", np.datetime64(rows[-1]["date"]) + 1)
    a_year, test = 365.25 * 5 / 7 * len(own) / weekdays, stats.ttest_rel(own, other)
    found = data["comparisons"][0]
    assert found["observations"] == len(own) < weekdays
    assert found["volatility_pct"] == data["volatility_pct"] == pytest.approx(stats.tstd(own) * a_year**0.5 * 100)
    assert found["beta"] == pytest.approx(stats.linregress(other, own).slope)
    assert found["tracking_error_pct"] == pytest.approx(stats.tstd(own - other) * a_year**0.5 * 100)
    assert (found["t_statistic"], found["p_value"]) == pytest.approx((test.statistic, test.pvalue))
    assert found["information_ratio"] == pytest.approx(test.statistic / (len(own) / a_year) ** 0.5)
    assert data["comparisons"][2]["beta"] > 1  # The tactical position lengthens it.


def test_excess_returns_rise_with_duration_on_a_rising_curve_that_stands_still():
    book = WholeBook(buy(1e6, opening=True))
    book.go_to("2026-03-12")
    rows = {row["investment"]: row for row in made(book, currency="EUR")["excess_returns"]}
    aged = 1.024**5 / (1.024 - 0.001 / 365) ** (5 - 1 / 365)
    assert rows["5Y"]["excess_return_pct"] == pytest.approx((aged**10 - 1.02 ** (10 / 365)) * 100)
    assert (rows["5Y"]["excess_duration"], rows["3M"]["excess_return_pct"]) == pytest.approx(
        (5 / 1.024 - 0.25 / 1.02, 0)
    )
    assert rows["7Y"]["duration"] < rows["portfolio"]["duration"] < rows["10Y"]["duration"]
    assert rows["7Y"]["return_pct"] < rows["portfolio"]["return_pct"] < rows["10Y"]["return_pct"]


def test_days_that_cannot_be_compared_or_measured_are_named():
    book = WholeBook(buy(1e6, opening=True), cash(-5e6))
    for day, defined in (("04", EURO | {"fill_gaps": False}), ("06", EURO), ("10", EURO)):
        book.go_to(f"2026-03-{day}")
        book.send(benchmarks(defined))
    data = made(book)
    named = [(row["what"], row["name"][:30], row["from"][-2:], row["to"][-2:]) for row in data["gaps"]]
    assert [gap for gap in named if gap[1].startswith(("euro: Not", "euro: There"))] == [
        ("benchmark", "euro: Not in force", "03", "04"),
        ("benchmark", "euro: There is no EUR governme", "05", "06"),
        ("composition", "euro: There is no EUR governme", "07", "10"),
    ]
    growth = data["days"][-1]["index"] / data["days"][4]["index"]
    assert data["compared_pct"] == pytest.approx((growth - 1) * 100) != data["return_pct"]
    owing = made(book, portfolio="domestic")
    assert owing["return_pct"] is None and ("return", "domestic", 8) in [tuple(r.values())[:3] for r in owing["gaps"]]


@pytest.mark.parametrize(("money", "is_named"), [(0, True), (1e6, False)])
def test_a_return_on_purchases_that_were_not_funded_is_flagged(money, is_named):
    book = WholeBook(buy(1e6, price=97.9), *[euros(money)] * bool(money))
    book.go_to("2026-03-04")
    data = made(book)
    assert data["return_pct"] is not None
    assert any("over 100 times the capital: (whole book)" in note for note in data["notes"]) == is_named


def test_a_general_curve_and_a_measuring_rate_that_stood_still_are_named():
    book = WholeBook()
    book.apply(curve("COVERED", [3] * 5, "EUR"), SECTOR_BOND)
    book.book(buy(1e6, "COVERED", opening=True))
    for _ in range(3):
        book.wait(days=1)
        book.apply(curve("COVERED", [3] * 5, "EUR"), price("COVERED", 103), fx("EURDKK", 7.46))
    lacking = {(row["what"], row["name"], row["days"]) for row in made(book, currency="USD")["gaps"]}
    assert lacking >= {("curve", "EUR", 3), ("rate", "USDDKK", 3)}

    book.apply(curve("SWEDISH", [3] * 5, "SEK"), fx("SEKDKK", 0.7), bond("SE", currency="SEK", curve="SWEDISH"))
    book.book(buy(1e6, "SE", opening=True))
    assert [row["name"] for row in made(book)["gaps"] if row["what"] == "general"] == ["SEK"]


def test_bonds_whose_sector_spread_cannot_be_told_from_their_own_are_named():
    book = WholeBook(buy(1e6, opening=True))
    book.apply(curve("COVERED", [3] * 5, "EUR"), SECTOR_BOND, bond("SENIOR", issuer="BANK-B"))
    book.book(buy(1e6, "COVERED", opening=True), buy(1e6, "SENIOR", opening=True))
    book.go_to("2026-03-04")
    assert [note.split(": ")[-1] for note in made(book)["notes"] if "no sector curve" in note] == ["SENIOR."]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"portfolio": "foreign/EU"}, "No portfolio 'foreign/EU'; have "),
        ({"portfolio": "foreign", "whole_book": True}, "not both"),
        ({"currency": "JPY"}, "No rate turns DKK into JPY"),
        ({"from": "2027-01-01"}, "after the valuation date 2026-04-11"),
    ],
)
def test_mistakes_are_named(book, options, message):
    with pytest.raises(ReportError, match=message):
        made(book, **options)


def keys_in(data):
    if isinstance(data, dict):
        return set(data).union(*map(keys_in, data.values()))
    return set().union(*map(keys_in, data)) if isinstance(data, list) else set()


@pytest.mark.parametrize("options", [{}, {"whole_book": "true"}, {"to": "2026-01-01"}])
def test_it_has_every_format_and_its_keys_are_documented(book, tmp_path, options):
    (path := tmp_path / "log.jsonl").write_bytes(b"\n".join(book.log))
    data = report("performance", path, **options)
    document = making.document(data)
    workbook = openpyxl.load_workbook(io.BytesIO(writers.as_xlsx(document)))
    assert {table.id for table in document.tables} <= set(workbook.sheetnames)
    assert ("Tactical" in writers.as_csv(document).decode().partition("Values and flows")[2]) == (not options)
    assert ("shown alone" in " ".join(data["notes"])) == ("whole_book" in options)
    by_id = {table.id: table for table in document.tables}
    assert by_id["levels"].total[-1] == pytest.approx(sum(row["return_pct"] or 0 for row in data["parts"][:10]))
    own = {key: value for key, value in data.items() if key not in ("report", "as_of", "books", "notes")}
    assert {
        name for name in (*keys_in(own), *(table.id for table in document.tables)) if f"`{name}`" not in MANUAL
    } == set()
