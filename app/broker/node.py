"""One Apache Kafka node in KRaft mode on loopback. The Java runtime comes from a Python package."""

import base64
import os
import socket
import subprocess
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self

from kronevagt.broker.jars import BrokerError, java, kafka_jars

_START_SECONDS = 120
_STOP_SECONDS = 30
# The optimising compiler would compete with the monitor for a core, for minutes after each start.
_JAVA_OPTIONS = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
_SETTINGS = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    # A topic made by a stray producer would lack the settings that the monitor relies on.
    "auto.create.topics.enable": "false",
    "log.cleaner.dedupe.buffer.size": str(16 * 1024 * 1024),
}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex(("127.0.0.1", port)) == 0


class KafkaNode:
    """A Kafka process. `settings` override the default properties; `format_arguments` go to Kafka's storage tool."""

    def __init__(
        self,
        directory: Path,
        port: int,
        say: Callable[[str], None] = lambda message: None,
        settings: Mapping[str, str] | None = None,
        format_arguments: Sequence[str] = (),
    ) -> None:
        self.directory, self.port, self.address = directory.resolve(), port, f"127.0.0.1:{port}"
        self.log_file = self.directory / "kafka.log"
        self._say, self._settings, self._format_arguments = say, settings or {}, format_arguments
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.stop()

    def _write_settings(self) -> Path:
        controller = f"127.0.0.1:{free_port()}"
        settings = {
            **_SETTINGS,
            "listeners": f"PLAINTEXT://{self.address}",
            "advertised.listeners": f"PLAINTEXT://{self.address}",
            "controller.quorum.voters": f"1@{controller}",
            "log.dirs": "logs",  # Relative, so that no character of the path needs escaping.
            **self._settings,
        }
        settings["listeners"] += f",CONTROLLER://{controller}"
        path = self.directory / "server.properties"
        path.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        return path

    def start(self) -> None:
        try:
            with socket.create_server(("127.0.0.1", self.port)):
                pass
            self.directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BrokerError(f"Cannot run Kafka on port {self.port} in {self.directory}: {error.strerror}") from None
        class_path = os.pathsep.join(map(str, kafka_jars(self._say)))
        command = [str(java()), *_JAVA_OPTIONS, "-Dorg.slf4j.simpleLogger.showDateTime=true"]
        command += ["-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", class_path]
        settings = self._write_settings().name
        with self.log_file.open("ab") as log:
            if not (self.directory / "logs" / "meta.properties").exists():
                # The "A" keeps the id from starting with a hyphen, which would read as an option.
                cluster = "A" + base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]
                arguments = [
                    "kafka.tools.StorageTool",
                    "format",
                    "-t",
                    cluster,
                    "-c",
                    settings,
                    *self._format_arguments,
                ]
                if subprocess.run([*command, *arguments], cwd=self.directory, stdout=log, stderr=log).returncode:
                    raise BrokerError(f"Kafka could not format its storage; see {self.log_file}")
            # In its own session, Kafka does not get Ctrl-C, and can be stopped after its clients.
            self.process = subprocess.Popen(
                [*command, "kafka.Kafka", settings],
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            self._wait_until_listening(self.process)
        except BaseException:
            self.stop()
            raise

    def _wait_until_listening(self, process: "subprocess.Popen[bytes]") -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not _is_listening(self.port):
            if process.poll() is not None:
                raise BrokerError(f"Kafka stopped while starting; see {self.log_file}")
            if time.monotonic() > deadline:
                raise BrokerError(f"Kafka did not start within {_START_SECONDS} s; see {self.log_file}")
            time.sleep(0.1)

    def stop(self) -> None:
        process, self.process = self.process, None
        if process:
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except (subprocess.TimeoutExpired, KeyboardInterrupt):
                process.kill()
                process.wait()
