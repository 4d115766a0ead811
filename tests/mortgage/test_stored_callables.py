"""The sample is never made again. It has tables on two markets, a vendor's bond, debtors, a model and a hold."""

from callable_book import purchase
from pytest import approx
from services import DATA
from stored_samples import restored_and_replayed


def test_a_stored_checkpoint_and_its_journal_open_alike():
    answers = []
    for harness in restored_and_replayed(DATA / "mortgage" / "1.json.gz"):
        values = [row["value"] for row in harness.report()["limits"]]
        assert values == approx([-45781877.03, 26631496.79, 193248508.08], abs=1)
        harness.now = harness.fold.now
        answers.append(harness.check(purchase(1e8, "6"), "next")["limits"])
    assert answers[0] == answers[1] and all(row["held"] for row in answers[0])
