import pytest

from streamer.bus.address import parse_bus
from streamer.config.service.security import SecuritySettings
from streamer.errors import InputError

NO_LOGIN = SecuritySettings()


@pytest.mark.parametrize(
    ("url", "shown", "is_nats", "encrypted"),
    [
        ("mqtt://broker", "mqtt://broker:1883", False, False),
        ("MQTTS://broker/", "mqtts://broker:8883", False, True),
        ("nats://[::1]:5000", "nats://[::1]:5000", True, False),
        ("tls://user:hunter2@broker", "tls://broker:4222", True, True),
    ],
)
def test_schemes_and_default_ports(url, shown, is_nats, encrypted):
    address = parse_bus(url, NO_LOGIN)
    assert (str(address), address.is_nats, bool(address.ssl_context)) == (shown, is_nats, encrypted)
    assert "hunter2" not in repr(address)


def test_the_url_login_wins_over_the_configured_one():
    security = SecuritySettings(username="file", password="filed")
    assert parse_bus("mqtt://host", security).password == "filed"
    address = parse_bus("mqtt://a%40b:p%2Fw@host", security)
    assert (address.username, address.password) == ("a@b", "p/w")


@pytest.mark.parametrize(
    "url",
    [
        "user:hunter2@host",
        "http://user:hunter2@host",
        "mqtt://user:hunter2",
        "mqtt://user:hunter2/x@host",
        "mqtt://user:12#hunter2@host",
        "mqtt://user:hunter2@",
        "mqtt://user:hunter2@a..b",
        "mqtt://user:hunter2@host:99999",
    ],
)
def test_a_bad_url_is_refused_without_showing_its_password(url):
    with pytest.raises(InputError, match="bus URL") as caught:
        parse_bus(url, NO_LOGIN)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("key", ["ca_file", "cert_file", "key_file"])
def test_an_unusable_certificate_names_its_key(tmp_path, key):
    (tmp_path / "junk.pem").write_text("junk")
    with pytest.raises(InputError, match=key):
        parse_bus("mqtts://host", SecuritySettings(**{key: tmp_path / "junk.pem"}))
