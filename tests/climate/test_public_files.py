"""Made-up lines in each publisher's layout."""

from decimal import Decimal

import pytest
from reporting import report

from kronevagt.connectors.files import FileError
from kronevagt.connectors.files.documents import Problem, documents
from kronevagt.connectors.publishers import climate
from kronevagt.models.events.parsing import validate_event

OWID = "Entity,Code,Year,annual_emissions_ghg_total_co2eq\nAfrica,,2020,9\nWorld,OWID_WRL,2020,9\nDenmark,DNK,1900,1\n"
WORLD_BANK = """"Data Source","World Development Indicators",

"Country Name","Country Code","Indicator Name","Indicator Code","2021","2022",
"Euro area","EMU","GDP","{0}","9","9",
"Denmark","DNK","GDP","{0}","400000000000.5","",
"""
SERIES = "Debt (GFS.A.N.{}.W0.S13.S1.C.L.LE.GD.T._Z.XDC_R_B1GQ._T.F.V.N._T)"
COMPANIES = (
    "company_name,company_id,currency,report_date,revenue,evic,emissions_metric,"
    "2019_ghg_s1,2020_ghg_s1,2019_ghg_s2,2020_ghg_s2,2019_ghg_s1s2,2020_ghg_s1s2\n"
)


@pytest.fixture
def read(tmp_path):
    def reader(text):
        (path := tmp_path / "my-fund.csv").write_text(text)
        found = climate.read(documents(path)[0])
        found = found and [each if isinstance(each, Problem) else each.event for each in found]
        for event in found or ():
            assert isinstance(event, Problem) or validate_event(dict(event))
        return found

    return reader


def danish(year, **figures):
    return {"type": "country_figures", "country": "DK", "year": year, **figures}


def test_emissions_leave_out_regions_and_gaps(read):
    found = read(OWID + "Denmark,DNK,2020,41000000\nDenmark,DNK,2021,\nDenmark,DNK,2022,lots\n")
    assert found[0] == danish(2020, emissions=41_000_000, unit="t CO2e")
    assert found[1:] == [Problem(7, "annual_emissions_ghg_total_co2eq", "'lots' is not a number")]


def test_gdp_is_told_apart_by_its_indicator(read):
    for code, name in (("NY.GDP.MKTP.PP.CD", "gdp_ppp"), ("NY.GDP.MKTP.CD", "gdp")):
        assert read(WORLD_BANK.format(code)) == [danish(2021, currency="USD", **{name: Decimal("400000000000.5")})]
    assert "is not GDP in current dollars" in read(WORLD_BANK.format("NY.GDP.PCAP.CD"))[0].reason


def test_debt_has_its_country_in_the_series_key(read):
    text = (
        f'"DATE","TIME PERIOD","{SERIES.format("I9")}","{SERIES.format("DK")}"\n"2022-12-31","2022","90.1","30.125"\n'
    )
    assert read(text) == [danish(2022, debt_pct_gdp=Decimal("30.125"))]
    assert read(text.replace('","', '";"')) == read(text)
    assert read(text + "Total,2022,1,1") == read(text)
    with pytest.raises(FileError, match="not yearly debt in per cent of GDP"):
        read(text.replace("XDC_R_B1GQ", "EUR"))


def test_companies_keep_their_own_units_and_placeholders_are_gaps(read):
    first, second, third = read(
        COMPANIES + "One,X1,USD,2020-12-31,5000,1,Mt CO2,2.5,,0,,2.5,0.0\nTwo,X2,USD,2020-12-31,1,1,bbl,1,,,,,"
    )
    head = {"type": "company_figures", "party": "X1", "name": "One"}
    assert first == head | {"year": 2019, "scope_1": 2.5, "scope_2": 0, "scope_1_2": 2.5, "unit": "Mt CO2"}
    assert second == head | {"year": 2020, "revenue": 5_000, "currency": "USD"}
    assert third[:2] == (3, "emissions_metric")


def test_a_portfolio_is_one_fund_or_nothing(read):
    text = "company_name,company_id,investment_value [USD]\nOne,X1,10\nTwo,X2,30\nOne,X1,5\n"
    assert read(text) == [
        {"type": "fund_figures", "fund": "my-fund", "values": {"X1": 15, "X2": 30}, "currency": "USD"}
    ]
    assert [problem.line for problem in read(text + "Three,X3,\n")] == [5]


def test_other_files_are_left_to_other_readers(read):
    assert read("date,EUR\n2026-01-02,7.46\n") is None


def test_a_portfolio_and_its_companies_make_a_report_with_no_book(tmp_path):
    (companies := tmp_path / "companies.csv").write_text(COMPANIES + "One,X1,USD,2020-12-31,5e9,2e10,Mt CO2,,,,,2,0\n")
    (fund := tmp_path / "fund.csv").write_text("company_id,investment_value [USD]\nX1,3000000\nX2,1000000\n")
    (found,) = report("climate", companies, fund)["funds"]
    figures = [found[name] for name in ("waci", "footprint", "financed_tonnes", "footprint_coverage_pct")]
    assert (figures, found["emissions_years"]) == (pytest.approx([400, 100, 300, 75]), [2019])
