"""The connection settings that the client and the commands share."""

import os
import ssl
from typing import Any

import httpx


def http_options(url: str, token: str | None, ca_file: str | os.PathLike[str] | None) -> dict[str, Any]:
    """Returns keyword arguments for an httpx client. Raises ValueError with a message that never shows the token."""
    if token and not (token.isascii() and token.isprintable()):
        raise ValueError("The token (KRONEVAGT_TOKEN) holds characters that no token has")
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise ValueError(f"Cannot use the URL: {error}") from None
    if address.scheme not in ("http", "https") or not address.host:
        raise ValueError("Cannot use the URL: it should be http://HOST:PORT or https://HOST:PORT")
    try:
        # Loading the system's certificates is slow, so plain HTTP gets a context that trusts none.
        is_plain = address.scheme == "http"
        verify = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if is_plain else ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ValueError(f"Cannot use {ca_file}: {error}") from None
    return {
        "base_url": address,
        "headers": {"Authorization": f"Bearer {token.strip()}"} if token else {},
        "verify": verify,
        "trust_env": address.host not in ("127.0.0.1", "localhost", "::1"),  # Never use a proxy for loopback.
    }
