"""The climate footprint of a book's holdings. Money is in the book's footprint currency."""

from datetime import date
from typing import Any, Self

from kronevagt.book.climate import footprints
from kronevagt.book.climate.footprints import CLASSES, metrics_of, paris_test, years_of
from kronevagt.book.market.climate_figures import Subject
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.statements.positions import currency_exposures
from kronevagt.book.totals.emitters import class_of
from kronevagt.pricing.climate.footprint import change

Data = dict[str, Any]


class ClimateView:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings, self._emitters = holdings, holdings.emitters
        held = footprints.positions(holdings)
        self.has_rate = held is not None  # Without a rate to the footprint currency, no holding is counted.
        self._held = held or []

    def summary(self) -> Data:
        """Returns the metrics of the government holdings and of the corporate holdings."""
        holdings, settings = self._holdings, self._holdings.settings
        subjects = footprints.by_subject(holdings, self._held)
        whole = sum(exposure["net"] for exposure in currency_exposures(holdings).values())
        whole *= self._emitters.rate(settings.base_currency) or 0
        found: Data = {"date": date.fromordinal(holdings.today).isoformat()}
        for name, sums in footprints.by_class(subjects).items():
            value = sum(position.market_value for position in self._held if class_of(position.subject) == name)
            found[name] = metrics_of(sums) | self._years([held for held in subjects if class_of(held) == name])
            found[name]["share_of_book_pct"] = 100 * value / whole if whole > 0 else None
            if name == "corporate":
                found[name] |= paris_test(holdings, sums, settings.climate.parent_index)
        return found

    def issuers(self) -> list[Data]:
        """Returns the metrics of each country, company and fund that is held, largest first within each class."""
        rows = [
            {"class": class_of(subject), "kind": subject[0], "name": subject[1]}
            | {"source": self._emitters.profile(subject).source, **metrics_of(sums), **self._years([subject])}
            for subject, sums in footprints.by_subject(self._holdings, self._held).items()
        ]
        return sorted(rows, key=lambda row: (CLASSES.index(row["class"]), -row["value"]))

    def funds(self) -> list[Data]:
        """Returns the metrics of every fund and index that has figures, held or not."""
        emitters, rows = self._emitters, []
        for name in emitters.figures.names("fund"):
            fund, sums = emitters.figures.fund(name, emitters.year), emitters.per_unit(("fund", name))
            rate = fund.size and emitters.rate(fund.size[1])
            row = metrics_of(sums.times(fund.size[0] * rate) if fund.size and rate else sums)
            row |= {} if rate else {"value": None, "financed_tonnes": None}
            parent = fund.parent_index or emitters.settings.parent_index
            row |= paris_test(self._holdings, sums, None if parent == name else parent) | self._years([("fund", name)])
            rows.append({"fund": name, "source": emitters.profile(("fund", name)).source, **row})
        return rows

    def change_since(self, earlier: Self) -> Data:
        """Returns each metric's change by cause, for each class of holdings."""
        return {
            name: change(*(footprints.lines(view._holdings, view._held, name) for view in (earlier, self)))
            for name in CLASSES
        }

    def unconverted_currencies(self) -> list[str]:
        """Returns the currencies of reported figures that no rate turns into the footprint currency."""
        emitters, subjects = self._emitters, {position.subject for position in self._held}
        subjects.update(("fund", name) for name in emitters.figures.names("fund"))
        parts = (part for subject in subjects for part in emitters.profile(subject).parts)
        currencies = {quotient.money.currency for part in parts for quotient in part[2:] if quotient}
        return sorted(currency for currency in currencies if emitters.rate(currency) is None)

    def _years(self, subjects: list[Subject]) -> Data:
        found = years_of(part for subject in subjects for part in self._emitters.profile(subject).parts)
        return {f"{name}_years": years for name, years in found.items()}
