"""The [nats] section."""

from streamer.config.section import Section


class NatsSettings(Section):
    pass
