"""Settings from environment variables."""

from typing import Any

from pydantic.fields import FieldInfo
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from streamer.config.settings import Settings
from streamer.errors import InputError


class _Variables(Settings, BaseSettings):  # type: ignore[misc]
    """Tells pydantic-settings which variables exist."""


class _Source(EnvSettingsSource):
    def decode_complex_value(self, field_name: str, field: FieldInfo, value: Any) -> Any:
        """A list may be JSON, or text with commas, which its own validator splits."""
        is_json = value.lstrip().startswith(("[", "{"))
        return super().decode_complex_value(field_name, field, value) if is_json else value


def read_variables(prefix: str) -> dict[str, Any]:
    source = _Source(
        _Variables, env_prefix=prefix, env_nested_delimiter="__", env_ignore_empty=True
    )
    try:
        return source()
    except SettingsError as error:
        raise InputError(f"a {prefix}* variable holds faulty JSON: {error}") from None
