"""The [files] section: what settles an ambiguous file, and the reader's limits."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from streamer.config.section import Section

Role = Literal[
    "time",
    "date",
    "symbol",
    "open",
    "high",
    "low",
    "close",
    "adj_close",
    "price",
    "bid",
    "ask",
    "id",
]


class FileSettings(Section):
    """None leaves the choice to the evidence in the file."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[Role, str | int] = {}  # a header's text, a number from 1, or "" for none
    timezone: str | None = None  # of times that carry no offset
    encoding: str | None = None
    sheet: str | None = None  # or the member of a zip archive
    newest_first: bool = False  # for undated files; dates speak for themselves

    max_line_bytes: int = Field(default=1 << 20, ge=1024, le=1 << 28)
    max_columns: int = Field(default=16_384, gt=0)
    max_unpacked_bytes: int = Field(default=16 << 30, gt=0)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"unknown time zone {name!r}; write it like Europe/Paris") from None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {name!r}; write it like cp1252") from None
        return name
