"""Made-up callable bonds, and a curve like the Danish swap curve of October 2003."""

from datetime import date

from kronevagt.models.products.instruments import MortgageBond
from kronevagt.pricing.mortgage.inputs import MortgageSeries, Volatility
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Curve

TODAY = date(2003, 10, 8).toordinal()
ZERO_PCT = {
    "3M": 2.2,
    "1Y": 2.4,
    "2Y": 2.85,
    "3Y": 3.2,
    "5Y": 3.8,
    "7Y": 4.2,
    "10Y": 4.6,
    "15Y": 5.0,
    "20Y": 5.2,
    "30Y": 5.35,
}
CURVE = Curve.from_quotes(ZERO_PCT)
VOLATILITY = Volatility(0.15)


def bond(coupon_pct, maturity="2035-10-01", **terms):
    usual = {
        "type": "instrument",
        "kind": "callable_mortgage_bond",
        "id": "B",
        "issuer": "I",
        "currency": "DKK",
        "calendar": "DK",
    }
    usual |= {"issue_date": "2002-10-01"}
    return MortgageBond.model_validate(usual | {"coupon_pct": coupon_pct, "maturity": maturity} | terms)


def series(coupon_pct, maturity="2035-10-01", **more):
    return MortgageSeries(CashFlows(bond(coupon_pct, maturity), more.get("drawn_pct")), **more)
