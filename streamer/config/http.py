"""The [http] section."""

from streamer.config.section import Section


class HttpSettings(Section):
    pass
