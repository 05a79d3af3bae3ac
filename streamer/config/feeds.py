"""The [feeds] section."""

from streamer.config.section import Section


class FeedSettings(Section):
    pass
