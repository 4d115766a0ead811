import json
from datetime import date

import pytest
from reporting import undocumented
from services import cli, write_log
from typo_book import BEFORE, BOND, EVENTS, PURCHASE, TRADE

from kronevagt import frames

DAY, LATER = "2026-09-30", "2026-10-02T09:00:00Z"


@pytest.fixture
def opened(tmp_path):
    return lambda events=EVENTS: frames.open_files(write_log(tmp_path / "book.jsonl", events))


def bond_on(books, day, restated):
    held = books.positions(as_of=day, restated=restated).query("kind == 'bond'")
    return [(row.instrument, row.nominal, round(row.price, 6)) for row in held.itertuples()]


def test_a_day_is_shown_as_known_then_or_with_its_corrections_and_late_prices(opened):
    books = opened()
    assert bond_on(books, DAY, False) == [("UST", 5e8, 99.5)]
    assert bond_on(books, DAY, True) == [("UST", 5e7, 100)]
    assert bond_on(books, "2026-09-30T12:00:00Z", True) == [("UST", 5e7, 99.5)]
    assert bond_on(books, "2026-09-29T08:30:00Z", True) == []
    restated = books.report_data("overview", as_of=DAY, restated=True)
    assert restated["market_value"] == pytest.approx(
        books.report_data("performance", to=DAY)["closing_value"], abs=0.02
    )
    assert books.limits(as_of=DAY, restated=True).status.tolist() == ["ok"]
    assert restated["breach_count"] == 1, "the breach was published, and stands"


def test_a_correction_may_move_a_trade_out_of_a_day_or_bring_in_a_bond_that_was_not_known(opened):
    moved = {
        **TRADE,
        "time": LATER,
        "version": 2,
        "nominal": 5e8,
        "trade_date": "2026-10-01",
        "settlement": "2026-10-02",
    }
    described = {"type": "instrument", "time": LATER, **BOND, "id": "NEW"}
    forgotten = {**TRADE, "time": LATER, "id": "T2", "instrument": "NEW", "nominal": 1e6}
    downgrade = {**BEFORE[1], "time": LATER, "ratings": {"sp": "A"}}
    held = opened([*BEFORE, moved, described, forgotten, downgrade]).positions(as_of=DAY, restated=True)
    assert held.query("kind == 'bond'")[["instrument", "nominal", "rating"]].values.tolist() == [["NEW", 1e6, "AA+"]]


def test_a_late_curve_takes_its_place_under_the_prices_of_its_time(opened):
    def curve(time, rate):
        return {"type": "curve", "time": time, "currency": "USD", "zero_pct": {"1M": rate, "10Y": rate}}

    early, late = curve("2026-09-30T07:00:00Z", 4.2), curve("2026-09-30T15:00:00Z", 4.1)
    on_time = opened([*BEFORE[:8], early, BEFORE[8], late]).report_data("overview", as_of=DAY)["market_value"]
    books = opened([*BEFORE[:9], late, BEFORE[9], early])
    assert books.report_data("overview", as_of=DAY, restated=True)["market_value"] == on_time
    assert books.report_data("overview", as_of=DAY)["market_value"] != on_time


def test_reconcile_agrees_with_the_custodian_once_restated(tmp_path):
    (statement := tmp_path / "custodian.csv").write_text(f"Date,ISIN,Nominal\n{DAY},UST,50000000\n")
    arguments = "reconcile", statement, write_log(tmp_path / "book.jsonl", EVENTS), "--settled", "--json"
    assert json.loads(cli(*arguments, status=1).stdout)["breaks"][0]["difference"] == 4.5e8
    assert json.loads(cli(*arguments, "--restated").stdout)["agreed"] == 1


def test_the_restatements_say_what_changed_by_how_much_and_why(opened):
    books = opened()
    data = books.report_data("restatements")
    assert [(day["date"], day["why"]) for day in data["days"]] == [
        ("2026-09-29", "trade T1 version 2"),
        (DAY, "trade T1 version 2, price UST"),
    ]
    known, restated = (
        books.report_data("overview", as_of=DAY, restated=each)["market_value"] for each in (False, True)
    )
    assert (data["days"][1]["before"], data["days"][1]["after"]) == (known, restated)
    nominals = [row["change"] for row in data["changes"] if (row["name"], row["figure"]) == ("UST", "nominal")]
    assert nominals == [-4.5e8, -4.5e8]
    assert books.report_data("restatements", as_of=DAY)["days"] == []


def test_the_holdings_statement_the_trade_list_and_a_what_if(opened):
    books = opened()
    held = books.positions().set_index("instrument").loc["UST"]
    alone = frames.value_bond(BOND, date(2026, 10, 1), clean=101).iloc[0]
    assert held.accrued == pytest.approx(2 * (alone.settlement - alone.settlement.replace(month=8, day=15)).days / 184)
    assert (held.yield_pct, held.modified_duration) == pytest.approx((alone.yield_pct, alone.modified_duration))
    assert books.positions().market_value.sum() == pytest.approx(
        books.report_data("overview")["market_value"], abs=0.02
    )
    listed = books.report("trades", from_="2026-09-29", as_of=DAY)["trades"]
    assert listed[["trade", "version", "size"]].values.tolist() == [["T1", 1, 5e8]]
    moved = books.what_if({**PURCHASE, "nominal": 6e7})
    assert (moved.before[0], moved.after[0], moved.attrs["would_be"]) == (5e7, 1.1e8, "reject")
    with pytest.raises(frames.UserError, match="nominal"):
        books.what_if(PURCHASE)
    what_if = {"trade": json.dumps({**PURCHASE, "nominal": 1})}
    for name, options in (("holdings", {}), ("trades", {}), ("restatements", {}), ("what-if", what_if)):
        assert undocumented(books.report_data(name, **options), "reference/reports.md") == set(), name


def test_a_query_reads_the_tables_and_nothing_else(opened, tmp_path):
    (secret := tmp_path / "secret.csv").write_text("a\n1\n")
    with opened() as books:
        nominal = f"SELECT nominal FROM positions WHERE instrument = 'UST' AND date = '{DAY}'"
        assert books.query(nominal).nominal.tolist() == [5e7]
        assert books.history("position_revisions", instrument="UST").nominal.tolist() == [5e8, 5e7, 5e8, 5e7, 5e7]
        for sql, message in (
            (f"SELECT * FROM read_csv('{secret}')", "disabled"),
            (f"COPY (SELECT 1) TO '{tmp_path / 'out.csv'}'", "read-only"),
            ("SELECT 1; DROP VIEW positions", "one SELECT"),
            ("SELECT * FROM position", "The tables are positions, figures"),
        ):
            with pytest.raises(frames.UserError, match=message):
                books.query(sql)
    log = tmp_path / "book.jsonl"
    assert cli("query", nominal, log, "--as-of", DAY, "--csv").stdout.split() == ["nominal", "500000000"]
    assert cli("query", "SELECT '=1+1' AS text", log, "--csv").stdout.split() == ["text", "'=1+1"]
