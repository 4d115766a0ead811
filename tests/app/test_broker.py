import shutil

from services import cli

from kronevagt.broker.jars import kafka_jars


def test_a_jar_that_is_not_the_pinned_one_is_never_run(tmp_path):
    jars = kafka_jars(print)
    cache = tmp_path / "cache" / "kronevagt" / jars[0].parent.name
    shutil.copytree(jars[0].parent, cache)
    with (cache / jars[7].name).open("ab") as jar:
        jar.write(b"\0")
    done = cli(
        "broker", "--port", 0, "--data", tmp_path / "kafka", env={"XDG_CACHE_HOME": str(tmp_path / "cache")}, status=2
    )
    assert f"{jars[7].name} is missing or does not have its pinned SHA-256 digest" in done.stderr
    assert not any((tmp_path / "kafka").iterdir())


def test_a_port_in_use_is_named(kafka, tmp_path):
    port = kafka.rpartition(":")[2]
    assert f"port {port}" in cli("broker", "--port", port, "--data", tmp_path, status=2).stderr
