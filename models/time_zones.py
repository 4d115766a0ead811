"""Time zones from the product's own frozen data, so that a journal means the same on every machine."""

import tarfile
from functools import cache
from importlib.resources import files
from io import BytesIO
from zoneinfo import ZoneInfo

from kronevagt.models.rules import NEWEST_RULES, Rules


@cache
def _files(version: str) -> dict[str, bytes]:
    packed = (files("kronevagt.models.data") / f"time-zones-{version}.tgz").read_bytes()
    with tarfile.open(fileobj=BytesIO(packed)) as archive:
        return {member.name: body.read() for member in archive if (body := archive.extractfile(member))}


@cache
def _zone(name: str, version: str) -> ZoneInfo:
    return ZoneInfo.from_file(BytesIO(_files(version)[name]), key=name)


def time_zone(name: str, rules: Rules = NEWEST_RULES) -> ZoneInfo:
    """Returns the zone with this IANA name. Raises KeyError if there is none."""
    return _zone(name, rules.time_zones)
