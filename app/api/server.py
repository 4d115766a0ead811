"""Runs a monitor behind its HTTP API."""

import asyncio
import signal
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Iterator
from contextlib import asynccontextmanager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import structlog
import uvicorn

from kronevagt.api.access import is_loopback
from kronevagt.api.connections import MAX_CONNECTIONS, Connection
from kronevagt.api.pressure import DEFAULT_MAX_RATE, Pressure
from kronevagt.api.routes import build_app
from kronevagt.api.tokens import Tokens
from kronevagt.history.store.supervisor import Supervisor
from kronevagt.models.failures import UserError
from kronevagt.streams.monitor import Monitor
from kronevagt.streams.runtime.collecting import collecting_on_growth

log = structlog.get_logger()


class ServerError(UserError):
    pass


@dataclass(frozen=True)
class Listening:
    port: int  # 0 picks a free port.
    host: str = "127.0.0.1"
    tokens: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    max_rate: float = DEFAULT_MAX_RATE

    def __post_init__(self) -> None:
        if not is_loopback(self.host) and not self.tokens:
            raise ServerError(
                f"--host {self.host} is beyond loopback, which needs --tokens FILE; `kronevagt token create` makes one"
            )
        if self.tls_key and not self.tls_cert:
            raise ServerError("--tls-key needs --tls-cert")


class _Server(uvicorn.Server):
    pressure: Pressure

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leaves signals to `until_stopped`. Uvicorn would raise them again before the monitor has saved its state."""
        yield


def _bind(listening: Listening) -> socket.socket:
    family = socket.AF_INET6 if ":" in listening.host else socket.AF_INET
    try:
        bound = socket.create_server((listening.host, listening.port), family=family, backlog=MAX_CONNECTIONS)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise ServerError(f"Cannot listen on {listening.host}:{listening.port}: {cause}. Try another --port") from None
    # Connections inherit TCP_NODELAY. Without it, a body waits 40 ms for its headers to be acknowledged.
    bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return bound


def _server(monitor: Monitor, listening: Listening, history: Supervisor | None) -> _Server:
    def unread_bytes() -> int:
        return sum(connection.transport.get_write_buffer_size() for connection in server.server_state.connections)

    def new_connection(**options: Any) -> Connection:
        monitor.arrivals.note_connection()
        return Connection(**options)

    pressure = Pressure(listening.max_rate, unread_bytes)
    config = uvicorn.Config(
        build_app(monitor, Tokens(listening.tokens) if listening.tokens else None, pressure, history),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        lifespan="off",
        ws="none",
        http=cast(type[Connection], new_connection),
        timeout_graceful_shutdown=5,
        ssl_certfile=listening.tls_cert,
        ssl_keyfile=listening.tls_key,
    )
    try:
        config.load()
    except (OSError, ssl.SSLError) as error:
        raise ServerError(f"Cannot use {listening.tls_cert} and its key for TLS: {error}") from None
    server: _Server = _Server(config)
    server.pressure = pressure
    return server


@asynccontextmanager
async def serving(monitor: Monitor, listening: Listening, history: str | None = None) -> AsyncIterator[str]:
    """Runs the monitor and its API, and yields the API's URL. The monitor may still be recovering.

    With the location of a `history`, a projector keeps that up to date.
    """
    supervisor = Supervisor(monitor, history) if history else None
    server = _server(monitor, listening, supervisor)
    if not is_loopback(listening.host) and not listening.tls_cert:
        log.warning("no_tls", consequence="tokens cross the network in the clear unless a proxy adds TLS")
    with _bind(listening) as bound, collecting_on_growth():
        async with monitor.running(), supervisor.running() if supervisor else nullcontext():
            task = asyncio.create_task(server.serve([bound]))
            host = f"[{listening.host}]" if ":" in listening.host else listening.host
            try:
                yield f"{'https' if listening.tls_cert else 'http'}://{host}:{bound.getsockname()[1]}"
            finally:
                server.should_exit = server.pressure.is_stopping = True
                await task


async def until_stopped(monitor: Monitor, work: Awaitable[object] | None = None) -> None:
    """Returns on SIGINT or SIGTERM, or when `work` ends. Re-raises a failure of the monitor or of `work`."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    signals = (signal.SIGINT, signal.SIGTERM)
    earlier = [signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set)) for number in signals]
    failure = asyncio.ensure_future(monitor.failure())
    tasks = [failure, *map(asyncio.ensure_future, (stop.wait(), *([work] if work else [])))]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        if failure in done:
            raise failure.result()
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        for number, handler in zip(signals, earlier, strict=True):
            signal.signal(number, handler)
