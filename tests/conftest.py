import uuid
from itertools import count

import pytest
from services import Broker, Minio, Server

from kronevagt.broker.jars import kafka_jars

SLOWEST_FIRST = ("faults", "streams", "app", "deploy", "portal", "risk")


def pytest_collection_modifyitems(items):
    """So that a parallel run does not end with one worker on a long file."""
    places = {name: place for place, name in enumerate(SLOWEST_FIRST)}
    items.sort(key=lambda item: places.get(item.path.parent.name, len(places)))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    kafka_jars(print)  # Once, or parallel runs would fetch into the same Maven repository at the same time.


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of a real Apache Kafka node, started as a user would. If it cannot start, the tests fail."""
    broker = Broker(tmp_path_factory.mktemp("broker"))
    yield broker.address
    assert broker.stop() == 0


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:8]}."


@pytest.fixture
def on_kafka(kafka, prefix):
    """The options that lead any command to this test's topics."""
    return "--broker", kafka, "--topic-prefix", prefix


@pytest.fixture(params=["embedded", "kafka"])
def where(request, tmp_path):
    """The options for `serve` and `audit export`: the test runs once embedded and once on Kafka."""
    return ("--data", tmp_path / "data") if request.param == "embedded" else request.getfixturevalue("on_kafka")


@pytest.fixture
def serve(tmp_path):
    """Starts `kronevagt serve` with the given options; call `.ready()` on what it returns."""
    servers, numbers = [], count(1)

    def start(*arguments, **options):
        servers.append(Server(tmp_path / f"serve-{next(numbers)}.log", *arguments, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()


@pytest.fixture(scope="session")
def minio(tmp_path_factory):
    server = Minio(tmp_path_factory.mktemp("minio"))
    yield server
    server.stop()


@pytest.fixture
def bucket(minio, monkeypatch):
    """An empty location on a real S3 server. The environment holds the server's address and keys."""
    for name, value in minio.environment.items():
        monkeypatch.setenv(name, value)
    return f"s3://{minio.bucket}/{uuid.uuid4().hex[:8]}"
