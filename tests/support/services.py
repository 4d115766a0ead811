"""The real commands, as processes on loopback."""

import asyncio
import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

COMMAND = [sys.executable, "-m", "kronevagt"]
DATA = Path(__file__).parent.parent / "data"


def environment(extra=None):
    return {name: value for name, value in os.environ.items() if not name.startswith("KRONEVAGT_")} | (extra or {})


def cli(*arguments, status=0, env=None, input=None, cwd=None):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=300,
        env=environment(env),
        input=input,
        cwd=cwd,
    )
    assert done.returncode == status, f"exit {done.returncode}\n{done.stdout[-2000:]}\n{done.stderr[-4000:]}"
    assert "Traceback" not in done.stderr, done.stderr[-4000:]
    return done


def eventually(condition, seconds=60, what=""):
    """The deadline only keeps a broken run from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what or condition}"
        time.sleep(0.05)
    return found


async def recovered(monitor):
    """Waits for a monitor in the test's own process to finish its recovery."""
    while any(reason.startswith("Recovering") for reason in monitor.why_not_ready()):
        await asyncio.sleep(0)


def write_log(path, events):
    path.write_bytes(b"".join((e if isinstance(e, bytes) else json.dumps(e).encode()) + b"\n" for e in events))
    return path


class Process:
    """A command that runs until it is stopped, with its output in a file."""

    def __init__(self, log, *arguments, env=None, program=None, **options):
        self.log, command = log, [sys.executable, program] if program else COMMAND
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)], stdout=file, stderr=file, env=environment(env), **options
            )

    def output(self):
        return self.log.read_text()

    def wait_for(self, pattern, seconds=60):
        def found():
            has_ended = self.process.poll() is not None
            match = re.search(pattern, self.output())
            assert match or not has_ended, self.output()[-4000:]
            return match

        return eventually(found, seconds, lambda: f"{pattern} in {self.output()[-4000:]}")

    def stop(self):
        """SIGTERM, and its exit status."""
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Broker(Process):
    def __init__(self, directory, port=0):
        directory.mkdir(exist_ok=True)
        super().__init__(directory / "broker.log", "broker", "--port", port, "--data", directory / "kafka")
        try:
            self.address = self.wait_for(r"listening on (\S+)\n", seconds=400)[1]  # The first run fetches Kafka.
        except BaseException:
            self.stop()
            raise


class Server(Process):
    """`kronevagt serve` on a free port."""

    def __init__(self, log, *arguments, verify=False, **options):
        super().__init__(log, "serve", "--port", 0, *arguments, **options)
        try:
            self.url = self.wait_for(r"listening on (\S+),")[1]
        except BaseException:
            self.kill()
            raise
        self.http = httpx.Client(base_url=self.url, timeout=60, verify=verify, trust_env=False)

    def ready(self):
        eventually(lambda: self.http.get("/readyz").status_code == 200, what=lambda: self.http.get("/readyz").text)
        return self

    def post(self, *events, status=200, **options):
        response = self.http.post("/v1/events", json=list(events), **options)
        assert response.status_code == status, response.text
        return response.json()

    def check(self, terms, id, **fields):
        response = self.http.post("/v1/checks", json={"id": id, "trade": terms, **fields})
        assert response.status_code == 200, response.text
        return response.json()

    def book(self, name="main"):
        response = self.http.get(f"/v1/books/{name}")
        assert response.status_code == 200, response.text
        return response.json()

    def kill(self):
        super().kill()
        if hasattr(self, "http"):
            self.http.close()


class Minio:
    """A real S3 server on loopback, with one bucket."""

    bucket = "history"

    def __init__(self, directory):
        from pyarrow import fs

        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        key, secret, url = "kronevagt", os.urandom(12).hex(), f"http://{address}"
        self.environment = {"AWS_ACCESS_KEY_ID": key, "AWS_SECRET_ACCESS_KEY": secret, "AWS_ENDPOINT_URL": url}
        self.environment |= {"AWS_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
        settings = {"MINIO_ROOT_USER": key, "MINIO_ROOT_PASSWORD": secret, "HOME": str(directory)}
        settings |= dict.fromkeys(("MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"), "off")
        with (directory / "minio.log").open("wb") as log:
            command = ["minio", "server", "--address", address, directory / "objects"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=environment(settings))

        def has_bucket():
            try:
                files.create_dir(self.bucket)
            except OSError:
                return False
            return True

        try:
            os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
            files = fs.S3FileSystem(
                access_key=key, secret_key=secret, region="us-east-1", endpoint_override=url, allow_bucket_creation=True
            )
            eventually(has_bucket, what=(directory / "minio.log").read_text)
        except BaseException:
            self.stop()
            raise

    def stop(self):
        self.process.kill()
        self.process.wait()
