"""Reads Danish mortgage banks' debtor distributions (`debitormasser`): each series' debt by loan size."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from kronevagt.connectors.files.cells import clean
from kronevagt.connectors.files.documents import LINE, FileRecord, InputDocument, Problem
from kronevagt.connectors.files.numbers import NumberParser
from kronevagt.models.errors import shown

# The bands' edges in kroner. The first and last are assumed, to give the open-ended bands a midpoint.
_EDGES = (50_000, 200_000, 500_000, 1_000_000, 3_000_000, 10_000_000, 50_000_000, 200_000_000)
_MASKED = 9  # The banks publish any count from 1 to 9 as 9, so that no borrower can be identified.
_DEBTS = ("restgaeld_obl", "restgaeld_obl_kontant")  # The bonds behind bond loans, and behind cash loans.
_COUNTS = ("antal_obl_laan", "antal_kontant_laan")
_GROUPS, _LEFT_OUT = ("A", "B", "C"), "C"
_ENTRY = re.compile(rb"<(\w+:)?debitormasser?[\s>/]")


class _Entry(NamedTuple):
    line: int
    group: str
    band: int
    debt: float
    counts: tuple[float, ...]

    @property
    def loan_size(self) -> float:
        """The mean loan size. With a hidden count: the band's geometric midpoint, as far as 1 to 9 loans allow."""
        middle, loans = math.sqrt(_EDGES[self.band - 1] * _EDGES[self.band]), sum(self.counts)
        fewest = sum(1 if count == _MASKED else count for count in self.counts)
        return min(max(middle, self.debt / loans), self.debt / fewest) if loans else min(middle, self.debt)


class _ElementError(Exception):
    pass


def read(document: InputDocument) -> Iterator[FileRecord | Problem] | None:
    is_ours = _ENTRY.search(document.start) and document.xml is not None
    return _records(document) if is_ours else None


def _text(entry: Element, tag: str) -> tuple[int, str]:
    found = list(entry.iter(tag))
    if len(found) != 1:
        raise _ElementError(int(entry.attrib[LINE]), tag, "is there more than once" if found else "is missing")
    return int(found[0].attrib[LINE]), clean(found[0].text or "")


def _figure(entry: Element, tag: str, numbers: NumberParser) -> float:
    line, text = _text(entry, tag)
    try:
        value = numbers(text)
    except ValueError as error:
        raise _ElementError(line, tag, str(error)) from None
    if value is None or not 0 <= value < 1e15 or (tag not in _DEBTS and value % 1):
        raise _ElementError(
            line, tag, f"{shown(text)} is not {'an amount' if tag in _DEBTS else 'a whole number'} from 0 up"
        )
    return float(value)


def _entry(entry: Element, numbers: NumberParser) -> _Entry:
    line, group = _text(entry, "laan_gruppe")
    if group.upper() not in _GROUPS:
        raise _ElementError(line, "laan_gruppe", f"{shown(group)} is none of {', '.join(_GROUPS)}")
    band = int(_figure(entry, "restgaeldinterval", numbers))
    if not 0 < band < len(_EDGES):
        line = _text(entry, "restgaeldinterval")[0]
        raise _ElementError(line, "restgaeldinterval", f"{band} is none of the bands 1 to {len(_EDGES) - 1}")
    debt = sum(_figure(entry, tag, numbers) for tag in _DEBTS)
    counts = tuple(_figure(entry, tag, numbers) for tag in _COUNTS)
    return _Entry(int(entry.attrib[LINE]), group.upper(), band, debt, counts)


def _records(document: InputDocument) -> Iterator[FileRecord | Problem]:
    """Yields an event for each series. A series with a fault gives none, as its other bands would give a wrong mix."""
    assert document.xml is not None
    numbers = document.numbers(clean(each.text or "") for tag in _DEBTS for each in document.xml.iter(tag))
    series: dict[str, dict[tuple[str, int], _Entry]] = {}
    faulty = set()
    for element in document.xml.iter("debitormasse"):
        isin = ""
        try:
            isin = _text(element, "isin")[1].upper()
            entry = _entry(element, numbers)
            first = series.setdefault(isin, {}).setdefault((entry.group, entry.band), entry)
            if first[1:] != entry[1:]:
                raise _ElementError(
                    entry.line, "restgaeldinterval", f"band {entry.band} has other figures on line {first.line}"
                )
        except _ElementError as fault:
            line, tag, reason = fault.args
            faulty.add(isin)
            yield Problem(line, f"{tag} of {isin}" if isin else tag, reason)

    empty = 0
    for isin, entries in series.items():
        kept = [entry for _, entry in sorted(entries.items()) if entry.debt and entry.group != _LEFT_OUT]
        empty += not kept
        if kept and isin not in faulty:
            bands = [{"debt": entry.debt, "loan_size": round(entry.loan_size, 2)} for entry in kept]
            yield FileRecord(min(entry.line for entry in kept), {"type": "debtors", "instrument": isin, "bands": bands})

    every = [entry for entries in series.values() for entry in entries.values()]
    if hidden := sum(_MASKED in entry.counts for entry in every):
        document.notes.append(
            f"A count of {_MASKED} stands for 1 to {_MASKED} loans, so {hidden:,} bands' sizes are estimated"
        )
    if any(entry.group == _LEFT_OUT for entry in every):
        document.notes.append(f"Loan group {_LEFT_OUT} is left out, as it is taken to repeat debt of the other groups")
    if empty:
        document.notes.append(f"Series with no debt are left out: {empty:,}")
    if not every and not faulty:
        document.notes.append("It lists no series")
