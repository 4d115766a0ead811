"""Tells from its header what a table with one day on each row holds: exchange rates, yields or prices."""

import re
from pathlib import PurePath
from typing import NamedTuple

from kronevagt.connectors.publishers.quote_table import Hints, QuoteTable, Unit
from kronevagt.models.errors import shown
from kronevagt.models.fields import Compounding, is_id, tenor_years

# The Federal Reserve's H.10 names a series DEX + quote country + base country: DEXDNUS is kroner per dollar.
_CURRENCY_OF_H10 = dict(
    code.split(":")
    for code in re.findall(
        r"\S+",
        "US:USD EU:EUR UK:GBP DN:DKK SD:SEK NO:NOK SZ:CHF JP:JPY CA:CAD AL:AUD NZ:NZD CH:CNY HK:HKD SI:SGD KO:KRW "
        "IN:INR MX:MXN BZ:BRL SF:ZAR TH:THB MA:MYR TA:TWD SL:LKR",
    )
)
# These two files have the same header, so only the file's name tells them apart.
_SPOT_FILES: dict[str, tuple[str, Unit, Compounding]] = {
    "ecb_aaa_spot": ("EUR", "fraction", "continuous"),
    "boe_nominal_spot": ("GBP", "fraction", "continuous"),
}


class Layout(NamedTuple):
    table: QuoteTable
    columns: list[str]
    power: int = 0  # The power of ten that converts a figure to the table's unit.
    month_first: bool | None = None


def _all(pattern: str, names: list[str]) -> list[re.Match[str]]:
    found = [match for name in names if (match := re.fullmatch(pattern, name.upper()))]
    return found if len(found) == len(names) else []


def layout_of(names: list[str], file: str, hints: Hints, is_pct: bool = False) -> Layout:
    """Returns the layout of the columns `names`, which leave out the date. Raises ValueError if it is unknown.

    `is_pct` says that the figures are too large to be fractions.
    """
    if hints.prices:
        if not all(map(is_id, names)):
            raise ValueError("each column should be headed by an instrument's id")
        return Layout(QuoteTable("price", "prices"), names)
    if found := _all(r"SVENY(\d\d)", names):
        table = _dollar_curve("Federal Reserve zero yields", "continuous", hints)
        return Layout(table, [f"{int(match[1])}Y" for match in found])
    if found := _all(r"([\d.]{1,4}) (M|Y)(?:O|ONTH|R)", names):
        table = _dollar_curve("US Treasury par yields", "semiannual", hints, is_par=True)
        return Layout(table, _tenors([match[1] + match[2] for match in found]), month_first=True)
    if found := _all(r"DGS(\d\d?)(MO)?", names):
        table = _dollar_curve("Federal Reserve H.15 par yields", "semiannual", hints, is_par=True)
        return Layout(table, [match[1] + ("M" if match[2] else "Y") for match in found])
    if found := _all(r"[\d.]+[DWMY]", names):
        return _zero_yields(_tenors([match[0] for match in found]), file, hints, is_pct)
    if found := _all(r"DEX(..)(..)", names):
        if unknown := [match[0] for match in found if not _CURRENCY_OF_H10.keys() >= {*match.groups()}]:
            raise ValueError(f"the series {unknown[0]} is not known; head its column with the pair, such as USDDKK")
        pairs = [_CURRENCY_OF_H10[match[2]] + _CURRENCY_OF_H10[match[1]] for match in found]
        return Layout(QuoteTable("fx", "Federal Reserve H.10 exchange rates"), pairs)
    if (found := _all(r"[A-Z]{3}", names)) and (
        {"USD", "JPY"} <= (codes := {match[0] for match in found}) or "eurofxref" in file.lower()
    ):
        if "EUR" in codes:
            raise ValueError("the rates are not against the euro; head each column with its pair, such as EURDKK")
        return Layout(QuoteTable("fx", "ECB reference rates, units per euro"), [f"EUR{match[0]}" for match in found])
    if found := _all(r"([A-Z]{3})/?(?!\1)([A-Z]{3})", names):
        return Layout(QuoteTable("fx", "exchange rates by pair"), [match[1] + match[2] for match in found])
    raise ValueError(
        f"the columns {shown(', '.join(names))} are of no known layout; head them with pairs such as EURDKK, "
        "with tenors such as 10Y, or with instruments and give --prices"
    )


def _tenors(tenors: list[str]) -> list[str]:
    years = list(map(tenor_years, tenors))
    if len(set(years)) < len(years) or max(years) > 200:
        raise ValueError("the tenors should differ, and be at most 200 years")
    return tenors


def _dollar_curve(layout: str, compounding: Compounding, hints: Hints, is_par: bool = False) -> QuoteTable:
    return QuoteTable("curve", layout, "USD", hints.curve or "USD", compounding, is_par)


def _zero_yields(tenors: list[str], file: str, hints: Hints, is_pct: bool) -> Layout:
    name = PurePath(file).name.lower()
    known = next((terms for start, terms in _SPOT_FILES.items() if name.startswith(start)), (None, None, None))
    currency, unit, compounding = hints.currency or known[0], hints.unit or known[1], hints.compounding or known[2]
    unit = "pct" if is_pct and not known[1] else unit
    needs = {"--currency": currency, "--unit (pct or fraction)": unit, "--compounding": compounding}
    if not (currency and unit and compounding):
        lacking = ", ".join(option for option, given in needs.items() if not given)
        raise ValueError(f"a table of zero yields needs {lacking}")
    layout = f"{currency} zero yields, {'in per cent' if unit == 'pct' else 'as fractions'}, {compounding}"
    return Layout(
        QuoteTable("curve", layout, currency, hints.curve or currency, compounding), tenors, 2 * (unit != "pct")
    )
