"""Where a command that only publishes finds the bus."""

from streamer.bus.address import BusAddress, parse_bus
from streamer.config.hosts import local_url
from streamer.config.settings import Settings
from streamer.errors import InputError


def default_address(settings: Settings) -> BusAddress:
    """By default, the broker that `volmon run` embeds when it has the same settings."""
    if settings.bus:
        return parse_bus(settings.bus.get_secret_value(), settings.security)
    if not settings.nats.mqtt_port:
        raise InputError("nats.mqtt_port is 0, so the monitor's port is unknown; give --bus")
    url = local_url("mqtt", settings.nats.host, settings.nats.mqtt_port)
    return parse_bus(url, settings.security)
