"""Clients that trade, quote and reserve, and keep their own record of what they were told.

Trades are cash in the base currency, so the record needs nothing but sums. Each book has four limits:

- `line`, which dealers fill with holds, and which only checked trades use;
- `swing`, which unchecked trades push in and out of breach;
- `bonds`, which quotes push in and out of breach;
- `probe`, which shows whether a check has seen a given trade.
"""

import json
import random
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import httpx
from fault_topics import PATIENCE
from harness import MARKET, UNSCREENED, bond, buy, cash

BOOKS = ("main", "fund", "gold", "krone", "north", "reserve", "euro", "silver")  # Two in each partition.
LINE, SWING = 1_000, 100
LIMITS = [
    {"id": name, "measure": "market_value", "where": where, "max": bound}
    for name, where, bound in (
        ("line", {"portfolio": "line"}, LINE),
        ("swing", {"portfolio": "swing"}, SWING),
        ("bonds", {"kind": "bond"}, 7_460_000),  # A million euros at par.
        ("probe", {"portfolio": "probe"}, 1e9),
    )
]


class Abandoned(Exception):
    """The run has failed elsewhere."""


class Record:
    def __init__(self):
        self.lock = threading.Lock()
        self.acknowledged = {}  # The book, or None for a quote, by the mark that each attempt carries in `meta`.
        self.trades = {}  # Book, portfolio and amount, by id.
        self.holds = defaultdict(dict)  # By book, then check.
        self.taken = Counter()  # By book: room on `line` that is certainly in use.
        self.decisions = []
        self.counts = Counter()

    def total(self, book, portfolio):
        return sum(amount for *place, amount in list(self.trades.values()) if place == [book, portfolio])


class Load:
    def __init__(self, rig, seed):
        self.rig, self.record, self._seed = rig, Record(), seed
        self._numbers, self._rounds = count(1), count(1)
        self._http = httpx.Client(trust_env=False)
        self._is_ending = self._is_abandoned = False
        self._swings = Counter()

    def close(self):
        self._http.close()

    def open_books(self):
        setup = [{"type": "book", "book": name, "reservation_seconds": 86_400 * 30} for name in BOOKS]
        setup = [{**event, "portfolios": ["line", "swing", "probe", "foreign"]} for event in setup]
        setup += [event for event in MARKET if event["type"] != "instrument"][:-1]
        setup.append(UNSCREENED)  # The bond below is priced far from its curve.
        setup += [bond(coupon_pct=0, maturity="2075-02-15"), {"type": "price", "instrument": "BUND", "clean": 99}]
        for name in BOOKS:
            setup.append({"type": "limits", "book": name, "limits": LIMITS})
            setup.append({"type": "trade", "book": name, "id": "B", "opening": True, **buy(1e6, portfolio="foreign")})
        for event in setup:
            self.post(event, random)

    def _marked(self, event):
        mark = next(self._numbers)
        return mark, {**event, "meta": {"mark": mark}}

    def _wait(self, seconds, deadline, what):
        if self._is_abandoned:
            raise Abandoned
        assert time.monotonic() < deadline, f"never answered: {what}"
        time.sleep(seconds)

    def attempt(self, event, worker, seconds=30):
        """The answer, or None if there was none or the monitor was unavailable."""
        (mark, marked), is_check = self._marked(event), event["type"] == "check"
        try:
            url = worker.url + ("/v1/checks" if is_check else "/v1/events")
            response = self._http.post(url, json=marked, timeout=seconds)
        except httpx.TransportError:
            self.record.counts["requests with no answer"] += 1
            return None
        assert response.status_code in (200, 503), f"{response.status_code} {response.text}"
        answer = response.json()
        if response.status_code == 503:
            assert answer["error"] and (not is_check or answer["decision"] == "reject"), answer
            self.record.counts["requests answered with 503"] += 1
            return None
        self.record.acknowledged[mark] = event.get("book")
        if is_check:
            self.record.decisions.append(answer)
        return answer

    def post(self, event, rng):
        """Again and again with the same id, through any worker."""
        deadline, seconds = time.monotonic() + PATIENCE, 1
        while not ((workers := self.rig.workers) and (answer := self.attempt(event, rng.choice(workers), seconds))):
            seconds = min(seconds * 1.5, 30)
            self._wait(0.1, deadline, event)
        return answer

    def publish(self, topic, event):
        mark, marked = self._marked(event)
        book = event.get("book")
        self.rig.topics.send(topic, json.dumps(marked), lambda offset: self.record.acknowledged.update({mark: book}))

    def trade(self, book, portfolio, amount, rng, by_topic=False, **fields):
        name = f"T{next(self._numbers)}"
        self.record.trades[name] = (book, portfolio, amount)
        event = {"type": "trade", "book": book, "id": name, **cash(amount, portfolio=portfolio), **fields}
        self.publish("trades", event) if by_topic else self.post(event, rng)

    def new_check(self, book, portfolio, amount, **fields):
        terms = cash(amount, portfolio=portfolio)
        return {"type": "check", "book": book, "id": f"C{next(self._numbers)}", "trade": terms, **fields}

    def _swing(self, rng, by_topic):
        book = rng.choice(BOOKS)
        amount = rng.randint(1, 150) * (-1 if self._swings[book] > SWING else 1)
        self._swings[book] += amount  # Only a guide: the order that counts is the journal's.
        self.trade(book, "swing", amount, rng, by_topic)

    def _quote(self, rng, by_topic):
        event = {"type": "price", "instrument": "BUND", "clean": rng.randint(9_700, 10_050) / 100}
        self.publish("prices", event) if by_topic else self.post(event, rng)

    def _ask_by_topic(self, check):
        """Asks again, with the same id, whenever the monitor says that it could not catch up in time."""
        topics, asked, deadline = self.rig.topics, 0, time.monotonic() + PATIENCE
        while check["id"] not in topics.answers:
            if asked == len(topics.unavailable[check["id"]]):
                self.publish("checks", check)
                asked += 1
            self._wait(0.01, deadline, check)
        return topics.answers[check["id"]]

    def _deal(self, rng, by_topic):
        record, book, amount = self.record, rng.choice(BOOKS), rng.randint(100, 600)
        check = self.new_check(book, "line", amount, reserve=True)
        decision = self._ask_by_topic(check) if by_topic else self.post(check, rng)
        with record.lock:
            if decision["decision"] == "accept":
                assert decision["reserved"], decision
                record.holds[book][check["id"]] = amount
                record.taken[book] += amount
                assert record.taken[book] <= LINE, f"{book} is over-reserved, to {record.taken[book]}: {decision}"
                return
            assert [reason["code"] for reason in decision["reasons"]] == ["limit_exceeded"], decision
            record.counts["checks refused on a full line"] += 1
            if not record.holds[book]:
                return
            held = rng.choice(sorted(record.holds[book]))
            amount = record.holds[book].pop(held)
        if is_traded := rng.random() < 0.5:
            self.trade(book, "line", amount, rng, check=held)
        with record.lock:
            record.taken[book] -= amount  # From here on the monitor may give the room to someone else.
        if is_traded:
            self.trade(book, "line", -amount, rng)
        else:
            self.post({"type": "release", "book": book, "check": held}, rng)

    def _client(self, name, step, by_topic, pause):
        rng = random.Random(f"{self._seed}/{name}")
        while not self._is_ending:
            step(rng, by_topic)
            time.sleep(rng.uniform(0, 2 * pause))

    @contextmanager
    def running(self):
        """On leaving, every client finishes what it has begun."""
        clients = [(self._swing, False, 0.05), (self._quote, False, 0.5), *[(self._deal, False, 0.1)] * 3]
        if self.rig.on_kafka:
            clients += [(self._swing, True, 0.025), (self._quote, True, 0.5), *[(self._deal, True, 0.1)] * 2]
        self._is_ending, number = False, next(self._rounds)
        with ThreadPoolExecutor(len(clients)) as pool:
            running = [pool.submit(self._client, f"{number}/{n}", *client) for n, client in enumerate(clients)]
            try:
                yield
                self._is_ending = True
                self.rig.until(lambda: all(client.done() for client in running), "the clients")
            finally:
                self._is_ending = True
                self._is_abandoned = not all(client.done() for client in running)
            for client in running:
                client.result()

    def until_answered(self, more):
        goal = len(self.record.decisions) + more
        self.rig.until(lambda: len(self.record.decisions) >= goal, "answers to the dealers")
