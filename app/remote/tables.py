"""Fetches the stored history's tables from a running monitor."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from kronevagt.models.failures import UserError
from kronevagt.remote.sending import HttpSender, json_of

BEHIND_HEADER = "Kronevagt-History-Behind"


def fetch_table(sender: HttpSender, name: str, parameters: Mapping[str, Any]) -> tuple[Any, int]:
    """Returns a table in Arrow, and how many of the journal's records the history lacks."""
    given = {key: value for key, value in parameters.items() if value is not None}
    response = sender.request("GET", f"/v1/history/{name}", params=given | {"format": "arrow"})
    if response.status_code != 200:
        raise UserError(f"{sender.address} answered {response.status_code}: {json_of(response).get('error')}")
    return pa.ipc.open_stream(response.content).read_all(), int(response.headers[BEHIND_HEADER])
