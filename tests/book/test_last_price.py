from harness import Harness, bond, buy


def price(clean, instrument, **fields):
    return {"type": "price", "instrument": instrument, "clean": clean, **fields}


def test_a_price_that_settles_at_maturity_in_the_books_time_zone_leaves_the_spread():
    harness = Harness.with_market()
    harness.send(bond("B", maturity="2026-03-05"), price(99.9, "B"))
    harness.trade(buy(1e6, "B", opening=True))
    spread_bp = harness.position("B")["spread_bp"]
    harness.send(price(100, "B", time="2026-03-03T00:30:00+01:00"))
    assert (harness.position("B")["spread_bp"], harness.position("B")["theoretical"]) == (spread_bp, False)
