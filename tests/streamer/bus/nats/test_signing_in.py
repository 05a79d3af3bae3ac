import base64
import json
import secrets

import nkeys
import pytest
import trustme

from streamer.config.settings import Settings
from streamer.errors import InputError, ServiceError
from tests.support.programs.nats import NatsServer, publish

pytestmark = pytest.mark.slow

ONE = [("market/ticks/A", "{}")]


@pytest.mark.parametrize(
    ("rule", "login"), [("user: ann, password: secret", "ann:secret"), ("token: secret", "secret")]
)
def test_password_or_token(tmp_path, rule, login):
    with NatsServer(tmp_path, f"authorization {{{rule}}}") as server:
        publish(server.url.replace("//", f"//{login}@"), ONE)
        with pytest.raises(ServiceError, match="refused the login") as raised:
            publish(server.url.replace("//", f"//{login}x@"), ONE, wait=True)
        assert "secret" not in str(raised.value)


def test_tls_with_a_client_certificate(tmp_path):
    authority = trustme.CA()
    ca, own = tmp_path / "ca.pem", tmp_path / "own.pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    rule = f'tls {{cert_file: "{own}", key_file: "{own}", ca_file: "{ca}", verify: true}}'
    with NatsServer(tmp_path, rule) as server:
        url = server.url.replace("nats:", "tls:")
        publish(url, ONE, Settings(security={"ca_file": ca, "cert_file": own}))
        with pytest.raises(ServiceError, match=r"TLS with .* failed"):
            publish(url, ONE, wait=True)
        with pytest.raises(ServiceError):
            publish(url, ONE, Settings(security={"ca_file": ca}))


def test_tls_is_never_dropped_silently(server):
    with pytest.raises(ServiceError, match="does not offer TLS"):
        publish(server.url.replace("nats:", "tls:"), ONE)


def key_pair(prefix):
    return nkeys.from_seed(nkeys.encode_seed(secrets.token_bytes(32), prefix))


def jwt(issuer, subject, **claims):
    def encoded(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    body = {"iss": issuer.public_key.decode(), "sub": subject.public_key.decode()}
    parts = ({"typ": "JWT", "alg": "ed25519-nkey"}, body | {"nats": claims | {"version": 2}})
    signed = b".".join(encoded(json.dumps(part).encode()) for part in parts)
    return (signed + b"." + encoded(issuer.sign(signed))).decode()


def test_a_credentials_file(tmp_path):
    operator, user = key_pair(nkeys.PREFIX_BYTE_OPERATOR), key_pair(nkeys.PREFIX_BYTE_USER)
    system, account = (key_pair(nkeys.PREFIX_BYTE_ACCOUNT) for _ in range(2))
    unlimited = dict.fromkeys(("subs", "data", "payload"), -1)
    limits = unlimited | dict.fromkeys(("conn", "disk_storage", "streams", "consumer"), -1)
    accounts = {
        system.public_key.decode(): jwt(operator, system, type="account"),
        account.public_key.decode(): jwt(operator, account, type="account", limits=limits),
    }
    path = tmp_path / "user.creds"
    path.write_text(
        f"-----BEGIN NATS USER JWT-----\n{jwt(account, user, type='user', **unlimited)}\n"
        f"-----BEGIN USER NKEY SEED-----\n{bytes(user.seed).decode()}\n"
    )
    config = (
        f"operator: {jwt(operator, operator, type='operator')}",
        f"system_account: {system.public_key.decode()}",
        "resolver: MEMORY",
        f"resolver_preload: {json.dumps(accounts)}",
    )
    with NatsServer(tmp_path, *config) as server:
        settings = Settings(nats={"credentials_file": path})
        publish(server.url, ONE, settings)
        path.write_text("a password")
        with pytest.raises(InputError, match="does not hold a user's JWT"):
            publish(server.url, ONE, settings)


def test_a_server_without_jetstream_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.bus.nats.streams.REQUEST_SECONDS", 0.5)
    with NatsServer(tmp_path, jetstream=None) as server, pytest.raises(ServiceError, match="-js"):
        publish(server.url, ONE)
