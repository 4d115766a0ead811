"""Which Kafka cluster to use, how to sign in to it, and what the topics are called."""

import asyncio
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError
from pydantic import SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from kronevagt.models.failures import UserError

INPUT_TOPICS = ("reference", "curves", "prices", "trades", "checks")
FIX_TOPIC = "fix"  # An optional input topic, read only with --fix.
SOURCE_HEADER, ID_HEADER = "kronevagt-source", "kronevagt-id"
PROVISIONAL_HEADER = "kronevagt-provisional"  # Marks an output from while one of the partition's books had failed.
AWAITED_HEADER = "kronevagt-awaited"  # Marks a record whose sender waits for its offset to be committed.
MAX_RECORD_BYTES = 16 * 1024 * 1024  # Holds the largest refused input, escaped and in Base64 side by side.

_CLOSE_SECONDS = 3
_ADDRESS = re.compile(r"([\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})")


class ClusterError(UserError):
    """Kafka cannot be used as asked; the message says why."""


class ClusterSecurity(BaseSettings):
    """TLS and SASL settings. They come from the environment, to keep the password off the command line."""

    model_config = SettingsConfigDict(env_prefix="KRONEVAGT_KAFKA_", env_ignore_empty=True)

    tls: bool = False
    ca_file: Path | None = None
    username: str | None = None
    password: SecretStr | None = None
    mechanism: Literal["SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"

    def ssl_context(self) -> ssl.SSLContext | None:
        if not (self.tls or self.ca_file):
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ClusterError(f"KRONEVAGT_KAFKA_CA_FILE: cannot use {self.ca_file}: {error}") from None


def _security() -> ClusterSecurity:
    try:
        security = ClusterSecurity()
    except ValidationError as error:
        fault = error.errors()[0]
        raise ClusterError(f"KRONEVAGT_KAFKA_{str(fault['loc'][0]).upper()}: {fault['msg']}") from None
    if (security.username is None) != (security.password is None):
        raise ClusterError("Set both KRONEVAGT_KAFKA_USERNAME and KRONEVAGT_KAFKA_PASSWORD, or neither")
    return security


@dataclass(frozen=True)
class Cluster:
    brokers: str  # HOST:PORT, or several with commas.
    prefix: str = "kronevagt."
    security: ClusterSecurity = field(default_factory=_security)

    def __post_init__(self) -> None:
        for address in self.addresses:
            if not (found := _ADDRESS.fullmatch(address)) or not 0 < int(found[2]) < 65_536:
                raise ClusterError("--broker should be HOST:PORT, or several with commas between them")
        if not re.fullmatch(r"[A-Za-z0-9._-]{0,200}", self.prefix):
            raise ClusterError("--topic-prefix can hold only letters, digits, dots, hyphens and underscores")

    @property
    def addresses(self) -> list[str]:
        return [address.strip() for address in self.brokers.split(",")]

    @property
    def group(self) -> str:
        return f"{self.prefix}monitor"

    def topic(self, name: str) -> str:
        return self.prefix + name

    def _options(self) -> dict[str, Any]:
        security, context = self.security, self.security.ssl_context()
        options: dict[str, Any] = {"bootstrap_servers": self.addresses, "client_id": "kronevagt"}
        options |= {"ssl_context": context, "security_protocol": "SSL" if context else "PLAINTEXT"}
        if security.password:
            options["security_protocol"] = "SASL_" + options["security_protocol"]
            options["sasl_mechanism"], options["sasl_plain_username"] = security.mechanism, security.username
            options["sasl_plain_password"] = security.password.get_secret_value()
        return options

    @asynccontextmanager
    async def _started(self, client: Any) -> AsyncIterator[Any]:
        try:
            try:
                await client.start()
            except (KafkaError, OSError) as error:
                raise ClusterError(
                    f"Cannot reach Kafka at {self.brokers}, or sign in to it ({error}). "
                    "`kronevagt broker` runs one; the KRONEVAGT_KAFKA_ variables set TLS and SASL"
                ) from None
            yield client
        finally:
            # With the broker gone, a producer would try to flush forever.
            closing = client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop()
            await asyncio.wait([asyncio.create_task(closing)], timeout=_CLOSE_SECONDS)

    def producer(self) -> Any:
        """Returns an idempotent producer, whose retries neither repeat nor reorder records."""
        options = {"enable_idempotence": True, "max_request_size": MAX_RECORD_BYTES, "max_batch_size": 1024 * 1024}
        return self._started(AIOKafkaProducer(**self._options(), **options))

    def reader(self, **others: Any) -> Any:
        """Returns a consumer that belongs to no consumer group."""
        options = {"enable_auto_commit": False, "auto_offset_reset": "earliest", "fetch_max_wait_ms": 100}
        return self._started(AIOKafkaConsumer(**self._options(), **options | others))

    def admin(self) -> Any:
        return self._started(AIOKafkaAdminClient(**self._options()))
