"""A client for the monitor's HTTP API. The names in `__all__` are public; docs/reference/client.md describes them."""

from kronevagt.client._answers import ClientError, Decision, Refused, Rejected, Unavailable
from kronevagt.client._async import AsyncClient, AsyncHold
from kronevagt.client._sync import Client, Hold
from kronevagt.models.results import BookReport, Breach, Receipt

__all__ = [
    "AsyncClient",
    "AsyncHold",
    "BookReport",
    "Breach",
    "Client",
    "ClientError",
    "Decision",
    "Hold",
    "Receipt",
    "Refused",
    "Rejected",
    "Unavailable",
]
