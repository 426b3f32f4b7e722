"""Prometheus and Alertmanager on loopback, with the shipped configuration, and a webhook to page."""

import json
import shutil
import subprocess
import threading
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.broker import free_port
from tests.support.kafka import eventually
from tests.support.needs import ROOT, unavailable

DEPLOY = ROOT / "deploy"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(*names):
    """The path of the first of these programs that is installed."""
    found = next(filter(None, map(shutil.which, names)), None)
    return found or unavailable(f"{names[0]} is not installed (Debian: prometheus, prometheus-alertmanager)")


def get(url):
    """The status and the text of an answer; (0, "") while nothing listens."""
    try:
        with _DIRECT.open(url, timeout=20) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


def values(page, name, label="pipeline"):
    samples = (sample for family in text_string_to_metric_families(page) for sample in family.samples)
    return {sample.labels[label]: sample.value for sample in samples if sample.name == name}


@contextmanager
def webhook():
    """Yields its URL, and the list that each alert it is sent is appended to, with its `group`."""
    alerts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            group = {"receiver": sent["receiver"], "size": len(sent["alerts"])}
            alerts.extend(alert | {"group": group} for alert in sent["alerts"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", alerts
        finally:
            server.shutdown()


@contextmanager
def _serving(command, log):
    address = f"127.0.0.1:{free_port()}"
    with log.open("w") as output:
        process = subprocess.Popen([*command, f"--web.listen-address={address}"], stderr=output)
    try:
        eventually(lambda: process.poll() is not None or get(f"http://{address}/-/ready")[0] == 200, log.stem)
        assert process.poll() is None, log.read_text()
        yield address
    finally:
        process.kill()
        process.wait()


def alertmanager(folder, webhook_url):
    """The shipped example, with the test's webhook and shorter waits."""
    config = yaml.safe_load((DEPLOY / "prometheus/alertmanager.yml").read_text())
    config["route"] |= {"group_wait": "0s", "group_interval": "1s"}
    for receiver in config["receivers"]:
        for hook in receiver.get("webhook_configs", []):
            hook["url"] = webhook_url
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
    command = [
        program("prometheus-alertmanager", "alertmanager"),
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder / 'alertmanager'}",
        "--cluster.listen-address=",
    ]
    return _serving(command, folder / "alertmanager.log")


def prometheus(folder, worker_ports, alertmanager_address):
    """The shipped configuration and rules, with the test's addresses and shorter intervals."""
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    (manager,), (job,) = config["alerting"]["alertmanagers"], config["scrape_configs"]
    manager["static_configs"] = [{"targets": [alertmanager_address]}]
    job["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in worker_ports]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(DEPLOY / "prometheus/rules.yml", folder)
    command = [
        program("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'prometheus'}",
    ]
    return _serving(command, folder / "prometheus.log")


def api(address, path, **parameters):
    status, text = get(f"http://{address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}")
    assert status == 200, f"{parameters}: {text}"
    return json.loads(text)["data"]


def query(address, expression):
    return api(address, "query", query=expression)["result"]
