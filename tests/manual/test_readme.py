import os
import re
import subprocess
import sys
from pathlib import Path

from services import environment

from kronevagt.broker.node import free_port

ROOT = Path(__file__).parents[2]


def test_the_commands_for_your_own_book_run_as_written(tmp_path):
    block = re.search(r"## Your own book.*?```console\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    port = free_port()  # The one change: a monitor of the developer's own may be on the default port.
    script = "set -e\ntrap 'kill $!; wait' EXIT\n" + block.replace("kronevagt serve", f"kronevagt serve --port {port}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = environment({"PATH": path, "KRONEVAGT_URL": f"http://127.0.0.1:{port}"})
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert re.search(r"Events refused: 0\..*\naccept .*Verified: 2,\d\d\d entries", done.stdout, re.DOTALL)
