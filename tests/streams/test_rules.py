"""The fold follows the rules that its journal records, and never goes on past what it cannot read."""

import dataclasses
import json
import zoneinfo
from datetime import datetime, timedelta
from hashlib import sha256
from importlib.resources import files

import orjson
import pytest
from harness import Harness, buy, codes, deposit

from kronevagt.audit.comparing import Comparison
from kronevagt.models import rules as all_rules
from kronevagt.models.limits.measures import MEASURES
from kronevagt.models.rules import FIRST_RULES, NEWEST_RULES, RULES, UnknownRules, record_of
from kronevagt.models.time_zones import time_zone
from kronevagt.pricing.basics import calendars
from kronevagt.streams.journal.entries import Entry, StorageError
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.state.checkpoints import Checkpoints

LINE = {"id": "line", "measure": "credit_exposure", "per": "party", "max": 100e6}
MOVE = {"type": "rules", "rules": NEWEST_RULES.number, "by": "risk-1"}


def journalled(harness, event, **changed):
    """Applies an entry that another release found valid."""
    text = json.dumps({"time": harness.now.isoformat(), **event})
    record = {"journal": 1, "type": event["type"], "clock": "events", "source": "old", "book": "main", "event": text}
    return harness.fold.apply(Entry.of(record | changed))


def stored(fold):
    stores = {}, {}
    checkpoints = Checkpoints(*stores, carries_outputs=True)
    checkpoints.commit(checkpoints.stage(fold, {}))
    return stores


def test_a_move_is_recorded_once_and_never_goes_back():
    book = Harness.with_market(LINE, rules=FIRST_RULES)
    assert [book.send(MOVE)["status"], book.send(MOVE)["status"]] == ["applied", "ignored"]
    assert "cannot go back" in book.send(MOVE | {"rules": 1})["reason"]
    assert "Give --by NAME" in book.send(MOVE | {"by": None})["reason"]
    assert "no rules 99" in book.send({"type": "rules", "rules": 99})["reason"]
    assert book.report()["rules"] == NEWEST_RULES.number


def test_a_move_keeps_holds_and_open_breaches():
    book = Harness.with_market(LINE, rules=FIRST_RULES)
    book.trade(deposit(20e6))
    book.check(buy(10e6), "held", reserve=True)
    before = book.report()
    book.send(MOVE)
    assert [book.report()[part] for part in ("holds", "breaches")] == [before["holds"], before["breaches"]]
    assert codes(book.check(buy(10e6))) == ["limit_exceeded"]


def test_a_release_from_before_there_were_rules_stops_at_a_move_and_at_the_checkpoints_after_it():
    book = Harness.with_market(LINE, rules=FIRST_RULES)
    assert orjson.loads(stored(book.fold)[1]["a"])["format"] == 2
    book.send(MOVE)
    assert [entry.record["journal"] for entry in book.entries[-2:]] == [1, 2]
    assert orjson.loads(stored(book.fold)[1]["a"])["format"] == 3


def test_a_checkpoint_is_due_straight_after_a_move():
    book, checkpoints = Harness.with_market(LINE, rules=FIRST_RULES), Checkpoints({}, {}, carries_outputs=True)
    assert not checkpoints.are_on_older_rules(book.fold)
    book.send(MOVE)
    assert checkpoints.are_on_older_rules(book.fold)
    checkpoints.commit(checkpoints.stage(book.fold, {}))
    assert not checkpoints.are_on_older_rules(book.fold)


@pytest.mark.parametrize("unknown", [{"number": 99}, {"calendars": "9.9"}, {"time_zones": "2099a"}])
def test_a_release_stops_at_rules_that_it_does_not_know(unknown):
    book, record = Harness.with_market(LINE), record_of(NEWEST_RULES) | {"release": "9.0"} | unknown
    position = book.fold.position()
    with pytest.raises(UnknownRules, match=r"use release 9\.0 or a later one"):
        journalled(book, MOVE, journal=2, rules=record)
    assert book.fold.position() == position
    pages, manifests = stored(book.fold)
    manifests["a"] = orjson.dumps(orjson.loads(manifests["a"]) | {"rules": record})
    with pytest.raises(UnknownRules):
        Checkpoints(pages, manifests, carries_outputs=True).load(OutputStore())


def test_rules_with_other_calendars_book_the_trades_again(monkeypatch):
    later = dataclasses.replace(NEWEST_RULES, number=99, calendars="later")
    lines = calendars._lines(NEWEST_RULES.calendars)
    monkeypatch.setitem(all_rules.RULES, 99, later)
    monkeypatch.setattr(calendars, "_lines", lambda version: lines + ["TARGET 2026 0303"] * (version == "later"))
    book = Harness.with_market(LINE)
    book.trade(buy(1e6), "T")
    assert book.position("payment EUR 2026-03-04")
    book.send(MOVE | {"rules": 99})
    assert book.position("payment EUR 2026-03-05") and not book.position("payment EUR 2026-03-04")
    assert later.changes_since(NEWEST_RULES) == ["The data for calendars is later."]


@pytest.mark.parametrize("rules", RULES.values(), ids=str)
def test_a_journalled_trade_that_no_longer_parses_is_unbooked(rules):
    book = Harness.with_market(LINE, rules=rules)
    receipt = journalled(book, {"type": "trade", "id": "T", **buy(13e6), "withdrawn_field": 1})
    assert (receipt["status"], [trade["id"] for trade in book.report()["unbooked"]]) == ("refused", ["T"])
    assert codes(book.check(buy(5e6))) == ["unbooked_trade"]
    book.trade(buy(13e6), "T")
    assert codes(book.check(buy(5e6))) == ["limit_exceeded"]


def test_a_journalled_cancellation_or_check_that_no_longer_parses_fails_closed():
    book = Harness.with_market(LINE)
    book.trade(buy(1e6), "T")
    asked = journalled(book, {"type": "check", "id": "C", "trade": buy(1), "withdrawn_field": 1})
    assert codes(asked["decision"]) == ["invalid_check"]
    journalled(book, {"type": "cancel", "id": "T", "version": 2, "withdrawn_field": 1})
    assert codes(book.check(buy(1e6))) == ["unbooked_trade"]


def test_any_other_journalled_event_that_no_longer_parses_stops_the_fold():
    with pytest.raises(StorageError, match=r"Entry 15 \(old\).*withdrawn_field"):
        journalled(Harness.with_market(LINE), {"type": "limits", "limits": [], "withdrawn_field": 1})


@pytest.mark.parametrize(
    ("measure", "recorded", "derived", "agree"),
    [
        ("modified_duration", 3.88, 2.89, False),
        ("modified_duration", 2.891, 2.89, False),
        ("modified_duration", 2.890078125, 2.89, True),
        ("corporate_waci", 100.5, 100.0, False),
        ("fx_deviation_bp", 20.5, 20.0, False),
        ("credit_exposure", 1e6 + 0.5, 1e6, True),
        ("credit_exposure", 1e6 + 1.5, 1e6, False),
        (None, 1e6 + 0.5, 1e6, False),
    ],
)
def test_an_audit_takes_its_tolerance_from_the_measure(measure, recorded, derived, agree):
    comparison = Comparison(lambda limit: MEASURES.get(measure))
    for name in ("value", "after"):
        outputs = ({"limits": [{"limit": "L", name: figure}]} for figure in (recorded, derived))
        assert (comparison.difference(*outputs) is None) == agree


@pytest.mark.parametrize(
    ("recorded", "derived", "agree"),
    [
        ({"max_amount": 41.0}, {"max_amount": 40.0}, False),
        ({"message": "L would be 3.88 years"}, {"message": "L would be 2.89 years"}, False),
        ({"message": "L would be 2.89 years"}, {"message": "The row of L comes to 2.89 years"}, True),
        ({"message": "All is well"}, {"message": "L would be 3.88 years"}, False),
        ({"message": "It is 100, above 109"}, {"message": "It is 109, above 100"}, False),
        ({"message": "IT is 109, above 100"}, {"message": "DE is 109, above 100"}, False),
        ({"message": "It is 109, below 100"}, {"message": "It is 109, above 100"}, False),
        ({"reason": "by: is missing"}, {"reason": "by: say who does this"}, True),
        ({"by": None, "note": "It is 120.0 % used"}, {"by": None, "note": "The row is 120.0 % used"}, True),
        ({"by": "risk-1", "note": "Seen"}, {"by": "risk-1", "note": "Not seen"}, False),
        ({"decision": "accept"}, {"decision": "accept", "a_later_field": 1}, True),
        ({"a_later_field": 2}, {"a_later_field": 1}, False),
        ({}, {"decision": "accept"}, False),
    ],
)
def test_wording_and_new_fields_are_no_part_of_the_rules(recorded, derived, agree):
    assert (Comparison(lambda limit: None).difference(recorded, derived) is None) == agree


def test_time_zones_come_from_the_frozen_data_and_not_from_the_machine(tmp_path):
    (tmp_path / "Europe").mkdir()
    (tmp_path / "Europe" / "Oslo").write_bytes((files("tzdata") / "zoneinfo" / "UTC").read_bytes())
    zoneinfo.reset_tzpath([tmp_path])
    try:
        noon = datetime(2026, 7, 1, 12, tzinfo=zoneinfo.ZoneInfo.no_cache("Europe/Oslo"))
        assert noon.utcoffset() == timedelta(0)
        assert noon.replace(tzinfo=time_zone("Europe/Oslo")).utcoffset() == timedelta(hours=2)
    finally:
        zoneinfo.reset_tzpath()


def test_the_frozen_data_never_changes():
    folder = files("kronevagt.models.data")
    digests = {each.name: sha256(each.read_bytes()).hexdigest()[:16] for each in folder.iterdir() if "-" in each.name}
    assert digests == {"calendars-0.111.txt": "f47c45b2265abdb7", "time-zones-2026f.tgz": "a7d8f06cea0b8c5a"}
