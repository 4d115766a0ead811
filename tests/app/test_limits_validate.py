import json

import pytest
from harness import MARKET, PORTFOLIOS, START, Harness, buy, deposit
from services import cli, write_log

from kronevagt.alerts.limits.review import findings_in_terms, findings_on_book

BANK = {"type": "party", "id": "BANK-A", "kind": "bank", "country": "FR", "ratings": {"Moody's": "Aa4"}}
BOOK = [{"type": "book", "portfolios": PORTFOLIOS}, *MARKET, {"type": "trade", "id": "T", **buy(1e6)}]
MISSPELT = """
[[limit]]
id = "bank"
measure = "credit_exposure"
where = { party = "BANK-AA" }
max = 1

[[limit]]
id = "bonds"
measure = "credit_exposure"
where = { kind = "bond" }
max = 1e6
"""


def test_every_mistake_is_explained_with_its_line(tmp_path):
    path = tmp_path / "limits.toml"
    path.write_text(MISSPELT.replace("party =", "partie =").replace("max = 1e6", "max_pct = 15"))
    first, second = cli("limits", "validate", path, status=1).stdout.splitlines()
    assert first == f"{path}:2: limit 1 ('bank'), where.partie: unknown field (the nearest known is 'party')"
    assert second.startswith(f"{path}:8: limit 2 ('bonds'): `max_pct` and `min_pct` are shares of a `base`")
    assert "Cannot read" in cli("limits", "validate", tmp_path / "absent.toml", status=2).stderr


def test_limits_are_tried_on_files_and_on_a_monitor_which_stays_as_it_was(serve, tmp_path):
    path, log = tmp_path / "limits.toml", [{"time": START, **event} for event in BOOK]
    path.write_text(MISSPELT)
    server = serve("--data", tmp_path / "data", "--clock", "events").ready()
    server.post(*log)
    before = server.book()
    offline = json.loads(cli("limits", "validate", path, write_log(tmp_path / "log.jsonl", log), "--json").stdout)
    assert offline == json.loads(
        cli("limits", "validate", path, "--url", server.url, "--json", "--strict", status=1).stdout
    )
    assert offline["warnings"] == [
        {"limit": "bank", "message": "The book knows no party 'BANK-AA' (did you mean 'BANK-A'?)"},
        {"limit": "bank", "message": "It matches nothing that the book holds"},
    ]
    assert [row["limit"] for row in offline["in_breach"]] == ["bonds"]
    assert server.book() == before


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"max": 1e9}, None),
        ({"per": "country", "require": {"country": ["DE", "FR"]}}, None),
        ({"measure": "ticket", "where": {"product": "gold"}, "max": 1}, None),
        ({"where": {"portfolio": "foreign"}, "max": 1e9}, None),
        ({"where": {"portfolio": "foriegn"}, "max": 1}, "no portfolio 'foriegn' (did you mean 'foreign'?)"),
        ({"per": "group", "max": {"BANK-X": 1, "default": 1e9}}, "no group 'BANK-X'"),
        ({"where": {"currency": "SEK"}, "min": 0}, "matches nothing"),
        ({"base": {"measure": "outstanding"}, "per": "party", "max_pct": 10}, "Its base matches nothing"),
        ({"measure": "fx_deviation_bp", "pair": "EURSEK", "central_rate": 11, "max": 1}, "no rate for EURSEK"),
        ({"per": "party", "require": {"min_rating": "AA"}}, "Moody's Aa4 of BANK-A"),
        ({"measure": "market_value", "require": {"country": "DE"}}, "can offset another"),
        ({"max": 1e9, "warn_pct": 0.9}, "It warns from 0.9 %"),
        ({"where": {"currency": ["EUR", "XAU"]}, "max": 1e9}, "Gold counts as dollars"),
        ({"per": "group", "grid": [{"min_equity": 1, "max": 1e9}]}, "no party event of its own: PARENT"),
        ({"per": "group", "grid": [{"min_equity": 1, "max": 1e9}], "max": {"PARENT": 1, "default": 0}}, None),
        ({"max": 1e9, "effective_until": "2026-03-01"}, "It ended on 2026-03-01"),
        ({"max": 1e9, "temporary": [{"max": 2e9, "effective_until": "2026-03-01"}]}, "temporary bound ended"),
    ],
)
def test_a_limit_that_guards_nothing_is_warned_of_and_no_other(fields, warning):
    harness = Harness.with_market({"id": "L", "measure": "credit_exposure", **fields})
    harness.send(BANK | {"parent": "PARENT"})
    harness.trade(buy(1e6))
    harness.trade(deposit(1e6))
    book_monitor = harness.fold.book_monitors["main"]
    findings = [
        *findings_in_terms(book_monitor.limits, book_monitor.book.holdings.today),
        *findings_on_book(book_monitor.limits, book_monitor.book),
    ]
    assert warning in findings[0].message if warning else findings == []
