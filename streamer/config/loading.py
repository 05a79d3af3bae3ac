"""Merging flags, variables and the file, with errors that name the key."""

import codecs
import os
import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from streamer.config.settings import Settings
from streamer.errors import InputError

_PREFIX = "VOLMON_"
_VARIABLE_NAMES = tuple(_PREFIX + key.upper() for key in Settings.model_fields)


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Flags beat variables, which beat the file. A flag of None is unset; a section's is a dict."""
    given = _merged(_variables(), _without_unset(flags))
    try:
        settings = Settings.model_validate(_merged(_file(config), given))
    except ValidationError as error:
        raise InputError("; ".join(_explained(detail) for detail in error.errors())) from None
    settings._pinned = frozenset(given)
    return settings


def _variables() -> dict[str, Any]:
    # Loading pydantic-settings takes as long as replaying years of daily bars.
    if not any(name.upper().startswith(_VARIABLE_NAMES) for name in os.environ):
        return {}
    from streamer.config.variables import read_variables

    return read_variables(_PREFIX)


def _file(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", _decoded(path.read_bytes())))
    except OSError as error:
        raise InputError(f"cannot read the config file {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} is not valid TOML: line {line} is not in UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _decoded(content: bytes) -> str:
    """TOML is UTF-8, but PowerShell and Notepad write what their byte-order mark says."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    return content.decode("utf-8-sig")


def _without_unset(flags: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_unset(value) if isinstance(value, dict) else value
        for key, value in flags.items()
        if value is not None
    }


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _explained(detail: ErrorDetails) -> str:
    key = ".".join(str(part) for part in detail["loc"])
    if detail["type"] == "extra_forbidden":
        near = get_close_matches(key, _known_keys(), n=1)
        return f"{key}: unknown setting" + (f" (did you mean {near[0]}?)" if near else "")
    return f"{key}: {detail['msg'].removeprefix('Value error, ')}"


def _known_keys() -> list[str]:
    keys = list(Settings.model_fields)
    for name, field in Settings.model_fields.items():
        keys += [f"{name}.{inner}" for inner in getattr(field.annotation, "model_fields", ())]
    return keys
