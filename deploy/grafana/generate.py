"""Writes Grafana's boards as JSON. It needs the extra `test`, which has the SDK."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model
from panels import (
    AMOUNT,
    COUNT,
    PROMETHEUS,
    SECONDS,
    SHARE,
    STATUS,
    Column,
    Panel,
    bars,
    figure,
    fullness,
    graph,
    grid,
    link,
    links_to_boards,
    note,
)

from kronevagt.reports.framework.catalogue import REPORTS

PORTAL = "@portal@"  # Replaced as the boards are written.
BOOK = "book=${book:percentencode}"
ROW_OF_BAR = f"{PORTAL}/#/row?{BOOK}" + "".join(f"&{n}=${{__field.labels.{n}:percentencode}}" for n in ("limit", "key"))
ROW_OF_GRID = ROW_OF_BAR.replace("__field.labels", "__data.fields")
ANY_IS_BAD, ANY_IS_A_WARNING = [(1, "red")], [(1, "orange")]
PARTS_OF_PAGES = ("overview", "row", "row-history", "trail", "names")  # Reports that the portal's own pages lead to.
USED = "100 % is on a bound."


class Board(NamedTuple):
    uid: str
    title: str
    panels: list[Panel]
    reports: tuple[str, ...] = ()  # Those that it links to first.


def of_book(metric: str, by: str = "", where: str = "") -> str:
    """The `max` over workers joins the pieces of a book that has moved between them."""
    return f'max by ({by}) (kronevagt_{metric}{{book="$book"{f", {where}" if where else ""}}})'


def of_rows(metric: str, measures: str = "") -> str:
    rows = of_book(f"limit_{metric}", "limit, key")
    return (
        f"""{rows} and on (limit) kronevagt_limit_info{{book="$book", measure=~"{measures}"}}""" if measures else rows
    )


def fullest(count: int, measures: str = "") -> str:
    return f"sort_desc(topk({count}, {of_rows('utilisation_ratio', measures)}))"


def rows_grid(title: str, measures: str = "", *bounds: str, width: int = 12, height: int = 12) -> Panel:
    columns = [
        Column("Status", of_rows("status", measures), COUNT, STATUS),
        Column("Used", of_rows("utilisation_ratio", measures), SHARE),
        Column("Value", of_rows("value", measures)),
        *(Column(bound.capitalize(), of_rows(bound, measures)) for bound in bounds or ("min", "max")),
    ]
    about = f"{USED} A limit's name opens what lies behind its row."
    return grid(title, ("limit", "key"), columns, about, sort="Used", url=ROW_OF_GRID, width=width, height=height)


def alerts(title: str, severity: str, colour: str) -> Panel:
    # With no rules loaded this gives no data, not a zero.
    firing = f'count(ALERTS{{alertstate="firing", severity="{severity}"}})'
    query = f"{firing} or 0 * count(partition:kronevagt_refused_events:max)"
    return figure(
        title, query, "Firing in Prometheus, silenced or not. See docs/how-to/runbook.md.", steps=[(1, colour)]
    )


def currency() -> Panel:
    query = of_book("book_info", "base_currency")
    return figure("Amounts in", query, "The book's base currency.", name="{{base_currency}}", shows_name=True)


def limits() -> Iterator[Panel]:
    by_cause = of_book("open_breaches", "cause")
    yield figure("Open breaches", f"sum({by_cause})", "Those of ticket limits too.", steps=ANY_IS_BAD)
    near = f"sum({of_rows('status')} == bool 1)"
    yield figure("Near a limit", near, "Rows past their level of warning.", steps=ANY_IS_A_WARNING)
    waited, about = of_book("unhandled_breach_seconds"), "The oldest open breach that no one has acknowledged."
    yield figure("Unhandled for", waited, about, SECONDS, steps=[(1, "orange"), (1_800, "red")])
    yield figure("Escalated", of_book("escalated_breaches"), "Open and not approved.", steps=ANY_IS_BAD)
    yield figure("Waiting for approval", of_book("pending_requests"), "Overrides and changes of limits.")
    mode = f"{of_book('trading_mode', 'mode')} == 1"
    yield figure("Trading", mode, "What checks let through.", name="{{mode}}", shows_name=True)
    yield fullness("The fullest limits", fullest(15), USED, ROW_OF_BAR, width=9, height=14)
    yield rows_grid("Every limit row", width=15, height=14)
    yield graph("Open breaches by cause", {"{{cause}}": by_cause}, "As at each scrape.", COUNT, width=8)
    opened = {"{{limit}}": of_book("limit_breaches_total", "limit")}
    yield graph("Breaches so far, by limit", opened, "Each step is a breach, however short.", COUNT, width=8)
    rates = 'sum by (decision) (rate(kronevagt_decisions_total{book="$book"}[$__rate_interval])) * 60'
    yield graph("Checks a minute", {"{{decision}}": rates}, "Repeats included.", COUNT, width=8)
    counted = {"{{alertname}}": 'count by (alertname) (ALERTS{alertstate="firing", book="$book"})'}
    yield graph("Alerts firing", counted, "Each has an entry in docs/how-to/runbook.md.", COUNT, width=24)


def exposure() -> Iterator[Panel]:
    duration, about = of_book("krone_duration", "currency"), "The loss on a rise of one percentage point in yields."
    net, gross = (of_book(f"{kind}_currency_exposure", "currency") for kind in ("net", "gross"))
    yield currency()
    yield figure("Market value", of_book("market_value"), "Assets less liabilities.", AMOUNT, width=10)
    yield figure("Krone duration", f"sum({duration})", about, AMOUNT, width=10)
    yield graph("Krone duration by currency", {"{{currency}}": duration}, about)
    yield rows_grid("Duration against its bands", "krone_duration|modified_duration", height=9)
    key_rates = f"sort_desc(sum by (tenor) ({of_book('key_rate_duration', 'currency, tenor')}))"
    yield bars("Key-rate duration", key_rates, "{{tenor}}", "Krone duration by tenor, over all currencies.")
    columns = [Column("Gross", gross), Column("Net", net), Column("Krone duration", duration)]
    yield grid("By currency", ("currency",), columns, "Gross leaves out unsettled forwards.", sort="Gross")
    yield graph("Net currency exposure", {"{{currency}}": net}, "Click a name to see that currency alone.")
    yield rows_grid("Currency against its limits", "gross_currency|net_currency|fx_deviation_bp", height=9)
    returns = {"{{benchmark}}, {{tier}}": of_book("daily_return_ratio", "benchmark, tier")}
    yield graph("Return since the last close", returns, "Of each portfolio and its benchmarks.", SHARE, width=9)
    excess = {"{{benchmark}}": f"10000 * {of_book('daily_excess_return_ratio', 'benchmark')}"}
    yield graph("Excess return, bp", excess, "Over the tactical benchmark, since the last close.", COUNT, width=9)
    built = {0: ("NO", "red"), 1: ("Yes", "green")}
    columns = [
        Column("Built", of_book("benchmark_built", "benchmark"), COUNT, built),
        Column("Krone duration", of_book("benchmark_krone_duration", "benchmark", 'tier="tactical"')),
    ]
    about = "Checks that rest on one that is not built are rejected."
    yield grid("Tactical benchmarks", ("benchmark",), columns, about, sort="Krone duration", width=6, height=9)


def credit() -> Iterator[Panel]:
    lines, liquid = "credit_exposure|settlement_exposure|secured", "liquidity|undrawn_funding"
    status = of_rows("status", lines)
    yield currency()
    yield figure("Lines exceeded", f"sum(({status}) == bool 2)", "Rows in breach.", steps=ANY_IS_BAD, width=5)
    near = f"sum(({status}) == bool 1)"
    yield figure("Lines nearly full", near, "Past their level of warning.", steps=ANY_IS_A_WARNING, width=5)
    yield figure("Reservations", of_book("holds"), "Reserved, and not yet dealt or released.", width=5)
    short = f"sum(({of_rows('status', liquid)}) == bool 2)"
    yield figure("Liquidity floors broken", short, "Rows in breach.", steps=ANY_IS_BAD, width=5)
    yield fullness("The fullest credit lines", fullest(15, lines), USED, ROW_OF_BAR, width=9)
    yield rows_grid("Credit lines", lines, "max", width=15)
    over_time = {"{{limit}} {{key}}": of_rows("value", liquid), "{{limit}} {{key}}, floor": of_rows("min", liquid)}
    yield graph("Liquidity", over_time, "What can be released in time, as the book's limits on it measure it.")
    yield rows_grid("Liquidity against its floors", liquid, "min", height=9)
    yield rows_grid("Collateral against what it must cover", "collateral", "min", width=24, height=9)


def risk() -> Iterator[Panel]:
    var, shortfall = of_book("value_at_risk", "job_id"), of_book("expected_shortfall", "job_id")
    yield currency()
    fresh, about = {0: ("Fresh", "green"), 1: ("STALE", "red")}, "A stale job's last figures are still shown. See Jobs."
    yield figure("Results", of_book("job_stale"), about, words=fresh)
    yield figure("Value-at-Risk", var, "At each job's confidence and horizon.", AMOUNT, name="{{job_id}}")
    yield figure("Expected shortfall", shortfall, "The mean loss beyond VaR.", AMOUNT, name="{{job_id}}")
    yield figure("CPIC", of_book("cpic", "job_id"), "The Scope 3 capital charge.", AMOUNT, name="{{job_id}}")
    aligned, about = {0: ("No", "orange"), 1: ("Yes", "green")}, "At most half the parent index's corporate footprint."
    yield figure("Paris-aligned", of_book("paris_aligned"), about, words=aligned)
    yield graph(
        "VaR over time", {"VaR {{job_id}}": var, "Shortfall {{job_id}}": shortfall}, "A loss is positive.", width=8
    )
    for title, metric, label, about, width in (
        ("VaR by factor", "value_at_risk_by_factor", "group", "Each alone, and the diversification gain.", 8),
        ("VaR by portfolio", "value_at_risk_by_portfolio", "portfolio", "Each alone, so they do not add up.", 8),
        ("Stress: the worst periods of history", "stress_search_loss", "search", "A loss is positive.", 12),
        ("Stress: scenarios", "stress_scenario_loss", "scenario", "A loss is positive; the 15 largest.", 12),
    ):
        query = f"sort_desc(topk(15, {of_book(metric, f'job_id, {label}')}))"
        yield bars(title, query, f"{{{{{label}}}}} ({{{{job_id}}}})", about, width=width)
    footprint = [
        Column("WACI", of_book("carbon_intensity", "class")),
        Column("Footprint", of_book("carbon_footprint", "class")),
        Column("Financed tonnes", of_book("financed_emissions_tonnes", "class")),
        Column("Covered", of_book("climate_coverage_ratio", "class", 'metric="footprint"'), SHARE),
    ]
    about = "Tonnes of CO2e for each million of GDP or revenue (WACI), and for each million invested."
    yield grid("Climate footprint", ("class",), footprint, about, sort="Financed tonnes")
    charges = (("CPIC", "cpic_by_party"), ("Carbon expected loss", "carbon_expected_loss"), ("SA-CCR", "saccr_capital"))
    columns = [Column(title, of_book(metric, "party, job_id")) for title, metric in charges]
    yield grid("Capital by counterparty", ("party", "job_id"), columns, "Of those that have figures.", sort="CPIC")
    jobs = [
        Column("Latest run", of_book("job_failed", "job_id"), COUNT, {0: ("OK", "green"), 1: ("FAILED", "red")}),
        Column("Result", of_book("job_stale", "job_id"), COUNT, fresh),
        Column("Age", of_book("job_result_age_seconds", "job_id"), SECONDS),
        Column("Overdue", of_book("job_overdue_seconds", "job_id"), SECONDS),
        Column("Took", of_book("job_duration_seconds", "job_id"), SECONDS),
        Column("Series left out", of_book("uncovered_series", "job_id"), COUNT),
        Column("Parties left out", of_book("cpic_parties_without_figures", "job_id"), COUNT),
    ]
    yield grid("Jobs", ("job_id",), jobs, "How far the figures above can be trusted.", sort="Age", width=24, height=7)


def pipeline() -> Iterator[Panel]:
    ready = 'max by (instance) (kronevagt_ready or up{job="kronevagt"} - 1)'
    states = {-1: ("DOWN", "red"), 0: ("Not ready", "orange"), 1: ("Ready", "green")}
    yield figure("Workers", ready, "Ready means that it can answer checks.", words=states, name="{{instance}}", width=8)
    yield alerts("Critical alerts", "critical", "red")
    yield alerts("Warnings", "warning", "orange")
    unbooked = "sum(max by (book) (kronevagt_unbooked_trades))"
    yield figure("Unbooked trades", unbooked, "Their books reject every check.", steps=ANY_IS_BAD)
    prices = "sum(max by (book) (kronevagt_stale_prices))"
    yield figure("Stale prices", prices, "Too old for checks.", steps=ANY_IS_BAD)
    latency = "sum by (le, via) (rate(kronevagt_check_latency_seconds_bucket[$__rate_interval]))"
    quantiles = {f"{{{{via}}}} p{pct}": f"histogram_quantile({pct / 100}, {latency}) >= 0" for pct in (50, 99)}
    yield graph("Time to answer a check", quantiles, "From its receipt.", SECONDS, width=8)
    lag = "sum by (topic) (max by (topic, partition) (kronevagt_consumer_lag_records))"
    entries = "max by (partition) (deriv(kronevagt_journal_sequence[$__rate_interval]))"
    refused = "max by (partition) (kronevagt_partition_refused_events_total)"
    books = "count by (instance) (kronevagt_book_info) or max by (instance) (0 * kronevagt_ready)"
    for title, label, query, about, unit in (
        ("Lag", "topic", lag, "Records that wait to be handled.", COUNT),
        ("Entries a second", "partition", entries, "Applied, in each partition of the journal.", COUNT),
        ("Oldest market data", "kind", "max by (kind) (kronevagt_market_data_age_seconds)", "Of each kind.", SECONDS),
        ("Parked events", "waits_for", "max by (waits_for) (kronevagt_parked_events)", "By what they wait for.", COUNT),
        ("Refused events so far", "partition", refused, "Each step is a refusal, in that partition.", COUNT),
        ("Books held", "instance", books, "By each worker.", COUNT),
        ("Memory", "instance", "kronevagt_process_resident_memory_bytes", "Without the jobs' processes.", "bytes"),
        ("Processor", "instance", "rate(kronevagt_process_cpu_seconds_total[$__rate_interval])", "Of a core.", SHARE),
    ):
        yield graph(title, {f"{{{{{label}}}}}": query}, about, unit, width=8)


def boards() -> list[Board]:
    return [
        Board("limits", "Limits and breaches", [*limits()], ("limits", "breaches", "limit-review")),
        Board("exposure", "Duration and currency", [*exposure()], ("exposure", "benchmarks", "curves", "pca")),
        Board("credit", "Credit lines and liquidity", [*credit()], ("credit", "liquidity", "turnover", "custody")),
        Board("risk", "VaR, stress and climate", [*risk()], ("var", "stress", "backtest", "climate", "cpic")),
        Board("pipeline", "Pipeline health", [*pipeline()]),
    ]


def report_links(board: Board) -> str:
    """Every report in the catalogue, so that a new one appears when the boards are written again."""
    links = {name: f"[{name}]({PORTAL}/#/report/{name}?{BOOK})" for name in REPORTS if name not in PARTS_OF_PAGES}
    own = [f"**{links.pop(name)}**" for name in board.reports]
    return "Reports in the portal: " + " · ".join([*own, *links.values(), f"[all]({PORTAL}/#/reports?{BOOK})"])


def render(board: Board, portal: str) -> str:
    book = dashboard.QueryVariable("book").label("Book").datasource(PROMETHEUS)
    book.query("label_values(kronevagt_book_info, book)").refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    built = dashboard.Dashboard(board.title).uid(f"kronevagt-{board.uid}").tags(["kronevagt"]).readonly()
    built.time("now-1h", "now").refresh("30s").tooltip(model.DashboardCursorSync.CROSSHAIR).with_variable(book)
    built.link(links_to_boards("kronevagt")).link(link("Portal", f"{PORTAL}/"))
    built.link(link("Breach list", f"{PORTAL}/#/breaches?{BOOK}"))
    for number, panel in enumerate([*board.panels, note(report_links(board))], 1):
        built.with_panel(panel.id(number))
    text = JSONEncoder(sort_keys=True, indent=1).encode(built.build())
    return text.replace(PORTAL, json.dumps(portal.rstrip("/"))[1:-1]) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portal", default="http://127.0.0.1:8460", help="its address, as a browser reaches it")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "boards", help="a directory")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for board in boards():
        (arguments.output / f"{board.uid}.json").write_text(render(board, arguments.portal), encoding="utf-8")


if __name__ == "__main__":
    main()
