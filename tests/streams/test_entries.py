import json
from datetime import UTC, datetime, timedelta

import pytest
from harness import MARKET, Harness, cash

from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Chain, Entry, Origin, StorageError, partition_of
from kronevagt.streams.journal.intake import Intake, tick
from kronevagt.streams.journal.outputs import OutputStore

PARTY = json.dumps(MARKET[0]).encode()


def admitted(chain, *origins):
    entries = (Intake("wall").entries(PARTY, "t", Origin("t", 0, offset, 0, time))[0] for offset, time in origins)
    return [chain.admit(entry) for entry in entries]


def test_records_appended_twice_count_once():
    assert admitted(Chain(0), (0, 10), (1, 10), (0, 10), (1, 10), (5, 11), (1, 10)) == [1, 1, 0, 0, 1, 0]


def test_a_topic_made_anew_is_not_taken_for_repeats_nor_its_forerunner_for_new():
    assert admitted(Chain(0), (0, 10), (7, 12), (0, 50), (7, 12), (1, 50), (0, 50)) == [1, 1, 1, 0, 1, 0]


def test_each_event_of_an_array_counts_once():
    entries, chain = Intake("wall").entries(b"[%b, %b]" % (PARTY, PARTY), "t", Origin("t", 0, 3, 0, 10)), Chain(0)
    assert [chain.admit(entry) for entry in entries[:1] + entries + entries] == [1, 0, 1, 0, 0]


def test_books_stay_in_their_partitions():
    assert [partition_of(name, 4) for name in ("main", "debt", "reserve", "øvrige")] == [0, 3, 2, 0]


def test_an_entry_from_a_later_release_is_refused():
    with pytest.raises(StorageError, match="format 3; this release reads formats 1 and 2"):
        Entry.read(b'{"journal": 3, "type": "tick"}')


def fold_live(clock, *events, **options):
    fold = Fold(OutputStore(), rules=NEWEST_RULES)
    for event in events:
        (entry,) = Intake(clock, **options).entries(json.dumps(event).encode(), "t")
        receipt = fold.apply(entry)
    return fold, receipt


def test_on_the_wall_clock_an_old_timestamp_does_not_date_the_book():
    fold, _ = fold_live("wall", {"type": "book", "time": "2020-01-01T00:00:00Z"})
    assert fold.now.year >= 2026


def test_an_event_from_the_future_is_refused_and_moves_no_clock():
    ahead = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
    fold, receipt = fold_live("events", {"type": "book", "time": "2020-01-01T00:00:00Z"}, {**MARKET[0], "time": ahead})
    assert "over a minute after the present" in receipt["reason"]
    assert fold.now.year == 2020


def test_on_the_events_clock_an_event_with_no_time_does_not_mature_the_book():
    fold, receipt = fold_live(
        "events", {"type": "book", "time": "2020-01-01T00:00:00Z"}, {"type": "trade", "id": "T", **cash(1)}
    )
    assert (receipt["status"], fold.now.year) == ("applied", 2020)


def test_a_quote_that_waited_on_its_topic_has_the_age_it_has():
    received = datetime.now(UTC) - timedelta(days=9)
    origin, fold = Origin("prices", 0, 0, 0, int(received.timestamp() * 1000)), Fold(OutputStore(), rules=NEWEST_RULES)
    fold.apply(Intake("wall").entries(b'{"type": "fx", "pair": "EURDKK", "rate": 7.46}', "t", origin)[0])
    assert abs(fold.market.fx.quotes["EURDKK"].time - received) < timedelta(seconds=1)


def test_an_event_on_the_wrong_topic_is_refused_and_halts_no_book():
    fold, receipt = fold_live("wall", {"type": "trade", "id": "T", **cash(1)}, topic="prices")
    assert receipt["reason"] == "type: 'trade' belongs on the topic trades, not prices"
    assert not fold.book_monitors


def test_a_tick_starts_the_new_day_and_is_due_only_then():
    harness = Harness.with_market()
    midnight = datetime.fromisoformat("2026-03-03T00:00:00+01:00")
    assert harness.fold.next_due == midnight
    harness.fold.apply(tick("wall", midnight))
    assert harness.report()["valuation_date"] == "2026-03-03"


def test_an_event_with_no_time_cannot_start_the_events_clock():
    check, quote = {"type": "check", "id": "C", "trade": cash(1)}, {"type": "fx", "pair": "EURDKK", "rate": 7.46}
    assert fold_live("events", check)[1]["decision"]["decision"] == "reject"
    assert "no event has set the events' clock" in fold_live("events", quote)[1]["reason"]
    assert fold_live("events", check, quote, {"type": "book", "time": "2020-01-01T00:00:00Z"})[0].now.year == 2020


def test_an_invalid_trade_halts_the_book_that_it_was_meant_for():
    harness = Harness.with_market()
    harness.trade(cash(1), id="T", book="other ")
    assert [len(harness.report(book)["unbooked"]) for book in ("main", "other")] == [0, 1]


@pytest.mark.parametrize("event_type", ["Trade", None, ["trade"]])
def test_a_trade_with_a_misspelt_type_halts_its_book(event_type):
    harness = Harness.with_market()
    harness.trade(cash(1), id="T", type=event_type)
    assert [trade["id"] for trade in harness.report()["unbooked"]] == ["T"]


def test_a_corrected_trade_stays_corrected_when_both_are_sent_again():
    harness = Harness.with_market()
    for _ in range(2):
        harness.trade(cash(1), id="T", version=0)
        harness.trade(cash(1), id="T", version=1)
        assert harness.report()["unbooked"] == []
    harness.trade(cash(2), id="T", version="two")
    assert len(harness.report()["unbooked"]) == 1
