import pytest
from importing import CURVE, reading, save, sent

from kronevagt.connectors.imports.batch import ImportBatch

SHEET = """\
ISIN;Issuer;Currency;Coupon;Maturity;Nominal;Price;{}
DK4;KREDIT-A;DKK;4,0 %;01.10.{};1 000 000;100,4;{}
"""


def bond(tmp_path, title, cell, year=2056, **options):
    events, refusals = sent(save(tmp_path, holdings_csv=SHEET.format(title, year, cell)), **options)
    return next((event for event in events if event["type"] == "instrument"), None), refusals


@pytest.mark.parametrize("kind", ["callable_mortgage_bond", "Konverterbar"])
def test_a_thirty_year_bond_needs_no_issue_date(tmp_path, kind):
    terms, refusals = bond(tmp_path, "Kind", kind)
    assert (refusals, terms["kind"], terms["issue_date"]) == ([], "callable_mortgage_bond", "2006-01-01")


def test_a_mistyped_maturity_is_still_refused(tmp_path):
    _, (refusal,) = bond(tmp_path, "Kind", "callable_mortgage_bond", year=2156)
    assert "more than 50 years" in refusal


def test_a_default_kind_is_that_of_the_bond_too(tmp_path):
    terms, refusals = bond(tmp_path, "Frequency", 4, defaults={"kind": "callable_mortgage_bond"})
    assert (refusals, terms["kind"]) == ([], "callable_mortgage_bond")


@pytest.mark.parametrize(("frequency", "is_noted"), [(4, True), (1, False)])
def test_a_likely_mortgage_bond_is_not_taken_as_plain_in_silence(tmp_path, frequency, is_noted):
    batch = ImportBatch(save(tmp_path, holdings_csv=SHEET.format("Frequency", 2056, frequency)), reading())
    list(batch.segments(is_live=True))
    assert any("valued as not callable" in note for note in batch.files[0].document.notes) == is_noted


def test_a_default_frequency_leaves_zero_curves_alone(tmp_path):
    events, refusals = sent(save(tmp_path, curve_csv=CURVE), defaults={"frequency": "4"})
    assert (refusals, [event["type"] for event in events]) == ([], ["curve"])
