"""Every report runs on every valid log, and its parts add up to the book's own totals."""

import io
from pathlib import Path

import openpyxl
import pytest
from reporting import keys_in, log, report
from reserve import MARKET, RESERVE
from scenarios import random_log
from services import DATA, write_log

import kronevagt.api
from kronevagt.history.replay import Source, replay
from kronevagt.models.limits.limit import Limit
from kronevagt.reports.formats import writers
from kronevagt.reports.framework import making
from kronevagt.reports.framework.catalogue import REPORTS, load
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.streams.queries import book_report
from kronevagt.streams.state import snapshots

OWN_REPORTS = ("exposure", "credit", "liquidity", "turnover", "limits", "breaches", "curves")
MANUAL = (Path(__file__).parents[2] / "docs/reference/reports.md").read_text()
SLOPED = [{"type": "curve", "currency": name, "zero_pct": {"1M": 1.7, "5Y": 3.3}} for name in ("DKK", "EUR", "USD")]
LOGS = {
    "nothing": [],
    "no book": MARKET[1:],
    "an empty book": MARKET,
    "books with no rate between them": [
        {"type": "book", "book": name, "base_currency": name} for name in ("ISK", "JPY")
    ],
    "no limits": [*RESERVE, *SLOPED, {"type": "fx", "pair": "USDDKK", "rate": 6.123457}],
    "a random one": random_log(1, 200, ("main", "debt")),
    "first book": DATA / "first-book.jsonl",
    "every event": Path(kronevagt.api.__file__).parent / "examples.jsonl",
}


@pytest.fixture(params=LOGS)
def path(request, tmp_path):
    found = LOGS[request.param]
    if request.param == "a random one":
        return write_log(tmp_path / "random.jsonl", found)
    return log(tmp_path, found) if isinstance(found, list) else found


def test_every_report_runs_says_where_it_has_nothing_and_is_documented(path):
    for name in OWN_REPORTS:
        data = report(name, path)
        document = making.document(data)
        text = writers.as_csv(document).decode()
        assert all(table.rows or table.empty in text for table in document.tables)
        assert document.tables or "There is no book." in text
        assert {key for key in keys_in(data) if f"`{key}`" not in MANUAL} == set(), name
        assert {table.id for table in document.tables if f"`{table.id}`" not in MANUAL} == set(), name


@pytest.mark.parametrize("name", OWN_REPORTS)
def test_a_workbook_has_every_row(name):
    document = making.document(report(name, LOGS["every event"]))
    workbook = openpyxl.load_workbook(io.BytesIO(writers.as_xlsx(document)))
    for table in document.tables:
        written = list(workbook[table.id].values)[2 : 2 + len(table.rows)]
        for place in (place for place, column in enumerate(table.columns) if column.is_figure):
            # A workbook keeps 16 digits.
            expected = [row[place] and float(f"{row[place]:.16g}") for row in table.rows]
            assert [row[place] for row in written] == expected


def hundredths(rows, key):
    return sum(round(row[key] * 100) for row in rows)


@pytest.mark.parametrize("as_of", [None, "2026-09-01"])
@pytest.mark.parametrize("path", list(LOGS)[-4:], indirect=True)
def test_the_parts_add_up_to_the_books_own_totals_to_the_hundredth(path, as_of):
    source = Source([path])
    (fold,) = replay(source, as_of and source.moment(as_of))
    book, book_monitor = book_report(fold, "main"), fold.book_monitors["main"]
    measures = ("credit_exposure", "undrawn_commitments", "liquidity", "undrawn_funding")
    book_monitor.lay_limits([Limit(id=measure, measure=measure, max=1) for measure in measures], 1)
    own = dict.fromkeys(measures, 0) | {row["limit"]: row["value"] for row in book_monitor.rows.report()}
    own |= {key: book[key] for key in ("market_value", "krone_duration")}
    splits = {
        "exposure": ("by_book", "by_portfolio", "by_currency", "by_product", "by_party", "by_maturity"),
        "credit": ("by_rating", "by_country", "by_party"),
        "liquidity": ("by_currency", "by_portfolio"),
    }
    made = {name: report(name, path, books=["main"], as_of=as_of) for name in splits}
    for measure, total in own.items():
        ((name, data),) = ((name, data) for name, data in made.items() if measure in data)
        assert data[measure] == total, measure
        for split in splits[name] if measure != "undrawn_funding" else ():
            assert hundredths(data[split], measure) == round(total * 100), (measure, split)
    assert hundredths(made["exposure"]["key_rates"], "krone_duration") == round(book["krone_duration"] * 100)
    for row in made["exposure"]["by_currency"]:
        assert all(row[key] == book["currencies"][row["currency"]][key] for key in ("gross", "net", "krone_duration"))
    assert own["liquidity"] and (as_of or (own["credit_exposure"] and own["krone_duration"]))


@pytest.mark.parametrize("path", ["no limits", "every event"], indirect=True)
def test_a_snapshot_reports_what_a_replay_does(path):
    (fold,) = replay(Source([path]))
    for name in (name for name in OWN_REPORTS if REPORTS[name].reads != "journal"):
        restored = snapshots.restore(snapshots.take(fold, "main", with_records=REPORTS[name].reads == "records"))
        request = making.ReportRequest(name, load(name).options(), ["main"])
        assert making.from_books(request, ReadModel([restored])) == making.from_books(request, ReadModel([fold])), name


@pytest.mark.parametrize("path", ["every event"], indirect=True)
def test_no_report_changes_the_book(path):
    (fold,) = replay(Source([path]))
    books, proposed = (
        ReadModel([fold]),
        '{"type": "limits", "limits": [{"id": "x", "measure": "market_value", "max": 1}]}',
    )

    def state():
        return snapshots.take(fold, "main", with_records=True), books["main"].limits.rows()

    before = state()
    for name in (name for name in REPORTS if REPORTS[name].reads in ("holdings", "records")):
        given = {
            "limit-review": {"proposed": proposed},
            "row": {"limit": before[1][0]["limit"]},
            "cpic": {"paths": 1000},
            "what-if": {"trade": '{"portfolio": "domestic", "kind": "cash", "currency": "DKK", "amount": 1}'},
        }
        making.from_books(making.ReportRequest(name, load(name).options(**given.get(name, {})), ["main"]), books)
        assert state() == before, name
