"""Rows on VaR and CPIC, taken apart."""

import json

import pytest
from climate_book import AIRLINE, example, loan, swap
from harness import buy, cash, sell
from histories import reserve
from pytest import approx
from running import finish, run, start

from kronevagt.history import replay
from kronevagt.history.explain import subjects
from kronevagt.reports.compliance.explanation import tables
from kronevagt.reports.formats.terminal import console
from kronevagt.streams.engine.deferred import DeferredChecks
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import Intake

SCHEDULE = {"type": "schedule", "jobs": [{"id": "carbon", "kind": "cpic", "parameters": {"paths": 1_000}}]}


class Journal(replay.Source):
    """A log of events has no results."""

    def __init__(self, harness):
        self.partitions, self.is_export, self._entries = 1, False, harness.entries

    def entries(self, as_of=None):
        return ((0, entry) for entry in self._entries)


def text_of(parts):
    with (screen := console()).capture() as captured:
        screen.print(*parts, sep="\n", soft_wrap=True)
    return captured.get()


def explained(harness, check):
    found = subjects.check(Journal(harness), "main", check)
    for row in found["rows"]:
        own = row["run"]
        assert sum(part["amount"] for part in own["parts"]) + own["together"] == approx(own["value"], abs=0.004)
        assert own["value"] + sum(step["amount"] for step in own["trades"]) == approx(row["value"], abs=0.011)
        assert row["value"] + row["held"] == approx(row["before"], abs=0.004)
    return found, text_of(tables.of_check(found))


@pytest.fixture
def carbon():
    harness = example({"id": "carbon", "measure": "cpic", "per": "party", "max": 5e6})
    harness.trade(swap(5e7), "IN-THE-RUN")
    harness.send(SCHEDULE)
    under_way = start(harness, "carbon")
    harness.trade(loan(1e7), "MEANWHILE")
    finish(harness, under_way)
    return harness


def test_a_cpic_row_is_its_run_the_trades_since_the_holds_and_the_trade(carbon):
    value = carbon.row("carbon", "AIR")["value"]
    carbon.trade(swap(1e7), "LATER")
    later = carbon.row("carbon", "AIR")["value"] - value
    carbon.check(loan(2e7), "HELD", reserve=True)
    decision = carbon.check(swap(3e7), "C", reserve=True, report=["cpic"])
    found, text = explained(carbon, "C")
    (row,), (job,) = found["rows"], found["jobs"]
    (party,), (own,) = row["run"]["parts"], row["run"]["checked"]["netting_sets"]
    assert [step["trade"] for step in row["run"]["trades"]] == ["MEANWHILE", "LATER"]
    assert row["run"]["trades"][1]["amount"] == approx(later, abs=0.011)
    assert [(hold["check"], hold["amount"]) for hold in row["holds"]] == [("HELD", approx(row["held"], abs=0.011))]
    assert row["run"]["checked"]["amount"] == approx(decision["report"]["cpic"]["added"], abs=0.011)
    assert (party["emissions_tonnes"], party["evic_year"]) == (2.7e6, 2024) and party["entries"] == own["entries"]
    stated = [json.loads(carbon.entries[entry["sequence"] - 1].record["event"]) for entry in party["entries"]]
    assert all(like.items() <= event.items() for event, like in zip(stated, AIRLINE[1:3], strict=True))
    assert carbon.entries[job["entry"]["sequence"] - 1].record["source"] == job["result"]
    assert job["snapshot"]["sequence"] == row["run"]["trades"][0]["entry"]["sequence"] - 1
    assert [each["id"] for each in found["quotes"]["curves"]] == ["EUR"]
    assert [each["currency"] for each in found["quotes"]["fx"]] == ["USD"]
    assert all(part in text for part in ("2,700,000 tonnes (2025)", "trade LATER", "hold HELD", "paths 1000"))


def test_a_check_that_was_put_off_shows_the_quotes_that_were_held_still(carbon):
    event = {"type": "check", "id": "C", "trade": swap(3e7), "time": carbon.now.isoformat()}
    (entry,) = Intake("events", live=False).entries(json.dumps(event).encode(), "desk-1:C")
    finish(carbon, Entry.of(entry.record | {"may_wait": True}))
    ((sequence, waiting),) = carbon.fold[DeferredChecks].waiting.items()
    carbon.send({"type": "curve", "currency": "EUR", "zero_pct": {"1Y": 3.4}})
    finish(carbon, waiting.resumed(sequence, carbon.now))
    found, text = explained(carbon, "C")
    assert (found["put_off"]["sequence"], found["put_off"]["curves"]) == (sequence, {"EUR": {"1Y": 3}})
    assert found["quotes"]["curves"][0]["annual_zero_pct"] == {"1Y": 3.4}
    assert found["rows"][0]["run"]["with_holds"] == approx(0, abs=0.011) and "had been replaced" in text


def test_a_refusal_for_a_stale_result_shows_that_result(carbon):
    carbon.wait(days=2)
    carbon.check(loan(), "C")
    found, text = explained(carbon, "C")
    assert found["jobs"][0]["fresh_until"] < found["decision"]["time"] and "fresh until" in text


def test_a_breach_names_the_trade_that_opened_it(carbon):
    carbon.trade(swap(2e9), "LARGE")
    found = subjects.breach(Journal(carbon), "main", "1")
    assert found["changes"][0]["run"]["trades"][-1]["trade"] == "LARGE"
    assert "trade LARGE, entry" in text_of(tables.of_breach(found))


def test_a_var_row_gives_its_portfolios_and_the_trades_sensitivities():
    harness = reserve({"id": "var", "measure": "var", "max": 1e9})
    harness.send({"type": "schedule", "jobs": [{"id": "v", "kind": "var"}]})
    harness.trade(buy(1e6), "IN-THE-RUN")
    figures = run(harness, "v")["figures"]
    harness.trade(sell(2e6), "LATER")
    harness.check(buy(1e6), "HELD", reserve=True)
    harness.check(cash(1e6, "USD", portfolio="foreign/USD"), "C")
    found, text = explained(harness, "C")
    own, by_itself = found["rows"][0]["run"], {each["portfolio"]: each["var"] for each in figures["portfolios"]}
    assert own["value"] == figures["var"] and own["together"] < 0
    assert [part["amount"] for part in own["parts"]] == approx([by_itself[part["part"]] for part in own["parts"]])
    assert [(step["trade"], step["amount"] < 0) for step in own["trades"]] == [("LATER", True)]
    assert own["checked"]["sensitivities"] == approx({"fx/USD": 1e6 * found["quotes"]["fx"][0]["rate"]})
    assert all(part in text for part in ("diversification", "on fx/USD +1 %", "method analytical", "changes from"))
