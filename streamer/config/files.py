"""The [files] section."""

from streamer.config.section import Section


class FileSettings(Section):
    pass
