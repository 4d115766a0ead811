"""Reference data and settings can be changed in part, and a whole event says what it removes."""

from flat_book import BONDS, PARTIES, FlatBook, deposit, limit, own

GROUPS = limit('measure = "credit_exposure"', 'per = "group"', "max = 150")


def in_a_group():
    return FlatBook(GROUPS, deposit(100, "BANK-A2"), reservation_seconds=60)


def test_a_partial_rating_change_keeps_the_parent_and_the_other_ratings():
    book = in_a_group()
    receipt = book.send({"type": "party", "id": "BANK-A2", "partial": True, "ratings": {"sp": "A", "moodys": None}})
    assert (receipt["status"], "reason" in receipt, book.values("L")) == ("applied", False, {"BANK-A": 100})
    ratings = book.fold.market.reference.parties["BANK-A2"].ratings
    assert ratings == {"sp": "A", "fitch": "AA", "fitch_individual": "B", "fitch_support": "1"}
    book.send({"type": "party", "id": "BANK-A2", "partial": True, "parent": None})
    assert book.values("L") == {"BANK-A2": 100}


def test_a_whole_event_still_replaces_and_says_what_it_removed():
    book = in_a_group()
    whole = {name: value for name, value in PARTIES["BANK-A2"].items() if name != "parent"}
    assert "and so removes parent (was BANK-A)" in book.send(whole)["reason"]
    assert book.values("L") == {"BANK-A2": 100}
    said = book.send({"type": "book"})["reason"]
    assert "reservation_seconds (was 60" in said and "max_age_days (was 1000" in said
    whole = {name: value for name, value in BONDS["A1"].items() if name != "outstanding"}
    assert "removes outstanding (was 6000" in book.send(whole)["reason"]


def test_partial_settings_keep_the_rest():
    book = in_a_group()
    before = book.holdings.settings
    assert book.send({"type": "book", "partial": True, "guards": {"max_days_back": 30}})["status"] == "applied"
    after = book.holdings.settings
    assert (after.guards.max_days_back, after.guards.enabled) == (30, False)
    assert (after.portfolios, after.reservation_seconds) == (before.portfolios, 60)
    book.send({"type": "market", "max_quote_move_pct": 5}, {"type": "market", "partial": True, "max_curve_move_bp": 9})
    assert book.fold.market.screen.settings.max_quote_move_pct == 5


def test_a_partial_change_of_terms_revalues_the_holding():
    book = FlatBook(GROUPS, own(100, "DK1"))
    book.send({"type": "instrument", "id": "DK1", "partial": True, "issuer": "CORP"})
    assert book.values("L") == {"CORP": 100}


def test_a_partial_event_is_refused_if_the_result_would_be():
    book = in_a_group()

    def refusal(**fields):
        receipt = book.send({"type": "party", "id": "BANK-A2", "partial": True, **fields})
        assert receipt["status"] == "refused"
        return receipt["reason"]

    assert "a partial event changes what is known already. No party NOBODY" in refusal(id="NOBODY")
    assert refusal(kind=None).startswith("kind:")
    assert refusal(parnet=None).startswith("parnet:") and refusal(parnet="BANK-B").startswith("parnet:")
    assert book.values("L") == {"BANK-A": 100}
