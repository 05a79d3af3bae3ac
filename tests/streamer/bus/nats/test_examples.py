"""The shipped cluster and Kubernetes files, as far as they can be checked without a container."""

import os
import subprocess

import pytest
import yaml

from streamer.bus.embedded.server import find_binary
from streamer.config.loading import load_settings
from streamer.config.service.http import parse_listen
from streamer.config.settings import Settings
from tests.support.programs.nats import CLUSTER_CONFIG, with_client
from tests.support.programs.processes import free_port, program, running, wait_for_port

DEPLOY = CLUSTER_CONFIG.parents[1]


def compose_services(password):
    command = [program("docker-compose"), "-f", DEPLOY / "nats/compose.yml", "config"]
    text = subprocess.check_output(command, env=os.environ | {"NATS_PASSWORD": password}, text=True)
    return yaml.safe_load(text.replace("$$", "$"))["services"]


@pytest.mark.slow
def test_the_servers_and_workers_agree_on_any_password(tmp_path):
    password = """$1 "a" 'b' \\n\\ #;é\\"""
    services = compose_services(password)
    (tmp_path / "nats-server").symlink_to(find_binary(Settings()))
    port = free_port()

    def start(name, *flags, **variables):
        words = services[name]["entrypoint"] + services[name]["command"]
        command = [word.replace("/etc/nats", str(DEPLOY / "nats")) for word in words]
        variables["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
        return running([*command, *flags], env=services[name]["environment"] | variables)

    for name in ("nats-1", "nats-2", "nats-3"):
        with start(name, "-t") as check:
            assert check.wait() == 0
    route = f"127.0.0.1:{free_port()}"
    with start(
        "nats-1",
        NATS_LISTEN=f"127.0.0.1:{port}",
        NATS_CLUSTER_LISTEN=route,
        NATS_ROUTES=f'["nats://{route}"]',
        NATS_STORE=f'"{tmp_path}"',
    ):
        wait_for_port(port)
        given = services["worker"]["environment"]["VOLMON_SECURITY__PASSWORD"]
        assert given == password
        settings = Settings(security={"username": "volmon", "password": given})
        with_client(f"nats://127.0.0.1:{port}", lambda client: client.flush(), settings)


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
