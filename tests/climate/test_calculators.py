import json
import re
from pathlib import Path

import pytest
from cpic_cases import REFERENCE, case, trade
from typer.testing import CliRunner

from kronevagt.cli.main import app
from kronevagt.models.capital import Derivative, Margin
from kronevagt.models.failures import UserError
from kronevagt.pricing.climate.paper import PUBLISHED


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def written(tmp_path, content, encoding="utf-8"):
    path = tmp_path / "case.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
    return path


def test_a_case_gives_json_or_tables(tmp_path):
    given, (el, cpic, *_) = REFERENCE["airline-5y-payer-atm"]
    found = json.loads(run("cpic", written(tmp_path, given, "utf-16"), "--json", "--paths", 0))
    assert (found["el_bp"], found["cpic_bp"], found["saccr_bp"]) == pytest.approx((el, cpic, 24.774), rel=1e-4)
    assert "coverage_pct" not in found
    assert "2.158" in run("cpic", written(tmp_path, {"name": "wrapped", "case": given}), "--paths", 1_000)


def test_the_papers_tables_are_met_and_name_what_was_fitted():
    found = json.loads(run("cpic", "--paper", "--json", "--paths", 0))
    for row in found["examples"]:
        published = PUBLISHED[row["example"], row["years"]]
        assert row["ours"]["cpic_bp"] == pytest.approx(published.cpic_bp, abs=0.5, rel=0.002)
        assert row["ours"]["saccr_bp"] == pytest.approx(published.saccr_bp, abs=0.5)
    shown = run("cpic", "--paper", "--paths", 1_000)
    assert "How often CPIC covers the tax" in shown
    assert "carbon volatility, 26.7 %, was fitted" in shown


def test_saccr_reads_a_netting_set(tmp_path):
    forward = {"underlying": "EURUSD", "side": "long", "notional": 1_000, "value": 10, "end_years": 1}
    assert "70.00" in run("saccr", written(tmp_path, {"trades": [forward]}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "case.json: Not valid JSON"),
        ("[1, 2]", "should hold one JSON object"),
        ('{"alpha": 1, "alpha": 2}', "'alpha' is given twice"),
        (case(alfa=1), "alfa: unknown field .the nearest known is 'alpha'"),
        (case(trade("payer", 2, 3) | {"pay_years": [2, 1]}), "pay_years: times should rise, but 1 follows 2"),
        (case({"kind": "payer", "notional": 1, "pay_years": [1]}), "fixed_rate_pct: is missing"),
        (case(balance_sheet=0), "balance_sheet: should be greater"),
        (case(correlation_pct=float("nan")), "correlation_pct: should be a finite number"),
        (case(zero_pct=[[0, 3]]), "needs a rate for a time after 0"),
        (
            case(trade("loan_pv", 100, 3, 10), rate_volatility_pct=10, mean_reversion_pct=0),
            "rate_volatility_pct is too high",
        ),
    ],
)
def test_a_bad_case_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(UserError, match=message):
        run("cpic", written(tmp_path, content))


def test_the_manuals_examples_give_its_figures(tmp_path):
    page = (Path(__file__).parents[2] / "docs/reference/calculators.md").read_text(encoding="utf-8")
    swap, basel = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    found = json.loads(run("cpic", written(tmp_path, swap), "--json", "--paths", 1_000))
    assert all(f"| {found[name]:.4g} |" in page for name in ("el_bp", "cpic_bp", "saccr_bp"))
    assert f"of {json.loads(run('saccr', written(tmp_path, basel), '--json'))['ead']:.2f}" in page
    names = {*found, *Derivative.model_fields, *Margin.model_fields} - {"paths", "seed"}
    assert {name for name in names if f"`{name}`" not in page} == set()
