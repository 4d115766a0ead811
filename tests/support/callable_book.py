"""A book of callable mortgage bonds, in a market like that of October 2003."""

import mortgages
from harness import Harness, buy
from tree_analysis import analyse

from kronevagt.pricing.mortgage.inputs import Volatility
from kronevagt.pricing.rates.curves import Curve

ISSUER = {"type": "party", "id": "I", "kind": "mortgage_institute", "country": "DK"}
PRICES = {"5": 95.5, "6": 101.5}
CONVEXITY = {"id": "convexity", "measure": "convexity", "max": 1e9}
DURATION = {"id": "duration", "measure": "krone_duration", "max": 1e12}
FIGURES = {"type": "key_figures", "instrument": "5", "duration": 5, "convexity": -3}
MODEL = {
    "type": "prepayment_model",
    "groups": [{"loans_from": 0, "required_gain_pct": 5}],
    "steepness": 4,
    "fastest_rate_pct": 90,
    "slow_share_pct": 0,
    "slow_speed_pct": 0,
    "fixed_cost": 0,
    "cost_pct": 0,
}


def terms(name, **more):
    """Its name is its coupon."""
    return mortgages.bond(float(name), id=name).model_dump(mode="json", exclude_unset=True) | more


def plain(name="STATE", **more):
    fixed = {"kind": "bond", "frequency": 1, "day_count": "ACT/ACT ICMA", "maturity": "2024-11-10"}
    return terms("7") | {"id": name} | fixed | more


def curve(shift_bp=0.0, twist_bp=0.0):
    """The twist is down at two years and up at ten."""
    twists = Curve.from_quotes({"2Y": -twist_bp, "10Y": twist_bp})
    tilts = [float(twists.rates[0] + (twists.rates[1] - twists.rates[0]) * min(max(y - 2, 0), 8) / 8) for y in _YEARS]
    rates = zip(mortgages.ZERO_PCT.items(), tilts, strict=True)
    return {"type": "curve", "currency": "DKK", "zero_pct": {t: r + shift_bp / 100 + tilt for (t, r), tilt in rates}}


_YEARS = mortgages.CURVE.years.tolist()


def volatility(pct=15, **more):
    return {"type": "volatility", "currency": "DKK", "volatility_pct": pct, **more}


def price(name, clean):
    return {"type": "price", "instrument": name, "clean": clean}


def purchase(nominal, name="5", **more):
    return buy(nominal, name, portfolio="domestic", price=PRICES.get(name, 100)) | more


class CallableBook(Harness):
    """It holds a billion of each bond that is named."""

    def __init__(self, *names, limits=(DURATION,), market=None, **settings):
        super().__init__("2003-10-08T10:00:00+02:00")
        self.open({"type": "book", "portfolios": ["domestic", "other"], **settings})
        self.send(ISSUER, curve())
        self.send(*[volatility()] if market is None else market, *map(terms, names), plain())
        for name in names:
            self.send(price(name, PRICES.get(name, 100)))
            self.trade(purchase(1e9, name), opening=True)
        self.limits(*limits)

    def later(self, *events, seconds=0.001):
        self.wait(seconds=seconds)
        return self.send(*events)

    def by_the_tree(self, name, shifts_bp=(0,)):
        """The analysis of a bond on the book's market, and the claim and spread that the book holds it at."""
        market, holdings = self.fold.market, self.holdings
        own: Volatility = market.mortgages.volatilities["DKK"][-1].volatility
        series, now = market.mortgages.series(name), market.curves["DKK"].latest.curve
        (found,) = analyse([series], now, holdings.today, own, shifts_bp, key_rates=True)
        return found, series.flows.unpaid_claim(holdings.today), holdings.spread(name)
