"""`report climate`: the footprint of government and of corporate holdings, and what changed it since a date."""

from datetime import date

from pydantic import Field

from kronevagt.book.climate import footprints
from kronevagt.book.climate.footprints import CLASSES, FootprintHolding, metrics_of, paris_test, years_of
from kronevagt.book.market.climate_figures import Subject
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.statements.positions import currency_exposures
from kronevagt.book.totals.emitters import class_of
from kronevagt.connectors.files import FileError
from kronevagt.history.replay import replay
from kronevagt.models.events.climate import ClimateSettings
from kronevagt.models.events.settings import BookSettings
from kronevagt.pricing.climate.footprint import CAUSES, change
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run
from kronevagt.streams.engine.books import Books
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.intake import utc_now

_CLASS_TITLES = {"government": "Government", "corporate": "Corporate"}
_METRIC_TITLES = {"waci": "WACI", "footprint": "Footprint", "financed_tonnes": "Financed emissions"}


class ClimateOptions(Options):
    since: str | None = Field(None, description="Compare with the book as it was known at this date or time.")


def _years(holdings: Holdings, subjects: list[Subject]) -> Data:
    found = years_of(part for subject in subjects for part in holdings.emitters.profile(subject).parts)
    return {f"{name}_years": years for name, years in found.items()}


def _summary(holdings: Holdings, held: list[FootprintHolding]) -> Data:
    subjects, settings = footprints.by_subject(holdings, held), holdings.settings
    whole = sum(exposure["net"] for exposure in currency_exposures(holdings).values())
    whole *= holdings.emitters.rate(settings.base_currency) or 0
    found: Data = {"date": date.fromordinal(holdings.today).isoformat()}
    for name, sums in footprints.by_class(subjects).items():
        value = sum(position.market_value for position in held if class_of(position.subject) == name)
        found[name] = metrics_of(sums) | _years(holdings, [held for held in subjects if class_of(held) == name])
        found[name]["share_of_book_pct"] = 100 * value / whole if whole > 0 else None
        if name == "corporate":
            found[name] |= paris_test(holdings, sums, settings.climate.parent_index)
    return found


def _issuers(holdings: Holdings, held: list[FootprintHolding]) -> list[Data]:
    rows = [
        {"class": class_of(subject), "kind": subject[0], "name": subject[1]}
        | {"source": holdings.emitters.profile(subject).source, **metrics_of(sums), **_years(holdings, [subject])}
        for subject, sums in footprints.by_subject(holdings, held).items()
    ]
    return sorted(rows, key=lambda row: (CLASSES.index(row["class"]), -row["value"]))


def _funds(holdings: Holdings) -> list[Data]:
    """Every fund and index that has figures, held or not."""
    emitters, rows = holdings.emitters, []
    for name in emitters.figures.names("fund"):
        fund, sums = emitters.figures.fund(name, emitters.year), emitters.per_unit(("fund", name))
        rate = fund.size and emitters.rate(fund.size[1])
        row = metrics_of(sums.times(fund.size[0] * rate) if fund.size and rate else sums)
        row |= {} if rate else {"value": None, "financed_tonnes": None}
        parent = fund.parent_index or emitters.settings.parent_index
        row |= paris_test(holdings, sums, None if parent == name else parent) | _years(holdings, [("fund", name)])
        rows.append({"fund": name, "source": emitters.profile(("fund", name)).source, **row})
    return rows


def _positions(holdings: Holdings) -> list[FootprintHolding]:
    if (held := footprints.positions(holdings)) is None:
        currency, base = holdings.settings.climate.footprint_currency, holdings.settings.base_currency
        raise ReportError(f"No rate for {currency} in {base}; send one, or set the book's climate.footprint_currency")
    return held


def _earlier(run: Run[ClimateOptions], since: str) -> Holdings | None:
    assert run.source
    try:
        moment = run.source.moment(since, run.book_monitor.name)
    except FileError as error:
        raise ReportError(str(error).replace("--as-of", "since:")) from None
    if moment > (run.as_of or run.fold.now) and moment.date().toordinal() > run.book_monitor.book.holdings.today:
        raise ReportError(f"since: {moment.date()} is after the report's own date")
    book_monitors = [
        fold.book_monitors[run.book_monitor.name]
        for fold in replay(run.source, moment)
        if run.book_monitor.name in fold.book_monitors
    ]
    if not book_monitors:
        run.notes.append(f"The book was not known at {moment.isoformat(timespec='seconds')}, so nothing is compared.")
        return None
    then, settings = book_monitors[0].book.holdings, run.book_monitor.book.holdings.settings
    then.settings = then.settings.model_copy(update={"climate": settings.climate})  # Like is compared with like.
    then.regroup(())
    return then


def _empty_book(fold: Fold, run: Run[ClimateOptions]) -> None:
    """Funds have a footprint of their own, so their figures alone are worth a report."""
    if fold.market.reference.figures:
        fold.pass_time(run.as_of or utc_now())
        settings = BookSettings(type="book", base_currency="USD", climate=ClimateSettings(footprint_currency="USD"))
        fold[Books].add(settings)
        run.notes.append("There is no book, so only the funds have figures; they are in US dollars.")


def make(run: Run[ClimateOptions]) -> Data:
    holdings = run.book_monitor.book.holdings
    held, emitters = _positions(holdings), holdings.emitters
    data = {"currency": emitters.settings.footprint_currency, **_summary(holdings, held)}
    data |= {"issuers": _issuers(holdings, held), "funds": _funds(holdings), "earlier": None, "change": None}
    if run.options.since and (then := _earlier(run, run.options.since)):
        before = _positions(then)
        data["earlier"] = _summary(then, before)
        data["change"] = {
            name: change(footprints.lines(then, before, name), footprints.lines(holdings, held, name))
            for name in CLASSES
        }
    subjects = {position.subject for position in held}
    subjects.update(("fund", name) for name in emitters.figures.names("fund"))
    quotients = (quotient for subject in subjects for part in emitters.profile(subject).parts for quotient in part[2:])
    currencies = {quotient.money.currency for quotient in quotients if quotient}
    if lacking := sorted(currency for currency in currencies if emitters.rate(currency) is None):
        run.notes.append(
            f"Figures in {', '.join(lacking)} count as missing: no rate turns them into {data['currency']}."
        )
    return data


def _span(years: list[int]) -> str | None:
    return None if not years else str(years[0]) if len(years) == 1 else f"{years[0]}-{years[-1]}"


def _with_spans(record: Data) -> Data:
    return {key: _span(value) if key.endswith("_years") else value for key, value in record.items()}


def _table_1(data: Data) -> Table:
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
    source, found = Column("source", "Figures"), [_table_1(data)]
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
