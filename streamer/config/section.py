"""What the sections of the settings share."""

import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|s|min|m|h|d|w)?")
_UNIT_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, hide_input_in_errors=True, allow_inf_nan=False
    )


def _seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = _DURATION.fullmatch(value.strip().replace("D", "d").replace("H", "h").replace("W", "w"))
    if not match:
        raise ValueError(f"{value!r} is not a duration; write it like 30s, 5m, 1h or 1d")
    return float(match[1]) * _UNIT_SECONDS[match[2] or "s"]


# Written as "5m" or as a number of seconds.
Seconds = Annotated[float, BeforeValidator(_seconds)]


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e6) * 1000
