import gzip
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest

from kronevagt.connectors.files import FileError, ReadOptions
from kronevagt.connectors.files.dates import DateParser
from kronevagt.connectors.files.documents import documents
from kronevagt.connectors.files.numbers import Ambiguous, NumberParser

TEXT = 'Party Name,Amount\n"Søren, Ærø",12.5\n'


def table_of(path, **options):
    (document,) = documents(path, ReadOptions(**options))
    table = document.header(lambda names: "amount" in names)
    return table.names, [row.cells for row in table.rows]


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", ",\n,,\n", "\n\n")),
        gzip.compress(TEXT.encode()),
        f"Holdings, by party\n\n# Exported\n{TEXT}{TEXT.splitlines()[0]}\n\x1a".encode(),
        f"```csv\n{TEXT}```".encode(),
        "sep=;\nPARTY_NAME ; amount\nSøren,\xa0Ærø ; 12.5".encode(),
        '\tpartyName\tAmount\n\tSøren, Ærø\t="12.5"'.encode(),
    ],
    ids=lambda saved: "",
)
def test_cells_are_the_same_however_the_file_was_saved(tmp_path, saved):
    (tmp_path / "file").write_bytes(saved)
    with zipfile.ZipFile(tmp_path / "file.zip", "w") as archive:
        archive.writestr("in/file.csv", saved)
        archive.writestr("__MACOSX/._file.csv", b"\0\5")
    for name in ("file", "file.zip"):
        assert table_of(tmp_path / name) == (["party_name", "amount"], [["Søren, Ærø", "12.5"]])


@pytest.mark.parametrize(("name", "encoding"), [("Банк", "cp1251"), ("Søren", "cp850"), ("Søren", "mac_roman")])
def test_a_code_page_that_gives_no_western_words_must_be_named(tmp_path, name, encoding):
    (tmp_path / "file").write_text(f"name,amount\n{name},1", encoding)
    with pytest.raises(FileError, match=r"file:2 is not utf-8.*--encoding"):
        table_of(tmp_path / "file")
    assert table_of(tmp_path / "file", encoding=encoding)[1] == [[name, "1"]]


def test_a_quote_left_open_does_not_swallow_rows(tmp_path):
    (tmp_path / "file").write_text('id,amount,remark\nA,1,"late\nB,2,fine\n')
    with pytest.raises(FileError, match="file:2 opens a quote"):
        table_of(tmp_path / "file")


def test_every_merged_cell_is_filled_down(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["amount"])
    for top in (2, 4):
        for column in "BCDEF":
            book.active[f"{column}{top}"] = top
            book.active.merge_cells(f"{column}{top}:{column}{top + 1}")
        book.active[f"A{top}"] = book.active[f"A{top + 1}"] = "A"
    book.save(tmp_path / "file.xlsx")
    assert table_of(tmp_path / "file.xlsx")[1] == [["A", *top * 5] for top in "2244"]


def test_an_archive_with_one_name_twice_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "file.zip", "w") as archive:
        archive.writestr("a.csv", "amount\n1")
        with pytest.warns(UserWarning, match="Duplicate name"):
            archive.writestr("a.csv", "amount\n2")
    with pytest.raises(FileError, match="two files named a"):
        table_of(tmp_path / "file.zip")


def test_a_workbook_gives_what_its_cells_show(tmp_path):
    book = openpyxl.Workbook()
    for row in (["amount"], ["A", 0.1 + 0.2, date(2026, 3, 4), 0.025, True], [None, 1234, "=1+1"]):
        book.active.append(row)
    book.active["D2"].number_format = "0.0%"
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "file.xlsx")
    assert table_of(tmp_path / "file.xlsx")[1] == [
        ["A", "0.3", "2026-03-04", "2.5%", "true"],
        ["A", "1234", "#UNCALCULATED!"],
    ]


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        (["1,000", "99.5"], "1000"),
        (["1,000", "99,5"], "1"),
        (["1.000", "2.000.000"], "1000"),
        (["1.000", "0.125"], "1"),
        (["1 234 567,5"], "1234567.5"),
        (["1\u202f234,5"], "1234.5"),
        (["1'234.50"], "1234.5"),
        (["(1,234.5)"], "-1234.5"),
        (["12,5-"], "-12.5"),
        (["\u22121,5E+06"], "-1500000"),
    ],
)
def test_the_table_settles_the_decimal_mark(cells, value):
    assert NumberParser(cells)(cells[0]) == Decimal(value)


@pytest.mark.parametrize("cells", [["1,000"], ["1.000", "5"], ["1,000", "1,5", "2.5"]])
def test_a_number_that_nothing_settles_names_the_option(cells):
    with pytest.raises(Ambiguous, match="--decimal"):
        NumberParser(cells)(cells[0])
    assert {NumberParser(cells, mark)(cells[0]) for mark in ("point", "comma")} == {1, 1000}


@pytest.mark.parametrize("cell", ["about 5", "1,2,3", "inf", "1.2.3", "#DIV/0!", "-5-", "12 34", "1e9999"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(ValueError, match="is not a number"):
        NumberParser([cell], usual=".")(cell)


@pytest.mark.parametrize(
    "cells",
    [
        *([cell] for cell in ("2026-04-03", "2026/4/3", "20260403", "03.04.2026", "3.4.26", "46115", "2026M04D03")),
        *([cell] for cell in ("3 April 2026", "03-Apr-26", "Fri, April 3rd, 2026", "3. apr. 2026", "03APR2026")),
        ["03/04/2026", "13/04/2026"],
        ["4/3/26", "4/13/26"],
        ["26-04-03", "34-02-15"],
    ],
)
def test_dates_in_any_spelling(cells):
    assert DateParser(cells)(cells[0]) == date(2026, 4, 3)


@pytest.mark.parametrize("cells", [["03/04/2026"], ["03-04-2026", "2026-04-13"], ["3/4/26", "13/4/26", "4/13/26"]])
def test_a_date_that_nothing_settles_names_the_option(cells):
    with pytest.raises(Ambiguous, match="--dates dmy for 2026-04-03 or --dates mdy for 2026-03-04"):
        DateParser(cells)(cells[0])
    assert DateParser(cells, "mdy")(cells[0]) == date(2026, 3, 4)


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2026-04-03 15:30", "2026-04-03T15:30"),
        ("03.04.2026 15.30.00", "2026-04-03T15:30"),
        ("4/13/2026 12:30:05 AM", "2026-04-13T00:30:05"),
        ("46115.645833333", "2026-04-03T15:30"),
        ("2026-04-03T15:30:00.25-0400", "2026-04-03T15:30:00.25-04:00"),
        ("20260403-15:30:00 UTC", "2026-04-03T15:30Z"),
    ],
)
def test_times_in_any_spelling(cell, moment):
    assert DateParser([cell])(cell) == datetime.fromisoformat(moment)
