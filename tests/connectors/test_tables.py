import csv
import io
import re
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from importing import HOLDINGS, save, sent
from services import DATA

from kronevagt.connectors.files import FileError
from kronevagt.connectors.files.mapping import load_mapping

BLOTTER = """\
id,portfolio,kind,trade_date,instrument,side,nominal,price,counterparty,currency,amount,rate_pct,start,maturity
T1,foreign/EUR,bond,2026-03-02,BUND,sell,1500000,98.25,Bånk,,,,,
T2,foreign/EUR,deposit,2026-03-13,,,,,Bånk,EUR,2500000.75,2.15,2026-03-17,2026-06-01
T3,foreign/EUR,cash,2026-03-16,,,,,,EUR,-12345.5,,,
"""
DANISH = """\
Handler, marts 2026

Trade ID;Portefølje;Type;Handelsdato;ISIN;Køb/Salg;Nominel (mio.);Kurs;Modpart;Valuta;Beløb;Rente;Valør;Udløb;Note
 T1 ;foreign / EUR;Obligation;02-03-2026;BUND;S;-1,5;98,25;Bånk;;-;;;;ok
;;;;;;;;;;;;;;
T2;foreign/EUR;DEPO;13-03-2026;;;;;Bånk;eur;2.500.000,75;2,15 %;17. mar. 2026;46174;
T3;foreign/EUR;Cash;16-03-2026;;;;;;EUR;(12 345,50);;;;
I alt;;;;;;-1,5;;;;2.487.655,25;;;;
"""
BOND = "id,portfolio,instrument,side,nominal,price"


def read(tmp_path, text, name="table_csv", **options):
    return sent(save(tmp_path, **{name: text}), **options)


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def typed(cell):
    for sort in (float, date.fromisoformat):
        try:
            return sort(cell)
        except ValueError:
            continue
    return cell or None


def test_a_clean_blotter_gives_the_events_that_it_spells_out(tmp_path):
    events, refusals = read(tmp_path, BLOTTER)
    assert (refusals, [event["kind"] for event in events]) == ([], ["bond", "deposit", "cash"])
    assert events[2] == {
        "type": "trade",
        "id": "T3",
        "portfolio": "foreign/EUR",
        "kind": "cash",
        "currency": "EUR",
        "amount": Decimal("-12345.5"),
        "trade_date": "2026-03-16",
        "time": "2026-03-16T23:59:59+01:00",
    }


ROWS = list(csv.reader(BLOTTER.splitlines()))


@pytest.mark.parametrize(
    "saved",
    [
        DANISH.encode("cp1252"),
        DANISH.replace(";", "\t").encode("utf-16"),
        "\n".join(",".join(row[:2] + row[3:]) for row in ROWS),
        "\n".join("|".join(row[::-1]) for row in [ROWS[0], *ROWS[:0:-1], ROWS[1]]),
        workbook([["Read me"]], [["Blotter"], [], *([None, *map(typed, row)] for row in ROWS)]),
    ],
    ids=["danish", "unicode-text", "no-kind", "reversed-and-repeated", "workbook"],
)
def test_a_blotter_reads_the_same_however_it_was_saved(tmp_path, saved):
    assert read(tmp_path, saved) == read(tmp_path, BLOTTER)


@pytest.mark.parametrize(
    ("text", "said", "option", "field", "value"),
    [
        (f'{BOND}\nT,p,B,buy,"1,000",99', "2: nominal: '1,000' is 1000 with", {"decimal": "point"}, "nominal", 1000),
        (f"{BOND}\nT,p,B,buy,1.000,99".replace(",", ";"), "--decimal comma", {"decimal": "comma"}, "nominal", 1000),
        (f"{BOND},Settle\nT,p,B,buy,5,99,03/04/2026", "--dates dmy", {"dates": "dmy"}, "settlement", "2026-04-03"),
        ("Currency,2Y\nEUR,0.02", "--unit pct or --unit fraction", {"unit": "fraction"}, "zero_pct", {"2Y": 2}),
        (
            f"{BOND},time\nT,p,B,buy,5,99,2025-10-26 02:30",
            "comes twice",
            {"time_zone": "UTC"},
            "time",
            "2025-10-26T02:30:00+00:00",
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path, text, said, option, field, value):
    events, (refusal,) = read(tmp_path, text)
    assert (events, said in refusal) == ([], True), refusal
    assert read(tmp_path, text, **option)[0][0][field] == value


def test_an_option_leaves_alone_a_file_that_shows_its_own_way(tmp_path):
    text = BLOTTER.replace("rate_pct", "rate").replace("2026-03-13", "13/03/2026").replace("2026-03-02", "02/03/2026")
    assert read(tmp_path, text, decimal="comma", dates="mdy", unit="fraction") == read(tmp_path, BLOTTER)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{BOND}\nT,p,B,buy,lots,99", "2: nominal: 'lots' is not a number"),
        (f"{BOND}\nT,p,B,buy,-5,99", "2: nominal: should be greater than 0"),
        (f"{BOND}\nT,p,B,hold,5,99", "2: side: 'hold' is not one of buy, sell"),
        (f"{BOND}\n,p,B,buy,5,99", "2: id: is empty"),
        (f"{BOND}\nT,p,#N/A,buy,5,99", "2: instrument: holds the spreadsheet error #N/A"),
        (f"{BOND}\n1.23457E+11,p,B,buy,5,99", "2: id: '1.23457E+11' is a code that a spreadsheet has rounded"),
        (f"{BOND},dealer\nT,p,B,buy,1,500,99,", "2: has 8 cells, and the header 7"),
        (f"{BOND}\nT,p,B,buy,5,99\nT,p,B,buy,6,99", "3: nominal: is '6' here and '5' on line 2"),
        (f"{BOND},trade_date\nT,p,B,buy,5,99,2126-03-02", "2: trade_date: 2126-03-02 lies in the future"),
        (f"{BOND},status\nT,p,B,buy,5,99,Rejected", "2: status: 'rejected' does not say that the trade was done"),
        (f"{BOND},status\nT,p,B,buy,5,99,Cancelled by trader", "2: status: 'cancelled_by_trader' does not say"),
        (f"{BOND},status\nT,p,B,buy,5,99,Not executed", "2: status: 'not_executed' does not say"),
        (f"{BOND},status\nT,p,B,buy,5,99,Cancelled\nT,p,B,buy,6,99,New", "3: has the id that line 2 cancels"),
        ("id,instrument,side,nominal,price\nT,B,buy,5,99", "2: portfolio: is missing; add the column"),
        ("id,portfolio,currency,amount (EUR)\nT,p,USD,5", "2: amount (EUR): is in EUR, but currency is USD"),
        ("id,portfolio,side,currency,amount,kind\nT,p,out,USD,5,cash", "2: side: 'out' does not go with a cash trade"),
        (BLOTTER.replace("deposit", "").replace("2.15", ""), "3: rate_pct: is empty"),
    ],
)
def test_a_fault_is_named_by_line_and_column(tmp_path, text, said):
    (refusal,) = read(tmp_path, text)[1]
    assert refusal.startswith(f"table.csv:{said}")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{BOND},setlement\nT,p,B,buy,5,99,2026-03-09", '--column "setlement=settlement"'),
        (f"{BOND},Price\nT,p,B,buy,5,99,98", "two columns give price"),
        (f"Amounts in millions\n{BOND}\nT,p,B,buy,5,99", "but not of which columns"),
        (f"{BOND}\nT,p,B,buy,5,99\nAll amounts in millions", "but not of which columns"),
        *(
            (f"{title}\n{BOND}\nT,p,B,buy,5,99", "but not of which columns")
            for title in ("EUR thousands", "Amounts EURm", "Beløb i 1.000 kr.", "DKK billion", "Handler (t.kr.)")
        ),
        (f"{BOND}\n,,,,EURm,\nT,p,B,buy,5,99", "the unit 'EURm' of nominal is not known"),
        (BOND + ",x" * 1_990 + "\nT,p" * 16_000, "more than 30,000,000 cells"),
        ("portfolio,currency,amount\np,EUR,5", "--kind trades or --kind holdings"),
        ("colour,size\nred,1\nblue,2", "no layout that is known"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0....", "save it as .xlsx or CSV"),
        (workbook(ROWS)[:900], "Cannot read"),
    ],
    ids=lambda value: "",
)
def test_a_table_that_would_be_misread_is_not_read(tmp_path, text, said):
    with pytest.raises(FileError, match=said):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ISIN,Bid,Mid\nB,1,99.5", {"type": "price", "instrument": "B", "clean": 99.5}),
        ("Pair,Rate,Per\njpy/dkk,4.25,100", {"type": "fx", "pair": "JPYDKK", "rate": 4.25, "per": 100}),
        ("From,To,Rate\nEUR,DKK,7.5", {"type": "fx", "pair": "EURDKK", "rate": 7.5}),
        ("Ccy,Tenor,Yield\nEUR,3 months,0.5\nEUR,10y,2", {"type": "curve", "zero_pct": {"3M": 0.5, "10Y": 2}}),
        ("currency,par_pct_2Y,frequency\nUSD,0.5,semi-annual", {"par_pct": {"2Y": 0.5}, "frequency": 2}),
        (
            "Counterparty,Type,Country,Moody's\nA,Central bank,Denmark,Aaa",
            {"country": "DK", "ratings": {"moodys": "Aaa"}},
        ),
        ("Country,Year,Emissions,Unit\nSweden,2024,44,Mt CO2e", {"type": "country_figures", "country": "SE"}),
        ("Company,Year,Scope 1,Scope2,Unit\nA,2024,4,5,t CO2e", {"type": "company_figures", "scope_2": 5}),
        ("id,kind,country\nA,bank,NA", {"type": "party", "country": "NA"}),
        (
            "ISIN,Issuer,Ccy,Coupon (%),Freq,Basis,Maturity\nG,GB,GBP,0.125,2,Actual/Actual,22-Oct-73",
            {"type": "instrument", "coupon_pct": 0.125, "calendar": "GB", "maturity": "2073-10-22"},
        ),
        (
            "Deal no,Portfolio,Cpty,Pair,B/S,Ccy,Amount,Rate,Value date\n7,p,A,EUR/USD,Buy,USD,1.25m,1.25,2026-03-04",
            {"id": "7", "kind": "fx", "buy_amount": 1_250_000, "sell_currency": "EUR", "sell_amount": 1_000_000},
        ),
        (f"{BOND},Date,Time\nT,p,B,buy,5,99,2026-07-01,9:30", {"time": "2026-07-01T09:30:00+02:00"}),
        (f"{BOND},Status\nT,p,B,buy,5,99,Cancelled", {"type": "cancel", "id": "T", "version": 2}),
        (f"EUR trades of March 2026\n{BOND}\n,,,,EUR,\nT,p,B,buy,5,99", {"nominal": 5}),
        (f"{BOND}\n,,,,m,\nT,p,B,buy,5,99", {"nominal": 5_000_000}),
        (
            "id,portfolio,kind,counterparty,currency,amount,rate_pct,start,maturity,collateral\n"
            "R,p,Reverse repo,A,EUR,9,2,2026-03-02,2026-03-09,BUND=5; OAT=6",
            {"collateral": [{"instrument": "BUND", "nominal": 5}, {"instrument": "OAT", "nominal": 6}]},
        ),
    ],
)
def test_the_kind_of_record_is_known_by_the_columns(tmp_path, text, expected):
    (event,), refusals = read(tmp_path, text)
    assert (refusals, {name: event.get(name) for name in expected}) == ([], expected)


def test_holdings_bring_their_terms_and_keep_their_ids(tmp_path):
    events, _ = read(tmp_path, HOLDINGS)
    assert [event["type"] for event in events] == [
        kind for kind in ("party", "instrument", "price", "trade") for _ in "12"
    ]
    assert [(e["id"], e["side"], e["nominal"], e["opening"]) for e in events[-2:]] == [
        ("opening/foreign/BUND", "buy", 50_000_000, True),
        ("opening/foreign/OAT", "sell", Decimal("25000000.5"), True),
    ]


def test_terms_in_holdings_give_way_to_those_of_another_file(tmp_path):
    parties = "id,kind,country,ratings_fitch\nDE,sovereign,DE,AAA\nFR,sovereign,FR,AA"
    events, refusals = sent(save(tmp_path, a_csv=HOLDINGS.replace("sovereign", "?"), b_csv=parties))
    assert (refusals, [e["ratings"]["fitch"] for e in events if e["type"] == "party"]) == ([], ["AAA", "AA"])


def test_rows_without_ids_keep_theirs_when_saved_again_and_twins_stay_two(tmp_path):
    clean = "portfolio,instrument,side,nominal,price,trade_date\n" + "p,B,buy,5000,99.5,2026-03-02\n" * 2
    again = "Trade date;Portfolio;ISIN;Side;Nominal;Price\n" + "2.3.2026;p;B;BUY;5.000,00;99,50\n" * 2
    first, second = ([event["id"] for event in read(tmp_path, text)[0]] for text in (clean, again))
    assert (first, len(set(first))) == (second, 2)


def test_like_rows_without_ids_in_two_files_are_two_trades_if_their_times_differ(tmp_path):
    heading = "portfolio,instrument,side,nominal,price,trade_date,time\np,B,buy,5000,99.5,2026-03-02,"
    times = ("2026-03-02T09:15:20+01:00", "2026-03-02T08:15:00Z", "2026-03-02T14:40:00+01:00")
    morning, saved_again, afternoon = (read(tmp_path, heading + time)[0][0]["id"] for time in times)
    assert morning == saved_again != afternoon


def test_a_mapping_file_covers_other_names(tmp_path):
    text = "Ref,Acct,Sec No,Dir,Amount held,Px,Broker\nT,4711,dbr 35,2,1.5,99,BNKA"
    (event,), _ = read(tmp_path, text, mapping=load_mapping(DATA / "formats/mapping-1.toml"))
    assert event == {
        "type": "trade",
        "kind": "bond",
        "id": "T",
        "portfolio": "foreign/EUR",
        "instrument": "BUND",
        "side": "sell",
        "nominal": 1_500_000,
        "price": 99,
        "counterparty": "BANK-A",
        "dealer": "desk-1",
    }


@pytest.mark.parametrize(
    ("text", "said"), [("format = 2", "reads format 1"), ("[colums]", "nearest known is 'columns'")]
)
def test_a_fault_in_a_mapping_file_is_named(tmp_path, text, said):
    with pytest.raises(FileError, match=said):
        load_mapping(*save(tmp_path, mapping_toml=text))


def test_the_gilts_in_issue_give_their_terms(tmp_path):
    gilt = (
        '<View_GILTS_IN_ISSUE INSTRUMENT_TYPE="{}" INSTRUMENT_NAME="{} Gilt" ISIN_CODE="{}" BASE_RPI_87="250.5" '
        'REDEMPTION_DATE="2040-03-07T00:00:00" FIRST_ISSUE_DATE="2020-01-08T00:00:00" TOTAL_AMOUNT_IN_ISSUE="1.500"/>'
    )
    kinds = [
        ("Conventional ", "0 1/8%"),
        ("Conventional", "12¾%"),
        ("Index-linked 3 months", "4%"),
        ("Conventional", ""),
    ]
    text = "\n\n<Data>" + "".join(gilt.format(*kind, f"G{n}") for n, kind in enumerate(kinds)) + "</Data>"
    events, (refusal,) = read(tmp_path, text, "gilts_xml")
    assert [(e["kind"], e.get("coupon_pct"), e.get("outstanding"), e.get("base_level")) for e in events] == [
        ("sovereign", None, None, None),
        ("bond", 0.125, 1_500_000, None),
        ("bond", 12.75, 1_500_000, None),
        ("index_linked_bond", 4, 1_500_000, 250.5),
    ]
    assert refusal.startswith("gilts.xml:3: INSTRUMENT_NAME of G3")


def test_a_record_in_one_cell_is_no_remark(tmp_path):
    events, refusals = read(tmp_path, f'{BOND},counterparty\nT1,p,B,buy,5,99,X\n"T2,p,B,buy,5,99,Bank of X"')
    assert len(events) == 1
    assert refusals[0].startswith("table.csv:3: ")


ODD = (
    "|0|-1|1e400|1,000|5%|EUR 5m|{|[1]|{}|a=b|00000|99999|0001-01-01|9999-12-31 23:59|24:61|9:30|yes|fx|swap|type|"
    f"\u0663|²|cancelled|{'9' * 40}"
).split("|")
NAMES = re.split(" ", " type kind time version meta opening status pair rate ratings collateral book 3M per date side")


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from([BLOTTER, HOLDINGS, "date,currency,tenor,rate\n2026-03-02,EUR,1Y,2"]), st.data())
def test_no_cell_crashes_the_import(tmp_path_factory, text, data):
    rows = list(csv.reader(text.splitlines()))
    for _ in range(3):
        row = data.draw(st.sampled_from(rows))
        row[data.draw(st.integers(0, len(row) - 1))] = data.draw(
            st.sampled_from(NAMES if row is rows[0] else ODD) | st.text(max_size=4)
        )
    csv.writer(saved := io.StringIO()).writerows(rows)
    try:
        events, refusals = read(tmp_path_factory.getbasetemp(), saved.getvalue())
    except FileError:
        return
    assert events or refusals


@pytest.mark.parametrize("cell", ["1OOO", "1 OOO", "5 MRD", "5 BIL", "MIO 5"])
def test_three_letters_beside_a_number_are_not_passed_over_as_a_currency(tmp_path, cell):
    events, refusals = read(tmp_path, f"{BOND}\nT1,a,BUND,buy,{cell},98\nT2,a,BUND,buy,5 ZAR,98\n")
    assert [event["id"] for event in events if "nominal" in event] == ["T2"]
    assert len(refusals) == 1
    assert cell in str(refusals[0])


TERMS = "Fondskode;Udsteder;Land;Valuta;Kuponrente;Frekvens;Udløb;{}\nB1;Bund;Tyskland;EUR;2,5;1;15-02-2035;{}\n"


def test_danish_holdings_with_a_rating_of_no_agency_are_read(tmp_path):
    text = TERMS.format("Nominel beholdning;Issuer kind;Rating", "5.000.000;stat;AAA")
    events, refusals = read(tmp_path, text)
    by_type = {event["type"]: event for event in events}
    assert (refusals, by_type["party"]["country"], by_type["trade"]["nominal"]) == ([], "DE", 5_000_000)


def test_holdings_under_an_unknown_title_are_not_taken_for_terms_alone(tmp_path):
    with pytest.raises(FileError, match='--column "Our nominal=nominal"'):
        read(tmp_path, TERMS.format("Our nominal", "5.000.000"))
    events, _ = read(tmp_path, TERMS.format("Nominal outstanding", "5.000.000"))
    assert [event["type"] for event in events] == ["instrument"]
