"""Made-up FIX messages, framed by simplefix."""

import json
from itertools import count

import simplefix

from kronevagt.connectors.files import ReadOptions
from kronevagt.connectors.files.mapping import NameMapping
from kronevagt.connectors.fix.topic import as_json
from kronevagt.connectors.fix.translator import Refusal, Translator

_NUMBERS = count(1)

FILL = "35=8|150=F|39=2|17=E1|1=ACC-1"
BOND = "55=[N/A]|48=DE0000000001|22=4|54=1|32=1000000|31=98.1|423=1|64=20260304|75=20260302"
BANK = "453=1|448=BNKA|447=D|452=17"
SPOT = f"55=EUR/USD|15=EUR|54=1|32=1000000|31=1.17|64=20260304|{BANK}"
ORDER = "35=D|49=US|56=VENUE|11=O1|1=ACC-1|48=DE0000000001|54=1|38=1000000|40=2|44=98.1"
MAPPING = {
    "parties": {"BNKA": "BANK-A"},
    "portfolios": {"ACC-1": "foreign/EUR"},
    "instruments": {"DE0000000001": "BUND"},
}
MAPPING_TOML = "".join(
    f"[{name}]\n" + "".join(f'{code} = "{ours}"\n' for code, ours in table.items()) for name, table in MAPPING.items()
)


def message(*parts):
    """Each part is TAG=VALUE|... and replaces those tags of the parts before it; an empty value only removes."""
    pairs = []
    for part in (f"8=FIX.4.4|49=VENUE|56=US|34={next(_NUMBERS)}|52=20260302-07:00:00|60=20260302-07:00:00", *parts):
        own = [field.split("=", 1) for field in part.split("|")]
        pairs = [pair for pair in pairs if pair[0] not in dict(own)] + [pair for pair in own if pair[1]]
    built = simplefix.FixMessage()
    for tag, value in pairs:
        built.append_pair(tag, value.encode("latin-1"))
    return built.encode()


def translator(fix=None, mapping=None, **reading):
    return Translator(
        ReadOptions(mapping=NameMapping(**(MAPPING if mapping is None else mapping), fix=fix or {}), **reading)
    )


def translated(text, using=None, notes=None, **fix):
    """Events as JSON would give them, and refusals as they are."""
    found = (using or translator(fix)).translate(
        text.decode(errors="surrogateescape"), (notes if notes is not None else []).append
    )
    return [each if isinstance(each, Refusal) else json.loads(as_json(each)) for each in found]
