import json
from datetime import date, timedelta

import pytest
from daily_books import DEALS, lived, run_of
from expected import EXPECTED
from harness import UNSCREENED, bond
from reporting import log, report, undocumented

from kronevagt.history.daily import earnings
from kronevagt.models.rules import FIRST_RULES
from kronevagt.pricing.returns.business_areas import distribute
from kronevagt.reports.framework.definition import ReportError
from kronevagt.reports.performance import result

BN = 1e9
START = "2025-12-31T12:00:00+01:00"
AREAS = (*result.CORE_AREAS, *result.RISK_AREAS)


def on(day, *events):
    return [{"time": f"{day}T12:00:00+01:00", **event} for event in events]


def trade(name, kind, **terms):
    return {"type": "trade", "id": name, "portfolio": "p", "kind": kind, **terms}


def cash(name, amount, currency="DKK", **terms):
    return trade(name, "cash", currency=currency, amount=amount, **terms)


def balance(account, amount):
    return trade(account, "balance", account=account, currency="DKK", amount=amount, opening=True)


def flat(currency, rate_pct):
    return {"type": "curve", "currency": currency, "zero_pct": {"1Y": rate_pct}}


def fx(pair, rate):
    return {"type": "fx", "pair": pair, "rate": rate}


def made(directory, events, as_of, **options):
    return report("result", log(directory, events, START), as_of=as_of, **options)


def nightly(rate_pct):
    return (1 + rate_pct / 100) ** (1 / 365) - 1


def test_net_capital_of_48_earns_1_7_at_3_50_per_cent_as_in_table_2_1(tmp_path):
    events = [cash("assets", 91 * BN), balance("notes", -43 * BN)]
    data = made(tmp_path, events, "2026-12-31", policy_rate=3.5)
    seigniorage, capital = data["areas"][:2]
    assert (capital["rate_pct"], capital["average_amount"]) == (pytest.approx(3.5), 48 * BN)
    assert round(capital["result"] / BN, 1) == 1.7 and capital["result"] == pytest.approx(0.035 * 48 * BN, abs=0.01)
    assert (seigniorage["average_amount"], seigniorage["result"]) == (43 * BN, pytest.approx(0.035 * 43 * BN, abs=0.01))
    # Idle cash earns none of that, which is a negative carry.
    assert (data["carry"], data["result"], len(data["days"])) == (pytest.approx(-0.035 * 91 * BN, abs=0.01), 0, 365)


def test_each_area_of_one_night_worked_by_hand(tmp_path):
    events = [
        *(UNSCREENED, flat("EUR", 2), flat("USD", 4), fx("EURDKK", 7.5), fx("USDDKK", 6), fx("XAUUSD", 2000)),
        {"type": "party", "id": "DE", "kind": "sovereign", "country": "DE"},
        bond("ZERO", coupon_pct=0, frequency=0, maturity="2026-12-31"),
        trade("zero", "bond", instrument="ZERO", side="buy", nominal=102e6, price=100, opening=True),
        trade("gold", "gold", side="buy", ounces=1000, price=2000, opening=True),
        *(cash("dollars", 10e6, "USD"), balance("notes", -300e6), balance("banks_position", -400e6)),
        *on("2026-01-01", flat("EUR", 3), fx("EURDKK", 7.4), fx("USDDKK", 6.1), fx("XAUUSD", 2100)),
        *(cash("in", 50e6), cash("interest", -30e3, income=True)),
    ]
    data, policy = made(tmp_path, events, "2026-01-01", policy_rate=3.65), 0.0001
    aged, after = (102e6 * growth ** (-364 / 365) for growth in (1.02, 1.03))
    expected = {
        "seigniorage": 300e6 * policy,
        "net_capital": (750e6 + 60e6 + 12e6 - 700e6) * policy,
        "reserve_cost": 750e6 * (nightly(2) - policy) + 60e6 * (nightly(4) - policy) - 12e6 * policy,
        "currency_euro": after * -0.1,
        "currency_other": 10e6 * 0.1 + 1000 * (2100 * 6.1 - 2000 * 6),
        "carry": -60e6 * nightly(4) + 400e6 * policy - 30e3,  # On a flat curve the bond earns the money market's.
        "capital_gains": (after - aged) * 7.5,
        "dealing": 0,
        "flows": 50e6,
        "pull_to_par": (aged - 100e6) * 7.5,
        "interest": -30e3,
    }
    assert {key: data[key] for key in expected} == pytest.approx(expected, abs=0.01)
    assert data["closing_value"] == pytest.approx(after * 7.4 + 61e6 + 1000 * 2100 * 6.1 - 650e6 - 30e3, abs=0.05)
    assert [row["currency"] for row in data["by_currency"]] == ["DKK", "EUR", "USD", "XAU"]
    assert data["bonds"][0]["premium"] < 0 and not any("No interest on balances" in note for note in data["notes"])
    assert undocumented(data, "reference/result.md") == set()


def test_the_bond_of_box_c_1_is_pulled_1_59_towards_par_and_the_reserve_covers_it(tmp_path):
    terms = {"currency": "DKK", "coupon_pct": 10, "issue_date": "2024-12-29", "maturity": "2028-12-29"}
    events = [flat("DKK", 8), {"type": "party", "id": "DE", "kind": "sovereign", "country": "DE"}, bond("B", **terms)]
    events += [trade("T", "bond", instrument="B", side="buy", nominal=100e6, price=100, opening=True)]
    data = made(tmp_path, on("2025-12-29", *events), "2026-12-29", opening_reserve=1e6, other_items=-2e6)
    # The Box has no leap day, which here takes 0.02 off both prices.
    assert (round(data["pull_to_par"] / 1e6, 2), data["interest"], data["capital_gains"]) == (-1.59, 10e6, 0)
    shared = data["distribution"]
    assert (shared["to_reserve"], shared["closing_reserve"]) == (-1e6, 0)
    assert shared["to_government"] == pytest.approx(0.8 * (10e6 + data["pull_to_par"] - 2e6 + 1e6), abs=0.01)
    assert "the shortest rate of the DKK curve stood in" in data["notes"][0]


@pytest.mark.parametrize(
    ("profit", "adjustments", "expected"),
    [(70, 30, (30, 50, 32, 8)), (25, -15, (-15, 5, 32, 8)), (10, -30, (-20, 0, 24, 6)), (-50, -90, (-20, 0, 0, -30))],
)
def test_the_reserve_of_20_takes_gains_and_covers_losses_as_far_as_it_reaches(profit, adjustments, expected):
    shared = distribute(profit, adjustments, 20, 0.8)
    assert (shared.to_reserve, shared.closing_reserve, shared.to_government, shared.to_general_reserves) == expected


def test_the_policy_rate_follows_its_fixings_and_what_is_lacking_is_named(tmp_path):
    def fixing(day, rate_pct):
        return {"type": "fixing", "index": "POLICY-DKK", "date": day, "rate_pct": rate_pct}

    events = [fx("JPYDKK", 0.05), cash("yen", 730e6, "JPY"), balance("government_account", -1)]
    events += on("2026-01-09", fixing("2026-01-02", 1), fixing("2026-01-04", 2))
    data = made(tmp_path, events, "2026-01-09", to="2026-01-06")
    assert [day["net_capital"] for day in data["days"]] == [0, 0, 1000, 1000, 2000, 2000]
    notes = " ".join(data["notes"])
    assert "no policy rate on 2 days from 2026-01-01 to 2026-01-02" in notes and "was 0 for JPY on 6 days" in notes
    assert "No interest on balances" in notes and [gap["name"] for gap in data["gaps"]] == ["JPYDKK"]
    with pytest.raises(ReportError, match="after the valuation date"):
        made(tmp_path, events, "2026-01-09", quarter="2026Q2")


def test_a_backdated_correction_restates_a_past_period(tmp_path):
    events = [fx("EURDKK", 7.5), cash("euro", 100, "EUR"), *on("2026-01-02", fx("EURDKK", 7.6))]
    events += on("2026-01-20", cash("euro", 300, "EUR", version=2))
    known, restated = (made(tmp_path, events, as_of, to="2026-01-02") for as_of in ("2026-01-19", "2026-01-20"))
    assert (known["currency_euro"], restated["currency_euro"]) == (10, 30)


def test_a_book_with_no_past_says_so(tmp_path):
    data = made(tmp_path, [cash("in", 1)], None)
    assert (data["from"], data["result"], data["days"]) == (None, 0, []) and "No day has passed" in data["notes"][0]
    assert undocumented(data, "reference/result.md") == set()


@pytest.fixture(scope="module")
def whole_book():
    return lived(1, DEALS, days=25)


def of_whole_book(whole_book, first):
    run = run_of(whole_book[0])
    run.options = result.ResultOptions(first=first, policy_rate=2)
    return result.make(run), run.notes


@pytest.mark.parametrize("first", [date(2026, 3, 3), date(2026, 3, 14)])
def test_with_every_kind_of_deal_the_areas_are_the_change_that_the_book_showed_less_flows(whole_book, first):
    (data, notes), shown = of_whole_book(whole_book, first), whole_book[1]
    change = shown[max(shown)] - shown[first - timedelta(1)]
    assert sum(data[area] for area in AREAS) == pytest.approx(change - data["flows"], abs=1)
    assert all(data[area] for area in AREAS if area != "dealing") and not any("miss the" in note for note in notes)
    for split in ("by_currency", "by_portfolio", "by_product", "months", "days"):
        assert sum(row["result"] for row in data[split]) == pytest.approx(data["result"], abs=1)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_logs_result_is_the_change_in_its_expected_value_less_flows(name):
    path, expected = EXPECTED[name].with_name(f"{name}.jsonl"), json.loads(EXPECTED[name].read_text())
    data, returns = (report(each, path, rules=FIRST_RULES) for each in ("result", "performance"))
    change = expected["books"]["main"]["market_value"] - data["opening_value"] - data["flows"]
    assert data["result"] == pytest.approx(change, abs=5)
    assert sum(part["gain"] for part in returns["parts"]) == pytest.approx(change, abs=5)
    assert report("relative-value", path)["bonds"]


def test_an_area_that_is_wrong_shows_as_unexplained(whole_book, monkeypatch):
    right = earnings.funding
    monkeypatch.setattr(earnings, "funding", lambda *given: right(*given)._replace(reserve_cost=0))
    data, notes = of_whole_book(whole_book, date(2026, 3, 24))
    assert abs(data["unexplained"]) > 100 and any("more than rounding" in note for note in notes)
