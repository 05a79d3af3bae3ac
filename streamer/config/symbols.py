"""The settings that can differ from symbol to symbol."""

from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator

from estimators.base.spec import split_specs
from estimators.registry import build
from streamer.config.files import ZoneName
from streamer.config.section import Seconds, Section

DEFAULT_MODELS = ("lave", "ewma", "garch", "gjr", "kalman", "range", "blend")


def _split(value: Any) -> Any:
    return split_specs(value) if isinstance(value, str) else value


CommaSeparated = BeforeValidator(_split)
Horizon = Annotated[int, Field(ge=1, le=10_000)]
Confidence = Annotated[float, Field(ge=0.5, lt=1)]


class SymbolSettings(Section):
    """None leaves the choice to the data; docs/configuration.md says how each is made."""

    models: Annotated[tuple[str, ...], CommaSeparated] = DEFAULT_MODELS
    interval: Seconds | None = Field(default=None, ge=0.001, le=366 * 86400)
    grace: Seconds | None = Field(default=None, ge=0)
    window: int | None = Field(default=None, ge=50, le=1_000_000)
    refit_every: int | None = Field(default=None, ge=1)
    first_fit: int = Field(default=250, ge=50)
    periods_per_year: PositiveFloat | None = None
    horizons: Annotated[tuple[Horizon, ...], CommaSeparated] = (1, 5, 22)
    confidence: Annotated[tuple[Confidence, ...], CommaSeparated] = (0.99,)
    seasonal: bool = True
    calendar: str | None = None
    timezone: ZoneName | None = None
    spike: float = Field(default=0.02, gt=0)
    splits: dict[date, PositiveFloat] = {}
    stale_after: Seconds | None = Field(default=None, gt=0)

    @field_validator("models")
    @classmethod
    def _known_models(cls, specs: tuple[str, ...]) -> tuple[str, ...]:
        if not specs:
            raise ValueError("name at least one model")
        for spec in specs:
            build(spec)
            if specs.count(spec) > 1:
                raise ValueError(f"{spec} is listed twice")
        return specs

    @field_validator("calendar")
    @classmethod
    def _known_calendar(cls, name: str | None) -> str | None:
        if name is not None:
            import exchange_calendars

            if name not in exchange_calendars.get_calendar_names():
                raise ValueError(f"unknown exchange calendar {name!r}; write it like XNYS")
        return name
