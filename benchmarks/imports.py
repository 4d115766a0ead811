"""How the time of an import grows with its file."""

import csv
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import openpyxl

SIZES = (20, 5_000, 50_000)  # The first size measures the command's start-up.
_TITLES = ("Trade ID", "Trade date", "Portfolio", "ISIN", "Side", "Nominal", "Price", "Counterparty")


def _write(path: Path, count: int) -> None:
    is_text, rows = path.suffix == ".csv", [_TITLES]
    for n in range(count):
        nominal, price = 1_000_000 + n, 90 + n % 1_999 / 100
        figures = (f"{nominal:,}".replace(",", "."), f"{price:.2f}".replace(".", ",")) if is_text else (nominal, price)
        rows.append((f"T{n}", f"{n % 28 + 1:02}/03/2026", "foreign/EUR", f"B{n % 500}", "Buy", *figures, "BANK-A"))
    if is_text:
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=";").writerows(rows)
        return
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)


def _seconds(path: Path, count: int) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "kronevagt", "send", "--dry-run", str(path)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert f"took {count:,} bond trade" in printed, printed
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".csv", ".xlsx"):
            seconds = []
            for count in SIZES:
                _write(path := Path(folder) / f"blotter{suffix}", count)
                seconds.append(_seconds(path, count))
            sizes = "; ".join(f"{count:,} rows {taken:.2f} s" for count, taken in zip(SIZES, seconds, strict=True))
            start, usual, large = seconds
            net = (large - start) / (usual - start)
            print(f"{suffix[1:]}: {sizes}; ratio {large / usual:.1f}, or {net:.1f} without the start")
