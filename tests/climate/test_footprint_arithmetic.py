import pytest

from kronevagt.pricing.climate.footprint import EmissionRatio, EmitterHolding, change, is_paris_aligned, sums_of


def line(units=10, price=1e6, tonnes=500, revenue=5e6, evic=20e6):
    return EmitterHolding(
        units, price, revenue and EmissionRatio(tonnes, revenue), evic and EmissionRatio(tonnes, evic)
    )


def test_missing_figures_lower_the_coverage_and_not_the_averages():
    found = sums_of([line(), line(30, evic=None, tonnes=1_000), line(60, revenue=None, evic=None)])
    assert (found.waci, found.waci_coverage_pct) == pytest.approx((175, 40))
    assert (found.financed_tonnes, found.footprint, found.footprint_coverage_pct) == pytest.approx((250, 25, 10))


def test_holdings_with_no_figures_have_no_footprint_but_no_holdings_finance_nothing():
    unknown, empty = sums_of([line(revenue=None, evic=None)]), sums_of([])
    assert (unknown.waci, unknown.financed_tonnes, unknown.waci_coverage_pct) == (None, None, 0)
    assert (empty.waci, empty.financed_tonnes, empty.waci_coverage_pct) == (None, 0, None)


@pytest.mark.parametrize(
    ("later", "cause", "tonnes"),
    [
        ({"a": line(20)}, "holdings", 250),
        ({"b": line(tonnes=100)}, "holdings", -200),
        ({"a": line(tonnes=400)}, "emissions", -50),
        ({"a": line(evic=40e6)}, "prices", -125),
        ({"a": line(price=1.1e6)}, "prices", 25),
    ],
)
def test_one_cause_takes_the_whole_change(later, cause, tonnes):
    found = change({"a": line()}, later)["financed_tonnes"]
    wanted = {"holdings": 0, "emissions": 0, "prices": 0, "coverage": 0, cause: tonnes, "change": tonnes}
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, abs=1e-9)


def test_joint_effects_are_shared_and_new_figures_are_no_new_emissions():
    found = change({"a": line(), "b": line(evic=None)}, {"a": line(20, tonnes=1_000), "b": line()})
    assert found["financed_tonnes"] == pytest.approx(
        {
            "before": 250,
            "after": 1_250,
            "change": 1_000,
            "holdings": 375,
            "emissions": 375,
            "prices": 0,
            "coverage": 250,
        }
    )
    for parts in found.values():
        assert sum(parts[name] for name in ("holdings", "emissions", "prices", "coverage")) == pytest.approx(
            parts["change"]
        )


def test_paris_alignment_is_at_most_half_and_unknown_without_figures():
    assert [is_paris_aligned(own, 100) for own in (50, 50.1, None)] == [True, False, None]
