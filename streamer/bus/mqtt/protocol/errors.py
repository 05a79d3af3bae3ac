"""How a connection to a broker fails."""


class MqttError(Exception):
    """The connection could not be made, or has ended."""


class HungUpError(MqttError):
    """The other side ended it, which in MQTT 3.1.1 is also the only way to refuse a message."""


class UnknownVersionError(MqttError):
    """The broker refused the protocol version, or hung up without an answer, as some do for it."""


class RefusedError(MqttError):
    """Trying again will not mend it, unless the broker is changed."""
