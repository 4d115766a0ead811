"""The processes that faults are done to."""

import random
import re
import socket
from contextlib import ExitStack, closing, suppress
from itertools import count

from fault_disks import Disk
from fault_topics import PARTITIONS, PATIENCE, Topics
from services import Server, eventually

from kronevagt.broker.node import KafkaNode

PREFIX = "faults."


def _lasting_port():
    """Below those that the system hands out, which a client could take while the broker is down."""
    while True:
        with (
            suppress(OSError),
            socket.create_server(("127.0.0.1", random.SystemRandom().randrange(20_000, 30_000))) as s,
        ):
            return s.getsockname()[1]


def books_held(worker):
    return sorted(set(re.findall(r'^kronevagt_limit\w*\{[^}]*book="([\w-]+)"', worker.http.get("/metrics").text, re.M)))


class Rig(ExitStack):
    """With `on_kafka`, a broker of its own and two workers; otherwise one embedded monitor."""

    def __init__(self, directory, on_kafka, may_mount=True):
        super().__init__()
        self.directory, self.on_kafka, self._may_mount = directory, on_kafka, may_mount
        self.partitions, self.size = (PARTITIONS, 2) if on_kafka else (1, 1)
        self.workers, self._numbers = [], count(1)
        self.topics = None

    def open(self):
        self.disk = self.new_disk()  # The broker's, or the embedded monitor's.
        self.where = ("--data", self.disk.path / "data")
        if self.on_kafka:
            self.broker = KafkaNode(self.disk.path / "kafka", _lasting_port())
            self.broker.log_file = self.directory / "kafka.log"
            self.callback(self.kill_broker)
            self.broker.start()
            self.where = ("--broker", self.broker.address, "--topic-prefix", PREFIX)
        self.restore()
        if self.on_kafka:
            self.topics = self.enter_context(closing(Topics(self.broker.address, PREFIX)))
        return self

    def new_disk(self):
        return self.enter_context(closing(Disk(self.directory / f"disk-{next(self._numbers)}", self._may_mount)))

    def kill_broker(self):
        if self.broker.process:
            self.broker.process.kill()
        self.broker.stop()

    def start(self, **options):
        log = self.directory / f"worker-{next(self._numbers)}.log"
        worker = Server(log, *self.where, "--checkpoint-seconds", 1, **options)
        self.callback(worker.kill)
        self.workers = [*self.workers, worker]  # A new list, since the clients' threads read it.
        return worker

    def forget(self, worker):
        self.workers = [other for other in self.workers if other is not worker]

    def kill(self, *workers):
        for worker in workers:
            worker.kill()
            self.forget(worker)

    def stop(self, worker):
        assert worker.stop() == 0, worker.output()[-4000:]
        self.forget(worker)

    def assert_alive(self):
        for worker in self.workers:
            assert worker.process.poll() is None, f"{worker.log} ended by itself:\n{worker.output()[-4000:]}"

    def until(self, condition, what):
        return eventually(lambda: self.assert_alive() or condition(), PATIENCE, what)

    def restore(self):
        """Back to its usual size, with every worker ready."""
        while len(self.workers) < self.size:
            self.start()
        self.until(
            lambda: all(worker.http.get("/readyz").status_code == 200 for worker in self.workers),
            lambda: [worker.http.get("/readyz").text for worker in self.workers],
        )
