"""`report convexity`: the value and duration of the book and of its callable bonds at 17 parallel shifts."""

from pydantic import Field

from kronevagt.models.errors import shown, some_of
from kronevagt.models.fields import Portfolio, is_within
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, note_data_quality
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run


class ConvexityOptions(Options):
    portfolio: Portfolio | None = Field(None, description="Only this portfolio and those below it.")
    instrument: list[str] = Field([], max_length=200, description="Also show this callable bond, held or not.")


def make(run: Run[ConvexityOptions]) -> Data:
    book, path, others = run.book, run.options.portfolio, run.options.instrument
    if path and not any(is_within(portfolio, path) for portfolio in book.portfolios):
        raise ReportError(f"No portfolio {shown(path)}; have {some_of(book.portfolios)}")
    for name in others:
        if why := book.convexity.why_not_valued(name):
            raise ReportError(why)
    note_data_quality(run)
    run.notes += [f"{caveat}." for caveat in book.convexity.caveats_if_not_held(others)]
    return {
        "portfolio": path,
        "shifts": book.convexity.shifts(path),
        "bonds": book.convexity.bonds(path, others),
        "limits": [row for row in book.limits.rows() if row["measure"] == "convexity"],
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
