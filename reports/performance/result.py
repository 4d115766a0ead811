"""`report result`: a period's financial result by business area, and how the profit would be distributed."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date

from pydantic import Field

from kronevagt.book.statements.positions import positions
from kronevagt.history.daily.earnings import Earnings, Place, Sums, rounding_at
from kronevagt.history.daily.history import DailyHistory
from kronevagt.models.errors import some_of
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.pricing.rates.curves import DAYS_A_YEAR
from kronevagt.pricing.returns.business_areas import distribute
from kronevagt.reports.framework.common import PeriodOptions, grouped
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.performance.daily import history_of, market_recorder
from kronevagt.reports.performance.gaps import note_gaps
from kronevagt.reports.performance.result_tables import CORE_AREAS, RISK_AREAS, SORTS, tables

# For the areas that are shown as a rate: the balance that earns the rate, and its sign.
_BASES = {"seigniorage": ("notes", -1), "net_capital": ("capital", 1), "reserve_cost": ("reserve", 1)}
_REMUNERATED = ("government_account", "banks_position", "correspondent", "imf")


class ResultOptions(PeriodOptions):
    policy_rate: float | None = Field(
        None,
        ge=-25,
        le=1_000,
        description="The policy rate in per cent. By default the fixings of POLICY-DKK or the like, or else the curve.",
    )
    other_items: float = Field(
        0, ge=-MAX_AMOUNT, le=MAX_AMOUNT, description="Added to the result to give the profit. Costs are negative."
    )
    opening_reserve: float | None = Field(
        None, ge=0, le=MAX_AMOUNT, description="The value adjustment reserve when the period starts."
    )
    government_pct: float = Field(80, ge=0, le=100, description="The government's share of what is distributed.")


def _money(amount: float) -> float:
    return round(amount, 2) + 0.0


def _total(parts: Iterable[Sums]) -> Sums:
    total: Sums = defaultdict(float)
    for sums in parts:
        for name, amount in sums.items():
            total[name] += amount
    return total


def _areas(sums: Sums) -> Data:
    areas = {area: _money(sums[area]) for area in (*CORE_AREAS, *RISK_AREAS)}
    core, further = (_money(sum(areas[area] for area in own)) for own in (CORE_AREAS, RISK_AREAS))
    return areas | {"core_earnings": core, "further_risk": further, "result": _money(core + further)}


def _rate_pct(interest: float, summed_daily: float) -> float | None:
    return interest / summed_daily * DAYS_A_YEAR * 100 if abs(summed_daily) >= 1 else None


def _area_rows(total: Sums, day_count: int) -> list[Data]:
    rows = []
    for area in (*CORE_AREAS, *RISK_AREAS):
        row: Data = {"area": area, "rate_pct": None, "average_amount": None, "result": _money(total[area])}
        if area in _BASES and day_count:
            name, sign = _BASES[area]
            base = sign * total[name]
            row |= {"rate_pct": _rate_pct(total[area], base), "average_amount": _money(base / day_count)}
        rows.append(row)
    return rows


def _split(earnings: Earnings, name: str, key: Callable[[Place], str]) -> list[Data]:
    rows = []
    for value, places in sorted(grouped(earnings.by_place, key).items()):
        sums = _total(earnings.by_place[place] for place in places)
        row = {name: value, "average_amount": _money(sums["value"] / len(earnings.by_day))}
        row |= {sort: _money(sums[sort]) for sort in (*SORTS, "carry", "reserve_cost")}
        rows.append(row | {"result": _money(sum(sums[sort] for sort in SORTS))})
    return rows


def _bonds(earnings: Earnings, history: DailyHistory) -> list[Data]:
    """Returns each bond's result, with its premium: the value above par that time will take away."""
    holdings, premiums = history.holdings, defaultdict[str, float](float)
    instruments = holdings.market.reference.instruments
    for held in positions(holdings):
        if held["kind"] == "bond" and (clean := held.get("clean")) is not None:
            scale = instruments[held["instrument"]].flows.index_ratio(holdings.today) * held["nominal"] / 100
            premiums[held["instrument"]] += (clean - 100) * scale * holdings.market_rate(held["currency"])
    rows = [
        row
        for row in _split(earnings, "instrument", lambda place: place.instrument)
        if row["instrument"] in instruments
    ]
    rows.sort(key=lambda row: -abs(row["pull_to_par"]))
    return [row | {"premium": _money(premiums[row["instrument"]])} for row in rows]


def _distribution(run: Run[ResultOptions], result: float, total: Sums) -> Data:
    options, reserve = run.options, run.options.opening_reserve or 0.0
    adjustments = _money(sum(total[sort] for sort in SORTS if sort != "interest"))
    if options.opening_reserve is None and adjustments < 0:
        run.notes.append("No opening reserve was given, so the value adjustment reserve covers none of the loss.")
    shared = distribute(result + options.other_items, adjustments, reserve, options.government_pct / 100)
    return {
        "other_items": options.other_items,
        "value_adjustments": adjustments,
        "opening_reserve": reserve,
        "government_pct": options.government_pct,
        **{name: _money(amount) for name, amount in shared._asdict().items()},
    }


def _between(days: list[date]) -> str:
    return f"on {days[0]}" if len(days) == 1 else f"on {len(days):,} days from {days[0]} to {days[-1]}"


def _note_rates(run: Run[ResultOptions], earnings: Earnings, base: str) -> None:
    moves = "That moves amounts between the areas, and leaves the result as it is."
    stand_ins = {
        "curve": f"the shortest rate of the {base} curve stood in",
        "none": f"it was taken as 0, there being no {base} curve either",
    }
    for source, stand_in in stand_ins.items():
        if days := earnings.policy_sources.get(source):
            run.notes.append(
                f"There was no policy rate {_between(days)}, so {stand_in}. {moves} "
                f"State the rate, or send fixings of POLICY-{base}."
            )
    if lacking := [f"{currency} {_between(days)}" for currency, days in sorted(earnings.lacking_rates.items())]:
        run.notes.append(f"With no curve, the money-market rate was 0 for {some_of(lacking)}. {moves}")
    held = {place.product for place in earnings.by_place}
    if (idle := sorted(held.intersection(_REMUNERATED))) and not any(day["income"] for day in earnings.by_day.values()):
        run.notes.append(
            f"No interest on balances was booked in the period, so the result has none, and carry is out by as much: "
            f"{some_of(idle)}. Book it as cash, marked as income."
        )


def make(run: Run[ResultOptions]) -> Data:
    history = history_of(run, *run.options.days())
    fixings = run.book.market.fixings_pct(f"POLICY-{history.currency}")
    earnings = Earnings(history, run.options.policy_rate, fixings)
    days, opening, close = earnings.by_day, history.opening, earnings.close
    total = _total(days.values())
    areas = _areas(total)
    flows = _money(total["flows"])
    change = _money(close.market_value - opening.market_value - flows)
    unexplained = _money(change - areas["result"])
    if not days and (opening.held or opening.date == run.book.valuation_date):
        run.notes.append(f"No day has passed since the close of {opening.date}, so there is no result.")
    if abs(unexplained) > rounding_at(opening) + rounding_at(close) + 0.05:
        run.notes.append(
            f"The areas miss the change in market value by {unexplained:,.2f}, which is more than rounding."
        )
    _note_rates(run, earnings, history.currency)
    months = grouped(days, lambda day: f"{day:%Y-%m}")
    return {
        "currency": history.currency,
        "from": min(days, default=None),
        "to": max(days, default=None),
        **areas,
        **{sort: _money(total[sort]) for sort in SORTS},
        "opening_value": opening.market_value,
        "closing_value": close.market_value,
        "flows": flows,
        "change_less_flows": change,
        "unexplained": unexplained,
        "areas": _area_rows(total, len(days)),
        "distribution": _distribution(run, areas["result"], total),
        "by_currency": _split(earnings, "currency", lambda place: place.currency),
        "by_portfolio": _split(earnings, "portfolio", lambda place: place.portfolio),
        "by_product": _split(earnings, "product", lambda place: place.product),
        "bonds": _bonds(earnings, history),
        "months": [{"month": month, **_areas(_total(days[day] for day in own))} for month, own in months.items()],
        "days": [{"date": day, **_areas(sums), "flows": _money(sums["flows"])} for day, sums in days.items()],
        "gaps": note_gaps(run, history),
    }


REPORT = ReportDefinition("Financial result", ResultOptions, make, tables, recorder=market_recorder)
