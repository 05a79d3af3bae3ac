"""The picture of a replay."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter

from estimators.kernels.types import Floats
from estimators.registry import build
from streamer.core.symbol.estimates import EstimateSeries
from streamer.errors import InputError
from streamer.offline.output.plot_style import colour, draw_line, save_figure, styled_figure

logger = logging.getLogger(__name__)

_MOST_SYMBOLS = 48

_VOLATILITY = "annualised volatility"
_LINEAR_SPAN = 6.0
_DEEPEST_DIP = 10.0


def plot_estimates(
    path: Path, series_by_symbol: Mapping[str, EstimateSeries], models: Sequence[str]
) -> None:
    """For each symbol: its close, its volatilities and, if there are any, its return forecasts."""
    shown = list(series_by_symbol.items())[:_MOST_SYMBOLS]
    if not shown:
        raise InputError(f"there are no bars to draw in {path}")
    if len(shown) < len(series_by_symbol):
        logger.warning(
            "%s shows the first %d of %d symbols", path, len(shown), len(series_by_symbol)
        )
    panels: dict[str, list[int]] = {}
    for index, spec in enumerate(models):
        label = "return forecast" if build(spec).forecasts_return else _VOLATILITY
        panels.setdefault(label, []).append(index)
    columns = math.ceil(math.sqrt(len(shown) / 3))
    rows = math.ceil(len(shown) / columns)
    cell_height = (1 + 2 * len(panels)) * (1.9 if len(shown) == 1 else 1.1)

    with styled_figure(max(11, 6.5 * columns), rows * cell_height + 0.4) as figure:
        cells = figure.subfigures(rows, columns, squeeze=False).flat
        for (symbol, series), cell in zip(shown, cells, strict=False):
            price, *others = cell.subplots(
                1 + len(panels), sharex=True, height_ratios=[1] + [2] * len(panels)
            )
            draw_line(price, series.times, series.closes, color="#5c6773")
            price.set(title=_printable(symbol), ylabel="close")
            for axes, (label, indices) in zip(others, panels.items(), strict=True):
                for k in indices:
                    draw_line(axes, series.times, series.values[k], color=colour(k), linewidth=0.7)
                axes.set_ylabel(label)
                axes.yaxis.set_major_formatter(PercentFormatter(1))
                if label == _VOLATILITY:
                    _scale_by_ratio(axes, series.values[indices])
        keys = [Line2D([], [], color=colour(k), lw=2) for k in range(len(models))]
        figure.legend(keys, models, loc="outside upper center", ncols=min(len(models), 8))
        save_figure(figure, path)


def _scale_by_ratio(axes: Axes, volatilities: Floats) -> None:
    """A log axis, where a crash or each night's gap would press the usual level flat."""
    # Leaves out the warm-up, and the all but zero of prices that stand still.
    shown = volatilities[volatilities > 1e-6]
    if not len(shown) or shown.max() < _LINEAR_SPAN * shown.min():
        return
    axes.set_yscale("log")
    axes.set_ylim(0.9 * max(shown.min(), np.median(shown) / _DEEPEST_DIP), 1.1 * shown.max())
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=12))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(lambda ratio, _: f"{100 * ratio:g}%")


def _printable(text: str, longest: int = 60) -> str:
    """Control characters would make an SVG file invalid."""
    visible = "".join(char if char.isprintable() else "?" for char in text)
    return visible if len(visible) <= longest else visible[: longest - 1] + "…"
