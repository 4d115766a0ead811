"""Finds a FIX trade's portfolio, counterparty and dealer."""

from typing import Any, NamedTuple

from kronevagt.connectors.files.mapping import NameMapping
from kronevagt.connectors.fix.message import FixError, Message
from kronevagt.connectors.fix.settings import Settings
from kronevagt.connectors.fix.tags import Tag

# Contra firm, acceptable counterparty, liquidity provider and executing firm. The executing firm comes last because it
# can also be the sender's client.
_COUNTERPARTY_ROLES = ("17", "56", "35", "1")
_FIRM_ROLES = ("1", "13", "7")  # Executing, order origination and entering firm.
_ACCOUNT_ROLES = ("24", "38")
_DEALER_ROLE = "11"
_SIDE_TAGS = frozenset(
    Tag[name]
    for name in (
        *("Side", "OrderID", "ClOrdID", "Account", "PartyID", "PartyRole", "ContraBroker"),
        *("NetMoney", "GrossTradeAmt", "AccruedInterestAmt"),
    )
)


class FixParty(NamedTuple):
    code: str
    role: str | None


def _parties(message: Message) -> list[FixParty]:
    return [
        FixParty(entry.text(code), entry.get(role))
        for code, role in ((Tag.PartyID, Tag.PartyRole), (Tag.RootPartyID, Tag.RootPartyRole))
        for entry in message.group(code, (role,))
    ]


def _codes(side: Message) -> set[str]:
    return {*side.all(Tag.Account), *side.all(Tag.PartyID)}


def our_side(message: Message, settings: Settings) -> Message:
    """Returns a two-sided report with only the user's side left, and the other side's firm as the contra broker."""
    sides = message.group(Tag.Side, _SIDE_TAGS) if Tag.NoSides in message else []
    if len(sides) < 2:
        return message
    common = [(tag, value) for tag, value in message.pairs if tag not in _SIDE_TAGS]
    if Tag.LegSymbol in message:
        if any(map(_codes, sides)):
            raise FixError("With both parties' sides in the report, it cannot be told whose the legs' sides are")
        return Message(common + sides[0].pairs)  # A side for each leg.
    # The other side may name the user too, but as its contra firm (role 17).
    ours = [
        side
        for side in sides
        if {*side.all(Tag.Account), *(code for code, role in _parties(side) if role != "17")} & {*settings.own}
    ]
    if len(ours) != 1:
        raise FixError(
            f"{len(ours)} of the report's {len(sides)} sides are ours; "
            "list our accounts or party codes as `own` under [fix] in the mapping file"
        )
    others = [party for side in sides if side is not ours[0] for party in _parties(side)]
    firms = [code for wanted in _FIRM_ROLES for code, role in others if role == wanted]
    return Message(common + ours[0].pairs + [(Tag.ContraBroker.value, code) for code in firms[:1]])


def named_in(message: Message, venue: str, mapping: NameMapping, settings: Settings) -> dict[str, Any]:
    """Returns `portfolio`, with `counterparty` and `dealer` if the message has them. Unmapped codes are kept."""
    parties = [party for party in _parties(message) if party.role]

    def codes_in_roles(*roles: str) -> list[str]:
        return [code for wanted in roles for code, role in parties if role == wanted]

    accounts = message.all(Tag.Account) + codes_in_roles(*_ACCOUNT_ROLES)
    listed = [code for code in accounts or [party.code for party in parties] if code in mapping.portfolios]
    portfolio = mapping.portfolios[listed[0]] if listed else next(iter(accounts), mapping.defaults.get("portfolio"))
    if portfolio is None:
        raise FixError(
            f"{Tag.Account.label} is missing. Give --default portfolio=NAME; or in the mapping file (--mapping), "
            "give a `portfolio` under [defaults], or list one of the message's party codes under [portfolios]"
        )
    firms = codes_in_roles("17") + message.all(Tag.ContraBroker) + codes_in_roles(*_COUNTERPARTY_ROLES[1:])
    firms = [code for code in firms if code not in settings.own] + ([venue] if venue in mapping.parties else [])
    counterparty = mapping.parties.get(firms[0], firms[0]) if firms else mapping.defaults.get("counterparty")
    dealer = next((settings.dealers.get(code, code) for code in codes_in_roles(_DEALER_ROLE)), None)
    named = {"portfolio": portfolio, "counterparty": counterparty, "dealer": dealer}
    return {name: value for name, value in named.items() if value is not None}
