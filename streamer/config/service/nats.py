"""The [nats] section."""

from pydantic import Field, FilePath

from streamer.config.section import Seconds, Section


class NatsSettings(Section):
    # The embedded broker. A port of 0 is any free one.
    host: str = "127.0.0.1"
    mqtt_port: int = Field(default=1883, ge=0, le=65535)
    port: int | None = Field(default=None, ge=0, le=65535)  # unset: 4222, or a free one
    server: FilePath | None = None  # a nats-server to run in place of the packaged one
    disk_reserve_bytes: int = Field(default=64 << 20, ge=0)  # with less free, publishers wait

    # A NATS server or cluster that is named by --bus.
    stream: str = Field(default="VOLMON", pattern=r"^[A-Za-z0-9_-]{1,64}$")
    partitions: int | None = Field(default=None, ge=1, le=1024)  # unset: the stream's, or 16
    replicas: int | None = Field(default=None, ge=1, le=5)  # unset: one a server, up to 3
    max_log_bytes: int | None = Field(default=None, ge=1 << 20)  # past it, publishers are refused
    lease: Seconds = Field(default=4, ge=1)  # how long a silent worker keeps its partitions
    credentials_file: FilePath | None = None  # a .creds file: a user's JWT and its key
