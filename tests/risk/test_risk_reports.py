"""`history load` and the four reports, from files."""

import json

import pytest
from harness import MARKET, START, buy, cash
from histories import walk, weekdays
from pytest import approx
from reporting import log, report
from services import cli

from kronevagt.models.failures import UserError
from kronevagt.reports.formats import writers
from kronevagt.reports.framework import making

DAYS = weekdays(300)


def csv(path, header, *columns):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(DAYS, *columns, strict=True))]))
    return path


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("risk")
    rates = csv(folder / "rates.csv", "Date,EURDKK,EURUSD", walk(300, 7.46, 0.001, 1), walk(300, 1.17, 0.005, 2))
    euro = csv(folder / "ecb_aaa_spot.csv", "DATE,2Y,10Y", walk(300, 0.021, 4e-4, 3), walk(300, 0.028, 4e-4, 4))
    par = csv(folder / "treasury.csv", 'Date,"6 Mo","10 Yr"', [4] * 300, [4] * 300)
    said = cli("history", "load", rates, euro, par, "--output", folder / "history.jsonl")
    assert "EUR zero yields, as fractions, continuous; 2 series; 300 days" in said.stderr
    trades = [
        {"type": "trade", "id": "B", "opening": True, **buy(1e7)},
        {"type": "trade", "id": "C", **cash(1e6, "USD")},
    ]
    return folder / "history.jsonl", log(folder, [*MARKET, *trades], START)


def test_par_yields_are_loaded_as_zero_rates(paths):
    event = json.loads(paths[0].read_text().splitlines()[-1])
    assert (event["curve"], event["compounding"], event["rows"][str(DAYS[0])]) == (
        "USD",
        "annual",
        approx([4.04, 4.04]),
    )


def test_a_fault_in_the_last_file_stops_everything(tmp_path):
    good = csv(tmp_path / "good.csv", "Date,EURDKK", [7.46] * 300)
    bad = csv(tmp_path / "bad.csv", "Date,EURUSD", [1.17] * 299 + ["1.1x"])
    assert "bad.csv:301" in cli("history", "load", good, bad, "--output", tmp_path / "out.jsonl", status=2).stderr
    assert not (tmp_path / "out.jsonl").exists()


def test_the_command_prints_var_at_the_top(paths):
    options = ("--method", "historical", "--confidence-pct", 95, "--horizon-days", 1, "--json")
    printed = json.loads(cli("report", "var", *paths, *options, "--since", DAYS[100]).stdout)
    assert printed["scenarios"] == 200 and printed["var"] == approx(
        report("var", *paths, method="historical", since=DAYS[100])["var"] / 250**0.5
    )


@pytest.mark.parametrize(
    ("name", "options", "line"),
    [
        (
            "var",
            {"vary_currency": "USD", "hedges": ["domestic"], "proxy": ["curve/DKK=curve/EUR"]},
            "As the exposure to USD varies",
        ),
        ("stress", {"scenarios": '[[scenario]]\nid = "mine"\nfx_pct = {USD = -11.7}'}, "mine,0,746000,0,0,0,0,746000"),
        ("pca", {"curves": ["EUR"], "components": 1}, "Curve,Tenor,PC1"),
        ("backtest", {"days": 100}, "Kupiec"),
    ],
)
def test_each_report_has_its_tables(paths, name, options, line):
    shown = writers.as_csv(making.document(report(name, *paths, **options)), is_bare=False).decode()
    assert line.lower() in shown.lower().replace(".0", "")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("var", {"confidence_pct": 100}, "less than 100"),
        ("var", {"proxy": ["DKK"]}, "should be two series"),
        ("var", {"vary_low": 0}, "go with vary_currency"),
        ("var", {"vary_currency": "JPY"}, "fx/JPY is not covered"),
        ("var", {"since": "2026-02-20"}, "Too little history"),
        ("stress", {"scenarios": '[[scenario]]\nid = "a"\nshift = 1'}, "the nearest known is 'shift_bp'"),
        ("pca", {"curves": ["SEK"]}, "No history of a SEK curve; have DKK, EUR, USD"),
        ("backtest", {"window": 400}, "needs more than the window's 400 changes"),
    ],
)
def test_what_cannot_be_given_is_said(paths, name, options, message):
    with pytest.raises(UserError, match=message):
        report(name, *paths, **options)
