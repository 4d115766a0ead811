"""The tutorial's `bash` blocks, run as written. A `text` block shows lines that the block before it prints."""

import os
import re
import subprocess
import sys
from pathlib import Path

from services import environment, eventually

from kronevagt.broker.node import free_port

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"
STARTS_A_MONITOR = ("kronevagt demo", "kronevagt serve")


def follow(page, directory):
    """Returns how many blocks of output were compared. The one change is the port, since the default may be taken."""
    port, monitor, compared = free_port(), None, 0
    url, path = f"http://127.0.0.1:{port}", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = {"cwd": directory, "env": environment({"PATH": path, "KRONEVAGT_URL": url}), "text": True}
    steps = re.findall(r"^```bash\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", page.read_text(), re.DOTALL | re.MULTILINE)
    try:
        for command, shown in steps:
            if command.startswith(STARTS_A_MONITOR):
                words = [*command.removesuffix("&\n").split(), "--port", str(port)]
                with (directory / "monitor.log").open("w") as log:
                    monitor = subprocess.Popen(words, stdout=log, stderr=log, **shell)
                announced = "Try:" if "demo" in command else "listening"
                eventually(lambda word=announced: word in (directory / "monitor.log").read_text(), 120, command)
                continue
            done = subprocess.run(["bash", "-e", "-c", command], capture_output=True, timeout=300, **shell)
            assert done.returncode == shown.startswith("reject"), (command, done.stdout, done.stderr)
            printed = [" ".join(line.split()) for line in done.stdout.splitlines()]
            for line in shown.splitlines():
                pattern = ".*".join(map(re.escape, " ".join(line.split()).split("...")))
                assert any(re.match(pattern, each) for each in printed), (line, done.stdout)
            compared += bool(shown)
    finally:
        if monitor:
            monitor.terminate()
            monitor.wait(60)
    return compared


def test_exploring_the_demo(tmp_path):
    assert follow(TUTORIAL / "demo.md", tmp_path) == 1


def test_building_a_first_book(tmp_path):
    assert follow(TUTORIAL / "first-book.md", tmp_path) == 9
