"""The demo on the screen: a live view on a terminal, and plain lines anywhere else."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from kronevagt.demo.simulation import ZONE
from kronevagt.models.errors import printable
from kronevagt.models.results import BookReport, Breach, Decision, LimitRow
from kronevagt.reports.formats.terminal import console, word

_MOST_BAR_CELLS = 30
_MOST_ROWS = 12
# In plain lines, a row that is at least this full is shown again once its utilisation has moved this far.
_REPORTED_FROM_PCT, _REPORTED_POINTS = 60, 5
_COLOURS = {"ok": "green", "warning": "yellow", "breach": "red"}


def _millions(value: float) -> str:
    return f"{round(value / 1e6):,}"


def _bounds(row: LimitRow | Breach) -> str:
    low, high = (None if bound is None else _millions(bound) for bound in (row["min"], row["max"]))
    return f"{low} to {high}" if low and high else f"max {high}" if high else f"min {low}"


def _summary(book: BookReport) -> str:
    return (
        f"Value DKK {book['market_value'] / 1e9:,.2f}bn, krone duration {_millions(book['krone_duration'])}m, "
        f"holds {len(book['holds'])}, open breaches {sum(not breach['closed'] for breach in book['breaches'])}"
    )


class View:
    """Prints plain lines. On a terminal, _LiveView is used instead."""

    def __init__(self) -> None:
        self._is_closed: dict[str, bool] = {}  # By breach.
        self._escalated: set[str] = set()
        self._shown_pct: dict[tuple[str, str], float] = {}

    def _write(self, line: Text) -> None:
        print(line.plain, flush=True)

    def say(self, *parts: str | Text) -> None:
        texts = (part if isinstance(part, Text) else printable(part) for part in parts)
        self._write(Text.assemble((f"{datetime.now(ZONE):%H:%M:%S} ", "dim"), *texts))

    def answer(self, question: str, decision: Decision) -> None:
        reasons = "".join(f". {reason['message']}" for reason in decision["reasons"])
        self.say(f"{decision['check']} {question}: ", word(decision["decision"]), reasons)

    def book(self, book: BookReport) -> None:
        self._rows(book)
        for breach in book["breaches"]:
            name = f" {breach['id']}: {breach['limit']} for {breach['key']}"
            if breach["id"] not in self._is_closed:
                cause = f"{breach['cause']}, by {breach['trade']}" if breach["trade"] else breach["cause"]
                level = "" if breach["closed"] else f" is {_millions(breach['value'])}m, {_bounds(breach)}m"
                self.say(Text("breach opened", "bold red"), f"{name}{level} ({cause})")
            if breach["escalated"] and breach["id"] not in self._escalated:
                self.say(Text("breach escalated", "bold red"), name)
            if breach["closed"] and not self._is_closed.get(breach["id"]):
                self.say(Text("breach closed", "bold green"), f"{name} is back at {_millions(breach['value'])}m")
        self._is_closed = {breach["id"]: bool(breach["closed"]) for breach in book["breaches"]}
        self._escalated = {breach["id"] for breach in book["breaches"] if breach["escalated"]}

    def _rows(self, book: BookReport) -> None:
        if not self._shown_pct:
            self.say(_summary(book))
        for row in book["limits"]:
            name, used = (row["limit"], row["key"]), row["utilisation_pct"]
            shown = self._shown_pct.setdefault(name, used)
            if abs(used - shown) >= _REPORTED_POINTS and max(used, shown) >= _REPORTED_FROM_PCT:
                self._shown_pct[name] = used
                self.say(f"utilisation of {row['limit']} for {row['key']}: {shown:.1f} % -> {used:.1f} %")


class _LiveView(View):
    def __init__(self, live: Live, heading: list[str]) -> None:
        super().__init__()
        self._live, self._heading = live, heading
        self._lines: deque[Text] = deque(maxlen=60)
        self._book: BookReport | None = None

    def _write(self, line: Text) -> None:
        self._lines.append(line)
        self._draw()

    def _rows(self, book: BookReport) -> None:
        self._book = book
        self._draw()

    def _draw(self) -> None:
        if self._book is None:
            return
        screen = self._live.console
        # Leave space for the heading, which is printed above the live view so that its command can be copied whole.
        height = screen.height - 1 - sum(len(line) // screen.width + 1 for line in self._heading)
        height = max(height, 8)
        rows = _fullest(self._book["limits"])[: min((height - 3) // 2, _MOST_ROWS)]
        wrapped = [part for line in self._lines for part in line.wrap(screen, screen.width)]
        summary = Text(_summary(self._book), "bold", no_wrap=True, overflow="ellipsis")
        newest = wrapped[len(rows) + 3 - height :]
        self._live.update(Group(summary, _limits_table(rows, screen), Text(), *newest), refresh=True)


def _fullest(rows: list[LimitRow]) -> list[LimitRow]:
    """Returns the fullest row of each limit and every row that is not ok, fullest first."""
    ordered = sorted(rows, key=lambda row: -row["utilisation_pct"])
    first = {row["limit"]: row for row in reversed(ordered)}
    return [row for row in ordered if row is first[row["limit"]] or row["status"] != "ok"]


def _limits_table(rows: list[LimitRow], screen: Console) -> Table:
    table = Table(box=None, pad_edge=False, header_style="underline", padding=(0, 1, 0, 0))
    for heading, width in (("Fullest limits", 27), ("DKK m", 7), ("Bounds", 16), ("Used", 7), ("", 0), ("", 7)):
        is_figure = heading in ("DKK m", "Bounds", "Used")
        table.add_column(heading, justify="right" if is_figure else "left", no_wrap=True, width=width or None)
    cells = max(min(screen.width - 70, _MOST_BAR_CELLS), 0)
    full, empty = "#-" if screen.options.ascii_only else "█░"
    for row in rows:
        filled = round(max(0, min(row["utilisation_pct"], 100)) / 100 * cells)
        table.add_row(
            Text(printable(f"{row['limit']} {row['key']}")),
            _millions(row["value"]),
            _bounds(row),
            f"{row['utilisation_pct']:.1f} %",
            Text.assemble((full * filled, _COLOURS[row["status"]]), (empty * (cells - filled), "dim")),
            word(row["status"]),
        )
    return table


@contextmanager
def showing(heading: list[str]) -> Iterator[View]:
    print(*heading, sep="\n", flush=True)
    screen = console()
    if screen.is_terminal and not screen.is_dumb_terminal:
        with Live(console=screen, auto_refresh=False) as live:
            yield _LiveView(live, heading)
    else:
        yield View()
