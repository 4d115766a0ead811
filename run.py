"""Sets up this clone in .venv, if that is not done, and runs a command there. It needs only Python.

python3 run.py demo             any kronevagt command, with its options
python3 run.py test             the tests, with any pytest options
python3 run.py lint             ruff, mypy and import-linter
python3 run.py benchmark        the benchmarks
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
ROOMS = ("app", "models", "pricing", "book", "alerts", "streams")
IN_PARALLEL = ("-n", "2", "--dist", "loadfile", "--no-loadscope-reorder")  # Much of the time goes on waiting.
LINTERS = (("ruff", "check", "."), ("ruff", "format", "--check", "."), ("mypy",), ("lint-imports",))


def install(extras: str) -> None:
    """Again only when the extras, the requirements or the set of source files change."""
    sources = sorted(p for room in ROOMS for p in (ROOT / room).rglob("*") if "__pycache__" not in p.parts)
    settings = [(ROOT / name).read_text(encoding="utf-8") for name in ("pyproject.toml", "constraints.txt")]
    state = hashlib.sha256(repr((settings, sources)).encode()).hexdigest()
    stamp = VENV / "kronevagt-installed"
    earlier = stamp.read_text().split() if stamp.exists() and (ROOT / "build").is_dir() else [""]
    wanted = set(extras.split())
    if earlier[0] == state and wanted <= set(earlier[1:]):
        return
    print("Installing what this needs in .venv, which can take a minute...", file=sys.stderr, flush=True)
    if not (BIN / "pip").exists() and not (BIN / "pip.exe").exists():
        try:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
        except (subprocess.CalledProcessError, SystemExit):
            sys.exit("This Python cannot make a virtual environment; on Debian or Ubuntu, install python3-venv.")
    wanted |= set(earlier[1:])
    target = f".[{','.join(sorted(wanted))}]" if wanted else "."
    # Strict mode links each file under the package's real name, which is what mypy needs to follow the rooms.
    pip = [BIN / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-c", "constraints.txt"]
    if subprocess.call([*pip, "--config-settings", "editable_mode=strict", "-e", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's reasons are above.")
    stamp.write_text(" ".join([state, *sorted(wanted)]))


def become(*arguments: str) -> None:
    """So that signals reach the command itself."""
    python = str(BIN / "python")
    if os.name == "nt":
        sys.exit(subprocess.call([python, *arguments]))
    os.execv(python, [python, *arguments])


def main(command: str = "--help", *options: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Kronevagt needs Python 3.11 or later.")
    if command == "lint":
        install("lint broker test")
        sys.exit(max(subprocess.call([BIN / tool, *arguments], cwd=ROOT) != 0 for tool, *arguments in LINTERS))
    if command in ("test", "benchmark"):
        install("broker test")
        os.chdir(ROOT)
        if command == "test":
            become("-m", "pytest", *(options or IN_PARALLEL))
        become("benchmarks/run.py", *options)
    install("broker" if command == "broker" or "--kafka" in options else "")
    become("-m", "kronevagt", command, *options)


if __name__ == "__main__":
    main(*sys.argv[1:])
