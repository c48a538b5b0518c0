"""Real servers on free loopback ports, each with its files in a folder that the test gives."""

import json
import socket
import subprocess
import time
from contextlib import contextmanager

import httpx

from tests.support.needs import program

# One client, because making one loads the certificate store; it ignores any proxy in the environment.
http = httpx.Client(trust_env=False, timeout=60, limits=httpx.Limits(max_keepalive_connections=0))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what="the condition", seconds=180, pause=0.1):
    """Return the first true value of `condition()`. The limit is generous, for a loaded machine."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain for {what}"
        time.sleep(pause)
    return value


def status_of(url):
    """Return the HTTP status, or None where nothing answers."""
    try:
        return http.get(url).status_code
    except httpx.TransportError:
        return None


def promtool_complaints(metrics):
    command = [program("promtool"), "check", "metrics"]
    verdict = subprocess.run(command, input=metrics, capture_output=True, text=True, check=False)
    return verdict.stdout + verdict.stderr or verdict.returncode


class Server:
    """A process that can be stopped and started again, on the same port and with the same files."""

    def __init__(self, command, port, ready_path, folder):
        self.command, self.ready_path, self.folder = [str(word) for word in command], ready_path, folder
        self.url = f"http://127.0.0.1:{port}"
        self.process = None

    def start(self):
        log = self.folder / "server.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(self.command, stdout=output, stderr=output, cwd=self.folder)

        def ready():
            assert self.process.poll() is None, f"{self.command[0]} ended:\n{log.read_text()}"
            return status_of(self.url + self.ready_path) in (200, 204)

        wait_for(ready, self.command[0], pause=0.03)

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *exception):
        self.stop()


class Influx(Server):
    database = "solar"
    login = None

    def query(self, statement):
        """Return the rows of an InfluxQL statement as dicts, tags included, with `time` in seconds."""
        form = {"q": statement, "db": self.database, "epoch": "s"}
        answer = http.post(f"{self.url}/query", data=form, auth=self.login).json()
        results = answer.get("results", [answer])
        assert not any("error" in result for result in results), results
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for result in results
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]

    def write(self, lines):
        parameters = {"db": self.database, "precision": "s"}
        http.post(f"{self.url}/write", params=parameters, content=lines, auth=self.login).raise_for_status()


class VictoriaMetrics(Server):
    def export(self, selector):
        """Return each matching series as {"metric": labels, "values": [...], "timestamps": [milliseconds]}."""
        http.get(f"{self.url}/internal/force_flush")
        answer = http.get(f"{self.url}/api/v1/export", params={"match[]": selector, "start": 1, "end": 2**32})
        return [json.loads(line) for line in answer.text.splitlines()]


class Prometheus(Server):
    def query(self, expression):
        """Return the result list of an instant PromQL query."""
        answer = http.get(f"{self.url}/api/v1/query", params={"query": expression}).json()
        assert answer["status"] == "success", answer
        return answer["data"]["result"]

    def alerts(self):
        return http.get(f"{self.url}/api/v1/alerts").json()["data"]["alerts"]


@contextmanager
def influxd(folder, *, login=None, max_body_size=25_000_000):
    """Run InfluxDB 1.x with an empty database `solar`. `login` is (user, password), which it then demands."""
    folder.mkdir(parents=True, exist_ok=True)
    port = free_port()
    (folder / "influxd.conf").write_text(f"""
        reporting-enabled = false
        bind-address = "127.0.0.1:0"
        [meta]
        dir = "{folder}/meta"
        [data]
        dir = "{folder}/data"
        wal-dir = "{folder}/wal"
        query-log-enabled = false
        [monitor]
        store-enabled = false
        [http]
        bind-address = "127.0.0.1:{port}"
        log-enabled = false
        auth-enabled = {"true" if login else "false"}
        max-body-size = {max_body_size}
    """)
    with Influx([program("influxd"), "run", "-config", folder / "influxd.conf"], port, "/ping", folder) as server:
        if login:
            server.query(f"CREATE USER {login[0]} WITH PASSWORD '{login[1]}' WITH ALL PRIVILEGES")
            server.login = login
        server.query(f"CREATE DATABASE {server.database}")
        yield server


@contextmanager
def victoria_metrics(folder):
    """Run a real server for /api/v2/write. It drops points that lie more than 48 hours ahead."""
    folder.mkdir(parents=True, exist_ok=True)
    port = free_port()
    options = [f"-httpListenAddr=127.0.0.1:{port}", f"-storageDataPath={folder}/data", "-retentionPeriod=50y"]
    with VictoriaMetrics([program("victoria-metrics"), *options], port, "/health", folder) as server:
        yield server


@contextmanager
def prometheus(folder, target, *, rule_files=()):
    """Run Prometheus, which scrapes `target` ("127.0.0.1:PORT") every second as the job `forecaster`."""
    folder.mkdir(parents=True, exist_ok=True)
    port = free_port()
    settings = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(file) for file in rule_files],
        "scrape_configs": [{"job_name": "forecaster", "static_configs": [{"targets": [target]}]}],
    }
    (folder / "prometheus.yml").write_text(json.dumps(settings))
    options = [
        f"--web.listen-address=127.0.0.1:{port}",
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/data",
    ]
    with Prometheus([program("prometheus"), *options], port, "/-/ready", folder) as server:
        yield server
