"""A made-up book in which 500 million was typed for 50 on 29 September, and put right on 1 October."""

OPENED = "2026-09-25T08:00:00Z"
BOND = {"id": "UST", "kind": "bond", "issuer": "US", "currency": "USD", "coupon_pct": 4, "frequency": 2}
BOND |= {"day_count": "ACT/ACT ICMA", "issue_date": "2026-08-15", "maturity": "2031-08-15", "calendar": "US"}
PURCHASE = {"portfolio": "reserve", "kind": "bond", "instrument": "UST", "side": "buy", "price": 99}
TRADE = {"type": "trade", "id": "T1", **PURCHASE, "trade_date": "2026-09-29", "settlement": "2026-09-30"}
LIMIT = {"id": "issuer", "measure": "nominal", "per": "instrument", "max": 1e8}
BEFORE = [
    {"type": "book", "time": OPENED, "base_currency": "USD", "time_zone": "UTC"},
    {"type": "party", "time": OPENED, "id": "US", "kind": "sovereign", "country": "US", "ratings": {"sp": "AA+"}},
    {"type": "curve", "time": OPENED, "currency": "USD", "zero_pct": {"1M": 4, "10Y": 4}},
    {"type": "instrument", "time": OPENED, **BOND},
    {"type": "limits", "time": OPENED, "limits": [LIMIT]},
    {
        "type": "trade",
        "time": OPENED,
        "id": "M",
        "portfolio": "reserve",
        "kind": "cash",
        "currency": "USD",
        "amount": 6e8,
    },
    {"type": "price", "time": "2026-09-29T08:00:00Z", "instrument": "UST", "clean": 99},
    {**TRADE, "time": "2026-09-29T09:00:00Z", "nominal": 5e8},
    {"type": "price", "time": "2026-09-30T08:00:00Z", "instrument": "UST", "clean": 99.5},
    {"type": "price", "time": "2026-10-01T08:00:00Z", "instrument": "UST", "clean": 101},
]
CORRECTIONS = [
    {**TRADE, "time": "2026-10-01T09:00:00Z", "version": 2, "nominal": 5e7},
    {"type": "price", "time": "2026-09-30T16:00:00Z", "instrument": "UST", "clean": 100},
]
EVENTS = BEFORE + CORRECTIONS
