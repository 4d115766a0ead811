"""The figures shown for a callable bond, and the flags that warn about them."""

from collections.abc import Iterable
from typing import Any

from kronevagt.book.market.marks import within_floats
from kronevagt.book.valuation.valuer import Valuation
from kronevagt.models.events.mortgage import MEANINGS, MortgageFlag, in_words
from kronevagt.pricing.rates.scenarios import unmoved
from kronevagt.pricing.rates.yields import key_figures

_CONVEXITY_SHIFT = 0.0025
_USUAL_SPREADS = (-0.01, 0.03)
_LEAST_USUAL_VOLATILITY = 0.01


def flags_of(valuation: Valuation, name: str) -> list[MortgageFlag]:
    mortgages, instrument = valuation.market.mortgages, valuation.market.reference.instruments[name]
    bond, flows, tables = mortgages.bonds[name], instrument.flows, mortgages.tables.get(instrument.curve_id)
    is_modelled, paid = bond.valued_by == "model", flows.unpaid_claim(valuation.today) // 2
    # A drawing that fell due before the bond was described is assumed to be reflected in the booked nominals.
    last_due = flows.coupon_dates[paid - 1].toordinal() if paid else 0
    spread, quotes = valuation.spread(name), mortgages.volatilities.get(instrument.curve_id) if is_modelled else None
    applies: dict[MortgageFlag, bool] = {
        "illustrative_parameters": is_modelled and bond.prepayment_model not in mortgages.models,
        "illustrative_debtors": is_modelled and name not in mortgages.debtors,
        "unreachable_price": name in valuation.market.marks and spread is None,
        "far_spread": is_modelled and not _USUAL_SPREADS[0] <= (spread or 0) <= _USUAL_SPREADS[1],
        "missing_drawing": last_due > instrument.stated_day and last_due not in instrument.drawn_pct,
        "tiny_volatility": quotes is not None and quotes[-1].volatility.short_rate < _LEAST_USUAL_VOLATILITY,
        "shift_too_small": is_modelled and tables is not None and tables.anchor.is_at_the_floor,
        "model_failed": tables is not None and name in tables.failed,
    }
    return [flag for flag, is_so in applies.items() if is_so]


def by_flag(valuation: Valuation, names: Iterable[str]) -> dict[MortgageFlag, list[str]]:
    found: dict[MortgageFlag, list[str]] = {flag: [] for flag in MEANINGS}
    for name in sorted(names):
        for flag in flags_of(valuation, name):
            found[flag].append(name)
    return found


def caveats(valuation: Valuation, names: Iterable[str]) -> list[str]:
    return in_words(by_flag(valuation, names))


def figures_of(valuation: Valuation, name: str) -> dict[str, Any]:
    """Returns a callable bond's extra position fields.

    Duration and convexity are option-adjusted; yield is to maturity.
    """
    valued, spread = valuation.callable(name), valuation.spread(name)
    flows = valued.bond.flows
    settlement = flows.standard_settlement(valuation.today)
    shown: dict[str, Any] = {"theoretical": spread is None, "spread_bp": (spread or 0.0) * 10_000}
    shown |= dict.fromkeys(("clean", "accrued", "yield_pct", "modified_duration", "convexity"))
    claim = flows.buyers_claim(settlement)
    prices = within_floats(valued.bond.clean_prices, unmoved(valued.moved.curve))
    if claim is not None and prices is not None and (value := valued.unit(claim)[0]) > 0:
        plain = within_floats(key_figures, flows, settlement, float(prices[0]))
        up, down = valued.duration_changes(claim, _CONVEXITY_SHIFT)
        shown |= plain._asdict() if plain else {}
        shown["modified_duration"] = valued.unit(claim)[1] / value * 100
        shown["convexity"] = (down - up) / (2 * _CONVEXITY_SHIFT) / value
    return shown | {"valued_by": valuation.market.mortgages.bonds[name].valued_by, "flags": flags_of(valuation, name)}
