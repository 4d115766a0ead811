"""The flat book with made-up euro government bonds for every bucket: `DE-3` matures in 3 x 365 days."""

from datetime import date, timedelta

from flat_book import FlatBook, buy, cash, limit, party, zero

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks

KEY = {"DE": 60, "FR": 20, "IT": 20}
EURO = {"id": "euro", "portfolio": "foreign/EUR", "currency": "EUR", "krone_duration": 7_500_000, "country_pct": KEY}
RELATIVE = ('measure = "krone_duration"', 'benchmark = "euro"')
SEGMENTS = ('per = "maturity"', 'segments = ["2Y", "4Y", "6Y", "8Y"]')
LIMITS = limit(*RELATIVE, "band_pct = 10", id="total") + limit(*RELATIVE, *SEGMENTS, "band_pct = 15", id="segments")


def state_bond(country, years, sooner=0, **terms):
    maturity = (date(2026, 3, 2) + timedelta(365 * years - sooner)).isoformat()
    return zero(f"{country}-{years}", country, "EUR", 1) | {"maturity": maturity, **terms}


def ladder(without=(), **terms):
    bonds = (state_bond(country, years, **terms) for country in KEY for years in range(1, 11))
    return [party("FR", "sovereign", "FR"), *(bond for bond in bonds if bond["id"] not in without)]


def euros(nominal, instrument, **terms):
    return buy(nominal, instrument, portfolio="foreign/EUR", **terms)


def define(book, *benchmarks, **fields):
    return book.send({"type": "benchmarks", "benchmarks": benchmarks, **fields})


def ladder_book(limits=LIMITS, size=100e6, market=None, settings=None, **terms):
    """A krone duration of EUR 1 million, so 100,000 a bucket; the portfolio is cash."""
    book = FlatBook(limits, cash(size, "EUR"), market=ladder() if market is None else market, **(settings or {}))
    book.restores_every = 3
    assert (receipt := define(book, EURO | terms))["status"] == "applied", receipt
    return book


def composition(book, name="euro"):
    return book.monitor[BookBenchmarks].current[name]


def hold_the_benchmark(book, **terms):
    for bond in composition(book).tactical.bonds:
        assert book.trade(euros(round(bond.nominal, 6), bond.instrument, **terms))["status"] == "applied"
