"""The picture of a replay."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter

from estimators.kernels.types import Floats
from estimators.registry import build
from streamer.core.estimates import EstimateSeries, Shock
from streamer.core.records import Times
from streamer.core.symbol.pipeline import headline_of
from streamer.errors import InputError
from streamer.offline.output.plot_style import (
    colour,
    draw_line,
    save_figure,
    styled_figure,
    time_axis,
)
from streamer.offline.replay.alerts.alert import Alert
from streamer.offline.replay.alerts.marks import draw_shocks, shock_keys

logger = logging.getLogger(__name__)

_MOST_SYMBOLS = 48
_MOST_SYMBOLS_IN_FULL = 3  # more get no panel of the other models
_MOST_POINTS = 900
_LINEAR_SPAN = 6.0
_DEEPEST_DIP = 10.0

_HEADLINE: dict[str, Any] = {"color": colour(0), "linewidth": 1.0}
_NORMAL: dict[str, Any] = {"color": "#22303c", "linewidth": 1.1, "linestyle": (0, (4, 2))}
_ALERTS = {"high": "#fbe3ab", "very high": "#f3aaa0"}


def plot_estimates(
    path: Path,
    series_by_symbol: Mapping[str, EstimateSeries],
    models: Sequence[str],
    alerts: Sequence[Alert] = (),
) -> None:
    """For each symbol: its close and shocks, its level against normal, and the other models."""
    shown = list(series_by_symbol.items())[:_MOST_SYMBOLS]
    if not shown:
        raise InputError(f"there are no bars to draw in {path}")
    if len(shown) < len(series_by_symbol):
        logger.warning(
            "%s shows the first %d of %d symbols", path, len(shown), len(series_by_symbol)
        )
    of_returns = [spec for spec in models if build(spec).forecasts_return]
    others = [spec for spec in models if spec not in (*of_returns, headline_of(tuple(models)))]
    if len(shown) > _MOST_SYMBOLS_IN_FULL:
        others = []
    shocks: dict[str, list[Shock]] = {symbol: [] for symbol, _ in shown}
    for alert in alerts:
        shocks.get(alert.symbol, []).extend(alert.shocks)
    has_shocks = any(shocks.values())
    heights = [1.0, *[1.1] * has_shocks, 2.6 - 0.5 * has_shocks]
    heights += [1.4 for specs in (others, of_returns) if specs]
    columns = math.ceil(math.sqrt(len(shown) / 3))
    rows = math.ceil(len(shown) / columns)
    cell_height = sum(heights) * (1.5 if len(shown) == 1 else 0.9)
    width = max(11, 6.5 * columns)

    with styled_figure(width, rows * cell_height + 0.4) as figure:
        cells = figure.subfigures(rows, columns, squeeze=False).flat
        for (symbol, series), cell in zip(shown, cells, strict=False):
            by_model = dict(zip(models, series.values, strict=True))
            price, *panels = cell.subplots(len(heights), sharex=True, height_ratios=heights)
            strip = panels.pop(0) if has_shocks else None
            places = _draw_level(price, panels.pop(0), symbol, series)
            if strip:
                _shade_alerts(strip, places, series.levels[2])
                draw_shocks(strip, places, series.times, shocks[symbol], width / columns - 1)
            if columns > 1 and places.dtype.kind != "M":
                price.locator_params("x", nbins=5)  # or the dates run together
            if others:
                _draw_other_models(panels[0], series, by_model, others)
            if of_returns:
                _draw_return_forecasts(panels[-1], series.times, by_model, of_returns)
        keys = [
            Line2D([], [], label="headline level", **_HEADLINE),
            Line2D([], [], label="normal level", **_NORMAL),
            *(Patch(color=shade, label=f"alert: {name}") for name, shade in _ALERTS.items()),
            *(shock_keys() if has_shocks else ()),
        ]
        figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
        save_figure(figure, path)


def _draw_level(price: Axes, main: Axes, symbol: str, series: EstimateSeries) -> Any:
    """Return where the bars are on the time axis."""
    draw_line(price, series.times, series.closes, color="#5c6773")
    price.set(title=_printable(symbol), ylabel="close")
    level, normal, alert = series.levels
    places = time_axis(main, series.times)
    _draw_thinned(main, places, level, with_range=True, **_HEADLINE)
    _draw_thinned(main, places, normal, **_NORMAL)
    _scale_by_ratio(main, "annualised volatility", level)
    for axes in (price, main):
        _shade_alerts(axes, places, alert)
    return places


def _shade_alerts(axes: Axes, places: Any, alert: Floats) -> None:
    for least, shade in enumerate(_ALERTS.values(), 1):
        edges = np.flatnonzero(np.diff(alert >= least, prepend=False, append=False))
        for start, end in places[np.minimum(edges, len(places) - 1)].reshape(-1, 2):
            # The edge keeps an episode of hours visible among years.
            axes.axvspan(start, end, color=shade, linewidth=0.6, zorder=0)


def _draw_other_models(
    axes: Axes, series: EstimateSeries, by_model: dict[str, Floats], specs: list[str]
) -> None:
    """Like the level, they are shown with the time of day taken out."""
    own = [spec for spec, values in by_model.items() if not np.isnan(values).all()]
    headline = by_model.get(headline_of(tuple(own)))
    flattened = 1.0 if headline is None else np.nan_to_num(series.levels[0] / headline, nan=1.0)
    lines = np.array([by_model[spec] * flattened for spec in specs])
    places = time_axis(axes, series.times)
    for k, (spec, line) in enumerate(zip(specs, lines, strict=True), 1):
        _draw_thinned(axes, places, line, color=colour(k), linewidth=0.6, label=spec)
    _scale_by_ratio(axes, "other models", np.ma.getdata([line.get_ydata() for line in axes.lines]))
    _name_lines(axes)


def _draw_return_forecasts(
    axes: Axes, times: Times, by_model: dict[str, Floats], specs: list[str]
) -> None:
    for k, spec in enumerate(specs, 1):
        draw_line(axes, times, by_model[spec], color=colour(k), linewidth=0.7, label=spec)
    axes.set_ylabel("return forecast")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _name_lines(axes)


def _name_lines(axes: Axes) -> None:
    legend = axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=8, borderaxespad=0)
    for key in legend.get_lines():
        key.set_linewidth(2)


def _draw_thinned(
    axes: Axes, places: Any, values: Floats, with_range: bool = False, **style: Any
) -> None:
    """Where bars outnumber pixels: each stretch's mean, and a pale band over its extremes."""
    if len(values) > 2 * _MOST_POINTS:
        starts = np.linspace(0, len(values), _MOST_POINTS, endpoint=False, dtype=int)
        places = places[(starts + np.append(starts[1:], len(values))) // 2]
        if with_range:
            low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            axes.fill_between(places, low, high, color=style["color"], alpha=0.25, linewidth=0)
        known = np.add.reduceat(~np.isnan(values), starts, dtype=float)
        values = np.add.reduceat(np.nan_to_num(values), starts) / np.where(known, known, np.nan)
    axes.plot(places, values, **style)


def _scale_by_ratio(axes: Axes, label: str, volatilities: Floats) -> None:
    """A log axis, where a crash would press the usual level flat."""
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    # Leaves out the warm-up, and the all but zero of prices that stand still.
    shown = volatilities[volatilities > 1e-6]
    if not len(shown) or shown.max() < _LINEAR_SPAN * shown.min():
        return
    axes.set_yscale("log")
    axes.set_ylim(0.9 * max(shown.min(), np.median(shown) / _DEEPEST_DIP), 1.1 * shown.max())
    steps = (1, 2, 5) if shown.max() > 2 * _LINEAR_SPAN * shown.min() else (1, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(lambda ratio, _: f"{100 * ratio:g}%")


def _printable(text: str, longest: int = 60) -> str:
    """Control characters would make an SVG file invalid."""
    visible = "".join(char if char.isprintable() else "?" for char in text)
    return visible if len(visible) <= longest else visible[: longest - 1] + "…"
