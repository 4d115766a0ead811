import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from importing import reading, save
from mortgages import CURVE, VOLATILITY, ZERO_PCT, bond
from prepaying import simulated
from typer.testing import CliRunner

from kronevagt.cli.main import app
from kronevagt.connectors.imports.prepayments import observations
from kronevagt.models.events.mortgage import PrepaymentModel
from kronevagt.models.failures import UserError
from kronevagt.pricing.mortgage.fitting import predicted
from kronevagt.pricing.mortgage.inputs import ILLUSTRATIVE, MortgageSeries, prepayment_of
from kronevagt.pricing.mortgage.valuation import expected_flows
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.tools import prepayment_fit

TRUE = [16, 12, 7, 3, 70, 40, 15]
HEADER = "instrument,date,coupon_pct,maturity,rate_pct,prepaid_pct\n"


def run(folder, text, *options):
    (path,) = save(folder, seen_csv=text)
    return CliRunner().invoke(app, ["fit-prepayments", *map(str, (path, *options))], catch_exceptions=False).stdout


def rows_of(folder, text, **options):
    return prepayment_fit.read_rates(*save(folder, seen_csv=text), reading(**options), 0, print)


def test_it_recovers_the_parameters_of_simulated_loans(tmp_path):
    found = json.loads(run(tmp_path, simulated(0), "--json", "--output", tmp_path / "model.json", "--id", "own"))
    values, errors = np.array([(each["value"], each["standard_error"]) for each in found["estimates"]]).T
    assert values == pytest.approx(TRUE, rel=0.03)
    assert (np.abs(values - TRUE) < 3 * errors).all()
    assert (errors < 0.03 * values).all()
    written = PrepaymentModel.model_validate_json((tmp_path / "model.json").read_text())
    assert (written.id, prepayment_of(written).groups[2].required_gain) == ("own", values[2] / 100)

    again = json.loads(run(tmp_path, simulated(0), "--json", "--start", tmp_path / "model.json", "--hold", "steepness"))
    assert again["estimates"][3] == found["estimates"][3] | {"standard_error": None, "status": "held"}
    assert again["error_at_start_pct"] == pytest.approx(found["error_pct"], abs=1e-3)


def test_a_group_with_no_loans_is_said_not_to_be_identified(tmp_path):
    shown = run(tmp_path, simulated(1, (5, 6), 14, sizes=(500_000, 6_000_000)))
    assert re.search(r"required_gain_pct +1000000 +25.00 +not identified", shown)
    assert shown.count("not identified") == 1
    assert "illustrative" in shown


def test_rates_that_show_nothing_give_no_model(tmp_path):
    rows = "".join(f"S,{2004 + year}-01-01,3,2035-10-01,6,0\n" for year in range(25))
    with pytest.raises(UserError, match="identify no parameter"):
        run(tmp_path, HEADER + rows)
    with pytest.raises(UserError, match="7 parameters need 21 observations or more, and there are 1;"):
        run(tmp_path, HEADER + rows.splitlines()[0])


def test_what_is_fitted_is_the_rate_that_the_tree_uses(tmp_path):
    text = f"instrument,date,coupon_pct,maturity,interest_only_until,pool_factor_pct,prepaid_pct,{','.join(ZERO_PCT)}\n"
    text += f"S,2004-01-02,6.5,2035-10-01,2010-01-01,60,5,{','.join(map(str, ZERO_PCT.values()))}\n"
    (rate,) = predicted(observations(rows_of(tmp_path, text), ILLUSTRATIVE, {}), ILLUSTRATIVE)
    one = MortgageSeries(CashFlows(bond(6.5, interest_only_until="2010-01-01")), pool_factor=0.6)
    (flows,) = expected_flows([one], CURVE, date(2003, 10, 31).toordinal(), VOLATILITY)
    assert 0.1 < rate == pytest.approx(flows.prepaid[0, 0], abs=1e-12)


def test_a_danish_spreadsheet_reads_the_same(tmp_path):
    plain = rows_of(tmp_path, HEADER + "S,2004-04-01,5.5,2035-10-01,4.25,12.5\n")
    danish = "Indfrielser\nISIN;Termin;Coupon;Maturity;Rate %;Prepaid %\nS;01.04.2004;5,5;01.10.2035;4,25 %;12,5\n"
    assert rows_of(tmp_path, danish, columns={"Termin": "date"}) == [plain[0]._replace(line=3)]


def test_the_pages_example_is_read(tmp_path):
    page = (Path(__file__).parents[2] / "docs/how-to/fit-prepayments.md").read_text(encoding="utf-8")
    rows = rows_of(tmp_path, re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    assert sorted((row.loan_size, round(row.rate, 3)) for row in rows) == [(700_000, 0.041), (4_000_000, 0.126)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "S,2004-04-01,5,2035-10-01,4,120", "seen.csv:2: prepaid_pct: '120' is not from 0 to 100"),
        (HEADER + "S,2004-04-01,5,2035-10-01,4,", "seen.csv:2: prepaid_pct: is missing"),
        (HEADER + "S,2004-04-01,5,2035-10-01,,3", "seen.csv:2: rate_pct: is missing"),
        (HEADER + "S,2004-05-01,5,2035-10-01,4,3", "seen.csv:2: date: 2004-05-01 is no payment date"),
        (HEADER + "S,2035-10-01,5,2035-10-01,4,3", "seen.csv:2: date: 2035-10-01 is no payment date before"),
        (HEADER + "S,2004-04-01,5,2035-10-01,4,3\nS,2004-04-01,5,2035-10-01,4,4", "seen.csv:3: line 2 has the same"),
        (HEADER.replace("rate_pct", "10Y") + "S,2004-04-01,5,2035-10-01,0.04,3", "say --unit pct or --unit fraction"),
        (HEADER, "has no rows"),
        ("a,b\n1,2", "no header with the columns date and prepaid_pct"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, cause):
    with pytest.raises(UserError, match=re.escape(cause)):
        rows_of(tmp_path, text)
