"""Real Prometheus and Alertmanager on free loopback ports, and a receiver for notifications."""

import contextlib
import json
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlencode

import yaml

from tests.support.exporting import DEPLOY, fetch
from tests.support.programs.processes import free_port, program, running, wait_for_port

RULES = DEPLOY / "prometheus/alerts.yml"
SCRAPE_SECONDS = 0.4


@contextlib.contextmanager
def serving(folder, port, name, *arguments):
    with (
        (folder / f"{name}.log").open("w") as log,
        running([program(name), *arguments], stderr=log, cwd=folder),
    ):
        wait_for_port(port)
        yield port


def alertmanager(folder, webhook_port, speed=1):
    """With the shipped config, whose waits in seconds are divided by ``speed``."""
    port, config = free_port(), folder / "alertmanager.yml"
    text = (DEPLOY / "alertmanager/alertmanager.yml").read_text()
    text = re.sub(r"group_wait: (\d+)s", lambda n: f"group_wait: {int(n[1]) // speed}s", text)
    config.write_text(text.replace(":5001", f":{webhook_port}"))
    name = "alertmanager" if shutil.which("alertmanager") else "prometheus-alertmanager"
    flags = f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="
    return serving(folder, port, name, f"--config.file={config}", "--storage.path=silences", *flags)


class Prometheus(contextlib.ExitStack):
    def __init__(self, config):
        super().__init__()
        self.port = free_port()
        self._config = config

    def __enter__(self):
        flags = f"--web.listen-address=127.0.0.1:{self.port}", f"--config.file={self._config}"
        folder = self._config.parent
        self.enter_context(
            serving(folder, self.port, "prometheus", "--storage.tsdb.path=samples", *flags)
        )
        return self

    def ask(self, route, **parameters):
        url = f"http://127.0.0.1:{self.port}/api/v1/{route}?{urlencode(parameters)}"
        status, body = fetch(url)
        if status == 503:
            raise ConnectionError("Prometheus is starting")
        assert status == 200, body
        return json.loads(body)["data"]

    def values(self, query):
        return [float(each["value"][1]) for each in self.ask("query", query=query)["result"]]

    def firing(self, *names):
        """When each alert of these names began, by name and symbol."""
        return {
            (alert["labels"]["alertname"], alert["labels"].get("symbol")): alert["activeAt"]
            for alert in self.ask("alerts")["alerts"]
            if alert["state"] == "firing" and alert["labels"]["alertname"] in names
        }

    def failing_rules(self):
        rules = [rule for group in self.ask("rules")["groups"] for rule in group["rules"]]
        return [rule["name"] for rule in rules if rule["health"] == "err"]


def job(name, *targets):
    """A scrape job. Each target is a port and its further labels."""
    static = [{"targets": [f"127.0.0.1:{port}"], "labels": labels} for port, labels in targets]
    return {"job_name": name, "static_configs": static}


def hurried_prometheus(folder, jobs, rules=RULES, alertmanager_port=None):
    """It scrapes and evaluates often, and holds no alert over a second. Expressions are kept."""
    folder.mkdir()
    often = f"{round(1000 * SCRAPE_SECONDS)}ms"
    text = re.sub(r"(?m)^    interval: \w+", "    interval: 1s", rules.read_text())
    (folder / "alerts.yml").write_text(re.sub(r"(?m)^( +for: )[1-9]\w+", r"\g<1>1s", text))
    receivers = [f"127.0.0.1:{alertmanager_port}"] if alertmanager_port else []
    config = {
        "global": {"scrape_interval": often, "evaluation_interval": often},
        "rule_files": ["alerts.yml"],
        "scrape_configs": jobs,
        "alerting": {"alertmanagers": [{"static_configs": [{"targets": receivers}]}]},
    }
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    return Prometheus(folder / "prometheus.yml")


@contextlib.contextmanager
def webhook(notifications):
    """Appends the alerts of each notification, as a list."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            notifications.append(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()
