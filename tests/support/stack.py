"""The compose file's services as plain processes: its commands and settings, with local paths and loopback ports."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import yaml
from services import environment, eventually

from kronevagt.broker.node import free_port

DEPLOY = Path(__file__).parents[2] / "deploy"
_PORTS = {"worker-1": 8460, "worker-2": 8460, "prometheus": 9090, "alertmanager": 9093}
_WAITS = re.compile(r"((?:scrape|evaluation|group)_(?:interval|wait)): \w+")


def compose_config(directory, *options, **variables):
    """The stack as Compose sees it when run in that directory."""
    command, env = ["docker-compose", *options, "config"], {"PATH": os.environ["PATH"], **variables}
    done = subprocess.run(command, cwd=directory, env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout.replace("$$", "$"))


def boards():
    return {path.stem: json.loads(path.read_text()) for path in sorted((DEPLOY / "grafana" / "boards").glob("*.json"))}


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        alerts = self.alerts = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                alerts.extend(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"])
                self.send_response(200)
                self.end_headers()

            def log_message(self, *arguments):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook?key=a'b&c=$d#e"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def firing(self, **labels):
        return [one for one in self.alerts if one["status"] == "firing" and labels.items() <= one["labels"].items()]


class Stack:
    """Beyond paths and addresses, only the waits between scrapes and between notifications differ: each is 1 s."""

    def __init__(self, directory, kafka, webhook):
        # Whatever the developer's own .env may hold is left out.
        self.services = compose_config(DEPLOY.parent, "--env-file", os.devnull, ALERT_WEBHOOK=webhook)["services"]
        self.directory, self.processes = directory, {}
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in _PORTS}
        self._names = {f"{name}:{port}": self.addresses[name] for name, port in _PORTS.items()}
        self._names |= {"kafka:19092": kafka, "workers:8460": self.addresses["worker-1"], "0.0.0.0": "127.0.0.1"}
        (directory / "bin").mkdir()
        (directory / "bin" / "alertmanager").symlink_to(shutil.which("prometheus-alertmanager"))
        self._path = os.pathsep.join(map(str, (directory / "bin", Path(sys.executable).parent, os.environ["PATH"])))
        self.http = httpx.Client(timeout=60, trust_env=False)

    def _mount(self, name):
        """Each service gets a root of its own, which has only what the compose file mounts in it."""
        root, copies = self.directory / name, []
        for source, target in ((volume["source"], volume["target"]) for volume in self.services[name]["volumes"]):
            place = root / target[1:]
            place.parent.mkdir(parents=True, exist_ok=True)
            if source.startswith("/"):
                copies += shutil.copytree(source, place, dirs_exist_ok=True).glob("*.yml")
            elif not place.exists():
                (self.directory / "volumes" / source).mkdir(parents=True, exist_ok=True)
                place.symlink_to(self.directory / "volumes" / source)
        for path in copies:
            path.write_text(_WAITS.sub(r"\1: 1s", self._local(name, path.read_text())))

    def _local(self, name, text):
        text = re.sub(
            r"(^|[= ])(?=/(secrets|history|etc|prometheus|alertmanager)\b)", rf"\1{self.directory / name}", text
        )
        for inside, outside in self._names.items():
            text = text.replace(inside, outside)
        return text.replace("/opt/deploy", str(DEPLOY))

    def _options(self, name):
        variables = self.services[name].get("environment", {}) | {"PATH": self._path, "no_proxy": "127.0.0.1"}
        return {"env": environment(variables), "cwd": self.directory / name}

    def start(self, name):
        self._mount(name)
        service = self.services[name]
        entrypoint = service.get("entrypoint") or (["prometheus"] if name == "prometheus" else [])
        command = [self._local(name, word) for word in (*entrypoint, *service["command"])]
        if address := self.addresses.get(name):
            command.append(
                f"--port={address.split(':')[1]}" if "serve" in command else f"--web.listen-address={address}"
            )
        with (self.directory / f"{name}.log").open("wb") as log:
            self.processes[name] = subprocess.Popen(command, stdout=log, stderr=log, **self._options(name))
        return self.processes[name]

    def run(self, name, *words):
        """As `docker compose exec` would."""
        own = f"127.0.0.1:{_PORTS.get(name)}"
        command = [self._local(name, word).replace(own, self.addresses.get(name, own)) for word in words]
        return subprocess.run(command, capture_output=True, text=True, timeout=60, **self._options(name))

    def is_healthy(self, name):
        assert self.processes[name].poll() is None, self.log(name)
        return self.run(name, *self.services[name]["healthcheck"]["test"][1:]).returncode == 0

    def log(self, name):
        return (self.directory / f"{name}.log").read_text()

    def wait_for(self, name, pattern):
        eventually(lambda: self.processes[name].poll() is not None or re.search(pattern, self.log(name)), 120, pattern)
        assert re.search(pattern, self.log(name)), self.log(name)

    def get(self, name, path, **options):
        """None while it does not answer."""
        assert self.processes[name].poll() is None, self.log(name)
        try:
            return self.http.get(f"http://{self.addresses[name]}{path}", **options)
        except httpx.TransportError:
            return None

    def wait_until_ready(self, name, path):
        eventually(lambda: (answer := self.get(name, path)) and answer.is_success, 120, lambda: self.log(name))

    def query(self, query):
        answer = self.get("prometheus", "/api/v1/query", params={"query": query})
        assert answer.is_success, f"{query}: {answer.text}"
        return answer.json()["data"]["result"]

    def stop(self, *names):
        stopping = [self.processes.pop(name) for name in names or list(self.processes)]
        for process in stopping:
            process.terminate()
        try:
            return [process.wait(60) for process in stopping]
        finally:
            for process in stopping:
                process.kill()
