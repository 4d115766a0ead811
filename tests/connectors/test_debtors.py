import pytest
from importing import reading, save, sent

from kronevagt.pricing.mortgage.inputs import LoanSizeBand
from kronevagt.tools import prepayment_fit

FIRST, SECOND = "DK0000000011", "DK0000000029"


def entry(isin=FIRST, group="A", band=3, debts=(14_000_000, 0), counts=(20, 0)):
    """Made up, in the issuers' layout."""
    tags = ("restgaeld_obl", "restgaeld_obl_kontant", "antal_obl_laan", "antal_kontant_laan")
    figures = "".join(f"<{tag}>{value:0>15}</{tag}>" for tag, value in zip(tags, debts + counts, strict=True))
    return (
        f"<debitormasse><isin>{isin}</isin><laan_gruppe>{group}</laan_gruppe><restgaeldinterval>{band}"
        f"</restgaeldinterval><D>{figures}<restgaeld_kontant>1</restgaeld_kontant></D></debitormasse>\n"
    )


def saved(folder, *entries):
    return save(folder, debtors_xml=f'<?xml version="1.0" ?>\n<debitormasser>\n{"".join(entries)}</debitormasser>')


def bands(events):
    return {each["instrument"]: [(band["debt"], band["loan_size"]) for band in each["bands"]] for each in events}


def test_each_series_becomes_one_event(tmp_path):
    entries = (
        entry(),
        entry(SECOND, "B", 5, (30_000_000, 50_000_000), (10, 10)),
        entry(group="B", band=1, debts=(0, 1_200_000), counts=(0, 12)),
        entry(group="C"),
        entry(band=2, debts=(0, 0), counts=(0, 0)),
    )
    events, refusals = sent(saved(tmp_path, *entries))
    assert not refusals
    assert bands(events) == {FIRST: [(14e6, 700_000), (1.2e6, 100_000)], SECOND: [(80e6, 4e6)]}


@pytest.mark.parametrize(("debt", "size"), [(1_100_000, 1_100_000), (6_000_000, 1_732_051), (22_500_000, 2_500_000)])
def test_a_count_of_nine_stands_for_one_to_nine(tmp_path, debt, size):
    (path,), said = saved(tmp_path, entry(band=4, debts=(debt, 0), counts=(9, 0))), []
    found = prepayment_fit.read_debtors(path, reading(), said.append)
    assert found == {FIRST: (LoanSizeBand(debt, pytest.approx(size, abs=1)),)}
    assert "A count of 9 stands for 1 to 9 loans" in said[0]


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (entry(band=8), f"restgaeldinterval of {FIRST}: 8 is none of the bands 1 to 7"),
        (entry(group="X"), f"laan_gruppe of {FIRST}: 'X' is none of A, B, C"),
        (entry(band=2, debts=("many", 0)), f"restgaeld_obl of {FIRST}: '00000000000many' is not a number"),
        (entry(band=2).replace("antal_obl_laan", "other"), f"antal_obl_laan of {FIRST}: is missing"),
        (entry(counts=(21, 0)), f"restgaeldinterval of {FIRST}: band 3 has other figures on line 3"),
    ],
)
def test_a_series_with_a_fault_is_refused_whole(tmp_path, faulty, cause):
    events, refusals = sent(saved(tmp_path, entry(), faulty, entry(SECOND)), skip_errors=True)
    assert refusals == [f"debtors.xml:4: {cause}"]
    assert list(bands(events)) == [SECOND]
