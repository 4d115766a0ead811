"""`report relative-value`: each bond's last price against its curve, and against its own past."""

from collections import defaultdict
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

from pydantic import Field

from kronevagt.book.market.marks import Mark, within_floats
from kronevagt.book.market.quotes import TimedCurve
from kronevagt.book.market.reference import Instrument
from kronevagt.book.market.state import Market
from kronevagt.models.errors import shown, some_of
from kronevagt.models.products.instruments import FloatingRateBond, MortgageBond
from kronevagt.pricing.basics.calendars import is_business_day
from kronevagt.pricing.rates.relative_value import SIGNIFICANT_BP, SIGNIFICANT_Z_SCORE, against_curve, score
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import PeriodOptions
from kronevagt.reports.framework.definition import Data, ReportDefinition, ReportError, Run
from kronevagt.reports.performance.daily import history_of, market_recorder, markets_of
from kronevagt.reports.performance.gaps import gap_row, gaps_table
from kronevagt.reports.readmodel.positions import PositionsView

_USUAL_DAYS, _MOST_DAYS = 90, 365
_ENOUGH_QUOTES = 10  # A Z-score on fewer prices is noted as rough.
_MOST_HISTORIES = 6


class RelativeValueOptions(PeriodOptions):
    curve: str | None = Field(
        None, description="Set the bonds of its currency against this curve, such as a swap curve."
    )
    instrument: list[str] = Field([], max_length=200, description="Only this bond, with its spread day by day.")
    min_quotes: int = Field(5, ge=2, le=10_000, description="The fewest earlier prices that a Z-score may rest on.")


class _Quote(NamedTuple):
    """A day's last price, with the curves that were in force at the time."""

    mark: Mark
    curve: TimedCurve
    general: TimedCurve | None  # The currency's general curve, if the bond has a sector curve.


class _Period(NamedTuple):
    first: int
    last: int
    reach: int  # The earliest day to use for a bond that is seldom priced. Never before a stated start.
    wanted: int  # How many earlier prices such a bond looks back for.

    def used(self, quotes: dict[int, _Quote]) -> dict[int, _Quote]:
        """Returns the quotes that a Z-score rests on.

        A price before `reach` counts only if there has been none since.
        """
        days = [day for day in quotes if day >= self.reach] or list(quotes)
        start = min(self.first, days[-self.wanted - 1 :][0])
        return {day: quotes[day] for day in days if day >= start}

    def days_of(self, used: dict[int, _Quote]) -> range:
        return range(max(min(self.first, *used), self.reach), self.last + 1)


def _period(run: Run[RelativeValueOptions]) -> _Period:
    today, (stated, last) = run.book.valuation_date, run.options.days()
    last = min(last or today, today)
    if stated and stated > last:
        raise ReportError(f"The period starts on {stated}, after the valuation date {today}")
    first, reach = ((stated or last - timedelta(days)).toordinal() for days in (_USUAL_DAYS, _MOST_DAYS))
    return _Period(first, last.toordinal(), reach, max(_ENOUGH_QUOTES, run.options.min_quotes))


def _chosen(run: Run[RelativeValueOptions], last: int) -> dict[str, Instrument]:
    known, curves, options = run.book.market.bonds, run.book.market.curves, run.options
    if options.curve is not None and options.curve not in curves:
        raise ReportError(f"No curve {shown(options.curve)}; have {some_of(curves)}")
    for name in options.instrument:
        if name not in known:
            raise ReportError(f"No bond {shown(name)}; have {some_of(known)}")
    chosen, left_out = {}, defaultdict[str, list[str]](list)
    for name in dict.fromkeys(options.instrument or known):
        if options.curve and known[name].bond.currency != curves[options.curve].currency:
            left_out["in another currency than the curve"] += [name] * bool(options.instrument)
        elif known[name].has_stopped_settling(last):
            left_out["too near maturity to be bought, or past it"] += [name] * bool(options.instrument)
        elif isinstance(known[name].bond, MortgageBond):
            left_out["callable, so that a plain spread would mislead"].append(name)
        else:
            chosen[name] = known[name]
    run.notes += [f"Left out, as they are {why}: {some_of(names)}." for why, names in left_out.items() if names]
    return chosen


def _quotes(
    run: Run[RelativeValueOptions], bonds: dict[str, Instrument], period: _Period
) -> dict[str, dict[int, _Quote]]:
    """Returns the quotes by bond and ordinal day. Of those before the period's `reach`, only the last is kept."""
    zone, found = run.book.zone, defaultdict[str, dict[int, _Quote]](dict)
    seen: dict[str, Mark] = {}

    def look(market: Market, name: str, mark: Mark, today: int) -> None:
        curve_id, currency = run.options.curve or bonds[name].curve_id, bonds[name].bond.currency
        own, general = market.curves.get(curve_id), market.curves.get(currency) if curve_id != currency else None
        day = min(mark.time.astimezone(zone).toordinal(), today)
        if own and day == today:
            if day < period.reach:
                found[name].clear()
            found[name][day] = _Quote(mark, own.at(mark.time), general.at(mark.time) if general else None)

    for today, market in markets_of(run):
        if today > period.last:
            break
        for name, mark in market.marks.items():
            if name in bonds and seen.get(name) is not mark:
                seen[name] = mark
                look(market, name, mark, today)
    return {name: quotes for name, quotes in found.items() if quotes}


def _spread_bp(instrument: Instrument, mark: Mark, curve: TimedCurve, zone: tzinfo) -> float | None:
    spread = Mark(mark.clean, mark.time, curve.curve).spread(instrument, zone)
    return None if spread is None else spread * 10_000


def _scored_bp(instrument: Instrument, day: int, quote: _Quote, zone: tzinfo) -> float | None:
    """Returns the yield spread in basis points. A floater has no yield, so its spread over the curve is used."""
    if isinstance(instrument.bond, FloatingRateBond):
        return _spread_bp(instrument, quote.mark, quote.curve, zone)
    flows = instrument.flows_as_of(quote.mark.time)
    figures = within_floats(against_curve, flows, quote.curve.curve, day, quote.mark.clean)
    return figures.yield_spread_bp if figures else None


def _row(run: Run[RelativeValueOptions], instrument: Instrument, quotes: dict[int, _Quote]) -> Data:
    zone, bond, day = run.book.zone, instrument.bond, max(quotes)
    mark, curve, general = quotes[day]
    figures = within_floats(against_curve, instrument.flows_as_of(mark.time), curve.curve, day, mark.clean)
    spread = _spread_bp(instrument, mark, curve, zone)
    over_general = _spread_bp(instrument, mark, general, zone) if general else None
    spreads = {
        each: bp for each, quote in quotes.items() if (bp := _scored_bp(instrument, each, quote, zone)) is not None
    }
    earlier = [bp for each, bp in spreads.items() if each != day]
    scored = score(spreads[day], earlier) if day in spreads and len(earlier) >= run.options.min_quotes else None
    return {
        "instrument": bond.id,
        "issuer": bond.issuer,
        "currency": bond.currency,
        "curve": run.options.curve or instrument.curve_id,
        "maturity": bond.maturity,
        "quoted": date.fromordinal(day),
        "clean": mark.clean,
        "theoretical": figures.theoretical if figures else None,
        "cheap_by": figures.theoretical - mark.clean if figures else None,
        "yield_pct": figures.yield_pct if figures else None,
        "theoretical_yield_pct": figures.theoretical_yield_pct if figures else None,
        "yield_spread_bp": figures.yield_spread_bp if figures else None,
        "spread_bp": spread,
        "sector_spread_bp": None if spread is None or over_general is None else over_general - spread,
        "scored_bp": spreads.get(day),
        "quote_count": len(earlier),
        "since": date.fromordinal(min(spreads)) if earlier else None,
        "mean_bp": scored.mean_bp if scored else None,
        "deviation_bp": scored.deviation_bp if scored else None,
        "z_score": scored.z_score if scored else None,
        "verdict": scored.verdict if scored else None,
        "history": [{"date": date.fromordinal(each), "scored_bp": bp} for each, bp in spreads.items()],
    }


def _nominals(run: Run[RelativeValueOptions], last: date) -> dict[str, float]:
    positions = run.book.positions
    if last < run.book.valuation_date:
        history = history_of(run, last, last)
        list(history.days())
        positions = PositionsView(history.holdings)
    nominals = defaultdict[str, float](float)
    for held in positions.listed():
        nominals[held["instrument"]] += held["nominal"]
    return nominals


def _gaps(
    run: Run[RelativeValueOptions], bonds: dict[str, Instrument], quotes: dict[str, dict[int, _Quote]], period: _Period
) -> list[Data]:
    """Returns the days with no price, counted from each bond's first price, and the days with an old curve."""
    zone, rows, old_curves = run.book.zone, [], defaultdict[str, set[int]](set)
    for name, own in sorted(quotes.items()):
        since, calendar, used = min(own), bonds[name].calendar, period.used(own)
        days = period.days_of(used)
        if lacking := [day for day in days if day > since and day not in own and is_business_day(calendar, day)]:
            rows.append(gap_row("price", name, lacking))
        for day, quote in used.items():
            if quote.curve.time.astimezone(zone).toordinal() < day:
                old_curves[run.options.curve or bonds[name].curve_id].add(day)
    for names, note in (
        (sorted(bonds.keys() - quotes.keys()), "Left out, as they have no price, or had no curve on its day"),
        ([row["name"] for row in rows], "Bonds with no price on some business days, which their Z-scores leave out"),
        (sorted(old_curves), "Curves that had no quote on a price's day, when an earlier one stood"),
    ):
        if names:
            run.notes.append(f"{note}: {some_of(names)}.")
    return rows + [gap_row("curve", name, own) for name, own in sorted(old_curves.items())]


def _note_scores(run: Run[RelativeValueOptions], rows: list[Data], first: date) -> None:
    scored = [row for row in rows if row["z_score"] is not None]
    for concerned, note in (
        (
            [row for row in scored if row["since"] < first],
            f"Seldom priced, so their Z-scores reach back before {first}, by up to a year in all",
        ),
        (
            [row for row in scored if row["quote_count"] < _ENOUGH_QUOTES],
            f"Rough Z-scores, which rest on fewer than {_ENOUGH_QUOTES} earlier prices",
        ),
        (
            [row for row in rows if row["z_score"] is None],
            f"No Z-score, with fewer than {run.options.min_quotes} earlier prices or a spread that has not moved "
            "(a longer period, or a lower minimum of quotes, may give one)",
        ),
    ):
        if concerned:
            run.notes.append(f"{note}: {some_of([row['instrument'] for row in concerned])}.")


def make(run: Run[RelativeValueOptions]) -> Data:
    period = _period(run)
    first, last, bonds = date.fromordinal(period.first), date.fromordinal(period.last), _chosen(run, period.last)
    quotes, nominals = _quotes(run, bonds, period), _nominals(run, last)
    rows: list[Data] = [
        _row(run, bonds[name], period.used(own)) | {"nominal": nominals[name]} for name, own in quotes.items()
    ]
    rows.sort(
        key=lambda row: (row["z_score"] is None, -(row["z_score"] or 0), -(row["scored_bp"] or 0), row["instrument"])
    )
    histories = {row["instrument"]: row.pop("history") for row in rows}
    telling = sorted(rows, key=lambda row: -abs(row["z_score"] or 0))
    followed = [row["instrument"] for row in telling[: None if run.options.instrument else _MOST_HISTORIES]]
    _note_scores(run, rows, first)
    return {
        "from": first,
        "to": last,
        "bonds": rows,
        "history": [{"instrument": name, **point} for name in followed for point in histories[name]],
        "gaps": _gaps(run, bonds, quotes, period),
    }


def tables(data: Data) -> list[Table]:
    bond, bonds = Column("instrument", "Bond"), data["bonds"]
    scores = [
        bond,
        Column("quoted", "Priced", "date"),
        amount("nominal", "Nominal held"),
        number("scored_bp", "Yield spread bp", 1),
    ]
    scores += [
        number("mean_bp", "Mean bp", 1),
        number("deviation_bp", "Deviation bp"),
        number("quote_count", "Earlier prices", 0),
        Column("since", "Since", "date"),
    ]
    scores += [number("z_score", "Z-score"), Column("verdict", "Verdict")]
    prices = [bond, Column("curve", "Curve"), Column("maturity", "Maturity", "date"), number("clean", "Price", 3)]
    prices += [
        number("theoretical", "Theoretical", 3),
        number("cheap_by", "Cheap by", 3),
        number("yield_pct", "Yield %", 3),
    ]
    prices += [number("spread_bp", "Spread bp", 1)]
    prices += [number("sector_spread_bp", "Sector bp", 1)] * any(row["sector_spread_bp"] is not None for row in bonds)
    history = [bond, Column("date", "Date", "date"), number("scored_bp", "Spread bp", 1)]
    note = f"Cheap or dear is more than {SIGNIFICANT_Z_SCORE} deviations, and {SIGNIFICANT_BP} bp, from the mean."
    empty = "No bond has a price."
    return [
        table("bonds", f"Z-scores of the last prices up to {data['to']}", scores, bonds, note=note, empty=empty),
        table(
            "prices", "Price against the curve", prices, bonds, note="Each on the day of its last price.", empty=empty
        ),
        table("history", "Spreads day by day", history, data["history"]),
        gaps_table(data["gaps"]),
    ]


REPORT = ReportDefinition("Relative value", RelativeValueOptions, make, tables, recorder=market_recorder)
