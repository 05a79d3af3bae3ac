"""The shipped cluster and Kubernetes files, as far as they can be checked without a container."""

import os
import subprocess

import yaml

from streamer.bus.embedded.server import find_binary
from streamer.config.http import parse_listen
from streamer.config.loading import load_settings
from streamer.config.settings import Settings
from tests.support.nats import CLUSTER_CONFIG

DEPLOY = CLUSTER_CONFIG.parents[1]


def test_each_server_accepts_its_compose_variables():
    services = yaml.safe_load((DEPLOY / "nats/compose.yml").read_text())["services"]
    for name in ("nats-1", "nats-2", "nats-3"):
        result = subprocess.run(
            [find_binary(Settings()), "-t", "-c", CLUSTER_CONFIG],
            env=os.environ | services[name]["environment"],
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stderr


def test_the_kubernetes_workers_get_settings_that_match_their_probes(monkeypatch):
    deployment, service, _ = yaml.safe_load_all((DEPLOY / "kubernetes/workers.yaml").read_text())
    pod = deployment["spec"]["template"]
    (container,) = pod["spec"]["containers"]
    for variable in container["env"]:
        monkeypatch.setenv(variable["name"], variable.get("value", "from the secret"))
    settings = load_settings(DEPLOY / "kubernetes/volmon.toml")
    assert settings.state is None
    assert settings.security.username == settings.security.password.get_secret_value()
    assert parse_listen(settings.listen) == ("0.0.0.0", container["ports"][0]["containerPort"])
    assert service["spec"]["selector"] == pod["metadata"]["labels"]
