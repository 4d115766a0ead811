"""What the broker lets in, and no ordinary client sends."""

from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy


class _Latin1(str):
    def encode(self, encoding="", errors="strict"):
        return super().encode("latin-1")


async def send_with_latin1_header(kafka, topic, value, partition=0):
    async with AIOKafkaProducer(bootstrap_servers=kafka) as producer:
        batch = producer.create_batch()
        batch._builder = _DefaultRecordBatchBuilderPy(2, 0, False, -1, -1, -1, 100_000)
        batch.append(key=None, value=value, timestamp=None, headers=[(_Latin1("bel\u00f8b"), b"x")])
        await (await producer.send_batch(batch, topic, partition=partition))
