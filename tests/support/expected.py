"""Holds a book against figures from a separate implementation on QuantLib's cash flows."""

import os
from datetime import datetime
from pathlib import Path

import pytest
from services import DATA

# Further logs, each with its NAME.expected.json, can be tried by naming their directory.
_MORE = Path(os.environ.get("KRONEVAGT_TEST_LOGS", DATA)).glob("*.expected.json")
EXPECTED = {path.name.split(".")[0]: path for path in (*_MORE, DATA / "first-book.expected.json")}

_KEYS = {
    "positions": ("portfolio", "instrument"),
    "limits": ("limit", "key"),
    "decisions": ("check",),
    "breaches": ("limit", "key", "opened"),
}
_PER_100 = ("clean", "accrued", "yield_pct", "modified_duration")


def _comparable(name, value):
    return datetime.fromisoformat(value) if value and name in ("opened", "closed") else value


def _is_of_note(name, row):
    """The expected figures leave out cash positions, rows in order and rows that block nothing."""
    if name == "positions":
        return row.get("accrued") is not None and row["market_value"] != 0
    return row.get("blocks", row.get("status") == "breach") if name == "limits" else True


def assert_matches(got, expected, path="book"):
    name = path.rpartition(".")[2]
    if isinstance(expected, dict):
        for field, value in expected.items():
            assert_matches(got[field], value, f"{path}.{field}")
    elif isinstance(expected, list):
        found, wanted = (
            {tuple(_comparable(k, row[k]) for k in _KEYS[name]): row for row in rows} for rows in (got, expected)
        )
        assert [key for key, row in found.items() if _is_of_note(name, row) and key not in wanted] == [], path
        for key, row in wanted.items():
            assert_matches(found[key], row, f"{path}[{key[0]}]")
    elif type(expected) in (int, float):
        # Amounts differ by each side's rounding to hundredths; the largest amount divides that by a slope.
        assert got == pytest.approx(
            expected, rel=0, abs=1e-6 if name in _PER_100 else 50 if name == "max_amount" else 2
        ), path
    else:
        assert _comparable(name, got) == _comparable(name, expected), path
