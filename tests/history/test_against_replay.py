"""Random journals, with backdated corrections and a projector that dies at random: the store must agree with replay."""

import random
from contextlib import closing, suppress
from datetime import date, timedelta

import orjson
import pytest
from scenarios import Scenario, seeded
from stored import Journal, differences
from whole_scenarios import WholeScenario

from kronevagt.history.live_journal import LiveJournal
from kronevagt.history.restating import folds_at
from kronevagt.history.store import manifest
from kronevagt.history.store.sql import Database
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND
from kronevagt.streams.queries import book_report

BOOKS = ("main", "debt")


class Killed(BaseException):
    pass


class Dying:
    """A store whose writer is killed just before or just after one of its writes."""

    def __init__(self, store, chance):
        self._store, self._left, self._is_after = store, chance.randint(0, 25), chance.random() < 0.5

    def __getattr__(self, name):
        return getattr(self._store, name)

    def put(self, name, content):
        self._left -= 1
        if self._left >= 0 or self._is_after:
            self._store.put(name, content)
        if self._left < 0:
            raise Killed


def in_short_days(maker, seed):
    """The scenario jumps up to 25 days at once, and each calendar day costs a valuation."""
    scenario = maker(seed, BOOKS)
    scenario.open()
    while len(scenario.lines) < 200:
        before = scenario.now
        scenario.step()
        if scenario.now - before > timedelta(days=5):
            scenario.lines.pop()
            scenario.now = before
    return scenario


@pytest.fixture(
    scope="module", params=[*seeded(Scenario, 1), *seeded(WholeScenario, 2)], ids=lambda p: f"{p[0].__name__}-{p[1]}"
)
def case(request, tmp_path_factory):
    """The journal's last entries are not stored, as on a running monitor."""
    chance, scenario = random.Random(request.param[1]), in_short_days(*request.param)
    journal, start = Journal(tmp_path_factory.mktemp("journal")), 0
    for end in (*sorted(chance.sample(range(1, 180), 5)), 185):
        journal.append(scenario.lines[start:end])
        with suppress(Killed):
            journal.project(Dying(journal.store, chance), chance.choice([0.02, 1e9]))
        start = end
    journal.project()
    journal.append(scenario.lines[start:])
    days = sorted({orjson.loads(line)["time"][:10] for line in scenario.lines if _is_timed(line)})
    return journal, scenario, days, chance


def _is_timed(line):
    with suppress(ValueError, TypeError):
        return orjson.loads(line)["time"].startswith("202")


def agree(journal, name, *arguments, **options):
    found, expected = (journal.report(name, *arguments, is_stored=each, **options) for each in (True, False))
    assert not [note for note in found["notes"] if "could not be used" in note]
    found["notes"] = [note for note in found["notes"] if "is behind" not in note]
    if name == "row-history" and "refused" not in found:  # Of a busy hour, the store keeps only the extremes.
        points, every = found.pop("points"), expected.pop("points")
        assert all(point in every for point in points) and points[-1:] == every[-1:]
        found["notes"] = [note for note in found["notes"] if "are listed" not in note]
    assert not (apart := differences(found, expected)), "\n".join([f"{name} {arguments} {options}", *apart[:10]])
    return expected


def test_every_report_from_the_store_is_the_report_by_replay(case):
    journal, _, days, chance = case
    answered = 0
    for name in ("overview", "holdings", "trades", "limits", "custody", "breaches", "performance", "result"):
        moment = f"{chance.choice(days)}T{chance.randint(6, 20):02d}:30:00+01:00"
        for as_of, restated in ((None, False), (moment, False), (chance.choice(days), True)):
            answered += "refused" not in agree(journal, name, chance.choice(BOOKS), as_of, restated)
    first, last = sorted(chance.sample(days, 2))
    for name in ("performance", "result", "relative-value"):
        agree(journal, name, chance.choice(BOOKS), from_=first, to=last)
    assert answered > 15


def test_trails_and_rows_from_the_store_are_those_by_replay(case):
    journal, scenario, days, chance = case
    for check in chance.sample(scenario.checks, 3):
        agree(journal, "trail", check["book"], check=check["id"])
    amended = [key for key, version in scenario.texts.items() if version > 1]
    for book, trade in chance.sample(amended, 2):
        agree(journal, "trail", book, trade=trade)
    agree(journal, "trail", breach=f"main/{chance.randint(1, 4)}")
    for row in chance.sample(journal.report("limits")["rows"], 2):
        assert agree(journal, "row-history", limit=row["limit"], key=row["key"])["days"]
    agree(journal, "row-history", "main", days[-2], limit=row["limit"], key=row["key"], from_=days[len(days) // 2])


def test_the_tables_have_each_figure_once_as_known_then_and_as_known_now(case):
    journal, _, _, chance = case
    journal.project()
    with closing(Database.stored(journal.store, manifest.every(journal.store))) as database:

        def rows(sql, *parameters):
            return database.query(sql, parameters).to_pylist()

        with closing(LiveJournal(journal.place, BOOKS)) as source:
            (fold,) = folds_at(source, None)
        for topic in ("decisions", "breaches"):
            kinds = [kind for kind, its in TOPIC_OF_KIND.items() if its == topic]
            published = sorted(output for kind in kinds for output in fold.output_store.of_kind(kind))
            stored = rows(f"SELECT published FROM {topic} ORDER BY number")
            assert [row["published"].encode() for row in stored] == [output.body for output in published] != []
        for table in ("market_data", "trades"):
            assert rows(f"SELECT sequence FROM {table} GROUP BY ALL HAVING count(*) > 1") == []
        assert rows("SELECT * FROM restatements LIMIT 1")
        closes = rows(
            "SELECT book, date, min(sequence) AS first FROM figure_revisions WHERE kind = 'total' "
            "GROUP BY ALL ORDER BY ALL"
        )
        for close in chance.sample(closes, 5):
            book, day, first = close.values()
            zone = fold.book_monitors[book].book.holdings.settings.time_zone
            for restated in (False, True):
                own = "WHERE book = ? AND date = ?" + ("" if restated else f" AND sequence = {first}")
                figures = rows(f"SELECT * FROM {'figures' if restated else 'figure_revisions'} {own}", book, day)
                positions = rows(f"SELECT * FROM {'positions' if restated else 'position_revisions'} {own}", book, day)
                expected = _at_close(journal, book, day, first, restated)
                if expected is None:
                    continue
                limits = {
                    (r["name"], r["key"]): r["value"]
                    for r in figures
                    if r["kind"] == "limit" and r["value"] is not None
                }
                assert limits == {(r["limit"], r["key"]): r["value"] for r in expected["limits"]}, (
                    close,
                    restated,
                    zone,
                )
                keys = ("portfolio", "instrument", "nominal", "market_value", "yield_pct")
                found, wanted = (
                    sorted(([r.get(key) for key in keys] for r in each), key=str)
                    for each in (positions, expected["positions"])
                )
                assert differences(found, wanted) == [], (close, restated)
        for book in BOOKS:
            returns = rows(
                "SELECT date, value FROM figures "
                "WHERE book = ? AND name = 'return_pct' AND key = '' AND value IS NOT NULL",
                book,
            )
            replayed = journal.report("performance", book, is_stored=False, whole_book=True, from_="2021-01-01")["days"]
            expected = {row["date"]: row["return_pct"] for row in replayed[:-1] if row.get("return_pct") is not None}
            assert differences({row["date"].isoformat(): row["value"] for row in returns}, expected) == []


def _at_close(journal, book, day, sequence, restated):
    """The book by replay at the end of a day, in the time zone that it had then."""
    with closing(LiveJournal(journal.place, BOOKS)) as source:
        fold = source.new_fold(0)
        for _, entry in source.entries():
            if fold.chain.sequence < sequence:
                fold.apply(entry)
        monitor = fold.book_monitors[book]
        assert date.fromordinal(monitor.book.holdings.today) == day
        if restated:
            source.is_restated = True
            (fold,) = folds_at(source, source.moment(f"{day}T23:59:59.999999{monitor.local(fold.now)[-6:]}"))
            if fold.chain.sequence != sequence:  # The book went on to another time zone, and so had this day twice.
                return None
        return book_report(fold, book)
