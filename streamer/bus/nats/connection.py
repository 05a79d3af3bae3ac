"""A NATS connection that comes back by itself, and errors in a user's words."""

import asyncio
import contextlib
import itertools
import logging
import re
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from math import inf
from typing import Any

import nats.errors
from nats.aio.client import Client, RawCredentials

from streamer.bus.address import BusAddress
from streamer.bus.backoff import Backoff
from streamer.bus.nats.nats_private import PatchedClient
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
_DENIED = re.compile(r'permissions violation for publish to "(.*)"', re.IGNORECASE)
_REMINDER_SECONDS = 60.0

Connect = Callable[[], Awaitable[None]]
OnDenied = Callable[[str], None]  # gets the subject of a forbidden message, in lower case


class UnreachableError(ServiceError):
    """The server may yet come up."""


def explained(error: BaseException) -> str:
    text = getattr(error, "description", None) or getattr(error, "strerror", None) or str(error)
    return str(text).removeprefix("nats: ").strip("'") or "no answer"


def is_store_failure(error: BaseException) -> bool:
    """Whether JetStream answered that it has no room, or cannot write."""
    return getattr(error, "err_code", None) in (10002, 10023, 10028, 10047, 10077)


@contextlib.asynccontextmanager
async def connected(
    address: BusAddress, settings: Settings, wait: bool = False, on_denied: OnDenied | None = None
) -> AsyncIterator[Client]:
    """With ``wait``, a server that cannot be reached is tried until it can. A refusal is fatal."""
    client = PatchedClient()
    connect = partial(_connect_once, client, address, settings, on_denied)
    try:
        await _insist(connect, wait)
        async with background_tasks(_reopen(client, address, connect)):
            yield client
    finally:
        await _close(client)


async def _reopen(client: Client, address: BusAddress, connect: Connect) -> None:
    """The library reconnects after a broken connection, but not after an error from the server."""
    while True:
        await asyncio.sleep(0.5)
        if client.is_closed:
            logger.warning("%s closed the connection: %s", address, client.last_error)
            await _insist(connect, wait=True)


async def _insist(connect: Connect, wait: bool) -> None:
    backoff = Backoff(longest=2)
    for attempt in itertools.count(1):
        try:
            await connect()
            return
        except UnreachableError as error:
            if attempt == _ATTEMPTS:
                if not wait:
                    raise
                logger.warning("%s; waiting for it", error)
        await backoff.wait()


async def _connect_once(
    client: PatchedClient, address: BusAddress, settings: Settings, on_denied: OnDenied | None
) -> None:
    errors: list[Exception] = []
    quiet_until = inf  # a refusal while connecting is raised instead

    async def on_error(error: Exception) -> None:
        nonlocal quiet_until
        if on_denied and (denied := _DENIED.search(str(error))):
            on_denied(denied[1].lower())
        refusal = re.search("permissions|authorization", str(error), re.IGNORECASE)
        if refusal and time.monotonic() >= quiet_until:
            quiet_until = time.monotonic() + _REMINDER_SECONDS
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
    client.keep_reconnecting()
    quiet_until = 0.0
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
