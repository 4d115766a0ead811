"""Tells which product a FIX message is about, and reads the terms of bonds and deposits."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, get_args

from kronevagt.connectors.files.mapping import NameMapping
from kronevagt.connectors.fix.fx import PAIR, exchange
from kronevagt.connectors.fix.message import FixError, Message
from kronevagt.connectors.fix.quantities import is_buy, price_of, quantity_of
from kronevagt.connectors.fix.settings import Settings
from kronevagt.connectors.fix.tags import Tag
from kronevagt.models.errors import shown
from kronevagt.models.fields import DayCount

_PRODUCTS = {
    **dict.fromkeys(("FOR", "FXSPOT", "FXFWD", "FXSWAP", "FX-SPOT", "FX-FWD", "FX-SWAP", "FX-STD"), "fx"),
    **dict.fromkeys(("TD", "MM"), "deposit"),
    **dict.fromkeys(
        (
            *("BOND", "CAN", "CD", "CORP", "CP", "CPP", "CTB", "EUCD", "EUCORP", "EUCP", "EUFRN", "EUSOV", "EUSUPRA"),
            *("FAC", "FADN", "FRN", "GO", "GOVT", "MBS", "MTN", "PFAND", "PROV", "STN", "SUPRA", "TB", "TBILL"),
            *("TBOND", "TINT", "TIPS", "TNOTE", "TPRN", "UST", "USTB", "YANK"),
        ),
        "bond",
    ),
}
_YEAR_OF_365_DAYS = ("AUD", "CAD", "GBP", "HKD", "JPY", "NZD", "PLN", "SGD", "ZAR")
_LEAST_SURE_PCT = Decimal("0.25")  # A rate from 0.25 up is surely in per cent: as a fraction it would be 25 %.
_MOST_GROSS_RATIO = 5  # A larger mismatch means another unit of quantity, not indexation or accrued interest.


def _product(message: Message) -> str:
    if Tag.StrikePrice in message or Tag.FixingDate in message:
        raise FixError("Options and non-deliverable forwards are not read from FIX")
    if message.get(Tag.MultiLegReportingType) == "2":
        raise FixError(f"{Tag.MultiLegReportingType.label} is 2, one leg alone; a swap is read from a report of both")
    for tag in (Tag.SecurityType, Tag.ProductType):
        if (said := message.get(tag)) not in (None, "NONE", "MLEG"):
            if said not in _PRODUCTS:
                raise FixError(f"{tag.label} is {shown(said)}; bonds, FX spot, forwards, swaps and deposits are read")
            return _PRODUCTS[said]
    symbol = message.get(Tag.Symbol) or ""
    if Tag.LegSymbol in message or PAIR.fullmatch(symbol):
        return "fx"
    return "deposit" if re.fullmatch("[A-Z]{3}", symbol) and Tag.SecurityID not in message else "bond"


def terms_of(message: Message, mapping: NameMapping, settings: Settings, note: Callable[[str], None]) -> dict[str, Any]:
    product = _product(message)
    if product == "bond" or message.get(Tag.Symbol) in mapping.instruments:
        return _bond(message, mapping, note)
    return exchange(message, settings) if product == "fx" else _deposit(message, settings)


def _bond(message: Message, mapping: NameMapping, note: Callable[[str], None]) -> dict[str, Any]:
    if Tag.EndDate in message or Tag.SettlDate2 in message:
        raise FixError("A bond dealt with an end date is a repo, which is not read from FIX")
    codes = [code for tag in (Tag.SecurityID, Tag.Symbol, Tag.SecurityAltID) for code in message.all(tag)]
    if not (codes := [code for code in codes if code != "[N/A]"]):
        raise FixError(f"{Tag.SecurityID.label} is missing")
    if message.get(Tag.PriceType) in (None, "1"):
        price = price_of(message)
    elif Tag.LastParPx in message:
        price = message.number(Tag.LastParPx)
    else:
        raise FixError(f"{Tag.PriceType.label} is not 1, per cent of par, and {Tag.LastParPx.label} is missing")
    # A pool factor turns original into outstanding nominal. An index ratio does not change the nominal.
    factor = message.positive(Tag.Factor) if message.number_or_zero(Tag.Factor) else 1
    nominal = quantity_of(message) * (factor if factor < 1 and message.get(Tag.SecurityType) != "TIPS" else 1)
    _compare_amounts(message, quantity_of(message) * factor * price / 100, note)
    terms = {
        "kind": "bond",
        "instrument": next((mapping.instruments[code] for code in codes if code in mapping.instruments), codes[0]),
        "side": "buy" if is_buy(message) else "sell",
        "nominal": nominal,
        "price": price,
    }
    is_regular = Tag.SettlDate not in message and message.get(Tag.SettlType) in (None, "0")
    return terms if is_regular else {**terms, "settlement": message.day(Tag.SettlDate)}


def _compare_amounts(message: Message, principal: Decimal, note: Callable[[str], None]) -> None:
    for tag in (Tag.GrossTradeAmt, Tag.NetMoney):
        stated = abs(message.number_or_zero(tag))
        if stated and not stated / _MOST_GROSS_RATIO < principal < stated * _MOST_GROSS_RATIO:
            raise FixError(f"{tag.label} is {stated:,}, but quantity times price per 100 is {principal:,.2f}")
    if (net := abs(message.number_or_zero(Tag.NetMoney))) and Tag.AccruedInterestAmt in message:
        rest = net - principal - message.number(Tag.AccruedInterestAmt)
        if abs(rest) >= 1:
            note(f"{Tag.NetMoney.label} is {rest:+,.2f} from principal and accrued interest; fees are not booked")


def _deposit(message: Message, settings: Settings) -> dict[str, Any]:
    if (side := message.text(Tag.Side)) not in ("F", "G"):
        raise FixError(f"{Tag.Side.label} of a deposit should be F (lend) or G (borrow); got {shown(side)}")
    rate, currency = price_of(message), message.text(Tag.Currency, Tag.Symbol)
    if 0 < abs(rate) < _LEAST_SURE_PCT and not settings.deposit_rate:
        raise FixError(
            f"The rate {rate} could be per cent or a fraction. "
            'Set deposit_rate = "pct" or "fraction" under [fix] in the mapping file'
        )
    day_count = message.get(Tag.DayCount) or ("ACT/365F" if currency in _YEAR_OF_365_DAYS else "ACT/360")
    day_count = "ACT/365F" if day_count == "ACT/365" else day_count
    if day_count not in get_args(DayCount):
        raise FixError(f"{Tag.DayCount.label} should be one of {', '.join(get_args(DayCount))}; got {shown(day_count)}")
    return {
        "kind": "deposit" if side == "F" else "borrowing",
        "currency": currency,
        "amount": quantity_of(message),
        "rate_pct": rate * 100 if settings.deposit_rate == "fraction" else rate,
        "start": message.day(Tag.StartDate, Tag.SettlDate),
        "maturity": message.day(Tag.EndDate, Tag.SettlDate2, Tag.MaturityDate),
        "day_count": day_count,
    }
