"""A NATS connection that comes back by itself, and errors in a user's words."""

import asyncio
import contextlib
import itertools
import logging
import re
import ssl
from collections.abc import AsyncIterator
from typing import Any

import nats.aio.client
import nats.errors
from nats.aio.client import Client, RawCredentials
from nats.aio.msg import Msg

from streamer.bus.address import BusAddress
from streamer.bus.backoff import Backoff
from streamer.bus.tasks import background_tasks
from streamer.config.settings import Settings
from streamer.errors import InputError, ServiceError

logger = logging.getLogger(__name__)

# What a request raises when the bus is away, busy or choosing a leader. It covers time-outs.
BUS_ERRORS = (nats.errors.Error, OSError)
REQUEST_SECONDS = 5.0
_OLDEST_SERVER = (2, 11)
# A server that refuses a login hangs up at once, and the reset can overtake its reason.
_ATTEMPTS = 4
_CREDENTIALS = re.compile(
    r"BEGIN NATS USER JWT.*BEGIN USER NKEY SEED-*\nSU[A-Z2-7]{56}\n", re.DOTALL
)
# The library has no option for this. At its 32 KB, a snapshot takes tens of thousands of reads.
nats.aio.client.DEFAULT_BUFFER_SIZE = 1 << 20


class UnreachableError(ServiceError):
    """The server may yet come up."""


class _Client(Client):
    def _build_message(
        self, sid: int, subject: bytes, reply: bytes, data: bytes, headers: dict[str, str] | None
    ) -> Msg:
        # The library stops reading for good at a subject that is not UTF-8.
        return Msg(self, subject.decode(errors="replace"), reply.decode(), data, headers, _sid=sid)


def explained(error: BaseException) -> str:
    text = getattr(error, "description", None) or getattr(error, "strerror", None) or str(error)
    return str(text).removeprefix("nats: ").strip("'") or "no answer"


def is_store_failure(error: BaseException) -> bool:
    """Whether JetStream answered that it has no room, or cannot write."""
    return getattr(error, "err_code", None) in (10002, 10023, 10028, 10047, 10077)


@contextlib.asynccontextmanager
async def connected(
    address: BusAddress, settings: Settings, wait: bool = False
) -> AsyncIterator[Client]:
    """With ``wait``, a server that cannot be reached is tried until it can. A refusal is fatal."""
    client = _Client()
    try:
        await _connect(client, address, settings, wait)
        async with background_tasks(_reopen(client, address, settings)):
            yield client
    finally:
        await _close(client)


async def _reopen(client: Client, address: BusAddress, settings: Settings) -> None:
    """The library reconnects after a broken connection, but not after an error from the server."""
    while True:
        await asyncio.sleep(0.5)
        if client.is_closed:
            logger.warning("%s closed the connection: %s", address, client.last_error)
            await _connect(client, address, settings, wait=True)


async def _connect(client: Client, address: BusAddress, settings: Settings, wait: bool) -> None:
    backoff = Backoff(longest=2)
    for attempt in itertools.count(1):
        try:
            await _connect_once(client, address, settings)
            return
        except UnreachableError as error:
            if attempt == _ATTEMPTS:
                if not wait:
                    raise
                logger.warning("%s; waiting for it", error)
        await backoff.wait()


async def _connect_once(client: Client, address: BusAddress, settings: Settings) -> None:
    errors: list[Exception] = []

    async def on_error(error: Exception) -> None:
        refusal = re.search("permissions|authorization", str(error), re.IGNORECASE)
        if refusal and client.options["allow_reconnect"] and str(error) not in map(str, errors):
            logger.error("%s refuses: %s", address, explained(error))
        errors[:] = [error]

    async def on_loss() -> None:
        if client.is_reconnecting:
            logger.warning("lost the connection to %s; reconnecting", address)

    async def on_return() -> None:
        logger.info("reconnected to %s", address)

    try:
        await client.connect(
            [str(address)],
            name="volmon",
            error_cb=on_error,
            disconnected_cb=on_loss,
            reconnected_cb=on_return,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            connect_timeout=int(REQUEST_SECONDS),
            ping_interval=2,
            max_outstanding_pings=4,
            tls=address.ssl_context,
            tls_hostname=address.host if address.ssl_context else None,
            **_credentials(address, settings),
        )
    except BUS_ERRORS as error:
        await _close(client)
        raise _failure(address, errors[0] if errors else error) from None
    # Given to connect(), these would have it retry a wrong password for ever.
    client.options.update(allow_reconnect=True, max_reconnect_attempts=-1, reconnect_time_wait=0.25)
    version = client.connected_server_version
    if (version.major, version.minor) < _OLDEST_SERVER:
        raise ServiceError(
            f"{address} is NATS {version.major}.{version.minor}; volmon needs "
            f"{'.'.join(map(str, _OLDEST_SERVER))} or later"
        )


def _credentials(address: BusAddress, settings: Settings) -> dict[str, Any]:
    if path := settings.nats.credentials_file:
        try:
            text = path.read_text(errors="replace")
        except OSError as error:
            raise InputError(f"nats.credentials_file: {path}: {error.strerror}") from None
        # The library would search a file of another kind for ever.
        if not _CREDENTIALS.search(text):
            raise InputError(f"nats.credentials_file: {path} does not hold a user's JWT and seed")
        return {"user_credentials": RawCredentials(text)}
    if address.password is None:
        return {"token": address.username}
    return {"user": address.username, "password": address.password}


def _failure(address: BusAddress, error: Exception) -> ServiceError:
    if re.search("authorization|authentication", str(error), re.IGNORECASE):
        return ServiceError(
            f"{address} refused the login; check the user and password "
            f"(in the URL or [security]) or nats.credentials_file"
        )
    if isinstance(error, ssl.SSLError):
        return ServiceError(
            f"TLS with {address} failed: {explained(error)}; use tls:// and check "
            f"security.ca_file, cert_file and key_file"
        )
    if isinstance(error, nats.errors.SecureConnWantedError):
        return ServiceError(f"{address} does not offer TLS; use nats://")
    return UnreachableError(f"cannot reach {address}: {explained(error)}")


async def _close(client: Client) -> None:
    with contextlib.suppress(*BUS_ERRORS):
        async with asyncio.timeout(2):
            await client.close()
