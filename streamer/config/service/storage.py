"""The [storage] section."""

from pydantic import Field

from streamer.config.section import Seconds, Section


class StorageSettings(Section):
    """A snapshot begins when the log since the last one passes any of these."""

    snapshot_every: Seconds = Field(default=900, gt=0)  # its age
    log_bytes: int = Field(default=64 << 20, gt=0)  # its size
    replay_budget: Seconds = Field(default=3, gt=0)  # the time that a restart would spend on it
