"""Reads the UK Debt Management Office's list of gilts in issue (report D1A) as instruments."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from kronevagt.connectors.files.dates import DateParser, date_only
from kronevagt.connectors.files.documents import LINE, FileRecord, InputDocument, Problem
from kronevagt.connectors.files.numbers import NumberParser
from kronevagt.models.errors import shown

_ISSUER = {"type": "party", "id": "GB", "kind": "sovereign", "country": "GB", "name": "United Kingdom"}
_TERMS = {
    "type": "instrument",
    "kind": "bond",
    "currency": "GBP",
    "frequency": 2,
    "day_count": "ACT/ACT ICMA",
    "calendar": "GB",
    "settlement_days": 1,
    "ex_dividend_days": 7,
}
_COUPON = re.compile(r"(?:(\d{1,2}(?:\.\d{1,4})?)(?![\d/]))? ?(?:(\d{1,2})/([1-9]\d?))? ?%")
_FRACTION = re.compile("[¼½¾⅛⅜⅝⅞]")


def read(document: InputDocument) -> Iterator[FileRecord | Problem] | None:
    return _records(document) if b"View_GILTS_IN_ISSUE" in document.start and document.xml is not None else None


def coupon_pct(name: str) -> Decimal:
    """Returns the coupon that starts a gilt's name: `0 1/8%` is 0.125, and `2¾%` is 2.75."""
    text = _FRACTION.sub(lambda found: " " + unicodedata.normalize("NFKC", found[0]).replace("\u2044", "/"), name)
    found = _COUPON.match(" ".join(text.split()))
    if not found or not (found[1] or found[2]):
        raise ValueError(f"{shown(name)} does not start with a coupon such as 4¼%")
    return Decimal(found[1] or 0) + Decimal(found[2] or 0) / Decimal(found[3] or 1)


def _day(cell: str) -> date:
    return date_only(DateParser(())(cell))


def _millions(cell: str) -> Decimal | None:
    number = NumberParser([cell], usual=".")(cell)
    return None if number is None else round(number.scaleb(6), 2)


_Field = tuple[str, str, Callable[[str], object]]
_FIELDS: tuple[_Field, ...] = (
    ("id", "ISIN_CODE", str),
    ("name", "INSTRUMENT_NAME", str),
    ("coupon_pct", "INSTRUMENT_NAME", coupon_pct),
    ("issue_date", "FIRST_ISSUE_DATE", _day),
    ("maturity", "REDEMPTION_DATE", _day),
    ("outstanding", "TOTAL_AMOUNT_IN_ISSUE", _millions),
)
_INDEXED: tuple[_Field, ...] = (("base_level", "BASE_RPI_87", NumberParser((), usual=".")),)


def _records(document: InputDocument) -> Iterator[FileRecord | Problem]:
    assert document.xml is not None
    issuer = str(document.options.mapping.defaults.get("issuer", _ISSUER["id"]))
    gilts = list(document.xml.iter("View_GILTS_IN_ISSUE"))
    yield FileRecord(int(document.xml.attrib[LINE]), {**_ISSUER, "id": issuer}, is_implied=True)
    for gilt in gilts:
        line, kind = int(gilt.attrib[LINE]), gilt.get("INSTRUMENT_TYPE", "").lower()
        event: dict[str, Any] = {**_TERMS, "issuer": issuer}
        attribute = "INSTRUMENT_TYPE"
        try:
            if lag := re.fullmatch(r"index-linked (3|8) months", kind):
                event |= {
                    "kind": "index_linked_bond",
                    "index": "UKRPI",
                    "lag_months": int(lag[1]),
                    "interpolated": lag[1] == "3",
                }
            elif kind != "conventional":
                raise ValueError(f"{shown(kind)} is neither conventional nor index-linked")
            for name, attribute, value_of in (*_FIELDS, *_INDEXED * bool(lag)):
                event[name] = value_of(gilt.get(attribute, ""))
            yield FileRecord(line, event)
        except ValueError as error:
            yield Problem(line, f"{attribute} of {gilt.get('ISIN_CODE')}", str(error))
    document.notes.append(f"The issuer is {issuer}; --default issuer=ID names another")
    document.notes.append(
        "The list does not say which first coupons are long: for a gilt in its first year, give first_coupon"
    )
    if any("8 months" in gilt.get("INSTRUMENT_TYPE", "") for gilt in gilts):
        document.notes.append("Gilts with a lag of 8 months are quoted with their uplift; give their prices without it")
