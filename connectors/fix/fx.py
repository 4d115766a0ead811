"""Reads the terms of FX spot deals, forwards and swaps from a FIX message."""

import re
from datetime import date
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Any, NamedTuple

from kronevagt.connectors.fix.message import FixError, Message
from kronevagt.connectors.fix.quantities import is_buy, price_of, quantity_of, units_per_contract
from kronevagt.connectors.fix.settings import Settings
from kronevagt.connectors.fix.tags import Tag
from kronevagt.models.errors import shown

PAIR = re.compile(r"([A-Z]{3})[/.-]?([A-Z]{3})")

_DECIMALS = {
    **dict.fromkeys(("CLP", "ISK", "JPY", "KRW", "VND"), 0),
    **dict.fromkeys(("BHD", "JOD", "KWD", "OMR", "TND"), 3),
}
_RATE_ROUNDING = Decimal("0.0001")  # Relative tolerance, as a venue may show fewer digits of the rate than it used.
_LEG_TAGS = frozenset(tag for tag in Tag if tag.name.startswith("Leg"))


class _Leg(NamedTuple):
    buy_currency: str
    buy_amount: Decimal
    sell_currency: str
    sell_amount: Decimal
    settlement: date


class _Pair:
    def __init__(self, symbol: str, dealt: str | None, settings: Settings) -> None:
        if not (found := PAIR.fullmatch(symbol)):
            raise FixError(f"{Tag.Symbol.label} should be a currency pair such as EUR/USD; got {shown(symbol)}")
        self._base, self.dealt = found[1], dealt or found[1]
        if self.dealt not in found.groups():
            raise FixError(f"{Tag.Currency.label} is {shown(dealt)}, which is not in {symbol}")
        self.other = found[2] if self.dealt == self._base else self._base
        if self.dealt != self._base and not settings.side_of:
            raise FixError(
                f"The amount is in {self.dealt}, and venues differ on whether the side is then that of {self.dealt} or "
                f'of {self._base}. Set side_of = "currency" or "base" under [fix] in the mapping file'
            )
        self._is_reversed = self.dealt != self._base and settings.side_of == "base"

    def leg(self, buys: bool, amount: Decimal, rate: Decimal, stated: Decimal, settlement: date) -> _Leg:
        """Returns one exchange. `amount` is in the dealt currency; `stated` is the venue's other amount, or 0."""
        if rate <= 0:
            raise FixError(f"The rate for {settlement} comes to {rate}")
        with localcontext(prec=100):
            exact = amount * rate if self.dealt == self._base else amount / rate
            other = exact.quantize(Decimal(1).scaleb(-_DECIMALS.get(self.other, 2)), ROUND_HALF_UP)
        if stated and abs(stated - exact) > max(exact * _RATE_ROUNDING, Decimal(1)):
            raise FixError(f"{self.dealt} {amount:,} at {rate} is {self.other} {other:,}, but {stated:,} is stated")
        dealt, counter = (self.dealt, amount), (self.other, stated or other)
        return _Leg(*dealt, *counter, settlement) if buys != self._is_reversed else _Leg(*counter, *dealt, settlement)


def exchange(message: Message, settings: Settings) -> dict[str, Any]:
    if legs := message.group(Tag.LegSymbol, _LEG_TAGS):
        found = sorted((_listed_leg(message, leg, settings) for leg in legs), key=lambda leg: leg.settlement)
    else:
        found = _implied_legs(message, settings)
    if len(found) == 1 and not _is_marked_as_swap(message):
        return {"kind": "fx", **found[0]._asdict()}
    near, far = found[0], found[-1]
    if len(found) != 2 or (near.buy_currency, near.sell_currency) != (far.sell_currency, far.buy_currency):
        raise FixError("The legs are not those of an FX swap: one exchange, and later the opposite one")
    back = {"far_settlement": far.settlement, "far_buy_amount": far.sell_amount, "far_sell_amount": far.buy_amount}
    return {"kind": "fx_swap", **near._asdict(), **back}


def _is_marked_as_swap(message: Message) -> bool:
    said = (message.get(Tag.SecurityType), message.get(Tag.ProductType), message.get(Tag.OrdType))
    return bool({"FXSWAP", "FX-SWAP", "G"} & {*said} or message.number_or_zero(Tag.OrderQty2))


def _listed_leg(message: Message, leg: Message, settings: Settings) -> _Leg:
    pair = _Pair(leg.text(Tag.LegSymbol), leg.get(Tag.LegCurrency) or message.get(Tag.Currency), settings)
    if Tag.LegLastQty not in leg and message.get(Tag.OrdStatus) == "1":
        raise FixError(f"{Tag.LegLastQty.label} is missing, so the size of this partial fill is not known")
    return pair.leg(
        is_buy(leg, Tag.LegSide) != (message.get(Tag.Side) == "C"),  # Side C reverses the legs as defined.
        leg.positive(Tag.LegLastQty, Tag.LegQty) * units_per_contract(message),
        leg.positive(Tag.LegLastPx, Tag.LegPrice),
        leg.number_or_zero(Tag.LegCalculatedCcyLastQty),
        leg.day(Tag.LegSettlDate),
    )


def _implied_legs(message: Message, settings: Settings) -> list[_Leg]:
    """Returns the legs of a message with no group of legs: one, or two if it has a second settlement date."""
    pair = _Pair(message.text(Tag.Symbol), message.get(Tag.Currency), settings)
    buys, amount, rate = is_buy(message), quantity_of(message), price_of(message)
    stated = message.number_or_zero(Tag.CalculatedCcyLastQty)
    if message.get(Tag.SettlCurrency) == pair.other:
        stated = stated or message.number_or_zero(Tag.SettlCurrAmt)
    if Tag.SettlDate2 not in message:
        return [pair.leg(buys, amount, rate, stated, message.day(Tag.SettlDate))]
    if not settings.swap_side:
        raise FixError(
            f"Venues differ on which leg of a swap {Tag.Side.label} is for. "
            'Set swap_side = "near" or "far" under [fix] in the mapping file'
        )
    if message.get(Tag.OrdStatus) == "1":
        raise FixError(
            f"{Tag.OrderQty2.label} is that of the whole order, so the size of this partial fill is not known"
        )
    buys_near = buys == (settings.swap_side == "near")
    far_amount = message.positive(Tag.OrderQty2) * units_per_contract(message) if Tag.OrderQty2 in message else amount
    return [
        pair.leg(buys_near, amount, rate, stated, message.day(Tag.SettlDate)),
        pair.leg(not buys_near, far_amount, _far_rate(message, rate), Decimal(0), message.day(Tag.SettlDate2)),
    ]


def _far_rate(message: Message, near: Decimal) -> Decimal:
    if Tag.LastPx2 in message:
        return message.number(Tag.LastPx2)
    spot = message.number_or_zero(Tag.LastSpotRate)
    if spot and Tag.LastForwardPoints2 in message:
        return _with_points(spot, message.number(Tag.LastForwardPoints2))
    if Tag.LastSwapPoints in message:
        return _with_points(near, message.number(Tag.LastSwapPoints))
    if spot == near and Tag.Price2 not in message and (points := message.number_or_zero(Tag.LastForwardPoints)):
        return _with_points(spot, points)  # The near leg is at spot, so the points belong to the far leg.
    return message.number(Tag.LastPx2, Tag.Price2)


def _with_points(rate: Decimal, points: Decimal) -> Decimal:
    if abs(points) > rate / 5:
        raise FixError(f"{points} points on a rate of {rate} look like pips; FIX gives them as an amount to add")
    return rate + points
