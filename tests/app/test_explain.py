import json
import math
from datetime import date

import pytest
from harness import MARKET, PORTFOLIOS, Harness, bond, buy, cash, deposit, forward, sell
from scenarios import random_log
from services import DATA, cli, write_log

from kronevagt.history import replay
from kronevagt.history.explain import subjects
from kronevagt.models.rules import FIRST_RULES
from kronevagt.reports.compliance.explanation import tables
from kronevagt.reports.formats.terminal import console
from kronevagt.streams.journal.entries import partition_of
from kronevagt.streams.journal.exports import ExportWriter
from kronevagt.streams.journal.intake import Intake

FIRST_BOOK = DATA / "first-book.jsonl"
LINE = {"id": "line", "measure": "credit_exposure", "per": "party", "max": 1e9}
DURATION = {"id": "duration", "measure": "krone_duration", "max": 1e9}
DOLLARS = {"id": "dollars", "measure": "net_currency", "where": {"currency": "USD"}, "min": -1e10}


@pytest.fixture
def harness():
    return Harness.with_market(LINE, DURATION, DOLLARS, base_rates={"EUR": 7.0})


@pytest.fixture
def source(tmp_path, harness):
    return lambda: replay.Source([write_log(tmp_path / "log.jsonl", harness.log)])


def text_of(parts):
    with (screen := console()).capture() as captured:
        screen.print(*parts, sep="\n")
    return captured.get()


def assert_positions_give(total, positions, rounding, rest=0.0):
    assert abs(rounding) <= 0.1 * (len(positions) + 1)
    assert sum(position["amount"] for position in positions) + rest + rounding == pytest.approx(total, abs=0.004)
    for position in positions:
        assert position["quantity"] * position["unit_value"] * position["rate"] == pytest.approx(
            position["amount"], abs=0.006
        )


def assert_check_adds_up(found):
    assert len(found["rows"]) == len(found["decision"]["limits"])
    for row, recorded in zip(found["rows"], found["decision"]["limits"], strict=True):
        assert sum(hold["amount"] for hold in row["holds"]) == pytest.approx(recorded["held"], abs=0.004)
        assert row["value"] + recorded["held"] == pytest.approx(recorded["before"], abs=0.004)
        assert_positions_give(recorded["after"] - recorded["before"], row["lots"], row["rounding"])


def assert_breach_adds_up(found):
    for change in found["changes"][: subjects.DETAILED_CHANGES]:
        if change["breach"]["closed"] and change["breach"]["change"] != "closed":
            continue  # Handling after the row is back has no holdings.
        if "reason" in change["breach"]:
            assert found["changes"][-1]["breach"]["reason"] in text_of(tables.of_breach(found))
            continue
        rest = change["other_holdings"]["amount"]
        assert_positions_give(change["breach"]["value"], change["holdings"], change["rounding"], rest)


def test_everything_in_the_first_book_adds_up_to_what_was_recorded():
    source = replay.Source([FIRST_BOOK], rules=FIRST_RULES)
    folds = replay.replay(source)
    book = replay.result(folds)["books"]["main"]
    assert len(book["decisions"]) > 10 and len(book["breaches"]) > 1
    for decision in book["decisions"]:
        found = subjects.check(source, "main", decision["check"])
        assert found["decision"] == decision and decision["journal"]["digest"] in text_of(tables.of_check(found))
        assert_check_adds_up(found)
    for breach in book["breaches"]:
        found = subjects.breach(source, "main", breach["id"])
        assert found["changes"][-1]["breach"] == breach and breach["limit"] in text_of(tables.of_breach(found))
        assert_breach_adds_up(found)
    for trade_id in folds[0].book_monitors["main"].book.trades:
        assert trade_id in text_of(tables.of_trade(subjects.trade(source, "main", trade_id)))


def test_a_check_shows_the_holds_that_count_and_those_that_do_not(harness, source):
    harness.trade(buy(40e6))
    harness.check(buy(30e6), "same-way", reserve=True)
    harness.check(sell(10e6), "other-way", reserve=True)
    harness.check(buy(20e6), "C", reserve=True)
    harness.check(buy(1e6), "later", reserve=True)
    harness.check(buy(21e6), "C")
    harness.tick(minutes=6)
    found = subjects.check(source(), "main", "C")
    assert_check_adds_up(found)
    assert [hold["check"] for hold in found["holds"]] == ["same-way", "other-way"]
    assert [[hold["check"] for hold in row["holds"]] for row in found["rows"]] == [["same-way"]] * 2
    assert [position["rate"] for row in found["rows"] for position in row["lots"]] == [7.46, 7.0, 7.0]
    assert found["hold_ended"] == "it expired"
    assert [other["decision"]["reasons"][0]["code"] for other in found["other_answers"]] == ["check_id_reused"]


def test_a_unit_value_can_be_recomputed_from_what_is_shown(harness, source):
    harness.send({"type": "curve", "currency": "EUR", "zero_pct": {"1Y": 3}})
    harness.check(buy(1e6), "C")
    found = subjects.check(source(), "main", "C")
    (position,), (curve,), (price,) = found["rows"][0]["lots"], found["quotes"]["curves"], found["quotes"]["prices"]
    value = 0
    for payment in position["unit_payments"]:
        years = (date.fromisoformat(payment["date"]) - date.fromisoformat(found["valuation_date"])).days / 365
        discount = (1 + curve["annual_zero_pct"]["1Y"] / 100) ** -years
        value += payment["amount"] * discount * math.exp(-price["spread_bp"] / 10_000 * years)
    assert value == pytest.approx(position["unit_value"], rel=1e-12)


def test_quotes_and_limits_are_those_in_force_then_with_the_entries_that_brought_them(harness, source):
    def sent(event):
        harness.wait(minutes=1)
        harness.send(event)
        return len(harness.log)

    price = sent({"type": "price", "instrument": "UST", "clean": 99})  # Parked until the bond comes.
    sent(bond("UST", issuer="US", currency="USD"))
    sent({"type": "price", "instrument": "UST", "clean": 9.9})  # Parked as an outlier.
    dollar = sent({"type": "fx", "pair": "EURUSD", "rate": 1.2})
    sent({"type": "fx", "pair": "EURUSD", "rate": 1.21, "time": "2026-03-01T08:00:00Z"})  # Older, so ignored.
    limits = sent({"type": "limits", "limits": [LINE]})
    sent({"type": "limits", "limits": [LINE]})  # No change.
    harness.check(buy(1e6, "UST"), "C")
    sent({"type": "fx", "pair": "EURUSD", "rate": 1.19})
    sent({"type": "limits", "limits": [DURATION]})

    found = subjects.check(source(), "main", "C")
    assert (found["limits"]["version"], found["limits"]["entry"]["sequence"]) == (2, limits)
    assert [limit["id"] for limit in found["limits"]["definitions"]] == ["line"]
    (quote,), (fx,) = found["quotes"]["prices"], found["quotes"]["fx"]
    assert (quote["clean"], quote["time"], quote["entry"]["sequence"]) == (99, "2026-03-02T08:01:00+01:00", price)
    assert [(leg["pair"], leg["rate"]) for leg in fx["legs"]] == [("EURUSD", 1.2), ("EURDKK", 7.46)]
    assert fx["rate"] == pytest.approx(7.46 / 1.2) and fx["legs"][0]["entry"]["source"].endswith(f".jsonl:{dollar}")


def test_a_forward_is_taken_apart_too(harness, source):
    harness.check(forward(100e6, 117e6), "C")
    found = subjects.check(source(), "main", "C")
    assert_check_adds_up(found)
    roles = {row["limit"]: [position["role"] for position in row["lots"]] for row in found["rows"]}
    assert roles == {"line": ["forward_credit"], "duration": ["forward_leg"] * 2, "dollars": ["forward_leg"]}


def test_a_breach_is_shown_as_it_stood_at_each_change(harness, source):
    for number in range(12):
        harness.trade(deposit(1e6 * (number + 1), maturity=f"2026-05-{number + 1:02}"))
    harness.limits({**LINE, "max": harness.row("line", "BANK-A")["value"] + 1})
    harness.wait(days=1)
    harness.trade(deposit(5e6), "T")  # The new day opens the breach, and the same entry deepens it.
    harness.limits(DURATION)
    found = subjects.breach(source(), "main", "1")
    assert_breach_adds_up(found)
    opened, deepened, closed = found["changes"]
    assert (opened["breach"]["cause"], deepened["breach"]["deepened_by"]) == ("passive", ["T"])
    assert opened["entry"] == deepened["entry"] and opened["other_holdings"]["count"] == 2
    assert opened["holdings"][0]["unit_payments"][0]["date"] == "2026-05-12"
    assert (closed["holdings"], closed["limits"]["entry"]) == ([], closed["entry"])


def test_a_breach_names_the_quote_that_opened_it(harness, source):
    harness.trade(buy(130e6))
    harness.send({"type": "price", "instrument": "BUND", "clean": 110})
    (opened,) = subjects.breach(source(), "main", "main/1")["changes"]
    assert [(price["clean"], price["entry"]) for price in opened["quotes"]["prices"]] == [(110, opened["entry"])]


def test_a_trade_shows_each_version_and_what_booking_it_did(harness, source):
    def line():
        return (harness.row("line", "DE") or {"value": 0})["value"]

    harness.trade(buy(7e6))
    harness.check(buy(10e6), "C", reserve=True)
    values = [line()]
    harness.trade(buy(10e6), "T", check="C")
    values.append(line())
    harness.trade(buy(10e6), "T", check="C")
    harness.tick(days=1)
    values.append(line())
    harness.trade(buy(12e6), "T", version=2)
    values += [line()] * 2
    harness.send({"type": "cancel", "id": "T", "version": 3})
    values.append(line())

    found = subjects.trade(source(), "main", "T")
    assert found["status"] == "cancelled" and [other["outcome"] for other in found["other_arrivals"]] == ["ignored"]
    assert [(v["trade_date"], v["known"][:10], v["backdated"], v["correction"]) for v in found["versions"]] == [
        ("2026-03-02", "2026-03-02", False, False),
        ("2026-03-02", "2026-03-03", True, True),
        (None, "2026-03-03", False, True),
    ]
    assert [[finding["code"] for finding in v["findings"]] for v in found["versions"]] == [[], ["larger_amount"], []]
    assert [check["decision"]["decision"] for check in found["checks"]] == ["accept"]
    rows = [booking["rows"][0] for booking in found["bookings"]]
    assert [value for row in rows for value in (row["before"], row["after"])] == values
    for row in rows:
        assert_positions_give(row["after"] - row["before"], row["lots"], row["rounding"])


def test_a_parked_trade_is_booked_at_the_entry_it_waited_for(harness, source):
    harness.trade(buy(1e6, "NEW"), "T")
    assert subjects.trade(source(), "main", "T")["status"] == "unbooked"
    harness.send(bond("NEW"))
    found = subjects.trade(source(), "main", "T")
    assert (found["status"], [booking["entry"]["type"] for booking in found["bookings"]]) == ("booked", ["instrument"])


def test_the_list_has_each_kind_of_exception_and_nothing_else(harness, source):
    def dealt(trade_id, asked, booked=None, then=lambda: None, reserve=True):
        harness.check(asked, f"for-{trade_id}", reserve=reserve)
        then()
        harness.trade(booked or asked, trade_id, check=f"for-{trade_id}")

    dealt("covered", buy(2e6), buy(1e6, price=98.3, counterparty="BANK-A", settlement="2026-03-04", dealer="desk-2"))
    harness.trade(buy(1e6, price=98.2), "covered", version=2, check="for-covered")
    dealt("unreserved", forward(1e6, 1.17e6), forward(1e6, 1.171e6), reserve=False)
    harness.trade(buy(1e6), "opening", opening=True, trade_date="2026-01-05")
    harness.trade(cash(5), "cash")
    harness.trade(buy(1e6), "unchecked")
    harness.trade(buy(1e6), "late", check="never", trade_date="2026-02-27")
    dealt("refused", deposit(1e9))
    dealt("other-side", buy(1e6), sell(1e6))
    dealt("other-kind", buy(1e6), deposit(1e6))
    dealt("off-market", buy(1e6), buy(1e6, price=120))
    dealt("larger", buy(1e6), buy(2e6))
    harness.trade(buy(1e6), "second", check="for-covered")
    dealt("released", buy(1e6), then=lambda: harness.send({"type": "release", "check": "for-released"}))
    dealt("expired", buy(1e6), then=lambda: harness.wait(seconds=300))

    found = subjects.exceptions(source(), None)
    assert [(v["trade"], *(finding["code"] for finding in v["findings"])) for v in found["exceptions"]] == [
        ("unchecked", "no_check"),
        ("late", "unknown_check"),
        ("refused", "against_refusal"),
        ("other-side", "other_terms"),
        ("other-kind", "other_terms"),
        ("off-market", "other_terms"),
        ("larger", "larger_amount"),
        ("second", "check_used"),
        ("released", "hold_ended"),
        ("expired", "hold_ended"),
    ]
    assert (found["opening_holdings"], found["cash_movements"]) == (1, 1)
    assert [(v["trade"], v["version"]) for v in found["backdated_or_corrected"]] == [("covered", 2), ("late", 1)]


def test_the_command_on_an_export_names_the_sender_and_when_a_trade_became_known(tmp_path):
    book = next(name for name in ("a", "b", "c", "d", "e") if partition_of(name, 2) == 1)
    own = [
        {"type": "book", "portfolios": PORTFOLIOS},
        {"type": "limits", "limits": [LINE]},
        {"type": "check", "id": "[red]C", "trade": cash(1)},
        {"type": "trade", "id": "T", "time": "2026-03-02T09:00:00+01:00", **deposit(1e6)},
    ]
    path = tmp_path / "journal.jsonl"
    with path.open("wb") as file:
        writer = ExportWriter(file, 2)
        for partition, events in enumerate((MARKET, MARKET + [{**event, "book": book} for event in own])):
            writer.start(partition, [])
            for entry in Intake("wall", by="desk-token").entries(json.dumps(events).encode(), "http:1"):
                writer.add(entry)
            writer.finish(0, has_grown=False)
        writer.seal()

    shown = cli("audit", "explain", path, "--book", book, "--check", "[red]C").stdout
    assert "Check [red]C" in shown and "of partition 1" in shown and "by desk-token" in shown
    (late,) = json.loads(cli("audit", "explain", path, "--json").stdout)["backdated_or_corrected"]
    assert (late["book"], late["trade_date"], late["backdated"]) == (book, "2026-03-02", True)
    assert f"No book 'main'; have {book}" in cli("audit", "explain", path, "--trade", "T", status=2).stderr


@pytest.mark.parametrize("kind", ["check", "trade", "breach"])
def test_an_unknown_id_is_an_error(kind):
    with pytest.raises(subjects.NotInJournal, match=f"no {kind} 'nope'"):
        getattr(subjects, kind)(replay.Source([FIRST_BOOK]), "main", "nope")


@pytest.mark.parametrize("seed", [6, 22])
def test_a_random_log_is_explained_and_adds_up(seed, tmp_path):
    source = replay.Source([write_log(tmp_path / "log.jsonl", random_log(seed, 150))])
    (fold,) = replay.replay(source)
    book = replay.result([fold])["books"]["main"]
    assert book["decisions"] and "Trades" in text_of(tables.of_exceptions(subjects.exceptions(source, None)))
    for decision in book["decisions"][-12:]:
        found = subjects.check(source, "main", decision["check"])
        assert found["decision"] == decision and text_of(tables.of_check(found))
        assert_check_adds_up(found)
        assert all(quote["entry"] for quote in found["quotes"]["prices"] if quote["clean"])
    for breach in book["breaches"][-4:]:
        assert_breach_adds_up(subjects.breach(source, "main", breach["id"]))
    for trade_id in list(fold.book_monitors["main"].book.trades)[:8]:
        found = subjects.trade(source, "main", trade_id)
        assert trade_id in text_of(tables.of_trade(found))
        for row in (row for booking in found["bookings"] for row in booking.get("rows", ())):
            assert_positions_give(row["after"] - row["before"], row["lots"], row["rounding"])


def test_a_limit_is_shown_whatever_its_conditions(harness, source):
    harness.limits(LINE | {"where": {"government_backed": True, "min_rating": "AA-"}}, DURATION)
    harness.check(buy(1e6, "UNKNOWN"), "C")
    shown = text_of(tables.of_check(subjects.check(source(), "main", "C")))
    assert "min_rating is AA-" in shown and "government_backed is True" in shown
