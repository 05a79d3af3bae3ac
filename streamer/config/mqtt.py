"""The [mqtt] section."""

from streamer.config.section import Section


class MqttSettings(Section):
    pass
