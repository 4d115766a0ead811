import json
from decimal import Decimal

import pytest
from harness import bond, buy, cash, deposit, forward

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import (
    MAX_BATCH_EVENTS,
    MAX_DEPTH,
    MAX_EVENT_BYTES,
    check_shape,
    split_json,
    validate_event,
)
from kronevagt.models.limits.limit import Limit

LIMIT = {"id": "L", "measure": "market_value", "max": 1}


def read(event):
    ((fields, text),) = split_json(event if isinstance(event, str) else json.dumps(event))
    check_shape(fields, text)
    return validate_event(fields)


def refusal(event):
    with pytest.raises(InvalidEvent) as caught:
        read(event)
    return str(caught.value)


def trade(terms):
    return {"type": "trade", "id": "T", **terms}


def limits(**fields):
    return {"type": "limits", "limits": [LIMIT | {"id": "fine"}, LIMIT | fields]}


def curve(**zero_pct):
    return {"type": "curve", "currency": "EUR", "zero_pct": zero_pct}


@pytest.mark.parametrize(
    ("event", "said"),
    [
        ('{"type": "fx",}', "Not valid JSON at column 15"),
        ('{\n"type" 1}', "Not valid JSON at line 2, column 8"),
        ('[{"type": "market"} 1]', "Not valid JSON at column 21: Expecting ',' or ']'"),
        ("[] []", "column 4: Extra data"),
        ("7", "should be a JSON object; got 7"),
        ('{"type": "fx", "rate": 1, "rate": 2}', "The field 'rate' is given twice"),
        ('{"type": "market", "meta": {"a": 1, "a": 2}}', "The field 'a' is given twice"),
        ('{"type": "fx", "pair": "EURDKK", "rate": NaN}', "rate: should be a finite number"),
        ({"typ": "fx"}, "type: is missing (the field 'typ' is unknown)"),
        ({"type": "Trade"}, "type: 'Trade' is unknown (did you mean 'trade'?)"),
        (trade({"kind": "option"}), "kind: 'option' is unknown; it should be one of bond, deposit, fx, cash"),
        (trade(buy(1, setlement="x")), "setlement: unknown field (the nearest known is 'settlement')"),
        (trade(buy("1.000,50")), "nominal: should be a number such as 1250000.50; got '1.000,50'"),
        (trade(buy(True)), "nominal: should be a number"),
        (trade(buy(0)), "nominal: should be greater than 0; got 0"),
        (trade(buy("1000000000000000.01")), "nominal: should be less than or equal to 1000000000000000"),
        (trade(buy("1e-19")), "nominal: should have at most 18 decimals"),
        (trade(buy(1, version=0)), "version: should be greater than or equal to 1"),
        (trade(buy(1, opening="yes")), "opening: should be a valid boolean"),
        (trade(buy(1, portfolio="foreign//EUR")), "portfolio: should be a path such as foreign/EUR"),
        (trade(buy(1, trade_date="02-03-2026")), "trade_date: should be a date such as 2026-03-02"),
        (trade(buy(1, trade_date="1899-12-31")), "trade_date: should lie in the years 1900 to 2200"),
        (trade(buy(1, time="2026-03-02T08:00:00")), "time: should state its offset from UTC"),
        (trade(buy(1, time=1772434800)), "time: should be an RFC 3339 time"),
        (trade(buy(1, "BUND\n")), r"instrument: should be 1 to 128 printable characters with no space at either end"),
        (trade(cash(1, "dkk")), "currency: should be a currency code such as EUR; got 'dkk'"),
        (trade(deposit(1, maturity="2026-03-04")), "maturity: 2026-03-04 is not after start 2026-03-04"),
        (trade(forward(1, 1, sell_currency="EUR")), "sell_currency: EUR is also the buy_currency"),
        (
            {"type": "check", "id": "C", "trade": buy(1, prise=1)},
            "trade.prise: unknown field (the nearest known is 'price')",
        ),
        ({"type": "check", "id": "C", "trade": {}}, "trade: needs a kind"),
        ({"type": "check", "id": "C", "trade": buy(1, book="b")}, "trade.book: 'b' is not the check's book, 'main'"),
        ({"type": "cancel", "id": "T"}, "version: is missing"),
        ({"type": "book", "book": "a/b"}, "book: should be 1 to 64 letters"),
        ({"type": "book", "time_zone": "localtime"}, "time_zone: should be an IANA time zone"),
        ({"type": "book", "time_zone": "posixrules"}, "time_zone: should be an IANA time zone"),
        ({"type": "book", "time_zone": "__init__/x"}, "time_zone: should be an IANA time zone"),
        ({"type": "book", "time_zone": "Europe"}, "time_zone: should be an IANA time zone"),
        ({"type": "book", "base_rates": {"DKK": 2}}, "base_rates: DKK is the base currency"),
        ({"type": "fx", "pair": "EUREUR", "rate": 1}, "pair: EUREUR names one currency twice"),
        (curve(**{"10 years": 1}), "zero_pct.10 years: should be a tenor such as"),
        (curve(**{"1Y": 1001}), "zero_pct.1Y: should be less than or equal to 1000"),
        (curve(**{"1Y": 1, "12M": 1}), "zero_pct: 1Y and 12M are the same tenor"),
        (bond(maturity="2025-02-15"), "maturity: 2025-02-15 is not after issue_date"),
        (bond(frequency=0), "frequency: 0 is only for a bullet with coupon_pct 0"),
        (bond(last_coupon="2036-01-01"), "last_coupon: 2036-01-01 is not after issue_date and on or before maturity"),
        (limits(id="fine"), "limits: 2 have the id 'fine'"),
        (limits(mx=1), "limit 2 ('L'), mx: unknown field (the nearest known is 'max')"),
        (limits(where={"contry": "DE"}), "limit 2 ('L'), where.contry: unknown field (the nearest known is 'country')"),
        (limits(where={"country": ["DE", "Denmark"]}), "limit 2 ('L'), where.country: should be a country code"),
        (limits(max=None), "limit 2 ('L'): needs a `max`, a `min` or both"),
        (limits(max="lots"), "limit 2 ('L'), max: should be a number within 1e+18 of zero"),
        (limits(min=2), "limit 2 ('L'): min 2 is above max 1"),
        (limits(per="country", max={"DE": 1}), "limit 2 ('L'), max: should state a `default`"),
        (limits(per="country", max={"de": 1, "default": 0}), "the bound for 'de' can match no country"),
        (limits(per="country", max={"de": 1, "default": 0}), "keys look like DE"),
        (limits(per=["currency", "kind"], max={"EUR,bond": 1, "default": 0}), "joined by a comma and a space"),
        (limits(measure="duration"), "measure: 'duration' is unknown (did you mean 'krone_duration'?)"),
        (limits(where={"product": "deposits"}), "'deposits' is unknown (did you mean 'deposit'?)"),
        (limits(where={"product": "deposits"}), "gold_loan"),
        ({"type": "check", "id": "C", "trade": {"kind": "bill"}}, "trade: the kind 'bill' is unknown"),
        (limits(max={"default": 0}), "a table of bounds needs `per`"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(event, said):
    assert said in refusal(event)


def test_a_refusal_stays_short_and_printable_whatever_was_sent():
    said = refusal(trade(buy("\x1b[2J" * 5_000) | {f"\n{number}" * 500: 0 for number in range(4)}))
    assert said.isprintable()
    assert len(said) < 1_000
    assert refusal({"type": "instrument", "kind": "bond"}).endswith("; and 4 more")


def test_amounts_are_read_exactly_from_numbers_and_strings():
    for written in ("123456789012345.000000000000000001", '"123456789012345.000000000000000001"'):
        event = read(json.dumps(trade(cash("@"))).replace('"@"', written))
        assert event.amount == Decimal(written.strip('"'))


def test_the_events_of_an_array_keep_their_own_text():
    assert [text for _, text in split_json(' [ {"a": 1.50} ,\n{"b": [2]} ] ')] == ['{"a": 1.50}', '{"b": [2]}']


def test_size_is_counted_in_bytes():
    frame = '{"type": "market", "meta": {"a": "%s"}}'
    padding = "\u00f8" * 1000 + "x" * (MAX_EVENT_BYTES - len(frame % "") - 2000)
    read(frame % padding)
    assert refusal(frame % (padding + "x")) == "The event is 524,289 bytes; the most is 524,288"


def test_depth():
    def nested(levels):
        return '{"type": "market", "meta": {"a": ' + "[" * (levels - 2) + "]" * (levels - 2) + "}}"

    read(nested(MAX_DEPTH))
    assert refusal(nested(MAX_DEPTH + 1)) == refusal(nested(100_000)) == "Nested deeper than 32 levels"


def test_events_in_an_array():
    assert len(split_json(json.dumps([{}] * MAX_BATCH_EVENTS))) == MAX_BATCH_EVENTS
    assert refusal([{}] * (MAX_BATCH_EVENTS + 1)) == "More than 10,000 events in one array"


@pytest.mark.filterwarnings("error")
def test_a_limit_survives_being_written_as_json():
    limit = read(limits(per="country", min="-0.10", max={"DE": 3e10, "default": "unlimited"})).limits[1]
    assert Limit.model_validate(json.loads(limit.model_dump_json())) == limit
