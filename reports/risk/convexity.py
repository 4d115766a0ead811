"""`report convexity`: price and duration across 17 parallel shifts, as in Charts 7.9, A.5, A.6 and 14.3."""

from collections import Counter

import numpy as np
from pydantic import Field

from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import ONE, Posting
from kronevagt.book.statements.callables import caveats, figures_of
from kronevagt.book.statements.exposures import exposures_of
from kronevagt.models.errors import InvalidEvent, Missing, shown, some_of
from kronevagt.models.fields import Portfolio, is_within
from kronevagt.models.products.roles import OWNED
from kronevagt.pricing.mortgage.figures import SHIFTS_BP
from kronevagt.pricing.rates.bonds import standard_settlement
from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.rates.scenarios import CurveScenarios, durations_from_bumps
from kronevagt.pricing.risk.snapshot import Exposure
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, note_doubts
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run

_SHIFTS = [shift_bp / 10_000 for shift_bp in SHIFTS_BP]
_UNMOVED = SHIFTS_BP.index(0)


class ConvexityOptions(Options):
    portfolio: Portfolio | None = Field(None, description="Only this portfolio and those below it.")
    instrument: list[str] = Field([], max_length=200, description="Also show this callable bond, held or not.")


def _across_shifts(holdings: Holdings, exposure: Exposure) -> Floats:
    """Its values and its krone durations, in the base currency."""
    if not exposure.curve:
        figures = np.outer([exposure.amounts.sum(), 0], np.ones(len(_SHIFTS)))
    elif option := exposure.callable_position:
        curve = holdings.market.curves[exposure.curve].latest.curve
        values = option.bond.values(CurveScenarios.bumped(curve, _SHIFTS), option.claim) * option.size
        figures = np.array([values.reshape(-1, 2).mean(axis=1), durations_from_bumps(values)])
    else:
        curve = holdings.market.curves[exposure.curve].latest.curve
        figures = np.array(
            [np.dot(curve.shifted(shift).factors(exposure.days), exposure.amounts) for shift in _SHIFTS]
        ).T
    rates = [[holdings.market_rate(exposure.currency)], [holdings.duration_rate(exposure.currency)]]
    converted: Floats = figures * np.array(rates)
    return converted


def _portfolio(holdings: Holdings, postings: list[Posting]) -> list[Data]:
    whole, callables = np.zeros((2, 2, len(_SHIFTS)))
    for exposure in exposures_of(holdings, postings):
        figures = _across_shifts(holdings, exposure)
        whole += figures
        callables += figures * bool(exposure.callable_position)
    (values, durations), of_callables = whole.round(2).tolist(), callables[1].round(2).tolist()
    return [
        {
            "shift_bp": shift_bp,
            "market_value": values[at],
            "gain": round(values[at] - values[_UNMOVED], 2),
            "krone_duration": durations[at],
            "change": round(durations[at] - durations[_UNMOVED], 2),
            "callable_krone_duration": of_callables[at],
            "other_krone_duration": round(durations[at] - of_callables[at], 2),
        }
        for at, shift_bp in enumerate(SHIFTS_BP)
    ]


def _bond(holdings: Holdings, name: str, postings: list[Posting]) -> Data:
    valued, terms = holdings.callable(name), holdings.market.mortgages.bonds[name]
    bond, curve, rate = valued.bond, valued.moved.curve, holdings.duration_rate(terms.currency)
    nudged, sizes = valued.moved.bumped(*_SHIFTS), Counter[int]()
    for position, quantity in postings:
        sizes[position.claim] += quantity
    krone_durations = np.zeros(len(_SHIFTS))
    for claim, quantity in sorted(sizes.items()):
        krone_durations += durations_from_bumps(bond.values(nudged, claim)) * (quantity / ONE * rate)
    points: list[Data] = [
        {"shift_bp": shift_bp, "clean": None, "duration": None, "krone_duration": round(own, 2)}
        for shift_bp, own in zip(SHIFTS_BP, krone_durations.tolist(), strict=True)
    ]
    bought, if_not_callable = bond.flows.buyers_claim(standard_settlement(terms, holdings.today)), None
    if bought is not None and (prices := bond.clean_prices(CurveScenarios.shifted(curve, _SHIFTS))) is not None:
        values = bond.values(nudged, bought)
        for point, clean, loss, value in zip(points, prices, durations_from_bumps(values), values[::2], strict=True):
            point["clean"], point["duration"] = float(clean), float(loss / value * 100) if value > 0 else None
        days, amounts = bond.flows.payments(bought)
        value, loss = np.dot(curve.factors(days - holdings.today), amounts)
        if_not_callable = float(loss / value * 100) if value > 0 else None
    quote = holdings.market.mortgages.vendors.get(name)
    return {
        "instrument": name,
        "currency": terms.currency,
        "coupon_pct": terms.coupon_pct,
        "maturity": terms.maturity.isoformat(),
        "nominal": round(sum(quantity / ONE * holdings.face(position) for position, quantity in postings), 2),
        "krone_duration": points[_UNMOVED]["krone_duration"],
        **figures_of(holdings, name),
        "duration_if_not_callable": if_not_callable,
        "vendor_duration": quote.figures.duration if quote else None,
        "points": points,
    }


def _require(holdings: Holdings, name: str) -> None:
    mortgages = holdings.market.mortgages
    if name not in mortgages.bonds:
        raise ReportError(f"No callable mortgage bond {shown(name)}; have {some_of(mortgages.bonds)}")
    if holdings.market.reference.has_stopped_trading(name, holdings.today) and not holdings.has(name):
        raise ReportError(f"{name} is repaid")
    try:
        mortgages.require(name)
        holdings.duration_rate(mortgages.bonds[name].currency)
    except (Missing, InvalidEvent) as error:
        raise ReportError(f"{name} cannot be valued: {error}") from None


def make(run: Run[ConvexityOptions]) -> Data:
    holdings, path = run.book_monitor.book.holdings, run.options.portfolio
    known = {*run.book_monitor.book.portfolios, *(holdings.settings.portfolios or ())}
    if path and not any(is_within(portfolio, path) for portfolio in known):
        raise ReportError(f"No portfolio {shown(path)}; have {some_of(known)}")
    owned = sorted(
        (position, holding.quantity) for position, holding in holdings.positions.items() if position.role in OWNED
    )
    postings = [(position, quantity) for position, quantity in owned if not path or is_within(position.portfolio, path)]
    of_bond: dict[str, list[Posting]] = {}
    for position, quantity in postings:
        if holdings.is_callable(position) and holdings.positions[position].counted:
            of_bond.setdefault(position.instrument, []).append((position, quantity))
    for name in run.options.instrument:
        _require(holdings, name)
        of_bond.setdefault(name, [])
    note_doubts(run)
    not_held = of_bond.keys() - set(holdings.callables_held())
    run.notes += [f"{caveat}." for caveat in caveats(holdings, not_held)]
    return {
        "portfolio": path,
        "shifts": _portfolio(holdings, postings),
        "bonds": [_bond(holdings, name, own) for name, own in sorted(of_bond.items())],
        "limits": [row for row in run.book_monitor.rows.report() if row["measure"] == "convexity"],
    }


def tables(data: Data) -> list[Table]:
    shift, bond, none = number("shift_bp", "Shift bp", 0), Column("instrument", "Bond"), "No callable bond is held."
    of_portfolio = [shift, amount("market_value", "Market value"), amount("gain", "Gain")]
    of_portfolio += [amount("krone_duration", "Krone duration"), amount("change", "Change")]
    of_portfolio += [
        amount("callable_krone_duration", "Of callable bonds"),
        amount("other_krone_duration", "Of the rest"),
    ]
    of_bonds = [bond, amount("nominal", "Nominal"), number("clean", "Price", 3), number("spread_bp", "Spread bp", 1)]
    of_bonds += [number("modified_duration", "Duration"), number("duration_if_not_callable", "If not callable")]
    of_bonds += [number("vendor_duration", "Vendor's")] * any(
        own["vendor_duration"] is not None for own in data["bonds"]
    )
    of_bonds += [
        number("convexity", "Convexity"),
        amount("krone_duration", "Krone duration"),
        Column("valued_by", "By"),
    ]
    of_points = [bond, shift, number("clean", "Price", 3), number("duration", "Duration")]
    of_points += [amount("krone_duration", "Krone duration")]
    points = ({"instrument": own["instrument"], **point} for own in data["bonds"] for point in own["points"])
    moved = "Every curve is shifted in parallel; spreads, volatilities and exchange rates stay."
    adjusted = (
        "Spread, duration and convexity are option-adjusted. A duration is the per cent lost on a rise of one point."
    )
    if any(own["valued_by"] == "vendor" for own in data["bonds"]):
        adjusted += " The spread of a bond that a vendor values is that of its scheduled payments, and is not adjusted."
    return [
        table("limits", "Convexity limits", LIMIT_COLUMNS, data["limits"], empty="The book has no convexity limit."),
        table("bonds", "Callable bonds", of_bonds, data["bonds"], note=adjusted, empty=none),
        table("shifts", f"{data['portfolio'] or 'The book'} at each shift", of_portfolio, data["shifts"], note=moved),
        table("points", "Each bond at each shift", of_points, points, empty=none),
    ]


REPORT = ReportDefinition("Convexity", ConvexityOptions, make, tables)
