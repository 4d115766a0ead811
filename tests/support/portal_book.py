"""The hand-workable reserve over two days, under a few limits. On the second, Italy's line goes from 15 bn to 16.5."""

from histories import table, walk, weekdays
from reserve import BN, RESERVE, party, trade

MARKUP = "<img src=x onerror=alert(1)>&amp;"
FIRST_DAY, SECOND_DAY = "2026-03-02T08:00:00+01:00", "2026-03-03T09:00:00+01:00"
BONDS = {"measure": "credit_exposure", "where": {"kind": "bond"}}
LIMITS = [
    {"id": "country", **BONDS, "per": "country", "max": {"IT": 20 * BN, "US": 33 * BN, "default": 100 * BN}},
    {"id": "banks", "measure": "credit_exposure", "where": {"product": "deposit"}, "per": "party", "max": 60 * BN},
    {"id": "duration", "measure": "krone_duration", "per": "currency", "min": -5 * BN, "max": 5 * BN},
    {"id": "segments", "measure": "krone_duration", "per": "maturity", "segments": ["6M", "2Y"], "max": 9 * BN},
    {"id": "dollars", "measure": "net_currency", "where": {"currency": "USD"}, "min": -40 * BN, "max": 40 * BN},
    {"id": "liquidity", "measure": "liquidity", "min": 10 * BN},
]


def purchase(instrument, nominal, **terms):
    named = {"portfolio": "foreign/securities", "kind": "bond", "instrument": instrument}
    return {**named, "side": "buy", "nominal": nominal, "price": 100, **terms}


def _history(count=220):
    days, rates = weekdays(count), {"EURDKK": (7.5, 0.001), "USDDKK": (6, 0.03), "XAUUSD": (400, 3)}
    yield table("fx", days, {pair: walk(count, *moves, seed) for seed, (pair, moves) in enumerate(rates.items())})
    for seed, curve in enumerate(("DKK", "EUR", "USD"), 5):
        yield table("curve", days, {"1Y": walk(count, 0, 0.04, seed)}, curve=curve)


_DEPOSIT = {"currency": "EUR", "amount": 1e8, "rate_pct": 0, "start": "2026-03-02", "maturity": "2031-03-03"}
_OPENING = [
    *RESERVE,
    *_history(),
    party(MARKUP, "corporate", "FR"),
    {"type": "company_figures", "party": MARKUP, "year": 2025, "scope_1_2": 2.7, "unit": "Mt"},
    {"type": "company_figures", "party": MARKUP, "year": 2025, "evic": 2_080, "currency": "EUR", "scale": "millions"},
    trade("loan", "foreign/money", "deposit", counterparty=MARKUP, opening=True, **_DEPOSIT),
    {"type": "operational_risk", "id": MARKUP, "probability": 3, "impact": 4},
    {"type": "operational_risk", "id": "Flood", "probability": 1, "impact": 2},
    {"type": "limits", "limits": LIMITS},
    {"type": "book", "book": "debt"},
]
EVENTS = [
    *({"time": FIRST_DAY, **event} for event in _OPENING),
    {"type": "trade", "time": SECOND_DAY, "id": "T1", **purchase("IT-1Y", 0.2 * BN)},
]
