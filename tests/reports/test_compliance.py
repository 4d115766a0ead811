from typing import get_args

import pytest
from harness import bond
from reporting import log, report

from kronevagt.alerts.approvals.requests import Change

LINE = {"id": "line", "measure": "market_value", "max": 100, "warn_pct": 90}


def cash(amount):
    return {"portfolio": "p", "kind": "cash", "currency": "DKK", "amount": amount}


def trade(id, amount, **fields):
    return {"type": "trade", "id": id, **cash(amount), **fields}


def handling(breach, action, by, note=None, **fields):
    return {"type": "handling", "breach": breach, "action": action, "by": by, "note": note, **fields}


def refused_and_asked(check, **fields):
    asked = {"type": "override", "check": check, "by": "desk-1", "note": "Intervention"}
    return [{"type": "check", "id": check, "trade": cash(500), **fields}, asked]


def approval(request, action="approve", **fields):
    return {"type": "approval", "request": request, "action": action, "by": "risk-2", **fields}


def limits(ceiling, **fields):
    return {"type": "limits", "limits": [{**LINE, "max": ceiling}], "by": "risk-1", **fields}


@pytest.fixture
def history(tmp_path):
    events = [
        limits(100),
        {"type": "book", "approve_limit_changes": True, "escalate": {"days": 30}},
        trade("A", 120),  # main/1, for a day and a half.
        trade("B", 30),
        trade("C", -55, time="2026-03-03T20:00:00+01:00"),
        *refused_and_asked("used"),
        approval("R1"),
        {"type": "check", "id": "again", "trade": cash(500), "override": "R1"},
        *refused_and_asked("denied"),
        approval("R2", "deny", note="Too large"),
        *refused_and_asked("unused"),
        approval("R3"),
        *refused_and_asked("forgotten"),
        {"type": "check", "id": "used", "trade": cash(500)},  # A repeat.
        limits(10, time="2026-03-31T23:00:00+02:00"),
        limits(80),
        approval("R6"),  # main/2, to the end.
        handling("main/1", "explain", "desk-1", "=Typed twice", time="2026-04-01T00:30:00+02:00"),
        handling("main/1", "approve", "risk-1"),
        {"type": "trading", "mode": "reduce_only", "by": "risk-1"},
    ]
    return log(tmp_path, events)


def test_a_quarter_shows_each_breach_with_what_was_done_about_it_even_afterwards(history):
    data = report("breaches", history, quarter="2026Q1")
    first, second = data["breaches"]
    assert (first["cause"], first["trade"], first["deepened_by"], first["value"]) == ("active", "A", ["B"], 120)
    assert (first["largest_excess"], first["days_open"], first["open_at_end"]) == (50, 1.5, False)
    assert (first["explanation"], first["explained_by"], first["approved_by"]) == ("=Typed twice", "desk-1", "risk-1")
    assert (second["cause"], second["largest_excess"], second["open_at_end"]) == ("limit_change", 15, True)
    counts = {key: value for key, value in data.items() if key.endswith("_count") and value}
    assert counts == {
        "breach_count": 2,
        "active_count": 1,
        "limit_change_count": 1,
        "open_count": 1,
        "unexplained_count": 1,
        "unapproved_count": 1,
        "check_count": 5,
        "warned_count": 1,
        "refused_count": 4,
        "override_count": 4,
        "overridden_count": 1,
    }


def test_overrides_and_changes_name_both_people_and_the_outcome(history):
    data = report("breaches", history, quarter="2026Q1")
    assert [(row["check"], row["outcome"], row["decided_by"], row["used_by"]) for row in data["overrides"]] == [
        ("used", "used", "risk-2", "again"),
        ("denied", "denied", "risk-2", None),
        ("unused", "expired", "risk-2", None),
        ("forgotten", "expired", None, None),
    ]
    assert [row["outcome"] for row in data["change_requests"]] == ["replaced", "approved"]
    assert [(row["kind"], row["by"], row["approved_by"]) for row in data["changes"]] == [
        ("limits", "risk-1", None),
        ("book", None, None),
        ("limits", "risk-1", "risk-2"),
    ]
    assert data["changes"][-1]["changes"] == ["line, max: 100 becomes 80"]


def test_the_default_is_the_quarter_of_the_valuation_date(history):
    data = report("breaches", history, as_of="2026-05-15")
    assert (data["from"], data["to"], data["brought_forward_count"]) == ("2026-04-01", "2026-06-30", 1)
    (breach,) = data["breaches"]
    assert (breach["id"], [taken["action"] for taken in breach["actions"]]) == ("main/2", ["escalate"])
    assert [row["changes"] for row in data["changes"]] == [["reduce_only"]]
    earlier = report("breaches", history, as_of="2026-03-31", **{"from": "2026-03-10"})
    assert earlier["notes"] == ["Breaches that ended before the period and were never approved: main/1."]


def test_the_previous_close_is_the_statement_as_of_that_day(tmp_path):
    raised = {**LINE, "temporary": [{"effective_from": "2026-03-03", "effective_until": "2026-03-05", "max": 110}]}
    ticket = {"id": "ticket", "measure": "ticket", "max": 1_000}
    events = [{"type": "limits", "limits": [raised, ticket]}, trade("A", 95), trade("B", 25, time="2026-03-03T09:00Z")]
    path = log(tmp_path, events)
    now, closing = report("limits", path), report("limits", path, previous_close=True)
    (row,), (closed,) = now["rows"], closing["rows"]
    assert (row["value"], row["max"], row["previous_close"], row["breach"]) == (120, 110, 95, "main/1")
    assert [(row["limit"], row["row_count"], row["status"]) for row in now["by_limit"]] == [
        ("line", 1, "breach"),
        ("ticket", 0, "ok"),
    ]
    assert (now["temporary"][0]["until"], closing["statements"][0]["date"]) == ("2026-03-05", "2026-03-02")
    assert (closed["value"], closed["max"], closed["status"]) == (95, 100, "warning")
    assert closed.items() <= report("limits", path, as_of="2026-03-02")["rows"][0].items()
    first_day = report("limits", path, as_of="2026-03-02", previous_close=True)
    assert (first_day["rows"], first_day["notes"]) == ([], ["main has no close on record yet."])


PROPOSALS = {
    "limits": {"limits": [LINE]},
    "book": {"approve_limit_changes": True, "max_age_days": 9},
    "schedule": {"jobs": [{"id": "var", "kind": "var", "every_seconds": 60}]},
    "benchmarks": {"benchmarks": [{"id": "b", "portfolio": "p", "currency": "DKK", "krone_duration": 1}]},
    "trading": {"mode": "open"},
    "dismissal": {"trade": "T", "note": "It was never made"},
    "party": {"id": "DE", "partial": True, "ratings": {"sp": "AAA"}},
    "instrument": {"id": "BUND", "partial": True, "ratings": {"sp": "AAA"}},
}
BEFORE_THE_PROPOSAL = [
    {"type": "party", "id": "DE", "kind": "sovereign", "country": "DE"},
    bond(),
    {"type": "trading", "mode": "halted", "by": "risk-1"},
    {"type": "trade", "id": "T"},
    {"type": "book", "approve_limit_changes": True},
]


def change_requests(tmp_path, kind, *later):
    by = {} if kind in ("party", "instrument") else {"by": "risk-1"}
    events = [*BEFORE_THE_PROPOSAL, {"type": kind, **by, **PROPOSALS[kind]}, *later]
    requests = report("breaches", log(tmp_path, events))["change_requests"]
    return [(each["id"], each["kind"], each["outcome"], each["decided_by"]) for each in requests]


@pytest.mark.parametrize("kind", get_args(Change))
def test_every_kind_of_change_that_needs_a_second_person_is_listed_with_its_outcome(tmp_path, kind):
    assert change_requests(tmp_path, kind) == [("R1", kind, "waiting", None)]
    for action, outcome in (("approve", "approved"), ("deny", "denied")):
        assert change_requests(tmp_path, kind, approval("R1", action)) == [("R1", kind, outcome, "risk-2")]


@pytest.mark.parametrize("kind", ["limits", "book", "schedule", "benchmarks", "trading"])
def test_a_newer_request_replaces_the_one_that_waits(tmp_path, kind):
    again = {"type": kind, "by": "risk-1", **PROPOSALS[kind]}
    assert change_requests(tmp_path, kind, again) == [("R1", kind, "replaced", None), ("R2", kind, "waiting", None)]
