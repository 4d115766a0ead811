import json
import re
import shlex
from pathlib import Path

import openpyxl
import pytest
from importing import CURVE, HOLDINGS, RATES, save
from services import cli

SALE = "id,portfolio,trade_date,instrument,side,nominal,price\nS1,foreign,2026-03-02,BUND,sell,2000000,98\n"
STATEMENT = "Custody statement\nISIN;Quantity\nBUND;50.000.000\nOAT;-25.000.000\n=1+1;7\nTotal;25.000.007\n"


def test_the_page_leads_from_a_spreadsheet_to_a_limit_report(tmp_path):
    page = (Path(__file__).parents[2] / "docs/how-to/load-a-spreadsheet.md").read_text()
    save(tmp_path, eurofxref_csv=RATES)
    for line in re.findall(r"^kronevagt (.*)", page, re.MULTILINE):
        printed = cli(*shlex.split(line, comments=True), cwd=tmp_path).stdout
    assert re.search(r"countries +FR .*breach", printed), printed


def test_an_import_can_be_tried_stops_at_a_fault_and_is_harmless_to_repeat(serve, tmp_path):
    server = serve("--data", tmp_path / "data", "--clock", "events").ready()
    paths = save(
        tmp_path, holdings_csv=HOLDINGS, rates_csv=RATES.replace("03-0", "02-2"), curve_csv=CURVE, sale_csv=SALE
    )
    (faulty,) = save(tmp_path, faulty_csv=SALE + "S2,foreign,2026-03-02,BUND,sell,much,98")
    assert (
        "took 2 holdings, 2 instruments, 2 parties, 2 prices"
        in cli("send", *paths, "--dry-run", "--url", server.url).stdout
    )
    stopped = json.loads(cli("send", *paths[:3], faulty, "--json", "--url", server.url, status=2).stdout)
    assert stopped["files"][3]["refused"] == [{"line": 3, "column": "nominal", "reason": "'much' is not a number"}]
    assert server.http.get("/v1/books").json() == {"books": []}

    cli("send", *paths, "--strict", "--url", server.url)
    positions = server.book()["positions"]
    assert [held["nominal"] for held in positions[:2]] == [48_000_000, -25_000_000.5]
    cli("send", *paths, "--strict", "--url", server.url)
    assert server.book()["positions"] == positions

    (statement,) = save(tmp_path, statement_csv="ISIN,Nominal\nBUND,50000000\nOAT,-25000000.5")
    assert "Agreed: 2. Breaks: 0." in cli("reconcile", statement, "--settled", "--url", server.url).stdout
    cli("send", faulty, "--skip-errors", "--strict", "--url", server.url, status=1)
    assert [trade["id"] for trade in server.book()["unbooked"]] == ["S2"]
    assert server.book()["unbooked"][0]["reason"] == "nominal: 'much' is not a number"


def test_reconcile_lists_the_breaks_with_their_causes(tmp_path):
    paths = save(
        tmp_path, statement_csv=STATEMENT, holdings_csv=HOLDINGS, rates_csv=RATES, curve_csv=CURVE, sale_csv=SALE
    )
    breaks = json.loads(cli("reconcile", *paths, "--json", status=1).stdout)["breaks"]
    assert [(each["holding"], each["difference"], each["cause"], each["unsettled_trades"]) for each in breaks] == [
        ("=1+1", -7, "not_in_book", []),
        ("BUND", -2_000_000, "unsettled", ["S1"]),
        ("OAT", -0.5, "differs", []),
    ]
    cli("reconcile", *paths, "--settled", "--tolerance", "1", "--xlsx", tmp_path / "breaks.xlsx", status=1)
    _, _, only = openpyxl.load_workbook(tmp_path / "breaks.xlsx")["breaks"].iter_rows()
    assert [(cell.value, cell.data_type) for cell in only[1:4]] == [("=1+1", "s"), (0, "n"), (7, "n")]


def test_reconcile_compares_cash_and_deposits_by_portfolio_on_the_day_of_the_statement(tmp_path):
    columns = "portfolio,kind,currency,amount,counterparty,rate_pct,start,maturity,date"
    deposit = "deposit,EUR,60,BANK,2,2026-03-02,2026-04-01"
    paths = save(
        tmp_path,
        statement_csv=f"{columns}\nforeign,cash,EUR,40,,,,,2026-03-02\nforeign,{deposit},2026-03-02",
        trades_csv=f"id,{columns}\nA,foreign/EUR,cash,EUR,100,,,,,2026-03-02\nB,foreign/EUR,{deposit},2026-03-02\n"
        "C,foreign/EUR,cash,EUR,5,,,,,2026-03-03\nD,domestic,cash,DKK,9,,,,,2026-03-02",
        parties_csv="id,kind,country\nBANK,bank,DK",
        rates_csv=RATES,
        curve_csv=CURVE,
    )
    result = json.loads(cli("reconcile", *paths, "--json", status=1).stdout)
    assert (result["agreed"], [(each["holding"], each["cause"]) for each in result["breaks"]]) == (
        2,
        [("cash DKK", "not_in_file")],
    )


@pytest.mark.parametrize("command", [("template", "holdings", "--output"), ("report", "limits", "-", "--xlsx")])
def test_a_workbook_of_the_user_is_never_overwritten(tmp_path, command):
    openpyxl.Workbook().save(own := tmp_path / "holdings.xlsx")
    before = own.read_bytes()
    cli(*command, own, status=2, input="")
    assert own.read_bytes() == before


def test_a_long_table_shows_progress(tmp_path):
    (path,) = save(tmp_path, prices_csv="instrument,clean\n" + "".join(f"B{n},99\n" for n in range(20_000)))
    assert "prices.csv: 50 %" in cli("send", path, "--dry-run").stderr
