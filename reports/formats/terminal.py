"""Books and decisions as tables for the terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from kronevagt.models.errors import printable

MOST_ROWS = 60
_STYLES = {"warning": "yellow", "warn": "yellow", "breach": "bold red", "reject": "bold red", "accept": "green"}

Cell = str | Text


def console(*, errors: bool = False) -> Console:
    found = Console(stderr=errors, markup=False, highlight=False, emoji=False)
    if not found.is_terminal:
        found.width = 200  # A file or a pipe has no edge to wrap at.
    return found


def amount(value: float | None) -> str:
    return "" if value is None else f"{round(value):,}"


def decimals_of_measure(value: float) -> int:
    """Returns the decimals to show. Most limits are on money, but a duration of 3.2 years must not show as 3."""
    return 2 if 0 < abs(value) < 100 else 0


def measured(value: float | None) -> str:
    return "" if value is None else f"{value:z,.{decimals_of_measure(value)}f}"


def figure(value: float | None, decimals: int = 3) -> str:
    return "" if value is None else f"{value:.{decimals}f}"


def word(text: str) -> Text:
    """Returns a status or a verdict in its colour."""
    return Text(text, style=_STYLES.get(text, ""))


def moment(time: str | None) -> str:
    return time[:19].replace("T", " ") if time else ""


def table(title: str, headings: str, rows: Iterable[Sequence[Cell]], most: int | None = MOST_ROWS) -> RenderableType:
    """Returns a table of at most `most` rows.

    `headings` is like "Limit|>Value", where `>` marks a column of figures.
    """
    listed = list(rows)
    if not listed:
        return Text(f"{title}: none\n")
    built = Table(title=Text(title, style="bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    built.caption_justify, built.collapse_padding = "left", True
    for heading in headings.split("|"):
        is_figure = heading.startswith(">")
        built.add_column(
            heading.lstrip(">"), justify="right" if is_figure else "left", overflow="fold", no_wrap=is_figure
        )
    for row in listed[:most]:
        built.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    if most and len(listed) > most:
        built.caption = f"and {len(listed) - most:,} more; --json has them all\n"
    return built


def reasons(decision: dict[str, Any]) -> str:
    return "; ".join(reason["message"] for reason in decision["reasons"])


def limits_table(rows: Iterable[dict[str, Any]], most: int | None = MOST_ROWS) -> RenderableType:
    return table(
        "Limits, fullest first",
        "Limit|Key|>Value|>Min|>Max|>Used %|Status",
        (
            (
                r["limit"],
                r["key"],
                *map(measured, (r["value"], r["min"], r["max"])),
                figure(r["utilisation_pct"], 1),
                word(r["status"]),
            )
            for r in sorted(rows, key=lambda row: -row["utilisation_pct"])
        ),
        most,
    )


def breaches_table(breaches: Iterable[dict[str, Any]]) -> RenderableType:
    return table(
        "Breaches, open and newest first",
        "Breach|Limit|Key|Cause|Trade|Opened|Closed|Handling",
        (
            (
                *(b["id"], b["limit"], b["key"], b["cause"], b["trade"] or ""),
                *(
                    moment(b["opened"]),
                    moment(b["closed"]) or "open",
                    b["handling"] + ", escalated" * bool(b["escalated"]),
                ),
            )
            for b in sorted(breaches, key=lambda breach: breach["closed"] is None)[::-1]
        ),
    )


def requests_table(requests: Iterable[dict[str, Any]]) -> RenderableType:
    return table(
        "Requests",
        "Request|Kind|By|Expires|Approved by|What",
        (
            (
                *(r["id"], r["kind"], r["by"], moment(r["expires"]), r["approved_by"] or ""),
                Text("\n".join(printable(line) for line in (r["note"], *r["changes"]) if line)),
            )
            for r in requests
        ),
    )


def unbooked_table(trades: Iterable[dict[str, Any]]) -> RenderableType:
    rows = ((trade["id"], trade["source"], trade["reason"]) for trade in trades)
    return table("Unbooked trades, which the figures above leave out", "Trade|Source|Reason", rows)


def _position_row(held: dict[str, Any]) -> Sequence[Cell]:
    amounts = map(amount, (held["nominal"], held["market_value"], held["krone_duration"]))
    clean = figure(held.get("clean")) + ("*" if held.get("theoretical") else "")
    return held["portfolio"], held["instrument"], *amounts, clean, figure(held.get("yield_pct"))


def _caveats(flags_of: dict[str, list[str]]) -> list[Text]:
    if not flags_of:
        return []
    # Imported late, so that `kronevagt check` starts without the models.
    from kronevagt.models.events.mortgage import MEANINGS, in_words

    flagged = {flag: [name for name, flags in flags_of.items() if flag in flags] for flag in MEANINGS}
    return [Text(printable(caveat)) for caveat in in_words(flagged)]


def book_tables(book: dict[str, Any]) -> list[RenderableType]:
    currency, decisions = book["base_currency"], book["decisions"]
    counts = ", ".join(f"{sum(d['decision'] == v for d in decisions)} {v}" for v in ("accept", "warn", "reject"))
    is_theoretical = any(held.get("theoretical") for held in book["positions"])
    shown = [
        Text(f"Book {book['book']} on {book['valuation_date']}, in {currency}", style="bold"),
        Text(f"Market value {amount(book['market_value'])}; krone duration {amount(book['krone_duration'])}\n"),
        table(
            "Currencies",
            "Currency|>Gross|>Net|>Krone duration",
            (
                (name, *map(amount, (c["gross"], c["net"], c["krone_duration"])))
                for name, c in book["currencies"].items()
            ),
        ),
        table(
            "Positions, largest first"
            + (" (* has no price that a spread reaches, so is valued on the curve)" if is_theoretical else ""),
            "Portfolio|Instrument|>Nominal|>Market value|>Duration|>Clean|>Yield",
            map(_position_row, sorted(book["positions"], key=lambda held: -abs(held["market_value"]))),
        ),
        *_caveats({held["instrument"]: held["flags"] for held in book["positions"] if "flags" in held}),
        limits_table(book["limits"]),
        table(
            f"Checks, newest first ({counts})" if decisions else "Checks",
            "Time|Check|Decision|>Max amount|Reason",
            (
                (
                    moment(d["time"]),
                    d["check"],
                    word(d["decision"]),
                    amount(d["max_amount"] and int(d["max_amount"])),
                    reasons(d),
                )
                for d in reversed(decisions)
            ),
            20,
        ),
        breaches_table(book["breaches"]),
    ]
    if faulty := [(b["id"], b["trade"], b["reason"]) for b in book["breaches"] if "reason" in b and not b["closed"]]:
        shown.append(table("Booked trades that failed a guard", "Breach|Trade|Reason", faulty[::-1]))
    if book["trading"]["mode"] != "open":
        shown.append(Text(f"Trading is {book['trading']['mode'].replace('_', ' ')}\n", style=_STYLES["breach"]))
    if book["missing_fixings"]:
        shown.append(table("Overdue fixings, whose coupons are estimated", "Fixing", zip(book["missing_fixings"])))
    if book["requests"]:
        shown.append(requests_table(book["requests"]))
    if book["unbooked"]:
        shown.append(unbooked_table(book["unbooked"]))
    return shown


def replay_tables(result: dict[str, Any]) -> list[RenderableType]:
    shown = [part for book in result["books"].values() for part in book_tables(book)] or [Text("No books\n")]
    shown.append(table("Refused events", "Source|Reason", ((r["source"], r["reason"]) for r in result["rejected"])))
    parked = ((event["source"], event["type"], event["id"], event["reason"]) for event in result["parked"])
    shown.append(table("Parked events", "Source|Type|Id|Reason", parked))
    if differences := result.get("differences"):
        decisions = (
            (d["book"], d["check"], moment(d["time"]), word(d["was"] or ""), word(d["would_be"]), reasons(d))
            for d in differences["decisions"]
        )
        shown.append(table("Decisions that these limits change", "Book|Check|Time|Was|Would be|Reason", decisions))
        breaches = (
            (b["book"], b["limit"], b["key"], b["change"], moment(b["opened"]), moment(b["closed"]) or "open")
            for b in differences["breaches"]
        )
        shown.append(table("Breaches that these limits change", "Book|Limit|Key|Change|Opened|Closed", breaches))
    return shown


def decision_tables(decision: dict[str, Any]) -> list[RenderableType]:
    repeat = " (a repeat)" if decision.get("repeat") else ""
    shown: list[RenderableType] = [Text.assemble(word(decision["decision"]), f"  check {decision['check']}{repeat}")]
    shown += [Text(f"  {reason['code']}: {printable(reason['message'])}") for reason in decision["reasons"]]
    largest = decision["max_amount"]
    shown.append(
        Text("No limit binds the amount" if largest is None else f"Largest amount that passes: {largest:,.2f}")
    )
    for name, effect in decision.get("report", {}).items():
        shown.append(
            Text(f"{name}: {effect['before']:,.0f} before, {effect['after']:,.0f} after ({effect['added']:+,.0f})")
        )
    shown += _caveats(decision.get("flags", {}))
    if decision.get("expires"):
        shown.append(Text(f"Room is held until {decision['expires']}"))
    if decision["limits"]:
        rows = (
            (
                r["limit"],
                r["key"],
                *map(measured, (r["before"], r["after"], r["min"], r["max"])),
                figure(r["utilisation_pct"], 1),
                Text("blocks", style=_STYLES["reject"]) if r["blocks"] else word(r["status"]),
            )
            for r in decision["limits"]
        )
        shown += [Text(), table("Rows it moves", "Limit|Key|>Before|>After|>Min|>Max|>Used %|Status", rows)]
    return shown
