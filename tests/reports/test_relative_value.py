import math
from datetime import date, timedelta

import pytest
from harness import UNSCREENED, bond
from reporting import log, report, undocumented

from kronevagt.pricing.rates.relative_value import score
from kronevagt.reports.framework.definition import ReportError

# It pays 100 on 2027-03-02 and settles at once, so its price and yields need only one power.
ZERO = bond("ZERO", coupon_pct=0, frequency=0, day_count="ACT/365F", maturity="2027-03-02", settlement_days=0)
GERMANY = {"type": "party", "id": "DE", "kind": "sovereign", "country": "DE"}


def at(day, event):
    return {"time": f"2026-03-{day:02}T12:00:00+01:00", **event}


def curve(day, rate_pct, name="EUR"):
    return at(day, {"type": "curve", "id": name, "currency": "EUR", "zero_pct": {"1Y": rate_pct}})


def clean(day, yield_pct):
    return 100 * (1 + yield_pct / 100) ** -((367 - day) / 365)


def price(day, yield_pct):
    return at(day, {"type": "price", "instrument": "ZERO", "clean": clean(day, yield_pct)})


# Spreads of 8, 10 and 12 bp, a Wednesday with no price, and then 14.
WEEK = [
    *(
        UNSCREENED,
        GERMANY,
        ZERO,
        bond("UNPRICED"),
        {"type": "book"},
        at(2, {"type": "fx", "pair": "EURDKK", "rate": 7.5}),
    ),
    *(curve(2, 2), price(2, 2.08), curve(3, 2.5), price(3, 2.6), curve(4, 3)),
    *(curve(5, 2), price(5, 2.12), curve(6, 3), curve(6, 3.2, "SWAP"), price(6, 3.14)),
]


def made(directory, events, **options):
    return report("relative-value", log(directory, events), **{"min_quotes": 2, **options})


def test_the_z_score_of_box_12_1_rests_on_the_days_with_a_price(tmp_path):
    data = made(tmp_path, WEEK)
    (row,) = data["bonds"]
    expected = {
        "theoretical": clean(6, 3),
        "cheap_by": clean(6, 3) - clean(6, 3.14),
        "yield_spread_bp": 14,
        "spread_bp": math.log(1.0314 / 1.03) * 10_000,
        "mean_bp": 10,
        "deviation_bp": 2,
        "z_score": 2,
        "quote_count": 3,
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected) and row["verdict"] == "cheap"
    assert [point["scored_bp"] for point in data["history"]] == pytest.approx([8, 10, 12, 14])
    assert [(gap["what"], gap["spans"]) for gap in data["gaps"]] == [("price", [["2026-03-04", "2026-03-04"]])]
    assert "UNPRICED" in data["notes"][1] and undocumented(data, "reference/relative-value.md") == set()


def test_a_late_price_fills_its_day_and_a_past_day_has_its_own_holdings(tmp_path):
    terms = {"portfolio": "p", "kind": "bond", "instrument": "ZERO", "side": "buy", "nominal": 5, "price": 97}
    events = [*WEEK, at(6, {"type": "trade", "id": "T", **terms}), price(4, 3.10)]
    now, then = (made(tmp_path, events, to=day) for day in ("2026-03-06", "2026-03-05"))
    assert (now["bonds"][0]["quote_count"], now["bonds"][0]["nominal"], now["gaps"]) == (4, 5, [])
    assert (then["bonds"][0]["yield_spread_bp"], then["bonds"][0]["nominal"]) == (pytest.approx(12), 0)


def test_another_curve_and_the_spread_of_that_curve(tmp_path):
    data = made(tmp_path, WEEK, curve="SWAP")
    (row,) = data["bonds"]
    assert (row["yield_spread_bp"], row["z_score"]) == (pytest.approx(-6), None)
    assert row["sector_spread_bp"] == pytest.approx(math.log(1.032 / 1.03) * 10_000)
    assert any(note.startswith("No Z-score") for note in data["notes"])
    for option, fault in (("curve", "No curve"), ("instrument", "No bond")):
        with pytest.raises(ReportError, match=fault):
            made(tmp_path, WEEK, **{option: "X"})


def test_an_old_price_and_an_old_curve_are_named(tmp_path):
    data = made(tmp_path, [*WEEK, price(9, 3.2), curve(11, 3)], **{"from": "2026-03-10"})
    assert (data["bonds"][0]["quoted"], data["bonds"][0]["quote_count"]) == ("2026-03-09", 0)
    assert [(gap["what"], gap["from"], gap["days"]) for gap in data["gaps"]] == [
        ("price", "2026-03-10", 2),
        ("curve", "2026-03-09", 1),
    ]


def test_days_with_no_price_are_named_from_the_start_of_the_period(tmp_path):
    data = made(tmp_path, WEEK, **{"from": "2026-03-04"})
    assert [(gap["what"], gap["spans"]) for gap in data["gaps"]] == [("price", [["2026-03-04", "2026-03-04"]])]
    assert data["bonds"][0]["quote_count"] == 1


@pytest.mark.parametrize(
    ("days_apart", "options", "count", "notes"),
    [
        (7, {}, 12, []),
        (28, {}, 10, ["Seldom priced"]),
        (28, {"min_quotes": 12}, 12, ["Seldom priced"]),
        (56, {}, 6, ["Seldom priced", "Rough Z-scores"]),
        (84, {}, 4, ["No Z-score"]),
        (28, {"from": "2025-12-02"}, 3, ["No Z-score"]),
    ],
)
def test_a_bond_that_is_seldom_priced_reaches_back_unless_a_start_is_given(tmp_path, days_apart, options, count, notes):
    days = [date(2026, 3, 2) - timedelta(days_apart * back) for back in range(14, -1, -1)]
    events = [GERMANY, ZERO | {"issue_date": "2020-01-02"}, {"type": "book"}]
    for number, day in enumerate(days):
        quote = {"type": "price", "instrument": "ZERO", "clean": 95 + number / 10}
        events += [curve(2, 2) | {"time": f"{day}T12:00:00Z"}, quote]
    data = report("relative-value", log(tmp_path, events, "2022-01-03T12:00:00Z"), **options)
    (row,), (gap,) = data["bonds"], data["gaps"]
    assert (row["quote_count"], row["since"]) == (count, str(days[-count - 1]))
    assert [point["date"] for point in data["history"]] == [str(day) for day in days[-count - 1 :]]
    assert [note.partition(",")[0] for note in data["notes"] if "business days" not in note] == notes
    assert (row["z_score"] is None) == ("No Z-score" in notes)
    assert gap["from"] <= str(days[-count - 1] + timedelta(3))


@pytest.mark.parametrize(
    ("spread", "earlier", "verdict"),
    [(6, [8, 10, 12], "dear"), (12, [8, 10, 12], "usual"), (10.2, [9.99, 10.01], "usual"), (14, [10, 10], None)],
)
def test_a_verdict_takes_a_high_score_and_a_move_worth_having(spread, earlier, verdict):
    assert score(spread, earlier).verdict == verdict
