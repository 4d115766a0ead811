"""A journalled event that crashed the fold would halt the monitor at every restart, so none may.

For a longer run, set KRONEVAGT_FUZZ to a multiple, such as 50.
"""

import json
import math
import random
from datetime import UTC, datetime

import pytest
from extremes import Extremes, WholeExtremes
from harness import Harness, bond, buy
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import EFFORT, Scenario, random_log, seeded
from whole_scenarios import WholeScenario

from kronevagt.book.market import parking
from kronevagt.streams.journal import intake
from kronevagt.streams.queries import book_report

pytestmark = pytest.mark.filterwarnings("error")

FUZZ = settings(derandomize=True, deadline=None, database=None, max_examples=150 * EFFORT)
STATUSES = ("applied", "ignored", "parked", "refused")


def assert_finite(value):
    """On the objects themselves: orjson would write NaN and infinity as null."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            assert_finite(item)
    elif isinstance(value, float):
        assert math.isfinite(value)


def send(harness, line):
    for entry in intake.Intake("events", live=False).entries(line, "fuzz"):
        receipt = harness.fold.apply(entry)
        assert receipt["status"] in STATUSES
        assert receipt.get("reason", "").isprintable()
        assert_finite(receipt)


def assert_reportable(harness):
    for book in harness.fold.book_monitors:
        assert_finite(book_report(harness.fold, book))
        harness.report(book)


@FUZZ
@given(st.binary(max_size=200) | st.text('[]{}",:\\ \n0123456789eE.-+tnu', max_size=40).map(str.encode))
def test_arbitrary_bytes_are_refused(body):
    for entry in intake.Intake("events", live=False).entries(body, "fuzz"):
        assert Harness().fold.apply(entry)["status"] == "refused"


ODD_JSON = [
    *(
        "null",
        "true",
        "0",
        "-0.0",
        "-1",
        "1.0",
        "2.5",
        "1e400",
        "1e-400",
        "1e999999999999999999",
        "9" * 400,
        "9" * 5000,
    ),
    *("NaN", "Infinity", '"NaN"', '"sNaN"', '"-inf"', '"1e999999999"', '"1e-999999999"', '"1_0"', '"\u0663"', '"0e99"'),
    *('""', '" "', '"\\ud800"', '"a\\u0000"', '"/"', '"default"', '"unlimited"', '"total"', '"' + "x" * 3000 + '"'),
    *('"0001-01-01T00:00:00+23:59"', '"9999-12-31T23:59:59-23:59"', '"2022-02-30"', '"2022-01-03\\ud80008:00Z"'),
    *('"Europe"', '"../x"', '"__init__/x"', '"zone.tab"', '"Europe/__init__.py"', '"0D"', '"99999Y"', '"bond"', '"fx"'),
    *("[]", "{}", "[[]]", "[null]", '["\\ud800"]', '{"\\ud800": 1}', '{"default": {}}', '{"default": 1, "x": "NaN"}'),
    *('{"id": {"a": 1}}', '[{"id": "\\ud800"}]', '[{"0": 0}]', '{"kind": "\\ud800"}', '{"kind": []}', '{"a":1,"a":2}'),
    *("[0,1,2,3,4,5,6,7,8,9]", "[" * 40 + "]" * 40),
]


def places(value):
    """Every container and key within a JSON value."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def mutated(event, chance):
    event = json.loads(json.dumps(event))
    container, key = chance.choice(list(places(event)))
    how = chance.randrange(8)
    if how == 0:
        del container[key]
    elif how == 1 and isinstance(container, dict):
        container[chance.choice(["\ud800", "", "0", "meta", "name", "[key]", "where", "limits"])] = container.pop(key)
    elif how == 2 and isinstance(container, dict):
        container[chance.choice(["name", "ratings", "equity", "outstanding", "tolerance", "meta", "dealer"])] = "@"
    else:
        container[key] = "@"
    return json.dumps(event).replace('"@"', chance.choice(ODD_JSON)).encode()


@pytest.mark.parametrize("seed", range(6 * EFFORT))
def test_an_event_with_one_odd_value_is_taken_or_refused(seed):
    scenario, harness = (WholeScenario if seed % 2 else Scenario)(seed), Harness()
    harness.send(*scenario.log(50))
    names = ["settings", "market", "limits", "party", "instrument", "curve", "price", "fx", "trade", "amendment"]
    names += ["rate", "level", "drawing", "basket"] * (seed % 2)
    for _ in range(70):
        for name in (*names, "check", "release"):
            event = getattr(scenario, name)() | {"time": scenario.now.isoformat()}
            send(harness, mutated(event, scenario.random))
    assert_reportable(harness)


@pytest.mark.parametrize(("extremes", "seed"), seeded(Extremes, 40) + seeded(WholeExtremes, 8))
def test_valid_events_at_the_ends_of_every_range_leave_a_finite_book(extremes, seed, monkeypatch):
    monkeypatch.setattr(intake, "utc_now", lambda: datetime(2300, 1, 1, tzinfo=UTC))
    harness = Harness()
    for number, line in enumerate(extremes(seed).log(105), 1):
        send(harness, line)
        if number % 15 == 0:
            assert_reportable(harness)
    assert harness.fold.counts["events", "trade", "applied"] + harness.fold.counts["events", "trade", "parked"]


@pytest.mark.parametrize("seed", range(10 * EFFORT))
def test_absurd_trades_leave_no_trace_once_cancelled(seed):
    log, chance = random_log(seed, 160), random.Random(seed)
    clean, spoiled, scenario = Harness("2022-01-03T07:00:00Z"), Harness("2022-01-03T07:00:00Z"), Scenario(seed)
    for harness in (clean, spoiled):
        harness.send(*log[:80])
    scenario.now = spoiled.now = spoiled.fold.now
    # Many that are each just small enough to be added exactly are the harder case.
    size, count = chance.choice([(1e15, 5), (1e12, 60), (1e12, 60)])
    terms = scenario.terms()
    for number in range(count):
        terms = terms if size < 1e15 else scenario.terms()
        sizes = {name: size - chance.randrange(10**6) / 8 for name in terms if name.endswith(("nominal", "amount"))}
        spoiled.trade(terms | sizes, f"ABSURD{number}")
    spoiled.now = datetime.fromisoformat("2022-01-03T07:00:00Z")
    clean.send(*log[80:])
    spoiled.send(*log[80:], *({"type": "cancel", "id": f"ABSURD{number}", "version": 2} for number in range(count)))
    for name in ("market_value", "krone_duration", "currencies", "positions", "limits"):
        assert spoiled.report()[name] == clean.report()[name]


def test_a_bond_can_change_its_terms_while_no_more_can_be_parked(monkeypatch):
    monkeypatch.setattr(parking, "MAX_PARKED", 1)
    harness = Harness.with_market()
    harness.trade(buy(1e6))
    statuses = [harness.send({"type": "price", "instrument": name, "clean": 99})["status"] for name in "AAB"]
    assert statuses == ["parked", "parked", "refused"]
    assert harness.send(bond(maturity="2027-02-15"))["status"] == "applied"
    assert harness.position("BUND")["clean"] == pytest.approx(98.1)
