import csv
import io
from datetime import datetime

import openpyxl
import pytest
from rich.console import Console

from kronevagt.reports.formats import writers
from kronevagt.reports.formats.layout import Column, Document, amount, number, table
from kronevagt.reports.formats.terminal import console

NAMES = ["=1+1", "+SUM(A1)", "-2", "@x", " =1", "a;=1", "[bold]x[/bold]", "007", "#N/A", 'Ærø, "x"']
COLUMNS = [Column("name", "=Name"), amount("value", "Value"), number("pct", "%"), Column("at", "At", "time")]
RECORDS = [{"name": name, "value": -1234.56, "pct": None, "at": "2026-03-02T16:00:00+01:00"} for name in NAMES]
DOCUMENT = Document(
    "Title",
    "=book",
    [table("names", "=Names", COLUMNS, RECORDS, {"value": 5}), table("none", "Nothing", COLUMNS, [], empty="No rows.")],
    ["=note\x1b[2J"],
)


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers():
    workbook = openpyxl.load_workbook(io.BytesIO(writers.as_xlsx(DOCUMENT)))
    assert workbook.sheetnames == ["about", "names", "none"]
    assert not [cell for sheet in workbook for row in sheet for cell in row if cell.data_type in "fe"]
    *rows, total = list(workbook["names"].values)[2:]
    assert rows == [(name, -1234.56, None, datetime.fromisoformat("2026-03-02T16:00")) for name in NAMES]
    assert total == ("Total", 5, None, None)
    assert "No rows." in [row[0] for row in workbook["none"].values]


@pytest.mark.parametrize("separator", ",;")
def test_no_cell_of_csv_starts_a_formula(separator):
    lines = csv.reader(io.StringIO(writers.as_csv(DOCUMENT).decode("utf-8-sig")), delimiter=separator)
    assert {cell for line in lines for cell in line if cell.lstrip().startswith(tuple("=+-@"))} <= {"-1234.56"}


def test_a_bare_table_is_plain_csv():
    bare = writers.as_csv(Document("", "", DOCUMENT.tables[:1], ["note"]), is_bare=True).decode()
    rows = list(csv.DictReader(io.StringIO(bare)))
    assert len(rows) == len(NAMES)
    assert rows[-1] == {"name": NAMES[-1], "value": "-1234.56", "pct": "", "at": "2026-03-02T16:00:00+01:00"}


def test_the_terminal_shows_names_as_typed_and_says_what_it_leaves_out(capsys):
    console().print(*writers.for_terminal(DOCUMENT, 200, most=7), sep="\n")
    shown = capsys.readouterr().out
    assert all(part in shown for part in ("[bold]x[/bold]", "-1,235", "and 3 more", "Total", "No rows."))
    assert "\x1b" not in shown


def test_a_narrow_terminal_cuts_no_figure():
    columns = [Column("name", "Name"), *(amount(str(place), "Amount") for place in range(9))]
    record = {"name": "foreign/EUR", **{str(place): 123e9 + place for place in range(9)}}
    screen = Console(file=io.StringIO(), width=60)
    screen.print(*writers.for_terminal(Document("", "", [table("wide", "Wide", columns, [record])], []), 60))
    shown = screen.file.getvalue()
    assert all(f"123,000,000,00{place}" in shown for place in range(9))
    assert shown.count("foreign/EUR") == 5
