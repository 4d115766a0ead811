"""The examples in docs/how-to/integration.md, run as written and in their order, against one worker on Kafka."""

import os
import re
import subprocess
import sys
from pathlib import Path

from programs import needs
from services import environment, eventually

import kronevagt.client
from kronevagt.broker.jars import kafka_jars
from kronevagt.connectors.fix.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "how-to/integration.md").read_text()


@needs("curl", "javac")
def test_the_examples_run(kafka, prefix, on_kafka, serve, tmp_path):
    server = serve(*on_kafka, "--partitions", 1).ready()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = environment({"PATH": path, "KRONEVAGT_URL": server.url, "no_proxy": "127.0.0.1"})
    jars = os.pathsep.join(map(str, kafka_jars(print)))
    commands = {
        "bash": ["bash", "-e", "example.sh"],
        "python": [sys.executable, "example.py"],
        "java": ["java", "-XX:TieredStopAtLevel=1", "-cp", jars, "SendTrade.java", kafka, prefix],
    }
    expected = [  # What each prints, and the nominal held after it.
        (r'"accepted":8,.*"decision":"accept".*"reserved":true.*"applied"', 5_000_000),
        (r"above its maximum of 100,000,000.00 - at most \d{7}\.\d+\napplied\n", 7_000_000),
        (r"bonds opened by T3\n", 7_000_000),
        (r"Sent as \S+trades-0@0", 8_000_000),
        (r"refused: 0.*\naccept ", 8_400_000),
        (r'event: breach\ndata: .*"opened".*event: breach\ndata: .*"change":"closed"', 8_400_000),
    ]

    def held():
        return sum(position["nominal"] for position in server.book()["positions"] if position["kind"] == "bond")

    examples = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    for (language, text), (printed, nominal) in zip(examples, expected, strict=True):
        command = commands[language]
        (tmp_path / next(word for word in command if word.startswith(("example.", "SendTrade.")))).write_text(text)
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr[-4000:]
        assert re.search(printed, done.stdout, re.DOTALL), done.stdout
        eventually(lambda nominal=nominal: held() == nominal, what=f"a nominal of {nominal} after {text}")
    assert server.book()["holds"] == []


def test_the_manual_names_all_of_the_client_and_every_setting_for_fix():
    for page, names in (("client", kronevagt.client.__all__), ("fix", Settings.model_fields)):
        text = (DOCS / f"reference/{page}.md").read_text()
        assert [name for name in names if not re.search(f"`{name}[`(]", text)] == []
