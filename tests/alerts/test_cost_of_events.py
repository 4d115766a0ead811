"""An event's work follows what it touches. The work is counted, never timed."""

from collections import Counter
from functools import wraps

import pytest
from harness import PORTFOLIOS, Harness, bond, buy

from kronevagt.alerts.limits.row_bounds import BoundsResolver
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.totals.routing import Router
from kronevagt.book.totals.running import Totals
from kronevagt.book.valuation.blocks import CurveBlock
from kronevagt.pricing.rates.bonds import CashFlows

BONDS_EACH, FLOATERS = 5, 3
WORK = {
    "valuations": (Holdings, "_value"),
    "profiles": (CurveBlock, "_add_profile"),
    "schedules": (CashFlows, "__init__"),
    "routings": (Router, "contributions"),
    "bounds": (BoundsResolver, "row_bounds"),
    "recounts": (Totals, "recount"),
}
EXPOSURE = {"measure": "credit_exposure", "max": 1e12}


def party(name, rating="AAA"):
    return {"type": "party", "id": name, "kind": "agency", "country": "DE", "ratings": {"sp": rating}}


def limits(line=1e12, *others):
    grid = [{"min_rating": "AA", "max": 1e12}, {"min_rating": "BBB", "max": 1e11}]
    own = [
        {"id": "graded", "measure": "credit_exposure", "per": "party", "grid": grid},
        {"id": "rating", "per": "rating", **EXPOSURE},
        {"id": "weak", "unless": [{"min_rating": "AA"}], **EXPOSURE},
        {"id": "named", "measure": "credit_exposure", "per": "party", "max": {"I0": line, "default": 1e12}},
    ]
    return {"type": "limits", "limits": [*own, *others]}


def fixing(rate_pct):
    return {"type": "fixing", "index": "EURIBOR-6M", "date": "2026-02-12", "rate_pct": rate_pct}


def floater(name):
    terms = bond(name, issuer="I1", kind="floating_rate_bond", index="EURIBOR-6M", frequency=2)
    del terms["coupon_pct"]
    return terms


def book_of(issuers, *other_limits):
    harness = Harness.with_market()
    bonds = [bond(f"B{n}", issuer=f"I{n % issuers}") for n in range(issuers * BONDS_EACH)]
    bonds += [floater(f"F{n}") for n in range(FLOATERS)]
    trades = ({"type": "trade", "id": each["id"], "opening": True, **buy(1e6, each["id"])} for each in bonds)
    harness.send(*(party(f"I{n}") for n in range(issuers)), fixing(2), *bonds, *trades, limits(1e12, *other_limits))
    return harness


def work_of(harness, event, monkeypatch):
    counts = Counter()

    def counting(name, method):
        @wraps(method)
        def counted(*arguments):
            counts[name] += 1
            return method(*arguments)

        return counted

    with monkeypatch.context() as patched:
        for name, (cls, method) in WORK.items():
            patched.setattr(cls, method, counting(name, getattr(cls, method)))
        before = harness.fold.counts["events", event["type"], "applied"]
        harness.send(event)
        assert harness.fold.counts["events", event["type"], "applied"] == before + 1
    return counts


@pytest.mark.parametrize("issuers", [2, 40])
@pytest.mark.parametrize(
    ("event", "work"),
    [
        (party("I0", "A"), {"routings": 1, "bounds": 2}),  # The issuer's own row, and the new rating's.
        (bond("B0", issuer="I0", ratings={"sp": "AA"}), {"routings": 1, "bounds": 1}),
        (limits(5e11), {"bounds": 1}),
        ({"type": "book", "portfolios": PORTFOLIOS, "reservation_seconds": 60}, {}),
        (fixing(2.1), {"valuations": 2 * FLOATERS, "profiles": FLOATERS}),
    ],
    ids=["party's rating", "bond's rating", "bound", "book", "fixing"],
)
def test_the_work_is_the_same_on_a_book_twenty_times_the_size(issuers, event, work, monkeypatch):
    assert work_of(book_of(issuers), event, monkeypatch) == work


def test_a_new_limit_routes_each_issuers_bonds_once(monkeypatch):
    event = limits(1e12, {"id": "country", "per": "country", **EXPOSURE})
    assert work_of(book_of(40), event, monkeypatch)["routings"] == 40 + 1  # The floaters are another product.


@pytest.mark.parametrize(
    "other",
    [
        {"id": "each", "per": "instrument", "unless": [{"min_rating": "AA"}], **EXPOSURE},
        {"id": "one", "where": {"instrument": "B2"}, "unless": [{"min_rating": "AA"}], **EXPOSURE},
        {"id": "floating", "where": {"product": "floating_rate_bond"}, "unless": [{"min_rating": "AA"}], **EXPOSURE},
        {"id": "short", "where": {"maturity_up_to": "2Y"}, "unless": [{"min_rating": "AA"}], **EXPOSURE},
    ],
    ids=lambda limit: limit["id"],
)
def test_bonds_that_moved_together_are_told_apart_as_in_a_book_that_was_built_anew(other):
    short = bond("SHORT", issuer="I0", maturity="2027-02-15")
    own_rating = bond("B4", issuer="I0", ratings={"sp": "AAA"})
    changes = [party("I0", "A"), party("I1", "BBB")]
    moved, anew = book_of(2, other), book_of(2, other)
    for harness in (moved, anew):
        harness.send(short, own_rating, {"type": "trade", "id": "S", "opening": True, **buy(1e6, "SHORT")})
    moved.send(*changes)
    anew.send({"type": "limits", "limits": []}, *changes, limits(1e12, other))
    assert moved.report()["limits"] == anew.report()["limits"]
    assert any(row["value"] for row in moved.report()["limits"] if row["limit"] == other["id"])
    needs = [
        {
            (row.grouping, row.key): (row.routes > 0, row.instruments)
            for row in totals.rows
            if row.routes or row.instruments
        }
        for totals in (moved.monitor.book.holdings.totals, anew.monitor.book.holdings.totals)
    ]
    assert needs[0] == needs[1]
