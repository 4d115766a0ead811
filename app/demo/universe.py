"""The demo's currencies, issuers and banks. Amounts are in billions of kroner.

Exposures and credit lines follow the figures published in *Financial Management at Danmarks Nationalbank*. The bonds,
banks and rates are made up.
"""

from typing import Any, NamedTuple

from kronevagt.models.fields import CalendarName

Fields = dict[str, Any]

BILLION = 1e9
TENORS = ("1M", "1Y", "2Y", "5Y", "10Y")


class CurrencyProfile(NamedTuple):
    per_euro: float
    zero_pct: tuple[float, ...]  # At TENORS.
    calendar: CalendarName
    gross: float  # Exposure before forwards, with the SDR and the ship-finance swap but without gold.
    net: float
    duration: float  # Krone duration.
    cash: float
    long_months: int


# The published 30 billion in dollars is exactly at its limit, so the demo holds 29. The euro, published as 144 gross
# and 197 net, is adjusted so that the balance sheet has its published totals. Kroner follow the balance sheet.
CURRENCIES = {
    "EUR": CurrencyProfile(1.0, (2.0, 2.05, 2.15, 2.45, 2.85), "TARGET", 145.6, 196.5, 0.6, 20, 60),
    "USD": CurrencyProfile(1.17, (3.7, 3.55, 3.5, 3.7, 4.2), "US", 29, 4, 0.6, 2, 120),
    "GBP": CurrencyProfile(0.87, (3.8, 3.7, 3.7, 3.95, 4.5), "GB", 11, 0, 0.1, 1, 60),
    "SEK": CurrencyProfile(10.9, (1.8, 1.9, 2.05, 2.35, 2.8), "SE", 7, 0, 0.2, 1, 84),
    "DKK": CurrencyProfile(7.46, (1.6, 1.7, 1.85, 2.2, 2.65), "DK", 0, 0, 0.7, 1, 60),
    "JPY": CurrencyProfile(175.0, (0.6, 0.8, 0.95, 1.3, 1.8), "TARGET", 0, 0, 0, 0, 0),  # Held only inside the SDR.
}
INVESTED = ("EUR", "USD", "GBP", "SEK", "DKK")
VOLATILITY_PCT, SHIFT_PCT = 20, 1  # Of the krone rate.
SDR_BASKET = {"USD": 0.577, "EUR": 0.426, "JPY": 21, "GBP": 0.0984}  # The basket of 2001.


class Stake(NamedTuple):
    """What is held of one issuer in one currency."""

    issuer: str
    currency: str
    value: float
    spread_bp: float = 0


_MORTGAGE_INSTITUTES = ("MOSEHOLM", "KLITGAARD", "EGESKYGGE", "LYNGTOFTE", "RAVNEKAER")
# Each of these is one security.
BILL = Stake("DE", "EUR", 2)
FLOATER = Stake("AUFWIND", "EUR", 1.5, 10)
PAPER = Stake("MERIDIAN", "USD", 0.6, 10)
CALLABLES = {  # By coupon: one below par, one near it, and one that borrowers are leaving.
    2.0: Stake("MOSEHOLM", "DKK", 1.0, 45),
    3.5: Stake("KLITGAARD", "DKK", 1.0, 45),
    5.0: Stake("EGESKYGGE", "DKK", 1.0, 45),
}
LINKER = Stake("SKIBSLAAN", "DKK", 0.9, 40)
# Each of these is split between a short bond and a long one.
STAKES = (
    # Each country's published credit line for securities, times its utilisation.
    Stake("DE", "EUR", 30 * 0.62 - BILL.value - FLOATER.value),
    Stake("US", "USD", 25 * 0.40),
    Stake("GB", "GBP", 15 * 0.32),
    Stake("FR", "EUR", 15 * 0.44, 25),
    Stake("IT", "EUR", 15 * 0.71, 35),
    Stake("SE", "SEK", 6),
    Stake("SE", "EUR", 15 * 0.47 - 6, 5),  # The line's use exceeds the kronor held, so the rest is in euro.
    Stake("NL", "EUR", 10 * 0.07, 5),
    Stake("ES", "EUR", 10 * 0.03, 25),
    Stake("BE", "EUR", 10 * 0.18, 20),
    Stake("FI", "EUR", 5 * 0.15, 10),
    Stake("AT", "EUR", 5 * 0.13, 10),
    Stake("IE", "EUR", 2 * 0.14, 10),
    Stake("MERIDIAN", "USD", 10 * 0.36 - PAPER.value, 10),
    # With cash and the krone bonds above, these make up the domestic portfolio of 36.9.
    Stake("DK", "DKK", 15.5),
    *(Stake(name, "DKK", 3.3, 40) for name in _MORTGAGE_INSTITUTES),
)


class Bank(NamedTuple):
    id: str
    country: str
    currency: str
    deposited: float


# Each country's published credit line for banks, times its utilisation. The largest are split between two banks.
BANKS = (
    Bank("NEBELTAL", "DE", "EUR", 14 * 0.37 / 2),
    Bank("EULENFURT", "DE", "EUR", 14 * 0.37 / 2),
    Bank("TUMBLECREEK", "US", "USD", 8.4 * 0.12),
    Bank("QUILLMERE", "GB", "GBP", 8.4 * 0.52 / 2),
    Bank("THISTLEWICK", "GB", "GBP", 8.4 * 0.52 / 2),
    Bank("BRUMEVAL", "FR", "EUR", 11.2 * 0.17),
    Bank("VALNEBBIA", "IT", "EUR", 5.6 * 0.38),
    Bank("DIMSKOG", "SE", "EUR", 5.6 * 0.64 / 2),
    Bank("TRANMYR", "SE", "EUR", 5.6 * 0.64 / 2),
    Bank("MISTPOLDER", "NL", "EUR", 5.6 * 0.26),
    Bank("SOLNIEBLA", "ES", "EUR", 5.6 * 0.32),
    Bank("KLOKVELD", "BE", "EUR", 5.6 * 0.42),
    Bank("USVAJOKI", "FI", "EUR", 5.6 * 0.35),
    Bank("LOONFIELD", "CA", "USD", 5.6 * 0.45),
    Bank("WATTLEBAY", "AU", "USD", 5.6 * 0.11),
    Bank("FIRNSEE", "CH", "EUR", 14 * 0.09),
    Bank("SKODDEVIK", "NO", "EUR", 5.6 * 0.24),
)
FORWARD_BANKS = ("NEBELTAL", "TUMBLECREEK", "QUILLMERE", "BRUMEVAL")
REPO_BANKS = (*FORWARD_BANKS, "MISTPOLDER", "FIRNSEE")
CUSTODIANS = ("KLARHAVN", "STILLWATER")
CENTRAL_BANK = "HALCYON"  # Stands in for the BIS, and holds whatever the published figures leave over.
FUND_MANAGER = "FYRTAARN"
_PARENTS = {"EULENFURT": "NEBELTAL", "THISTLEWICK": "QUILLMERE", "TRANMYR": "DIMSKOG"}
_MOODYS = {"IT": "Aa2", "BE": "Aa1", "PT": "Aa2"}  # As published; the other states have Aaa.


def portfolio_of(currency: str) -> str:
    return "domestic" if currency == "DKK" else f"foreign/{currency}"


def _invented(name: str, kind: str, country: str, style: str, **standing: object) -> Fields:
    named = {"id": name, "kind": kind, "country": country, "name": f"{name.title()} {style} (made up)"}
    return {"type": "party", **named, **standing}


def bank_party(bank: Bank, fitch_individual: str = "B") -> Fields:
    is_large = bank.id in FORWARD_BANKS
    ratings = {"moodys": "Aa1", "sp": "AA+", "fitch": "AA+"} if is_large else {"moodys": "Aa2", "fitch": "AA-"}
    ratings |= {"fitch_individual": fitch_individual, "fitch_support": "1" if is_large else "2"}
    owner = {"parent": _PARENTS[bank.id]} if bank.id in _PARENTS else {}
    equity = (150 if is_large else 60) * BILLION
    return _invented(bank.id, "bank", bank.country, "Bank", ratings=ratings, equity=equity, **owner)


def parties() -> list[Fields]:
    states = dict.fromkeys(stake.issuer for stake in STAKES if len(stake.issuer) == 2)
    best = {"moodys": "Aaa", "sp": "AAA", "fitch": "AAA"}
    return [
        *(
            {"type": "party", "id": state, "kind": "sovereign", "country": state}
            | ({"solvency_weight_pct": 0} if state == "DK" else {"ratings": {"moodys": _MOODYS.get(state, "Aaa")}})
            for state in states
        ),
        {"type": "party", "id": "IMF", "kind": "supranational", "country": "ZZ"},
        _invented("MERIDIAN", "supranational", "ZZ", "Development Fund", ratings=best),
        _invented(FLOATER.issuer, "agency", "DE", "Foerderbank", ratings=best, government_backed=True),
        _invented(CENTRAL_BANK, "central_bank", "CH", "Settlement Bank"),
        _invented(FUND_MANAGER, "corporate", "IE", "Funds"),
        *(_invented(name, "bank", "BE", "Custody", ratings=best) for name in CUSTODIANS),
        *(
            _invented(name, "mortgage_institute", "DK", "Kredit", solvency_weight_pct=10)
            for name in (*_MORTGAGE_INSTITUTES, LINKER.issuer)
        ),
        *map(bank_party, BANKS),
    ]
