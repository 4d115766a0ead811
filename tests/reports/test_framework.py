import sys
from types import SimpleNamespace
from typing import Annotated, Literal

import orjson
import pytest
from pydantic import Field
from reporting import log, report
from services import DATA, cli
from typer.testing import CliRunner

from kronevagt.cli.main import app
from kronevagt.history.replay import Observer
from kronevagt.models.failures import UserError
from kronevagt.reports.framework.catalogue import REPORTS, CatalogueEntry
from kronevagt.reports.framework.definition import FROM_FILE, Options, ReportDefinition

LOG = DATA / "first-book.jsonl"


class Own(Options):
    method: Literal["plain", "fancy"] = "plain"
    confidence_pct: float = Field(95, gt=50, lt=100)
    shift: list[int] = Field([])
    hedged: bool = True
    verbose: bool = False
    register_text: Annotated[str, FROM_FILE] = ""


class Counting(Observer):
    trades = 0

    def after(self, fold, entry, receipt):
        self.trades += entry.record["type"] == "trade"


@pytest.fixture
def sample(monkeypatch):
    def make(run):
        return {"options": run.options.model_dump(), "trades": run.recorder.trades}

    module = SimpleNamespace(REPORT=ReportDefinition("Sample", Own, make, lambda data: [], lambda *_: Counting()))
    monkeypatch.setitem(sys.modules, "kronevagt.reports.sample", module)
    monkeypatch.setitem(REPORTS, "sample", CatalogueEntry("A sample.", "sample", "journal"))


def run(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False).stdout


def test_a_reports_options_become_flags_and_it_can_observe_the_replay(sample, tmp_path):
    (tmp_path / "risks").write_text("Ærø", "utf-16")
    trade = {"type": "trade", "portfolio": "p", "kind": "cash", "currency": "DKK", "amount": 1}
    path = log(tmp_path, [{**trade, "id": "A"}, {**trade, "id": "B", "time": "2026-03-04T08:00:00Z"}])
    flags = [
        "--method",
        "fancy",
        "--confidence-pct",
        "99",
        "--shift",
        "1",
        "--shift",
        "-2",
        "--no-hedged",
        "--verbose",
        "--register-text",
    ]
    data = orjson.loads(run("sample", path, *flags, tmp_path / "risks", "--json"))
    assert (
        data["options"]
        == Own(
            method="fancy", confidence_pct=99, shift=[1, -2], hedged=False, verbose=True, register_text="Ærø"
        ).model_dump()
    )
    earlier = orjson.loads(run("sample", path, "--as-of", "2026-03-03", "--json"))
    assert (data["trades"], earlier["trades"], earlier["options"]) == (2, 1, Own().model_dump())
    assert earlier["books"][0]["valuation_date"] == "2026-03-03"
    assert "A sample." in run("--help") and "plain|fancy" in run("sample", "--help")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sample", LOG, "--confidence-pct", "nan"), "--confidence-pct: Input should be a finite number"),
        (("sample", LOG, "--book", "mian"), "No book 'mian'; have main"),
        (("sample", LOG, "--book", "a", "--book", "b"), "takes one book at a time"),
        (("sample", LOG, "--as-of", "yesterday"), "--as-of should be a date"),
        (("sample", LOG, "--json", "--csv"), "--json or --csv, not both"),
        (("sample", LOG, "--url", "127.0.0.1:1"), "files or --url, not both"),
        (("sample", LOG, "--xlsx", "events.jsonl"), "ends in .xlsx"),
        (("curves", LOG, "--table", "x"), "No table 'x'"),
        (("curves", LOG, "--as-of", "1999-01-01", "--table", "x"), "No book was known then"),
        (("curve", LOG), "No report 'curve'; have "),
    ],
)
def test_mistakes_are_named(sample, arguments, message):
    with pytest.raises(UserError, match=message):
        run(*arguments)


def test_a_report_on_one_book_says_which_it_chose(sample, tmp_path):
    data = report("sample", log(tmp_path, [{"type": "book", "book": "b"}, {"type": "book", "book": "a"}]))
    assert ([book["book"] for book in data["books"]], data["notes"]) == (
        ["a"],
        ["This is the book a alone; there are a, b."],
    )


def test_the_command_writes_a_workbook(tmp_path):
    cli("report", "curves", LOG, "--xlsx", tmp_path / "curves.xlsx")
    assert (tmp_path / "curves.xlsx").read_bytes().startswith(b"PK")
