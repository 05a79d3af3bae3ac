"""The [security] section: how volmon signs in to a bus and checks its certificate."""

from pydantic import FilePath, SecretStr

from streamer.config.section import Section


class SecuritySettings(Section):
    username: str | None = None  # the bus URL's user and password win over these
    password: SecretStr | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
