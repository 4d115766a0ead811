"""Replay of a log of trades on the standard book, beside `json.loads` of the same lines."""

import json
import random
import tempfile
import time
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import books
from table import Row

from kronevagt.book.postings import ONE
from kronevagt.history.replay import Observer, Source, replay
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

ROUNDS, TRADES_A_ROUND = 10, 4_000


def trades(count: int, scale: int) -> list[books.Event]:
    """Returns purchases and sales of random bonds, each with its own size, price and counterparty."""
    chance, start = random.Random(4), datetime.fromisoformat(books.TIME)
    return [
        {
            "time": (start + timedelta(milliseconds=number)).isoformat(),
            "type": "trade",
            "id": f"T{number}",
            **books.purchase(chance.randrange(books.STANDARD_BONDS * scale), chance.randrange(1, 99) * 1_000),
            "side": chance.choice(("buy", "buy", "sell")),
            "price": chance.randrange(90_000, 110_000) / 1_000,
            "counterparty": f"K{chance.randrange(books.BANKS)}",
        }
        for number in range(count)
    ]


class _Turns(Observer):
    """Stops the replay after each round's trades, to let the peer read the same lines."""

    def __init__(self, first: int, lines: list[str]) -> None:
        self._first, self._lines, self._started = first, lines, 0.0
        self.ours: list[float] = []
        self.theirs: list[float] = []
        self.bought: Counter[str] = Counter()

    def after(self, fold: Fold, entry: Entry, receipt: object) -> None:
        done = fold.chain.sequence - self._first
        if done < 0 or done % TRADES_A_ROUND:
            return
        if done:
            self.ours.append(time.process_time() - self._started)
            lines, started = self._lines[done - TRADES_A_ROUND : done], time.process_time()
            for line in lines:
                json.loads(line)
            self.theirs.append(time.process_time() - started)
            for trade in map(json.loads, lines):
                self.bought[trade["instrument"]] += trade["nominal"] * (1 if trade["side"] == "buy" else -1)
        self._started = time.process_time()


def rows(scale: int) -> list[Row]:
    opening = [json.dumps({"time": books.TIME, **event}) for event in books.standard_book(scale)]
    lines = list(map(json.dumps, trades(ROUNDS * TRADES_A_ROUND, scale)))
    turns = _Turns(len(opening), lines)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "trades.jsonl")
        log.write_text("\n".join(opening + lines))
        (fold,) = replay(Source([log]), observer=turns)
    held: Counter[str] = Counter()
    for position, holding in fold.book_monitors["main"].book.holdings.positions.items():
        held[position.instrument] += holding.quantity // ONE
    if any(held[bond] != 1_000_000 + nominal for bond, nominal in turns.bought.items()):
        raise SystemExit("The holdings are not the sum of the trades")
    return [
        Row(
            "Replay of a trade", sum(turns.ours) / len(lines), "`json.loads`", sum(turns.theirs) / len(lines), within=15
        )
    ]
