"""What one message comes to."""

from decimal import Decimal

import pytest
from fix_messages import BANK, BOND, FILL, MAPPING, ORDER, SPOT, message, translated, translator
from harness import Harness, bond
from hypothesis import given, settings
from hypothesis import strategies as st

from kronevagt.connectors.files import FileError
from kronevagt.connectors.fix.tags import Tag

SWAP = f"{SPOT}|193=20260604|192=1000000|6160=1.175"
LEGS = (
    f"55=EUR/USD|167=FXSWAP|54=B|{BANK}|555=2|600=EUR/USD|556=EUR|624=2|687=1000000|588=20260604|637=1.175|1074=1175000"
    "|600=EUR/USD|556=EUR|624=1|687=1000000|588=20260304|637=1.17"
)
DEPOSIT = f"55=EUR|15=EUR|167=TD|54=F|32=5000000|31=2.05|64=20260304|193=20260504|{BANK}"
CAPTURE = "35=AE|571=R1|487=0|856=0"
TWO_SIDES = "552=2|54=1|453=1|448=BNKA|452=1|118=1|54=2|1=ACC-1|453=1|448=US|452=1"


def one(*parts, **fix):
    (found,) = translated(message(*parts), **fix)
    assert isinstance(found, dict), found.reason
    return found


def terms(event, names):
    values = [event[name] for name in names.split()]
    return [Decimal(value) if value.replace(".", "").lstrip("-").isdigit() else value for value in values]


def test_a_gilt_purchase_books_to_its_net_amount():
    # 15 days of a 184-day period at 4.25 % on 2,000,000 accrue 3,464.67.
    gilt = "48=GB0000000001|54=1|32=2000000|31=120.5|64=20130322|75=20130321|60=20130321-15:00:00"
    harness = Harness("2013-03-21T08:00:00+00:00")
    dates = {"issue_date": "2003-03-07", "maturity": "2036-03-07", "ex_dividend_days": 7}
    harness.send(
        {"type": "book", "base_currency": "GBP"},
        {"type": "party", "id": "GB", "kind": "sovereign", "country": "GB"},
        {"type": "curve", "currency": "GBP", "zero_pct": {"1Y": 3}},
        bond("GB0000000001", issuer="GB", currency="GBP", coupon_pct=4.25, frequency=2, calendar="GB", **dates),
    )
    notes = []
    event = one(FILL, gilt, "381=2410000|159=3464.67|118=2413464.67", notes=notes)
    assert (harness.send(event)["status"], notes) == ("applied", [])
    (payment,) = (held for held in harness.report()["positions"] if held["kind"] == "cash")
    assert round(payment["nominal"], 2) == -2_413_464.67
    one(FILL, gilt, "159=3464.67|118=2413714.67", notes=notes)
    assert notes == ["NetMoney (118) is +250.00 from principal and accrued interest; fees are not booked"]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("54=1", ["BUND", "buy", 1_000_000, Decimal("98.1")]),
        ("54=5|48=|55=OTHER-35", ["OTHER-35", "sell", 1_000_000, Decimal("98.1")]),
        ("48=CUSIP0001|454=1|455=DE0000000001|228=0.75", ["BUND", "buy", 750_000, Decimal("98.1")]),
        ("228=1.2|381=1177200", ["BUND", "buy", 1_000_000, Decimal("98.1")]),
        ("423=9|31=0.0273|669=98.2", ["BUND", "buy", 1_000_000, Decimal("98.2")]),
        ("39=1|32=400000|38=1000000|14=900000", ["BUND", "buy", 400_000, Decimal("98.1")]),
        ("32=0|14=0|38=250000", ["BUND", "buy", 250_000, Decimal("98.1")]),
        ("854=1|231=1000|32=5", ["BUND", "buy", 5_000, Decimal("98.1")]),
    ],
)
def test_bonds(change, expected):
    assert terms(one(FILL, BOND, change), "instrument side nominal price") == expected


@pytest.mark.parametrize(
    ("change", "fix", "expected"),
    [
        ("54=1", {}, ["EUR", 1_000_000, "USD", 1_170_000]),
        ("54=2|55=EURUSD|15=|167=FXFWD|31=1.1755555", {}, ["USD", Decimal("1175555.5"), "EUR", 1_000_000]),
        ("55=EUR/JPY|32=1001|31=171.455", {}, ["EUR", 1_001, "JPY", 171_626]),
        ("119=1170003.21|120=USD", {}, ["EUR", 1_000_000, "USD", Decimal("1170003.21")]),
        ("15=USD", {"side_of": "currency"}, ["USD", 1_000_000, "EUR", Decimal("854700.85")]),
        (
            "15=USD",
            {"side_of": "currency", "venues": {"VENUE": {"side_of": "base"}}},
            ["EUR", Decimal("854700.85"), "USD", 1_000_000],
        ),
    ],
)
def test_spot_and_forwards(change, fix, expected):
    event = one(FILL, SPOT, change, **fix)
    assert terms(event, "buy_currency buy_amount sell_currency sell_amount") == expected
    assert Harness.with_market().send(event)["status"] == ("parked" if "JPY" in expected else "applied")


@pytest.mark.parametrize(
    ("parts", "fix"),
    [
        ((LEGS,), {}),
        ((SWAP,), {"swap_side": "near"}),
        ((SWAP, "54=2|640=1.2"), {"swap_side": "far"}),
        ((SWAP, "6160=|194=1.169|195=0.001|641=0.006"), {"swap_side": "near"}),
        ((SWAP, "6160=|1071=0.005"), {"swap_side": "near"}),
        ((SWAP, "6160=|192=|194=1.17|195=0.005"), {"swap_side": "near"}),
    ],
)
def test_a_swap_is_one_deal_however_it_is_reported(parts, fix):
    event = one(FILL, *parts, **fix)
    near, far = "kind buy_currency buy_amount sell_amount settlement", "far_buy_amount far_sell_amount far_settlement"
    assert terms(event, near) == ["fx_swap", "EUR", 1_000_000, 1_170_000, "2026-03-04"]
    assert terms(event, far) == [1_000_000, 1_175_000, "2026-06-04"]
    assert Harness.with_market().send(event)["status"] == "applied"


@pytest.mark.parametrize(
    ("change", "fix", "expected"),
    [
        ("31=-0.39", {}, ["deposit", "EUR", Decimal("-0.39"), "ACT/360"]),
        ("54=G|55=GBP|15=|167=", {}, ["borrowing", "GBP", Decimal("2.05"), "ACT/365F"]),
        ("31=0.0205|7072=30/360", {"deposit_rate": "fraction"}, ["deposit", "EUR", Decimal("2.05"), "30/360"]),
    ],
)
def test_deposits(change, fix, expected):
    event = one(FILL, DEPOSIT, change, **fix)
    assert terms(event, "kind currency rate_pct day_count") == expected
    assert terms(event, "amount start maturity") == [5_000_000, "2026-03-04", "2026-05-04"]
    assert Harness.with_market().send(event)["status"] == ("parked" if "GBP" in expected else "applied")


def test_of_two_sides_ours_is_booked_against_the_other():
    event = one(CAPTURE, BOND, TWO_SIDES, own=["US"])
    assert terms(event, "id side portfolio counterparty") == ["VENUE:R1", "sell", "foreign/EUR", "BANK-A"]


def test_codes_are_mapped_or_kept_and_defaults_only_fill_gaps():
    mapping = {**MAPPING, "defaults": {"portfolio": "other", "counterparty": "BANK-B", "book": "second"}}

    def named(change, mapping=mapping, **fix):
        return terms(one(FILL, SPOT, change, using=translator(fix, mapping)), "portfolio counterparty book")

    assert named("1=NEW|448=BNKX|452=17") == ["NEW", "BNKX", "second"]
    assert named("1=|453=|448=|447=|452=") == ["other", "BANK-B", "second"]
    assert named("1=|453=2|448=ACC-1|452=13|448=US|452=1", own=["US"]) == ["foreign/EUR", "BANK-B", "second"]
    assert named("49=BNKA|453=|448=|447=|452=") == ["foreign/EUR", "BANK-A", "second"]
    assert one(FILL, BOND, "448=T7|452=11", dealers={"T7": "desk-1"})["dealer"] == "desk-1"


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ((BOND, "423=9"), "PriceType (423) is not 1"),
        ((BOND, "32=1000|381=981000"), "GrossTradeAmt (381) is 981,000, but quantity times price per 100 is 981.00"),
        ((BOND, "32=1,000"), "LastQty (32) should be a number"),
        ((BOND, "32=5|32=6"), "LastQty (32) is given twice"),
        ((BOND, "39=1|32=0|38=100"), "LastQty (32) should be above 0"),
        ((BOND, "64=|63=6"), "SettlDate (64) is missing"),
        ((BOND, "64=20260231"), "SettlDate (64) should be a date"),
        ((BOND, "54=8"), "Side (54) should be 1 (buy) or 2 (sell)"),
        ((BOND, "167=REPO"), "SecurityType (167) is 'REPO'"),
        ((BOND, "917=20260310"), "is a repo"),
        ((BOND, "1="), "Account (1) is missing"),
        ((SPOT, "15=USD"), "side_of"),
        ((SPOT, "15=GBP"), "which is not in EUR/USD"),
        ((SPOT, "1056=854700.85"), "is USD 1,170,000.00, but 854,700.85 is stated"),
        ((SPOT, "167=FXNDF"), "SecurityType (167) is 'FXNDF'"),
        ((SPOT, "202=1.2"), "Options"),
        ((SPOT, "442=2"), "one leg alone"),
        ((SPOT, "167=FXSWAP"), "not those of an FX swap"),
        ((SPOT, "453=|448=|447=|452="), "list VENUE under [parties]"),
        ((SWAP,), "swap_side"),
        ((LEGS.replace("624=2", "624=1"),), "not those of an FX swap"),
        ((LEGS, "39=1"), "partial fill"),
        ((DEPOSIT, "31=0.0205"), "deposit_rate"),
        ((DEPOSIT, "54=1"), "F (lend) or G (borrow)"),
        ((CAPTURE, BOND, TWO_SIDES), "`own`"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause_and_its_id(parts, cause):
    (refusal,) = translated(message(FILL, *parts))
    assert cause in refusal.reason
    assert refusal.subject == {"book": "main", "trade": "VENUE:R1" if CAPTURE in parts else "VENUE:E1", "version": 1}


def test_points_that_look_like_pips_are_refused():
    assert "look like pips" in translated(message(FILL, SWAP, "6160=|1071=50"), swap_side="far")[0].reason


def test_an_order_without_a_price_is_not_checked():
    (refusal,) = translated(message(ORDER, "40=1|44="))
    assert (refusal.subject["check"], "Price (44) is missing" in refusal.reason) == ("O1", True)


@pytest.mark.parametrize(
    ("fix", "cause"),
    [
        ({"swap_sid": "far"}, "fix.swap_sid is unknown .the nearest known is 'swap_side'"),
        ({"venues": {"X": {"swap_side": "both"}}}, "fix.venues.X.swap_side should be 'near' or 'far'"),
        ({"venues": {"X": 1}}, "fix.venues.X should be"),
        ({"own": "US"}, "fix.own should be a valid list"),
    ],
)
def test_a_fault_in_the_settings_is_named(fix, cause):
    with pytest.raises(FileError, match=cause):
        translator(fix)


VALUES = ["", "0", "1", "2", "-1", "G", "H", "Y", "9" * 16, "." + "0" * 17 + "1", "00010101", "99991231-23:59:59", "ø"]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.sampled_from([FILL, CAPTURE, ORDER]),
    st.sampled_from([BOND, SPOT, SWAP, LEGS, DEPOSIT]),
    st.lists(
        st.tuples(st.sampled_from([tag for tag in Tag if tag != 35]), st.sampled_from(VALUES)), min_size=1, max_size=5
    ),
)
def test_any_message_gives_events_or_a_refusal_or_is_counted(kind, product, changes):
    using = translator({"swap_side": "far", "side_of": "base", "reserve": True})
    found = translated(message(kind, product, "|".join(f"{int(tag)}={value}" for tag, value in changes)), using)
    assert found or using.passed_over
