"""The published descriptions. A new route belongs in app/api/openapi.py, and a new event in app/api/examples.jsonl."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from services import Server, cli, environment

from kronevagt.api.schemas import TOPICS, published_schema
from kronevagt.connectors.fix.wire import frames
from kronevagt.models.events import types as events
from kronevagt.streams.kafka import topics

EXAMPLES = Path(__file__).parents[2] / "app" / "api" / "examples.jsonl"
PRIVATE_TOPICS = {"positions", "manifests", "relay", "seals"}
SCHEMATHESIS = """
[parameters]
"query.seconds" = 0  # A stream must end.

[generation]
max-examples = 5

[[operations]]  # A report can take seconds, so each is asked for once.
include-path-regex = "^/v1/reports/"
generation.max-examples = 1
phases.examples.enabled = false
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    directory = tmp_path_factory.mktemp("openapi")
    running = Server(directory / "serve.log", "--data", directory / "data", "--clock", "events", "--rules", 1)
    try:
        receipts = running.ready().http.post("/v1/events", content=EXAMPLES.read_bytes()).json()["results"]
        (outlier,) = [receipt for receipt in receipts if receipt["status"] != "applied"]
        assert "74.6 is more than 10 % from the mark" in outlier["reason"]
        yield running
    finally:
        running.kill()


@pytest.fixture(scope="module")
def document(server):
    return server.http.get("/openapi.json").json()


def operations(document):
    return [(path, operation) for path, methods in document["paths"].items() for operation in methods.values()]


def check_examples(document, content, what):
    media = next(iter(content.values()), {})
    shown = [media["example"]] if "example" in media else [each["value"] for each in media.get("examples", {}).values()]
    assert media.get("schema") and shown, f"{what} needs a schema and an example; see app/api/openapi.py"
    validator = jsonschema.Draft202012Validator({**media["schema"], "components": document["components"]})
    for example in shown:
        validator.validate(example)


def test_every_route_has_schemas_and_examples_that_fit_them(document):
    assert len(operations(document)) >= 14
    for path, operation in operations(document):
        assert operation.get("description"), path
        for status, response in operation["responses"].items():
            check_examples(document, response.get("content", {}), f"The answer {status} of {path}")
        if "post" in document["paths"][path]:
            check_examples(document, operation.get("requestBody", {}).get("content", {}), f"The body of {path}")
        assert all("example" in given for given in operation.get("parameters", ()) if given["in"] == "path"), path


def test_every_type_and_kind_of_event_has_an_example_that_the_monitor_applies(document):
    names = {f"{event_type}.{kind}" for event_type, kinds in events.MODELS_BY_KIND.items() for kind in kinds}
    names |= set(events.EVENT_TYPES) - events.MODELS_BY_KIND.keys()
    shown = document["paths"]["/v1/events"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    assert names == set(shown), "Each needs a line in app/api/examples.jsonl"


def test_every_topic_has_a_schema_with_examples_that_fit_it(server):
    assert set(TOPICS) == topics._KINDS.keys() - PRIVATE_TOPICS
    for topic in TOPICS:
        schema = server.http.get(f"/v1/schemas/{topic}").json()
        validator = jsonschema.Draft202012Validator(schema)
        assert schema["examples"], f"The topic {topic} needs an example; see app/api/examples.py"
        assert all(map(validator.is_valid, schema["examples"])), topic
        assert not validator.is_valid({"type": "nothing"}), topic
    assert json.loads(cli("schema", "journal").stdout) == published_schema("journal")
    next(frames(published_schema("fix")["examples"][0])).check_sums(None)


def test_schemathesis_finds_every_answer_as_described(server, tmp_path):
    # What fits the schema may still be refused: a maturity must also follow its start, say.
    checks = ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]
    (tmp_path / "schemathesis.toml").write_text(SCHEMATHESIS)
    options = [*checks, "--phases", "examples,fuzzing", "--generation-deterministic"]
    done = subprocess.run(
        [Path(sys.executable).parent / "schemathesis", "run", f"{server.url}/openapi.json", "--no-color", *options],
        capture_output=True,
        text=True,
        timeout=600,
        cwd=tmp_path,
        env=environment({"NO_PROXY": "127.0.0.1"}),
    )
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]
    assert "Traceback" not in server.output()
    assert server.http.put("/v1/events").headers["allow"] == "POST"
