"""Sets up this clone in .venv, if that is not done, and runs a command there. It needs only Python.

python3 run.py demo             any kronevagt command, with its options
python3 run.py test             the tests, with any pytest options
python3 run.py programs         only install the system's programs that the tests run
python3 run.py lint             ruff, mypy and import-linter
python3 run.py benchmark        the benchmarks
python3 run.py docs             build the manual in site/ and check its links; `docs serve` shows it in a browser
python3 run.py docs --generate  write the manual's tables of fields, options and metrics from the code
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
# Programs that come from conda-forge if the system lacks them: each one's package, and where it goes.
FROM_CONDA = {"docker-compose": ("docker-compose", VENV / "compose"), "minio": ("minio-server", VENV / "minio")}
ROOMS = ("app", "models", "pricing", "book", "alerts", "streams", "history", "connectors", "reports")
IN_PARALLEL = ("-n", "3", "--dist", "loadfile", "--no-loadscope-reorder")  # Much of the time goes on waiting.
LINTERS = (("ruff", "check", "."), ("ruff", "format", "--check", "."), ("mypy",), ("lint-imports",))
# What some tests run, and the Debian package that has it.
PROGRAMS = {
    "chromium": "chromium",
    "prometheus": "prometheus",
    "promtool": "prometheus",
    "prometheus-alertmanager": "prometheus-alertmanager",
    "docker-compose": "docker-compose",
    "curl": "curl",
    "wget": "wget",
    "javac": "default-jdk-headless",
}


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


def is_installed(program: str) -> bool:
    """Version 1 of Docker Compose, which Debian 12 has, cannot read the compose files, and so does not count."""
    if not shutil.which(program):
        return False
    if program != "docker-compose":
        return True
    return not subprocess.run([program, "version", "--short"], capture_output=True, text=True).stdout.startswith("1.")


def missing_packages() -> list[str]:
    return sorted({package for program, package in PROGRAMS.items() if not is_installed(program)})


def install_from_conda(package: str, prefix: Path) -> None:
    """Where micromamba is at hand."""
    if not os.environ.get("KRONEVAGT_NO_INSTALL") and shutil.which("micromamba"):
        print(f"Installing {package} with micromamba...", file=sys.stderr, flush=True)
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", prefix, "--channel", "conda-forge"]
        subprocess.call([*create, package], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)


def install_packages(packages: list[str]) -> None:
    """Where that takes no password. Each goes in alone, since a system may lack one of them."""
    if os.environ.get("KRONEVAGT_NO_INSTALL") or not shutil.which("apt-get"):
        return
    quietly = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if as_root and (not shutil.which("sudo") or subprocess.call([*as_root, "true"], **quietly)):
        return
    print(f"Installing {', '.join(packages)} with apt-get...", file=sys.stderr, flush=True)
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"], **quietly)
    for package in packages:
        failed = subprocess.call([*apt, "install", "-y", "--no-install-recommends", package], **quietly)
        if not failed and package.startswith("prometheus") and Path("/run/systemd/system").is_dir():
            # Debian starts it as a service, open to the network. The tests start their own.
            subprocess.call([*as_root, "systemctl", "disable", "--now", package], **quietly)


def provide_programs() -> None:
    for program, (package, prefix) in FROM_CONDA.items():
        if not is_installed(program):
            install_from_conda(package, prefix)
    if missing_packages():
        install_packages(missing_packages())
    if missing := ", ".join(missing_packages() + ["minio-server"] * (not is_installed("minio"))):
        if os.environ.get("CI"):
            sys.exit(f"CI leaves no test out, and these could not be installed: {missing}.")
        print(f"Not installed, so the tests that need them are left out: {missing}.", file=sys.stderr, flush=True)


def become(*arguments: str) -> None:
    """So that signals reach the command itself."""
    python = str(BIN / "python")
    if os.name == "nt":
        sys.exit(subprocess.call([python, *arguments]))
    os.execv(python, [python, *arguments])


def main(command: str = "--help", *options: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Kronevagt needs Python 3.11 or later.")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # The tests start hundreds of commands, each compiled anew.
    from_conda = [str(prefix / "bin") for _, prefix in FROM_CONDA.values()]
    os.environ["PATH"] = os.pathsep.join([*from_conda, os.environ.get("PATH", os.defpath)])
    if command == "programs":
        provide_programs()
        return
    if command == "lint":
        install("lint broker test")
        sys.exit(max(subprocess.call([BIN / tool, *arguments], cwd=ROOT) != 0 for tool, *arguments in LINTERS))
    if command == "docs":
        install("docs")
        os.chdir(ROOT)
        if options == ("--generate",):
            become("docs/tools/tables.py")
        become("-m", "mkdocs", *(options or ["build"]))
    if command in ("test", "benchmark"):
        install("broker test benchmark" if command == "benchmark" else "broker test")
        os.chdir(ROOT)
        if command == "test":
            provide_programs()
            become("-m", "pytest", *(options or IN_PARALLEL))
        become("benchmarks/run.py", *options)
    install("broker" if command == "broker" or "--kafka" in options else "")
    become("-m", "kronevagt", command, *options)


if __name__ == "__main__":
    main(*sys.argv[1:])
