"""Made-up figures in the publishers' layouts."""

from pathlib import Path

import pytest

from kronevagt.connectors.files import FileError
from kronevagt.connectors.files.documents import documents
from kronevagt.connectors.publishers.quote_files import is_published, read_table
from kronevagt.connectors.publishers.quote_table import Hints

ECB_XML = """<?xml version="1.0" encoding="UTF-8"?>
<gesmes:Envelope xmlns:gesmes="urn:g" xmlns="urn:eurofxref"><Cube><Cube time='2026-03-02'>
<Cube currency='USD' rate='1.17'/></Cube></Cube></gesmes:Envelope>"""
DANISH_XML = """<exchangerates refcur="DKK" refamt="1"><dailyrates id="2026-03-02">
<currency code="USD" rate="637,61" /><currency code="KWD" rate="2.071,50" /><currency code="RUB" rate="-" />
</dailyrates></exchangerates>"""


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, file="rates.csv"):
    Path(file).write_text(text)
    return documents(Path(file))[0]


def rows(text, file="rates.csv", **hints):
    return {day.isoformat(): row for day, row in read_table(saved(text, file), Hints(**hints)).rows.items()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,USD,JPY,CYP,\n2026-03-02,1.17,180.5,N/A,\n", {"EURUSD": 1.17, "EURJPY": 180.5}),
        ("Date, USD, JPY, \n2 March 2026, 1.17, 180.5, \n", {"EURUSD": 1.17, "EURJPY": 180.5}),
        (ECB_XML, {"EURUSD": 1.17}),
        (DANISH_XML, {"USDDKK": 6.3761, "KWDDKK": 20.715}),
        ("VALUTA;KURTYP;TID;INDHOLD\nUSD;KBH;2026M03D02;637.6100\nBGN;KBH;2026M03D03;..\n", {"USDDKK": 6.3761}),
        ("observation_date,DEXDNUS\n2026-03-02,6.38\n2026-03-03,\n", {"USDDKK": 6.38}),
        ("observation_date,DEXUSUK\n2026-03-02,1.34\n", {"GBPUSD": 1.34}),
        ("DATE,DGS10\n2026-03-02,4.1\n2026-03-03,.\n", {"10Y": 4.1}),
        ("Date,SVENY01,SVENY02,SVENY03\n2026-03-02,3.5,-0.1,\n", {"1Y": 3.5, "2Y": -0.1}),
        (
            '"Note: made up"\n\nSeries,Compounding Convention,Mnemonic(s)\nParameters,N/A,BETA0 to TAU2\n\n'
            "Date,BETA0,SVEN1F01,SVENPY01,SVENY01,SVENY02,TAU2\n2026-03-02,2.2e-14,3.7,3.6,3.5,NA,-999.99\n",
            {"1Y": 3.5},
        ),
        ('Date,"1.5 Month","3 Mo","10 Yr"\n03/02/2026,3.7,3.6,4.1\n', {"1.5M": 3.7, "3M": 3.6, "10Y": 4.1}),
        ("Gold, made up\r\n\r\nDato;XAU/USD\r\n02.03.2026;2900,5\r\n;\r\n", {"XAUUSD": 2900.5}),
    ],
)
def test_each_layout_is_recognised_and_gaps_give_no_figure(text, expected):
    assert is_published(saved(text))
    assert rows(text) == {"2026-03-02": expected}


def test_other_files_are_not_taken_for_a_publishers():
    assert not any(
        is_published(saved(text)) for text in ['{"type": "fx"}', "Date,ISIN,Nominal\n", "<bonds/>", "", "Date,\n"]
    )


def test_a_table_of_yields_must_say_what_it_is():
    text = "DATE,3M,10Y\n2026-03-02,,0.028123\n"
    (quote,) = read_table(saved(text, "boe_nominal_spot_wide.csv")).quotes()
    assert quote.event == {"type": "curve", "currency": "GBP", "compounding": "continuous", "zero_pct": {"10Y": 2.8123}}
    assert rows(text, currency="DKK", unit="pct", compounding="annual") == {"2026-03-02": {"10Y": 0.028123}}
    with pytest.raises(FileError, match=r"rates\.csv:1: a table of zero yields needs --currency, --unit"):
        rows(text)
    with pytest.raises(FileError, match="give --unit pct"):
        rows("DATE,10Y\n2026-03-02,2.8\n", "ecb_aaa_spot.csv")


def test_quotes_come_oldest_first_with_their_lines():
    table = read_table(saved("Date,EURDKK\n13/03/2026,7.47\n02/03/2026,7.46\n"))
    assert [(quote.line, quote.day.day, quote.event["rate"]) for quote in table.quotes()] == [
        (3, 2, 7.46),
        (2, 13, 7.47),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,EURDKK\n2026-03-02,7.4x\n", "rates.csv:2: EURDKK: '7.4x' is not a number"),
        ("Date,EURDKK\n2026-03-02,0\n", "rates.csv:2: EURDKK: 0 is not between"),
        ("Date,EURDKK\n2026-03-02,7,46\n", "rates.csv:2: has 3 cells, and the header 2"),
        ('Date,XAUUSD\n2026-03-02,"2,900"\n', "--decimal point or --decimal comma"),
        ("Date,EURDKK\n2026-02-30,7.46\n", "rates.csv:2: Date: '2026-02-30' is not a date"),
        ("Date,EURDKK\n02/03/2026,7.46\n", "--dates dmy for 2026-03-02"),
        ("Date,EURDKK\n2026-03-02,7.46\n2026-03-02,7.47\n", "rates.csv:3: EURDKK: 2026-03-02 is given twice"),
        ("Date,Close\n2026-03-02,7.46\n", "no known layout"),
        ("Date,USD,JPY,EUR\n2026-03-02,6.4,0.04,7.46\n", "not against the euro"),
        ("Date,EURDKK\n", "holds no figures"),
        ("VALUTA;KURTYP;TID;INDHOLD\nUSD;INX;2026M03D02;101\n", "'INX' is no exchange rate"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><exchangerates/>', "has a DOCTYPE"),
        (ECB_XML[:-9], "rates.csv:3: not valid XML"),
    ],
)
def test_a_fault_is_named_with_its_place(text, message):
    with pytest.raises(FileError) as raised:
        rows(text)
    assert message in str(raised.value)
