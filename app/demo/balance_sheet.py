"""The balance sheet apart from the two securities portfolios: SDR, gold, ship finance and the liabilities.

Amounts are in billions of kroner, from *Financial Management at Danmarks Nationalbank*.
"""

from collections.abc import Iterator

from kronevagt.demo.instruments import mid_month
from kronevagt.demo.sizing import Sizer, business_day, opening, rounded
from kronevagt.demo.universe import BILLION, FORWARD_BANKS, LINKER, SDR_BASKET, Fields
from kronevagt.pricing.rates import equivalents

GOLD = 5.2
_SDR, _IMF_COMMITMENT, _GOLD_LENT = 6.5, 25, 2.8
# The published items fall 0.1 short of their total; `other` makes up the difference.
_BALANCES = (
    ("government", "government_account", -46.7),
    ("banks", "banks_position", -89.6),
    ("notes", "notes", -47.7),
    ("other", "other_balance", 0.1),
)
# The ship-finance scheme. The debentures' value is inferred: the published domestic portfolio is 36.9 without the bonds
# that hedge them, and 4.1 more with those bonds.
_DOLLAR_LEG, _KRONE_LEG, _DEBENTURES, _PREPAYABLE = 5.0, 4.1, 4.1, 1.8
_SWAPS, _INDEX_LINKED = "ship-finance/swaps", "ship-finance/index-linked"
PORTFOLIOS = ("sdr", "gold", _SWAPS, _INDEX_LINKED, *(portfolio for portfolio, _, _ in _BALANCES))


def _sdr(sizer: Sizer) -> Iterator[Fields]:
    parts = {currency: units * sizer.market.in_kroner(currency) for currency, units in SDR_BASKET.items()}
    rate = sum(parts.values())
    for currency, kroner in parts.items():
        sizer.place(currency, _SDR * kroner / rate)
    terms = {"counterparty": "IMF", "currency": "XDR"}
    yield opening(
        "sdr", "facility", id="IMF", side="granted", amount=rounded(_IMF_COMMITMENT * BILLION / rate), **terms
    )
    yield opening("sdr", "balance", account="imf", facility="IMF", amount=rounded(_SDR * BILLION / rate), **terms)


def _gold(sizer: Sizer) -> Iterator[Fields]:
    """Yields the gold, over half of which is lent. Gold is no investment, so the sizer does not count it."""
    price, start = sizer.market.gold(), business_day("GBP", sizer.today, -30).isoformat()
    yield opening("gold", "gold", side="buy", ounces=round(sizer.units("USD", GOLD - _GOLD_LENT) / price), price=price)
    for bank, days_left in zip(FORWARD_BANKS[1::2], (45, 120), strict=True):
        terms = {"counterparty": bank, "ounces": round(sizer.units("USD", _GOLD_LENT / 2) / price), "price": price}
        maturity = business_day("GBP", sizer.today, days_left).isoformat()
        yield opening("gold", "gold_loan", **terms, rate_pct=0.3, start=start, maturity=maturity)


def _swap_loans(sizer: Sizer) -> Fields:
    start, maturity = (mid_month(sizer.today, months).isoformat() for months in (-21, 99))
    swap = opening(_SWAPS, "swap", counterparty=LINKER.issuer, calendar="DK", start=start, maturity=maturity)
    serial = {"notional": 1, "frequency": 2, "day_count": "30/360", "amortisation": "serial"}
    swap["receive"] = {"currency": "USD", "rate_pct": 4.75, **serial}
    swap["pay"] = {"currency": "DKK", "rate_pct": 4, **serial}
    for side, value in (("receive", _DOLLAR_LEG), ("pay", -_KRONE_LEG)):
        swap[side]["notional"] = rounded(abs(sizer.place(swap[side]["currency"], value, sizer.leg(swap, side))))
    return swap


def _index_linked_loans(sizer: Sizer) -> Iterator[Fields]:
    market, today = sizer.market, sizer.today.toordinal()
    bond = market.instruments.linker
    owed = -sizer.place("DKK", -_DEBENTURES, sizer.unit(bond)) * sizer.face(bond)
    yield opening(_INDEX_LINKED, "debenture", instrument=bond.id, nominal=rounded(owed))

    prepayable = rounded(_PREPAYABLE * BILLION / bond.flows.index_ratio(today))
    right = equivalents.of_right_to_prepay(
        bond.flows, sizer.claim(bond), market.curve("DKK"), today, market.spread(bond)
    )
    before = sizer.value["DKK"]
    sizer.add("DKK", right, prepayable / sizer.face(bond))
    yield opening(_INDEX_LINKED, "ship_loan", instrument=bond.id, nominal=prepayable)
    # Nominal bonds hedge the debentures and the prepayment right, so the scheme's net value is zero.
    hedge = _DEBENTURES + before - sizer.value["DKK"]
    yield sizer.bond(market.instruments.bond("DK", is_long=True), hedge, _INDEX_LINKED)


def other_columns(sizer: Sizer) -> Iterator[Fields]:
    yield from _sdr(sizer)
    yield from _gold(sizer)
    yield _swap_loans(sizer)
    yield from _index_linked_loans(sizer)
    for portfolio, account, value in _BALANCES:
        yield opening(portfolio, "balance", account=account, currency="DKK", amount=rounded(value * BILLION))
