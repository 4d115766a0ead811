"""run.py on machines that lack the programs. `apt-get` is a script here, so that nothing is installed."""

import runpy
import shutil
from pathlib import Path

import pytest

RUN = runpy.run_path(str(Path(__file__).parents[2] / "run.py"))
ALL = "chromium, curl, default-jdk-headless, docker-compose, prometheus, prometheus-alertmanager, wget"
ALL += ", minio-server"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Gives a function that puts a program on an otherwise empty PATH."""
    for name in ("env", "cp"):
        (tmp_path / name).symlink_to(shutil.which(name))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CI", raising=False)
    monkeypatch.delenv("KRONEVAGT_NO_INSTALL", raising=False)

    def add(name, script=""):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    add("sudo", 'shift; [ "$1" = true ] || exec "$@"')
    add("systemctl")
    return add


def test_what_cannot_be_installed_is_named_and_fails_only_in_ci(machine, monkeypatch, capsys):
    RUN["provide_programs"]()
    assert f"left out: {ALL}." in capsys.readouterr().err
    monkeypatch.setenv("CI", "true")
    with pytest.raises(SystemExit, match=f"could not be installed: {ALL}"):
        RUN["provide_programs"]()


def test_one_package_that_is_not_to_be_had_does_not_keep_the_others_out(machine, monkeypatch, capsys):
    machine("promtool")
    machine("apt-get", '[ "$2" = update ] || { [ "$5" != chromium ] && cp "$0" "$PATH/$5"; }')
    monkeypatch.setenv("KRONEVAGT_NO_INSTALL", "1")
    RUN["provide_programs"]()
    assert f"left out: {ALL}." in capsys.readouterr().err
    monkeypatch.delenv("KRONEVAGT_NO_INSTALL")
    machine("javac")  # The script installs only programs that are named like their package.
    RUN["provide_programs"]()
    assert "left out: chromium, minio-server." in capsys.readouterr().err


def test_version_1_of_compose_counts_as_missing(machine):
    machine("docker-compose", "echo 1.29.2")
    assert "docker-compose" in RUN["missing_packages"]()
    machine("docker-compose", "echo 2.26.1")
    assert "docker-compose" not in RUN["missing_packages"]()
