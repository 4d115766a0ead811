"""What can be said of the compose file, the image and the boards without Docker's engine or Grafana."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from programs import needs
from services import cli
from stack import DEPLOY, boards, compose_config

from kronevagt.broker.jars import KAFKA_VERSION
from kronevagt.reports.framework.catalogue import REPORTS

SERVICES = yaml.safe_load((DEPLOY.parent / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


@pytest.fixture
def clone(tmp_path):
    """The two compose files, with no .env."""
    (tmp_path / "deploy").mkdir()
    for name in ("docker-compose.yml", "deploy/docker-compose.yml"):
        shutil.copy(DEPLOY.parent / name, tmp_path / name)
    return tmp_path


@needs("docker-compose")
def test_a_clone_needs_no_settings_and_gives_the_same_stack_from_either_directory(clone):
    at_the_top, in_deploy = compose_config(clone), compose_config(clone / "deploy", "--project-name", "kronevagt")
    assert at_the_top["volumes"]["kafka"]["name"] == "kronevagt_kafka"
    assert at_the_top["services"].keys() == SERVICES.keys()
    assert all(in_deploy[part] == at_the_top[part] for part in ("name", "services", "volumes", "networks"))


@needs("docker-compose")
@pytest.mark.parametrize(("named", "project"), [("COMPOSE_PROJECT_NAME=kronevagt\n", "kronevagt"), ("", "deploy")])
def test_an_installation_in_deploy_keeps_its_settings_and_volumes(clone, named, project):
    (clone / "deploy" / ".env").write_text(f"{named}GRAFANA_PASSWORD=chosen\nTOPIC_PREFIX=real.\n")
    (clone / ".env").write_text("TOPIC_PREFIX=other.\n")
    stack = compose_config(clone / "deploy")
    assert stack["volumes"]["kafka"]["name"] == f"{project}_kafka"
    assert stack["services"]["tokens"]["environment"]["GRAFANA_PASSWORD"] == "chosen"
    assert "--topic-prefix=real." in stack["services"]["worker-1"]["command"]


def test_services_are_pinned_checked_and_on_loopback():
    for name, service in SERVICES.items():
        assert "build" in service or re.fullmatch(r"\w+/\w+:v?\d+\.\d+\.\d+", service["image"]), name
        assert "healthcheck" in service or service["restart"] == "no", name
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ())), name
        mounted = [volume.split(":")[0] for volume in service["volumes"] if volume[0] == "."]
        assert all((DEPLOY.parent / directory).is_dir() for directory in mounted), name
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"
    assert f"kafka:{SERVICES['kafka']['environment']['KAFKA_LOG_DIRS']}" in SERVICES["kafka"]["volumes"]


def test_the_image_gets_all_that_it_is_built_from_and_runs_as_no_root():
    let_in = set(re.findall(r"^!(.*)", (DEPLOY.parent / ".dockerignore").read_text(), re.MULTILINE))
    folders = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["tool"]["setuptools"][
        "package-dir"
    ].values()
    scripts = set(re.findall(r"/opt/(deploy/[\w.]+)", str(SERVICES)))
    assert let_in == {"README.md", "pyproject.toml", "constraints.txt", *folders, *scripts}
    assert scripts == set(re.findall(r" (deploy/\w+\.\w+)", DOCKERFILE))
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == re.findall(r"--uid ([1-9]\d+)", DOCKERFILE) != []
    assert all(f" {volume.split(':')[1]}" in DOCKERFILE for volume in SERVICES["tokens"]["volumes"])


def test_the_feed_names_a_token_that_it_cannot_use(tmp_path):
    (tmp_path / "risk-1").write_text("kv_one\nkv_two")
    feed = ("--url", "127.0.0.1:1", "--broker", "127.0.0.1:1", "--topic-prefix", "p.", "--token-dir", tmp_path)
    assert "risk-1 should hold one token" in cli("demo", *feed, status=2).stderr


def test_the_boards_are_those_that_the_generator_writes(tmp_path):
    subprocess.run([sys.executable, DEPLOY / "grafana" / "generate.py", "--output", tmp_path], check=True)
    written, kept = ({p.name: p.read_text() for p in d.iterdir()} for d in (tmp_path, DEPLOY / "grafana" / "boards"))
    assert [name for name in {*written, *kept} if written.get(name) != kept.get(name)] == [], "run generate.py"


def test_grafana_is_given_the_boards_and_their_source_of_data():
    grafana, given = SERVICES["grafana"], DEPLOY / "grafana" / "provisioning"
    sources = yaml.safe_load((given / "datasources" / "kronevagt.yml").read_text())["datasources"]
    (provider,) = yaml.safe_load((given / "dashboards" / "kronevagt.yml").read_text())["providers"]
    assert f"./deploy/grafana/boards:{provider['options']['path']}:ro" in grafana["volumes"]
    home = Path(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert str(home.parent) == provider["options"]["path"] and home.stem in boards()
    for source in sources:
        name, port = source["url"].removeprefix("http://").split(":")
        assert SERVICES[name]["ports"][0].endswith(f":{port}")
    used = [panel["datasource"] for board in boards().values() for panel in board["panels"] if "targets" in panel]
    assert {(one["type"], one["uid"]) for one in used} == {(sources[0]["type"], sources[0]["uid"])}


@pytest.mark.parametrize("name", ["limits", "exposure", "credit", "risk", "pipeline"])
def test_a_board_s_panels_tile_it_and_it_links_to_every_report(name):
    panels = boards()[name]["panels"]
    cells = [
        (x, y)
        for at in (panel["gridPos"] for panel in panels)
        for x in range(at["x"], at["x"] + at["w"])
        for y in range(at["y"], at["y"] + at["h"])
    ]
    assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]
    linked = set(re.findall(r"/#/report/([\w-]+)", panels[-1]["options"]["content"]))
    assert linked == REPORTS.keys() - {"overview", "row", "row-history", "trail", "names"}
