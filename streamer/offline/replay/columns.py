"""The columns of a replay's output."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from estimators.kernels.types import Floats
from streamer.config.settings import Settings
from streamer.core.daily import DAILY_HORIZONS
from streamer.errors import InputError
from streamer.offline.replay.blocks import EstimateBlock

# In their order after time and symbol: each one's name, and how it is read from a block.
Columns: TypeAlias = dict[str, Callable[[EstimateBlock], Floats]]


def output_columns(settings: Settings, details: bool) -> Columns:
    models, of_details = settings.across_symbols("models"), _detail_names(settings)
    for spec in models:
        if spec in ("time", "symbol", "close", *of_details):
            raise InputError(f"the model {spec} has the name of a column; register it as another")
    columns: Columns = {"close": partial(EstimateBlock.detail, name="close")}
    columns |= {spec: partial(EstimateBlock.model, spec=spec) for spec in models}
    if details:
        columns |= {name: partial(EstimateBlock.detail, name=name) for name in of_details}
    return columns


def _detail_names(settings: Settings) -> list[str]:
    confidences = settings.across_symbols("confidence")
    return [
        *("level", "return_sigmas", "regime_change", "seasonal_factor", "periods_per_year"),
        *(f"forecast_{bars}" for bars in settings.across_symbols("horizons")),
        *(name for confidence in confidences for name in tail_columns(confidence)),
        *("normal_level", "alert_level", "daily_volatility"),
        *(f"daily_forecast_{days}" for days in DAILY_HORIZONS),
        *(f"daily_{tail_columns(confidence)[0]}" for confidence in confidences),
        *("day_move", "shock"),
    ]


def tail_columns(confidence: float) -> list[str]:
    return [f"value_at_risk_{100 * confidence:g}", f"expected_shortfall_{100 * confidence:g}"]
