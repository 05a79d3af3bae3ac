"""The [storage] section."""

from streamer.config.section import Section


class StorageSettings(Section):
    pass
