"""The opening book: holdings sized at the day's quotes to reach their target values and durations."""

from collections.abc import Iterator
from datetime import date

from kronevagt.demo import balance_sheet, instruments, universe
from kronevagt.demo.benchmarks import along_the_curve, benchmarks_event
from kronevagt.demo.climate import PARENT_INDEX
from kronevagt.demo.instruments import LISTINGS, Security, mid_month
from kronevagt.demo.market import SimulatedMarket
from kronevagt.demo.sizing import Sizer, business_day, opening, rounded
from kronevagt.demo.universe import BANKS, CURRENCIES, FORWARD_BANKS, INVESTED, Fields, portfolio_of
from kronevagt.models.products.instruments import BondFuture
from kronevagt.pricing.basics.calendars import add_business_days
from kronevagt.pricing.rates import equivalents

MARGINED_REPO = "REPO-1"
BOARD = "board-1"
_OVERLAY, _EURO = "foreign/overlay", portfolio_of("EUR")
_IN_EACH_REPO, _PROGRAMME_DOLLARS = 8, 6 * 10**9  # The programme's size is the published one.
_CONTRACTS, _SWAPPED_EURO = 1_000, 10**8


def _collateral(sizer: Sizer, security: Security, value: float) -> list[Fields]:
    return [{"instrument": security.id, "nominal": sizer.nominal(security, value)}]


def _secured(sizer: Sizer) -> Iterator[Fields]:
    """Yields the repos and securities loans, each with about 2 % more collateral than its limit requires."""
    known = sizer.market.instruments
    pledges = [known.pledged, *map(known.bond, ("DE", "FR", "IT", "NL", "GB"))]
    for place, (bank, bond) in enumerate(zip(universe.REPO_BANKS, pledges, strict=True)):
        cover = 1.04 if bond.stake.currency == "EUR" else 1.07
        yield sizer.loan("reverse_repo", bank, "EUR", _IN_EACH_REPO, 28 + 4 * place) | {
            "id": f"REPO-{place + 1}",
            "collateral": _collateral(sizer, bond, _IN_EACH_REPO * cover),
            "custodian": universe.CUSTODIANS[place % 2],
        }
    yield sizer.loan("repo", FORWARD_BANKS[0], "EUR", -1, 14) | {
        "collateral": _collateral(sizer, known.bond("DE"), 1.02)
    }

    lendings = (("FR", "DE", 1.04, 10), ("DK", "KLITGAARD", 1.07, 1))
    for number, (lent, taken, cover, days) in enumerate(lendings, 1):
        bond, maturity = known.bond(lent), date.fromordinal(add_business_days(None, sizer.today.toordinal(), days))
        yield opening(
            portfolio_of(bond.stake.currency),
            "securities_loan",
            id=f"LOAN-{number}",
            counterparty=FORWARD_BANKS[3],
            instrument=bond.id,
            nominal=sizer.nominal(bond, 0.5),
            fee_pct=0.2,
            start=sizer.today.isoformat(),
            maturity=maturity.isoformat(),
            collateral=_collateral(sizer, known.bond(taken), 0.5 * cover),
        )


def _money_market(sizer: Sizer) -> Iterator[Fields]:
    for place, bank in enumerate(BANKS):
        yield sizer.loan("deposit", bank.id, bank.currency, bank.deposited, 14 + 3 * place)
    for currency in INVESTED:
        amount = rounded(sizer.place(currency, CURRENCIES[currency].cash))
        yield opening(portfolio_of(currency), "cash", currency=currency, amount=amount)
    for correspondent, currency in zip(FORWARD_BANKS, ("EUR", "USD"), strict=False):
        terms = {"counterparty": correspondent, "currency": currency, "amount": rounded(sizer.place(currency, 0.2))}
        yield opening(portfolio_of(currency), "balance", account="correspondent", **terms)
    for name in ("CP-US", "CP-EURO"):
        terms = {"counterparty": "DK", "currency": "USD", "amount": _PROGRAMME_DOLLARS}
        yield opening(portfolio_of("USD"), "facility", id=name, side="available", **terms)
    yield sizer.loan("borrowing", "DK", "USD", -0.3, 30) | {"facility": "CP-US"}


def _shares_and_derivatives(sizer: Sizer) -> Iterator[Fields]:
    market, today, known = sizer.market, sizer.today, sizer.market.instruments
    curve = market.curve("EUR")
    for listing in LISTINGS:
        price = market.per_share(listing)
        unit = equivalents.of_bond_fund(price, listing.modified_duration, curve)
        quantity = round(sizer.place("EUR", listing.value, unit))
        yield opening(_EURO, "shares", instrument=listing.id, side="buy", quantity=quantity, price=price)

    price, day = market.future(today), today.toordinal()
    future = BondFuture.model_validate(known.future)
    unit = equivalents.of_future(future, known.deliverable.flows, price, curve, day, curve, day)
    sizer.add("EUR", unit._replace(value=0.0), _CONTRACTS * instruments.CONTRACT_SIZE)
    yield opening(_EURO, "future", instrument=future.id, side="buy", contracts=_CONTRACTS, price=price)

    dates = {"start": known.floating_since.isoformat(), "maturity": mid_month(today, 59).isoformat()}
    swap = opening(_EURO, "swap", counterparty=FORWARD_BANKS[0], calendar="TARGET", **dates)
    leg = {"currency": "EUR", "notional": _SWAPPED_EURO}
    swap["receive"] = {**leg, "rate_pct": 2.45, "frequency": 1, "day_count": "30E/360"}
    swap["pay"] = {**leg, "index": instruments.RATE_INDEX, "frequency": 4, "day_count": "ACT/360"}
    sizer.add("EUR", sizer.leg(swap, "receive"), _SWAPPED_EURO)
    sizer.add("EUR", sizer.leg(swap, "pay"), -_SWAPPED_EURO)
    yield swap


def _for_euro(sizer: Sizer, bank: str, currency: str, value: float, euro: float, day: date) -> Fields:
    sold = {"sell_currency": currency, "sell_amount": rounded(-sizer.due(currency, -value, day))}
    bought = {"buy_currency": "EUR", "buy_amount": rounded(sizer.due("EUR", euro, day))}
    return opening(_OVERLAY, "fx", counterparty=bank, **bought, **sold, settlement=day.isoformat())


def _spot(sizer: Sizer) -> Fields:
    day = date.fromordinal(add_business_days(None, sizer.today.toordinal(), 2))
    return _for_euro(sizer, FORWARD_BANKS[1], "USD", 0.1, 0.1, day) | {"portfolio": portfolio_of("USD")}


def _as_fx_swap(forward: Fields, sizer: Sizer) -> Fields:
    """Returns the FX swap whose far leg is `forward`."""
    amount = forward["sell_amount"]
    return forward | {
        "kind": "fx_swap",
        "buy_currency": forward["sell_currency"],
        "buy_amount": amount,
        "sell_currency": "EUR",
        "sell_amount": rounded(forward["buy_amount"] * 0.998),
        "settlement": business_day("EUR", sizer.today, -21).isoformat(),
        "far_settlement": forward["settlement"],
        "far_buy_amount": amount,
        "far_sell_amount": forward["buy_amount"],
    }


def _overlay(sizer: Sizer, gross: dict[str, float]) -> Iterator[Fields]:
    """Yields forward sales for euro that bring each currency down to its target net exposure.

    The dollar forwards carry a gain, as in the published figures, because the dollar has fallen since they were dealt.
    """
    sold = {name: value - CURRENCIES[name].net for name, value in gross.items() if name != "EUR"}
    sold["USD"] += balance_sheet.GOLD
    gain = CURRENCIES["EUR"].net - gross["EUR"] - sum(sold.values())
    for currency, value in sold.items():
        banks, euro = FORWARD_BANKS if value > 1 else FORWARD_BANKS[:1], value + gain * (currency == "USD")
        for place, bank in enumerate(banks):
            day = business_day(currency, sizer.today, 30 + 7 * place + 3 * (currency == "USD"))
            forward = _for_euro(sizer, bank, currency, value / len(banks), euro / len(banks), day)
            yield _as_fx_swap(forward, sizer) if place % 2 else forward


def _bonds(sizer: Sizer, currency: str) -> Iterator[Fields]:
    """Yields a currency's bonds.

    They are sized last, so that the mix of short and long makes up the missing duration.
    """
    units = [(bond, sizer.unit(bond)) for bond in sizer.market.securities if bond.stake.currency == currency]
    before = sizer.value[currency]
    yield from along_the_curve(sizer, currency)
    left = 1 - (sizer.value[currency] - before) / sum(bond.stake.value for bond, _ in units if bond.is_long)
    all_short, all_long = (
        left
        * sum(
            bond.stake.value * sizer.risk(currency, unit) / unit.value for bond, unit in units if bond.is_long == long
        )
        for long in (False, True)
    )
    long_share = (CURRENCIES[currency].duration - sizer.duration[currency] - all_short) / (all_long - all_short)
    for bond, _ in units:
        yield sizer.bond(bond, left * bond.stake.value * (long_share if bond.is_long else 1 - long_share))


def _holdings(sizer: Sizer) -> Iterator[Fields]:
    yield from balance_sheet.other_columns(sizer)
    yield from _money_market(sizer)
    yield from _secured(sizer)
    yield from _shares_and_derivatives(sizer)
    yield from (sizer.bond(security, security.stake.value) for security in sizer.market.instruments.held_whole)
    yield _spot(sizer)
    gross = {}
    for currency in [name for name in CURRENCIES if name != "DKK"]:
        placed = sizer.value[currency] + sum(stake.value for stake in universe.STAKES if stake.currency == currency)
        gross[currency] = max(placed, CURRENCIES[currency].gross)
        if (rest := gross[currency] - placed) > 0.001:
            yield sizer.loan("deposit", universe.CENTRAL_BANK, currency, rest, 21)
    yield from _overlay(sizer, gross)
    for currency in INVESTED:
        yield from _bonds(sizer, currency)


def opening_book(market: SimulatedMarket, limits: list[Fields], today: date) -> list[Fields]:
    settings = {
        "type": "book",
        "note": "a made-up reserve in a simulated market",
        "base_currency": "DKK",
        "portfolios": [*map(portfolio_of, INVESTED), _OVERLAY, *balance_sheet.PORTFOLIOS],
        "escalate": {"utilisation_pct": 200, "days": 2},
        "escalate_to": [BOARD],
        "climate": {"parent_index": PARENT_INDEX},
    }
    holdings = enumerate(_holdings(Sizer(market, today)), 1)
    return [
        settings,
        *universe.parties(),
        *market.opening(today),
        *({"type": "trade", "id": f"O{number}", **terms} for number, terms in holdings),
        benchmarks_event(today),
        {"type": "limits", "limits": limits},  # Last, or the empty book would breach its minimums.
    ]
