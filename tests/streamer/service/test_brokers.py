"""Logins, certificates and protocol versions."""

import pytest
import trustme

from streamer.bus.mqtt.subscriptions import topic_filters
from streamer.config.messages import MessageSettings
from tests.support.programs.monitor import ForkedMonitor
from tests.support.programs.mosquitto import Mosquitto, publish, subscribed
from tests.support.programs.processes import free_port
from tests.support.simulated.markets import daily_bars

pytestmark = pytest.mark.slow

LOGIN = ("reader", "s3cret/word")
IN_URL = "reader:s3cret%2Fword"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A broker that wants TLS and a password, and the file of its authority."""
    folder = tmp_path_factory.mktemp("secured")
    authority, ca_file, server = trustme.CA(), folder / "ca.pem", folder / "server.pem"
    authority.cert_pem.write_to_path(ca_file)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(server)
    with Mosquitto(folder, f"certfile {server}", f"keyfile {server}", login=LOGIN) as broker:
        yield broker, ca_file


def test_tls_and_password(tmp_path, secured):
    broker, ca_file = secured
    url = f"mqtts://{IN_URL}@127.0.0.1:{broker.port}"
    config = f'log_level = "debug"\nlimits.queue_messages = 7\nsecurity.ca_file = "{ca_file}"'
    with (
        ForkedMonitor(tmp_path, "--bus", url, config=config) as monitor,
        subscribed(broker.port, "volmon/estimates/#", login=LOGIN, ca_file=ca_file) as estimates,
    ):
        publish(broker.port, daily_bars(tmp_path, "X", 300).messages, login=LOGIN, ca_file=ca_file)
        monitor.wait_until(lambda: len(estimates) == 300, "the estimates")
        assert "s3cret" not in monitor.get("/metrics") + monitor.log()


@pytest.mark.parametrize(
    ("login", "trusted", "complaint"),
    [("reader:wr0ng", True, "refused the login"), (IN_URL, False, "certificate is not trusted")],
)
def test_a_refusal_says_why_and_shows_no_password(tmp_path, secured, login, trusted, complaint):
    broker, ca_file = secured
    url = f"mqtts://{login}@127.0.0.1:{broker.port}"
    config = f'security.ca_file = "{ca_file}"' if trusted else ""
    with ForkedMonitor(tmp_path, "--bus", url, config=config, wait=False) as monitor:
        assert monitor.process.wait(180) == 1
    assert complaint in monitor.log()
    assert not any(word in monitor.log() for word in ("wr0ng", "s3cret", "Traceback"))


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(tmp_path):
    port = free_port()
    with (
        ForkedMonitor(tmp_path, config=f"nats.port = 0\nnats.mqtt_port = {port}"),
        ForkedMonitor(tmp_path, "--bus", f"mqtt://127.0.0.1:{port}") as monitor,
    ):
        publish(port, daily_bars(tmp_path, "X", 20).messages)
        monitor.wait_total("volmon_bars_total", 20)
    assert "(MQTT 3.1.1)" in monitor.log()


@pytest.mark.parametrize(
    ("ticks", "bars", "filters"),
    [("a", "ab", ["a/#", "ab/#"]), ("a/b", "a", ["a/#"]), ("a", "a", ["a/#"])],
)
def test_topic_filters_never_overlap(ticks, bars, filters):
    assert topic_filters(MessageSettings(ticks_topic=ticks, bars_topic=bars)) == filters
