"""The broker that `volmon run` brings along: nats-server, with an MQTT port for publishers."""

import contextlib
import errno
import logging
import socket
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import NamedTuple

from streamer.bus.address import parse_bus
from streamer.bus.embedded.server import PortBusyError, Server, lock_folder
from streamer.bus.nats.connection import connected
from streamer.bus.nats.streams import Role, ensure_log
from streamer.bus.tasks import background_tasks
from streamer.config.hosts import local_url
from streamer.config.settings import Settings
from streamer.errors import ServiceError

logger = logging.getLogger(__name__)

DEFAULT_NATS_PORT = 4222
_MOST_DEATHS_A_MINUTE = 5


class Broker(NamedTuple):
    nats_url: str
    mqtt_url: str

    @property
    def direct_url(self) -> str:
        """For the monitor itself."""
        return self.nats_url


@contextlib.asynccontextmanager
async def embedded_broker(
    settings: Settings, folder: Path | None, free_ports: bool
) -> AsyncIterator[Broker]:
    """Run the broker, with its store in ``folder`` or a temporary one. Revive it if it dies."""
    with contextlib.ExitStack() as stack:
        if folder:
            home = folder
            home.mkdir(parents=True, exist_ok=True)
            (await lock_folder(home)).close()  # until then, a killed monitor's broker has the port
        else:
            scratch = tempfile.TemporaryDirectory(prefix="volmon-", ignore_cleanup_errors=True)
            home = Path(stack.enter_context(scratch))
        listener = stack.enter_context(_mqtt_listener(settings, free_ports))
        server = Server(settings, home, listener, temporary=folder is None)
        try:
            port = await _start(server, settings, free_ports)
            broker = Broker(
                local_url("nats", settings.nats.host, port),
                local_url("mqtt", settings.nats.host, listener.getsockname()[1]),
            )
            await _open(server, broker, settings)
            async with background_tasks(_revive(server, port, broker, settings)):
                yield broker
        finally:
            await server.stop()


def _mqtt_listener(settings: Settings, free_ports: bool) -> socket.socket:
    host, port = settings.nats.host, settings.nats.mqtt_port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return _without_delay(socket.create_server((host, port), family=family))
    except OSError as error:
        if not (free_ports and error.errno == errno.EADDRINUSE):
            raise ServiceError(
                f"the embedded broker cannot take MQTT publishers on {host}:{port}: "
                f"{str(error.strerror).partition(' (')[0].lower()}. Set nats.mqtt_port "
                f"(VOLMON_NATS__MQTT_PORT; 0 is any free port) or nats.host, "
                f"or use a broker that is already running: --bus mqtt://HOST:PORT"
            ) from None
    listener = _without_delay(socket.create_server((host, 0), family=family))
    logger.warning("port %d is busy, so MQTT is on port %d", port, listener.getsockname()[1])
    return listener


def _without_delay(listener: socket.socket) -> socket.socket:
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


async def _start(server: Server, settings: Settings, free_ports: bool) -> int:
    chosen = settings.nats.port
    wanted = DEFAULT_NATS_PORT if chosen is None else chosen
    try:
        return await server.start(wanted)
    except PortBusyError:
        if chosen is not None and not free_ports:
            raise ServiceError(
                f"the embedded broker cannot take NATS clients on port {wanted}: it is busy. "
                f"Set nats.port (VOLMON_NATS__PORT; 0 is any free port)"
            ) from None
    await server.stop()
    port = await server.start(0)
    logger.warning("port %d is busy, so NATS is on port %d", wanted, port)
    return port


async def _open(server: Server, broker: Broker, settings: Settings) -> None:
    async with connected(parse_bus(broker.nats_url, settings.security), settings) as client:
        await ensure_log(client, settings, Role.EMBEDDED)
    server.admit_publishers()


async def _revive(server: Server, port: int, broker: Broker, settings: Settings) -> None:
    deaths: list[float] = []
    while True:
        cause = await server.ended()
        now = time.monotonic()
        deaths = [then for then in deaths if now - then < 60] + [now]
        if len(deaths) > _MOST_DEATHS_A_MINUTE:
            raise ServiceError(f"the embedded broker keeps dying: {cause}")
        logger.error("the embedded broker died, and will be started again: %s", cause)
        await server.stop()
        await server.wait_for_room()
        await server.start(port)
        await _open(server, broker, settings)
