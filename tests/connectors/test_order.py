"""Several files as one book: what dates them, and in which order they count."""

import json
from datetime import date
from itertools import permutations

import pytest
from importing import CURVE, HOLDINGS, RATES, replayed, save, sent

from kronevagt.connectors.files import FileError
from kronevagt.models.events.parsing import validate_event
from kronevagt.reports.formats import writers
from kronevagt.tools import templates

CASH = {"type": "trade", "id": "C", "portfolio": "p", "kind": "cash", "currency": "EUR", "amount": 100}
LIMIT = '[[limit]]\nid = "size"\nmeasure = "market_value"\nmax = 1_000\n'


def log(*events):
    return "".join(json.dumps(event) + "\n" for event in events)


def test_tables_give_one_book_in_any_order_and_hold_their_prices(tmp_path):
    paths = save(tmp_path, holdings_csv=HOLDINGS, rates_csv=RATES, curve_csv=CURVE)
    first, *others = (replayed(list(order))["books"]["main"] for order in permutations(paths))
    assert first["valuation_date"] == "2026-03-02"
    assert [held["clean"] for held in first["positions"]] == pytest.approx([98.125, 97.4])
    assert all(other["positions"] == first["positions"] for other in others)


@pytest.mark.parametrize(
    ("as_of", "day", "value"), [(None, "04", 748), ("2026-03-03", "03", 747), ("2026-03-03T12:00", "03", 746)]
)
def test_undated_holdings_are_those_of_the_last_quote_or_the_day_asked_for(tmp_path, as_of, day, value):
    book = replayed(save(tmp_path, holdings_csv="Ccy,Amount\nEUR,100", rates_csv=RATES), as_of)["books"]["main"]
    assert (book["valuation_date"], book["market_value"]) == (f"2026-03-{day}", value)


@pytest.mark.parametrize("step", [1, -1])
def test_a_history_falls_among_the_events_of_a_log_and_ends_with_it(tmp_path, step):
    events = log({**CASH, "time": "2026-03-03T09:00:00Z"}, {**CASH, "id": "D", "time": "2026-03-04T09:00:00Z"})
    limits, *paths = save(tmp_path, limits_toml=LIMIT, log_jsonl=events, rates_csv=RATES)
    book = replayed([limits, *paths[::step]])["books"]["main"]
    assert (book["valuation_date"], book["market_value"]) == ("2026-03-04", 1_494)
    assert [(breach["cause"], breach["opened"]) for breach in book["breaches"]] == [
        ("active", "2026-03-04T10:00:00+01:00")
    ]


def test_send_takes_the_last_day_of_a_history_unless_asked(tmp_path):
    paths = save(tmp_path, rates_csv=RATES)
    assert {event["time"][:10] for event in sent(paths)[0]} == {"2026-03-04"}
    assert len(sent(paths, since=date(2026, 3, 3))[0]) == 6


def test_files_with_no_time_are_dated_by_their_trades_and_never_by_the_clock(tmp_path):
    krone = {**CASH, "currency": "DKK"}
    dated, undated, table = save(
        tmp_path,
        a_jsonl=log({**krone, "trade_date": "2026-03-02"}),
        b_jsonl=log(krone),
        holdings_csv="Ccy,Amount\nDKK,100",
    )
    assert replayed([dated])["books"]["main"]["valuation_date"] == "2026-03-02"
    assert replayed([undated], "2026-03-05")["books"]["main"]["market_value"] == 100
    assert replayed([undated])["rejected"][0]["reason"].startswith("time: is missing")
    with pytest.raises(FileError, match="give the day with --as-of"):
        replayed([table])


def test_a_time_with_no_zone_is_in_that_of_the_book(tmp_path):
    book = log({"type": "book", "time": "2026-03-01T00:00:00Z", "time_zone": "America/New_York"})
    table = "id,portfolio,currency,amount,time\nC,p,DKK,1,2026-03-02 09:00"
    events, _ = sent(
        save(tmp_path, book_jsonl=book, table_csv=table, log_jsonl=log({**CASH, "time": "2026-03-02 09:00"}))
    )
    assert [event["time"] for event in events[1:]] == ["2026-03-02T09:00:00-05:00"] * 2


def test_json_is_repaired_where_that_is_safe_and_refused_where_not(tmp_path):
    loose = {
        **CASH,
        "type": "Trade",
        "kind": " CASH",
        "currency": "dkk",
        "amount": "1 000,5",
        "time": "13/03/2026 09:00",
    }
    doubtful = {**loose, "id": "D", "amount": "1,000"}
    result = replayed(
        save(tmp_path, log_jsonl=f"```jsonl\n// exported\n{json.dumps(loose)[:-1]},}},\n{log(doubtful)}```\n")
    )
    assert result["books"]["main"]["market_value"] == 1_000.5
    assert [refused["source"][-2:] for refused in result["rejected"]] == [":4"]


def test_limits_pasted_from_a_document_are_read(tmp_path):
    pasted = (
        "```toml\n"
        + LIMIT.replace('"size"', "\u201csize\u201d").replace("max =", "Max\xa0=").replace("market_v", "Market v")
        + "```\n"
    )
    assert sent(save(tmp_path, pasted_txt=pasted)) == sent(save(tmp_path, limits_toml=LIMIT))


def test_holdings_whose_issuer_is_in_no_file_give_no_empty_report(tmp_path):
    paths = save(tmp_path, holdings_csv=HOLDINGS.replace("Country", "Region"), rates_csv=RATES, curve_csv=CURVE)
    with pytest.raises(FileError, match="issuer: 'DE' is in no file of parties"):
        replayed(paths)
    assert len(replayed(paths, defaults={"country": "DE"})["books"]["main"]["positions"]) == 2


def test_a_row_that_is_skipped_leaves_its_trade_unbooked(tmp_path):
    paths = save(tmp_path, table_csv="id,portfolio,currency,amount,date\nA,p,DKK,1,2026-03-02\nB,p,DKK,x,2026-03-02")
    with pytest.raises(FileError, match="1 line cannot be read"):
        replayed(paths)
    result = replayed(paths, skip_errors=True)
    assert [(trade["id"], trade["reason"]) for trade in result["books"]["main"]["unbooked"]] == [
        ("B", "amount: 'x' is not a number")
    ]
    assert result["books"]["main"]["market_value"] == 1


@pytest.mark.parametrize("name", [name for name in templates.names() if name not in ("holdings", *templates.TEXTS)])
def test_each_template_reads_back_as_the_example_that_it_shows(tmp_path, name):
    document = templates.document(name)
    for saved in (writers.as_csv(document, is_bare=True), writers.as_xlsx(document)):
        events, refusals = sent(save(tmp_path, table_csv=saved))
        assert (refusals, len(events)) == ([], len(document.tables[0].rows))
        for event in events:
            example = templates.examples()[event["type"], event.get("kind")]
            assert validate_event({**event, "time": None}) == validate_event({**example, "time": None})
