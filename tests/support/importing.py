"""Tables written as text, and what the import makes of them."""

import json
from decimal import Decimal

from kronevagt.connectors.files import ReadOptions
from kronevagt.connectors.files.mapping import NameMapping
from kronevagt.connectors.imports import reporting
from kronevagt.connectors.imports.batch import ImportBatch
from kronevagt.history import replay

HOLDINGS = """\
Portfolio,ISIN,Issuer,Issuer kind,Country,Currency,Coupon,Frequency,Maturity,Nominal,Price
foreign,BUND,DE,sovereign,DE,EUR,2.5,1,2035-02-15,50000000,98.125
foreign,OAT,FR,sovereign,FR,EUR,3.2,1,2035-05-25,-25000000.5,97.4
"""
RATES = "Date,USD,JPY,DKK\n2026-03-04,1.19,182,7.48\n2026-03-03,1.18,181,7.47\n2026-03-02,1.17,180,7.46\n"
CURVE = "date,currency,3M,10Y\n2026-03-02,EUR,2.0,2.8\n"


def save(folder, **texts):
    """`holdings_csv` is written as holdings.csv."""
    paths = [folder / ".".join(name.rsplit("_", 1)) for name in texts]
    for path, text in zip(paths, texts.values(), strict=True):
        path.write_bytes(text.encode() if isinstance(text, str) else text)
    return paths


def reading(columns=None, defaults=None, **options):
    return ReadOptions(**{"mapping": NameMapping(columns=columns or {}, defaults=defaults or {}), **options})


def sent(paths, **options):
    """The events that `send` would send, and the refusals that it would list."""
    batch = ImportBatch(paths, reading(**options))
    lines = [line for segment in batch.segments(is_live=True) for line in segment.lines if not line.fault]
    refusals = [line.removeprefix(f"{paths[0].parent}/") for each in batch.files for line in reporting.refusals(each)]
    return [json.loads(line.body, parse_float=Decimal) for line in lines], refusals


def replayed(paths, as_of=None, **options):
    source = replay.Source(paths, reading=reading(**options))
    return replay.result(replay.replay(source, as_of and source.moment(as_of)))
