"""Writes the market to checkpoint sections, and restores it from them."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import cast

from kronevagt.book.market import mortgage_checkpoint
from kronevagt.book.market.changes import Arrival, Parked
from kronevagt.book.market.marks import Mark
from kronevagt.book.market.quotes import CurveHistory, Rate, TimedCurve
from kronevagt.book.market.reference import Instrument, Listed, Reference
from kronevagt.book.market.state import Market
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.checkpoint.partition import (
    BASKETS,
    CLIMATE_FIGURES,
    CURVE_QUOTES,
    FX_RATES,
    HOLIDAYS,
    INSTRUMENTS,
    ISSUES,
    LEVELS,
    LISTED,
    MARKET,
    MORTGAGES,
    PARKED,
    PARTIES,
    PRICE_CURVES,
    PRICES,
    RATES,
    BasketRecord,
    CurveQuoteRecord,
    CurveRecord,
    FxRecord,
    HolidayRecord,
    IssueRecord,
    MarketHead,
    ParkedRecord,
    PriceRecord,
    SeriesRecord,
)
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.reference import Party
from kronevagt.models.events.settings import MarketSettings
from kronevagt.models.products.instruments import Debt, ListedTerms
from kronevagt.pricing.rates.curves import Curve


def dump_market(market: Market) -> Dumped:
    settings = market.screen.settings
    head = MarketHead(
        max_quote_move_pct=settings.max_quote_move_pct,
        max_curve_move_bp=settings.max_curve_move_bp,
        screened_from=moved.isoformat() if (moved := market.reference.screened_from) else None,
        later_settings=settings.model_dump(include=set(settings.fields_since_rules)),
        curves=[(name, history.currency, history.count) for name, history in market.curves.items()],
    )
    parked = [
        ParkedRecord(arrival.text, arrival.time, arrival.source, need, reason)
        for arrival, need, reason in market.parked.values()
    ]
    sections = {
        **MARKET.dump([head]),
        **_dump_reference(market.reference),
        **FX_RATES.dump([FxRecord(rate.value, rate.time, rate.pair) for rate in market.fx.quotes.values()]),
        **_dump_prices(market.marks.copy()),
        **PARKED.dump(parked),
    }
    if rows := mortgage_checkpoint.rows_of(market):
        sections |= MORTGAGES.dump(rows)
    for name, history in market.curves.items():
        quotes = (CurveQuoteRecord(time, curve.tenors, curve.rates.tolist()) for time, curve in list(history.quotes))
        sections |= CURVE_QUOTES.named(name).dump(quotes)
    return sections


def _dump_reference(reference: Reference) -> Dumped:
    instruments = dict(reference.instruments)
    issues = (IssueRecord(name, each.stated_day, list(each.drawn_pct.items())) for name, each in instruments.items())
    return {
        **PARTIES.dump(tuple(reference.party_texts.values())),
        **INSTRUMENTS.dump(instrument.text for instrument in instruments.values()),
        **ISSUES.dump(issues),
        **LISTED.dump([listed.text for listed in reference.listed.values()]),
        **RATES.dump([SeriesRecord(name, list(series.items())) for name, series in reference.rates_pct.items()]),
        **LEVELS.dump([SeriesRecord(name, list(series.items())) for name, series in reference.levels.items()]),
        **BASKETS.dump([BasketRecord(currency, versions) for currency, versions in reference.baskets.items()]),
        **HOLIDAYS.dump(
            [HolidayRecord(name, *day) for name, days in reference.holidays.items() for day in days.items()]
        ),
        **CLIMATE_FIGURES.dump(reference.figures.records()),
    }


def _dump_prices(marks: dict[str, Mark]) -> Dumped:
    """Returns the price sections. Many prices are solved against the same curve, so each curve is stored once."""
    curves: list[Curve] = []  # Filled while the prices section is consumed, which happens before the curves section.

    def prices() -> Iterator[PriceRecord]:
        numbers: dict[int, int] = {}
        for name, mark in marks.items():
            if (number := numbers.setdefault(id(mark.basis), len(curves))) == len(curves):
                curves.append(mark.basis)
            yield PriceRecord(name, mark.clean, mark.time, number)

    return PRICES.dump(prices()) | PRICE_CURVES.dump(CurveRecord(each.tenors, each.rates.tolist()) for each in curves)


def restore_market(market: Market, sections: Sections, now: datetime) -> None:
    head = MARKET.only(sections)
    moves = {"max_quote_move_pct": head["max_quote_move_pct"], "max_curve_move_bp": head.get("max_curve_move_bp")}
    market.screen.settings = MarketSettings.model_validate(
        {"type": "market", **moves, **head.get("later_settings", {})}
    )
    _restore_reference(market.reference, sections, now)
    market.reference.screened_from = datetime.fromisoformat(moved) if (moved := head.get("screened_from")) else None
    for name, currency, count in head["curves"]:
        history = market.curves[name] = CurveHistory(currency)
        quotes = CURVE_QUOTES.named(name).read(sections)
        history.quotes.extend(TimedCurve(quote.time, Curve(quote.tenors, quote.rates)) for quote in quotes)
        history.count = count
    for quote in FX_RATES.read(sections):
        market.fx.set(Rate(quote.rate, quote.time, quote.pair))
    curves = [Curve(each.tenors, each.rates) for each in PRICE_CURVES.read(sections)]
    for price in PRICES.read(sections):
        market.set_mark(price.instrument, Mark(price.clean, price.time, curves[price.curve]))
    mortgage_checkpoint.restore(market, list(MORTGAGES.read(sections)))
    for parked in PARKED.read(sections):
        arrival = Arrival(parse_event(parked.text), parked.time, parked.source, parked.text)
        market.park(Parked(arrival, parked.need, parked.reason))


def _restore_reference(reference: Reference, sections: Sections, now: datetime) -> None:
    for holiday in HOLIDAYS.read(sections):
        reference.holidays.setdefault(holiday.calendar, {})[holiday.day] = holiday.is_closed
    for text in PARTIES.read(sections):
        reference.restore_party(cast(Party, parse_event(text)), text)
    reference.figures.restore(CLIMATE_FIGURES.read(sections))
    reference.rates_pct.update((each.name, dict(each.fixings)) for each in RATES.read(sections))
    reference.levels.update((each.name, dict(each.fixings)) for each in LEVELS.read(sections))
    for basket in BASKETS.read(sections):
        reference.baskets[basket.currency] = [(day, amounts) for day, amounts in basket.versions]
    issues = {issue.instrument: (issue.stated_day, dict(issue.drawn_pct)) for issue in ISSUES.read(sections)}
    for text in INSTRUMENTS.read(sections):
        bond = cast(Debt, parse_event(text))
        stated_day, drawn_pct = issues.get(bond.id) or ((bond.time or now).astimezone(UTC).toordinal(), {})
        reference.set_instrument(
            Instrument(
                bond,
                text,
                stated_day,
                drawn_pct,
                reference.fixings_of(bond),
                calendar=reference.calendar(bond.calendar),
            )
        )
    for text in LISTED.read(sections):
        terms = cast(ListedTerms, parse_event(text))
        reference.listed[terms.id] = Listed(terms, text)
