"""`report benchmarks`: what each benchmark holds, and how its portfolio's krone duration deviates from it."""

from collections.abc import Iterator
from datetime import date

from pydantic import Field

from kronevagt.book.benchmarks.composition import Composition
from kronevagt.book.benchmarks.ladders import bucket_name
from kronevagt.models.errors import shown, some_of
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, note_data_quality, note_unknown_portfolios, share_pct
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run
from kronevagt.reports.readmodel.book import BookView

_TIERS = ("strategic", "tactical")


class BenchmarkOptions(Options):
    benchmark: list[str] = Field([], description="Only this benchmark.")


def _summary(book: BookView, composition: Composition) -> Data:
    benchmark, tiers = composition.benchmark, composition.tiers
    returns = book.benchmarks.returns_today(benchmark.id)
    is_compared = {"portfolio", "tactical"} <= returns.keys()
    return {
        "benchmark": benchmark.id,
        "portfolio": benchmark.portfolio,
        "currency": benchmark.currency,
        "definition": benchmark.model_dump(mode="json", exclude_none=True),
        "is_built": not composition.problems,
        "problems": composition.problems,
        "rebalanced": date.fromordinal(composition.ladder.day).isoformat(),
        "size": round(composition.size, 2),
        "deposit_rate_pct": 100 * composition.deposit_rate if tiers else None,
        "shifted": round(tiers["tactical"].shifted, 2) if tiers else None,
        **{f"{tier}_deposit": round(tiers[tier].deposit, 2) if tiers else None for tier in _TIERS},
        **{f"{tier}_return_pct": 100 * returns[tier] if tier in returns else None for tier in ("portfolio", *_TIERS)},
        "performance_pct": 100 * (returns["portfolio"] - returns["tactical"]) if is_compared else None,
    }


def _bonds(book: BookView, composition: Composition) -> Iterator[Data]:
    ladder, instruments = composition.ladder, book.market.bonds
    held = {tier: {bond.instrument: bond for bond in holdings.bonds} for tier, holdings in composition.tiers.items()}
    for rung in ladder.rungs if held else ():
        row: Data = {"benchmark": composition.benchmark.id, "bucket": bucket_name(rung.bucket), "country": rung.country}
        row |= {"instrument": rung.instrument, "maturity": instruments[rung.instrument].bond.maturity.isoformat()}
        row["modified_duration"] = 100 * rung.duration / rung.value
        for tier, bonds in held.items():
            bond = bonds.get(rung.instrument)
            sizes = (bond.nominal, bond.value, bond.duration * ladder.duration_rate) if bond else (0.0, 0.0, 0.0)
            for name, size in zip(("nominal", "value", "krone_duration"), sizes, strict=True):
                row[f"{tier}_{name}"] = round(size, 2)
        yield row


def _buckets(book: BookView, composition: Composition) -> Iterator[Data]:
    """Yields the krone duration in each one-year bucket, split as a limit's maturity segments would split it."""
    benchmark, tiers = composition.benchmark, composition.tiers
    edges = [f"{years}Y" for years in range(1, benchmark.years + 1)]
    whole = sum(tiers["tactical"].split.values()) if tiers else 0.0
    for bucket, (key, actual) in enumerate(book.krone_duration_by_segment(benchmark.portfolio, edges).items(), 1):
        wanted = {tier: round(tiers[tier].split.get(bucket, 0.0), 2) if tiers else None for tier in _TIERS}
        off = None if wanted["tactical"] is None else round(actual - wanted["tactical"], 2)
        if actual or bucket <= benchmark.years:
            yield {
                "benchmark": benchmark.id,
                "bucket": bucket_name(bucket) if bucket <= benchmark.years else key,
                **wanted,
                "portfolio": actual,
                "deviation": off,
                "deviation_pct": None if off is None else share_pct(off, whole),
            }


def make(run: Run[BenchmarkOptions]) -> Data:
    book, asked = run.book, run.options.benchmark
    current = book.benchmarks.compositions
    if unknown := [name for name in asked if name not in current]:
        raise ReportError(f"No benchmark {shown(unknown[0])}; have {some_of(current)}", 404)
    chosen = {name: current[name] for name in asked or book.benchmarks.definitions}
    for name, composition in chosen.items():
        run.notes += [f"{name} cannot be built: {problem}." for problem in composition.problems]
        run.notes += [f"{name}: {note}." for note in composition.notes]
    note_unknown_portfolios(run, (composition.benchmark for composition in chosen.values()))
    for limit in book.limits.in_force:
        if limit.benchmark and limit.benchmark not in current:
            run.notes.append(f"The limit {limit.id} is relative to {limit.benchmark}, which is not defined.")
    note_data_quality(run)
    relative = {limit.id for limit in book.limits.in_force if limit.benchmark in chosen}
    data = {
        "benchmarks": [_summary(book, composition) for composition in chosen.values()],
        "limits": [row for row in book.limits.rows() if row["limit"] in relative],
        "bonds": [row for composition in chosen.values() for row in _bonds(book, composition)],
    }
    return data | {"buckets": [row for composition in chosen.values() for row in _buckets(book, composition)]}


def tables(data: Data) -> list[Table]:
    name, bucket = Column("benchmark", "Benchmark"), Column("bucket", "Bucket")
    summary = [name, Column("portfolio", "Portfolio"), Column("currency", "Currency"), Column("is_built", "Built")]
    summary += [Column("rebalanced", "Rebalanced", "date"), amount("size", "Size")]
    summary += [amount(f"{tier}_deposit", f"Deposit, {tier}") for tier in _TIERS]
    returns = [number(f"{tier}_return_pct", f"{tier.title()} %", 4) for tier in ("portfolio", *_TIERS)]
    returns.append(number("performance_pct", "Performance", 4))
    buckets = [name, bucket, *(amount(key, key.title()) for key in (*_TIERS, "portfolio", "deviation"))]
    buckets.append(number("deviation_pct", "% of tactical", 1))
    bonds = [name, bucket, Column("country", "Country"), Column("instrument", "Bond")]
    bonds += [Column("maturity", "Matures", "date"), number("modified_duration", "Duration")]
    bonds += [amount(f"{tier}_nominal", f"Nominal, {tier}") for tier in _TIERS]
    bonds += [amount("tactical_value", "Value, tactical"), amount("tactical_krone_duration", "Krone duration")]
    units = "Sizes, nominals and values are in the benchmark's currency, as when it was rebalanced."
    closed = "From the close of the book's last day before this one. Performance is against the tactical benchmark."
    return [
        table("benchmarks", "Benchmarks", summary, data["benchmarks"], note=units, empty="The book has no benchmark."),
        table("returns", "Return since the last close", [name, *returns], data["benchmarks"], note=closed),
        table("limits", "Limits relative to them", LIMIT_COLUMNS, data["limits"]),
        table("buckets", "Krone duration by bucket", buckets, data["buckets"]),
        table("bonds", "Bonds", bonds, data["bonds"], note=units),
    ]


REPORT = ReportDefinition("Benchmarks", BenchmarkOptions, make, tables)
