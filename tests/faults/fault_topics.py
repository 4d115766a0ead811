"""The topics as an outsider sees them, through librdkafka, which shares no code with the monitor."""

import json
import threading
from collections import defaultdict

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Producer, TopicPartition
from services import eventually

INPUTS = ("reference", "curves", "prices", "trades", "checks")
OUTPUTS = ("decisions", "breaches", "rejected")
PARTITIONS = 4
PATIENCE = 180  # Seconds. It only keeps a broken run from hanging.


def is_unavailable(decision):
    return [reason["code"] for reason in decision["reasons"]] == ["unavailable"]


def settings(address, **more):
    return {"bootstrap.servers": address, "log_level": 0, "reconnect.backoff.max.ms": 300, **more}


class Topics:
    def __init__(self, address, prefix):
        self._address, self._prefix = address, prefix
        self._producer = Producer(settings(address, **{"enable.idempotence": True, "message.timeout.ms": 0}))
        self._group = self._consumer("monitor")  # It never joins: it only reads what the workers have committed.
        self.bodies = {name: defaultdict(list) for name in OUTPUTS}  # By id, repeats included.
        self.answers = {}  # By check.
        self.unavailable = defaultdict(set)  # By check, the ids of the answers that say to ask again.
        self._read_to, self._failures = dict.fromkeys(OUTPUTS, 0), []
        self._is_closing = False
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _consumer(self, group):
        options = {"group.id": self._prefix + group, "enable.auto.commit": False, "fetch.wait.max.ms": 100}
        return Consumer(settings(self._address, **options, **{"auto.offset.reset": "earliest"}))

    def close(self):
        self._is_closing = True
        self._listener.join()
        self._producer.purge()
        self._group.close()

    def _listen(self):
        consumer = self._consumer("outsider")
        consumer.assign([TopicPartition(self._prefix + name, 0, OFFSET_BEGINNING) for name in OUTPUTS])
        while not self._is_closing:
            self._producer.poll(0)
            if (message := consumer.poll(0.05)) and not message.error():
                name = message.topic().removeprefix(self._prefix)
                self.bodies[name][dict(message.headers())["kronevagt-id"].decode()].append(message.value())
                if name == "decisions":
                    decision = json.loads(message.value())
                    if is_unavailable(decision):
                        self.unavailable[decision["check"]].add(decision["id"])
                    else:
                        self.answers.setdefault(decision["check"], decision)
                self._read_to[name] = message.offset() + 1
        consumer.close()

    def send(self, name, value, on_acknowledged=lambda offset: None, **options):
        def delivered(error, message):
            self._failures.append(error) if error else on_acknowledged(message.offset())

        self._producer.produce(self._prefix + name, value, on_delivery=delivered, **options)

    def flush(self):
        assert self._producer.flush(PATIENCE) == 0
        assert not self._failures

    def end(self, name, partition=0):
        def found():
            try:
                return self._group.get_watermark_offsets(TopicPartition(self._prefix + name, partition), 5)
            except KafkaException:  # The broker is starting.
                return None

        return eventually(found, PATIENCE)[1]

    def rebook(self):
        """Returns when the workers have committed all that was sent, and all that they published has been read."""
        self.flush()
        for name, partition in [*((name, 0) for name in INPUTS), *(("journal", n) for n in range(PARTITIONS))]:
            self._until_committed(TopicPartition(self._prefix + name, partition), self.end(name, partition))
        ends = {name: self.end(name) for name in OUTPUTS}
        eventually(lambda: all(self._read_to[name] >= ends[name] for name in OUTPUTS), PATIENCE, "the outputs")

    def _until_committed(self, partition, end):
        def is_committed():
            return max(self._group.committed([partition], PATIENCE)[0].offset, 0) >= end

        eventually(is_committed, PATIENCE, f"a commit of {partition.topic}/{partition.partition} at {end}")

    def live_keys(self, name, partition):
        """Of a compacted topic."""
        consumer, values, end = self._consumer("outsider"), {}, self.end(name, partition)
        consumer.assign([TopicPartition(self._prefix + name, partition, OFFSET_BEGINNING)])

        def has_read_all():
            for message in consumer.consume(1_000, 0.05):
                if not message.error():
                    values[message.key()] = message.value()
                    if message.offset() + 1 >= end:
                        return True
            return end == 0

        try:
            eventually(has_read_all, PATIENCE)
        finally:
            consumer.close()
        return sorted(key for key, value in values.items() if value is not None)
