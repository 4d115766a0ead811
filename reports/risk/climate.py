"""`report climate`: the footprint of government and of corporate holdings, and what changed it since a date."""

from pydantic import Field

from kronevagt.book.climate.footprints import CLASSES
from kronevagt.connectors.files import FileError
from kronevagt.models.events.climate import ClimateSettings
from kronevagt.models.events.settings import BookSettings
from kronevagt.pricing.climate.footprint import CAUSES
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run
from kronevagt.reports.readmodel.book import BookView
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.reports.readmodel.climate import ClimateView
from kronevagt.streams.journal.intake import utc_now

_CLASS_TITLES = {"government": "Government", "corporate": "Corporate"}
_METRIC_TITLES = {"waci": "WACI", "footprint": "Footprint", "financed_tonnes": "Financed emissions"}


class ClimateOptions(Options):
    since: str | None = Field(None, description="Compare with the book as it was known at this date or time.")


def _checked(climate: ClimateView, currency: str, book: BookView) -> ClimateView:
    if not climate.has_rate:
        base = book.settings.base_currency
        raise ReportError(f"No rate for {currency} in {base}; send one, or set the book's climate.footprint_currency")
    return climate


def _earlier(run: Run[ClimateOptions], since: str) -> ClimateView | None:
    """Returns the footprint as it was known at `since`, under today's climate settings so that the two compare."""
    assert run.source
    book, settings = run.book, run.book.settings.climate
    try:
        moment = run.source.moment(since, book.name)
    except FileError as error:
        raise ReportError(str(error).replace("--as-of", "since:")) from None
    if moment > (run.as_of or book.now) and moment.date() > book.valuation_date:
        raise ReportError(f"since: {moment.date()} is after the report's own date")
    if then := ReadModel.replayed(run.source, moment).get(book.name):
        return _checked(then.under_climate_settings(settings), settings.footprint_currency, then)
    run.notes.append(f"The book was not known at {moment.isoformat(timespec='seconds')}, so nothing is compared.")
    return None


def _empty_book(books: ReadModel, run: Run[ClimateOptions]) -> BookView | None:
    """Returns an empty book if there are climate figures, since funds have a footprint even when nothing is held."""
    if not books.has_climate_figures:
        return None
    run.notes.append("There is no book, so only the funds have figures; they are in US dollars.")
    settings = BookSettings(type="book", base_currency="USD", climate=ClimateSettings(footprint_currency="USD"))
    return books.empty_book(settings, run.as_of or utc_now())


def make(run: Run[ClimateOptions]) -> Data:
    currency = run.book.settings.climate.footprint_currency
    climate = _checked(run.book.climate, currency, run.book)
    data = {"currency": currency, **climate.summary()}
    data |= {"issuers": climate.issuers(), "funds": climate.funds(), "earlier": None, "change": None}
    if run.options.since and (then := _earlier(run, run.options.since)):
        data |= {"earlier": then.summary(), "change": climate.change_since(then)}
    if lacking := climate.unconverted_currencies():
        run.notes.append(f"Figures in {', '.join(lacking)} count as missing: no rate turns them into {currency}.")
    return data


def _span(years: list[int]) -> str | None:
    return None if not years else str(years[0]) if len(years) == 1 else f"{years[0]}-{years[-1]}"


def _with_spans(record: Data) -> Data:
    return {key: _span(value) if key.endswith("_years") else value for key, value in record.items()}


def _footprint_table(data: Data) -> Table:
    million = f"{data['currency']} million"
    names = {
        "allocation": "Allocation of emissions",
        "waci": f"WACI, tonnes of CO2e per {million} of GDP or revenue",
        "footprint": f"Footprint, tonnes per {million} invested",
        "financed_tonnes": "Financed emissions, tonnes",
        "share_of_book_pct": "Share of the book's net market value, %",
        "value": f"Holdings, {data['currency']}",
        "waci_coverage_pct": "Coverage of WACI, %",
        "footprint_coverage_pct": "Coverage of footprint and financed emissions, %",
        "emissions_years": "Year of emissions",
        "output_years": "Year of GDP or revenue",
        "capital_years": "Year of debt or EVIC",
    }
    columns, cells = [Column("figure", "")], {}
    for name, allocation in zip(CLASSES, ("Production-based", "Scope 1-2"), strict=True):
        for key, summary in ((name, data), (f"{name}_earlier", data["earlier"])):
            if summary:
                when = (
                    "earlier that day" if summary is not data and summary["date"] == data["date"] else summary["date"]
                )
                columns.append(number(key, f"{_CLASS_TITLES[name]} {when}", 1))
                cells[key] = _with_spans(summary[name]) | {"allocation": allocation}
    records = ({"figure": title} | {key: held[name] for key, held in cells.items()} for name, title in names.items())
    note = "Government and regional bonds count at nominal, and funds, shares and corporate bonds at market value. "
    return table("footprint", "Climate footprint", columns, records, note=note + "An empty cell is not known.")


def tables(data: Data) -> list[Table]:
    figures = [amount("value", data["currency"]), number("waci", "WACI", 1), number("footprint", "Footprint", 1)]
    figures += [amount("financed_tonnes", "Tonnes"), number("waci_coverage_pct", "WACI cover %", 1)]
    figures += [number("footprint_coverage_pct", "Footprint cover %", 1), Column("emissions_years", "Emissions")]
    figures += [Column("output_years", "GDP, revenue"), Column("capital_years", "Debt, EVIC")]
    source, found = Column("source", "Figures"), [_footprint_table(data)]
    if data["change"]:
        parts = [number(key, key.capitalize(), 1) for key in ("before", "after", "change", *CAUSES, "coverage")]
        changes = (
            {"class": name, "metric": title, **data["change"][name][metric]}
            for name in CLASSES
            for metric, title in _METRIC_TITLES.items()
        )
        title = f"Change since {data['earlier']['date']}, by cause"
        found.append(table("change", title, [Column("class", "Class"), Column("metric", "Metric"), *parts], changes))
    tested = [{"fund": "All corporate holdings", **data["corporate"]}, *data["funds"]]
    test = [Column("fund", "Fund"), number("footprint", "Footprint", 1), number("footprint_coverage_pct", "Cover %", 1)]
    test += [Column("parent_index", "Parent index"), number("parent_footprint", "Its footprint", 1)]
    test += [number("parent_coverage_pct", "Its cover %", 1), number("share_of_parent_pct", "Share %", 1)]
    return [
        *found,
        table(
            "paris",
            "Paris-aligned test: emissions over EVIC at most half the parent index's",
            [*test, Column("paris_aligned", "Aligned")],
            (row for row in tested if row["parent_index"]),
            empty="No parent index is named.",
        ),
        table(
            "issuers",
            "By country, company and fund",
            [Column("class", "Class"), Column("name", "Name"), source, *figures],
            map(_with_spans, data["issuers"]),
        ),
        table(
            "funds",
            "Funds and indices, each as a whole",
            [Column("fund", "Fund"), source, *figures],
            map(_with_spans, data["funds"]),
        ),
    ]


REPORT = ReportDefinition("Climate footprint", ClimateOptions, make, tables, stand_in=_empty_book)
