"""The picture of a fit: its volatility, the projection, and any latent factors."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from estimators.fitting.result import FitResult
from estimators.kernels.types import Floats
from streamer.offline.fit.command import positions_of
from streamer.offline.fit.sample import FitSample
from streamer.offline.fit.terminal import title_of
from streamer.offline.output.plot_style import GREY, colour, save_figure, styled_figure, time_axis
from streamer.runtime.problem_log import printable

_HALF_LIVES_SHOWN = 5
_LONGEST_PROJECTION = 1000
_BAND_IN_DEVIATIONS = 1.96


def plot_fit(path: Path, sample: FitSample, result: FitResult, horizon: int) -> None:
    at, series = positions_of(sample, result), result.series
    factors = [name for name in ("factor1", "factor2") if f"{name}_smoothed" in series]
    layout: Any = [["volatility", "projection"], *[[name, "."] for name in factors]]
    with styled_figure(11, 4.6 + 2 * len(factors)) as figure:
        panels = figure.subplot_mosaic(
            layout, width_ratios=[3, 1], height_ratios=[2] + [1] * len(factors)
        )
        past = panels["volatility"]
        x = at if sample.times is None else time_axis(past, sample.times[at])
        past.plot(x, np.abs(sample.rows["ret"][at]), ".", color=GREY, ms=2, label="absolute return")
        past.plot(x, series["sigma"], color=colour(0), label="conditional volatility")
        past.set(title=printable(title_of(sample, result)), ylabel="per bar")
        past.set_ylim(0, 1.6 * np.nanmax(series["sigma"]))
        _draw_projection(panels["projection"], result, horizon)
        for axes in (past, panels["projection"]):
            if math.isfinite(result.long_run_sigma):
                axes.axhline(result.long_run_sigma, color=colour(6), ls=":", label="long run")
            if sample.in_ratios:
                axes.yaxis.set_major_formatter(PercentFormatter(1))
        keys = past.get_legend_handles_labels()
        figure.legend(*keys, loc="outside upper center", ncols=3, markerscale=3)
        for name in factors:
            panels[name].sharex(past)
            _draw_factor(panels[name], x, name, result)
        save_figure(figure, path)


def _draw_projection(axes: Axes, result: FitResult, horizon: int) -> None:
    """Far enough ahead to show it settle, after as many past bars."""
    if math.isfinite(result.half_life):
        settled = min(math.ceil(_HALF_LIVES_SHOWN * result.half_life), _LONGEST_PROJECTION)
        horizon = max(horizon, settled)
    recent = np.append(result.series["sigma"][-horizon:], result.next_sigma)
    axes.plot(np.arange(2 - len(recent), 2), recent, color=colour(0))
    axes.plot(np.arange(1, horizon + 1), result.forecast(horizon), color=colour(1), lw=1.8)
    axes.set(title="projection", xlabel="bars ahead")
    axes.set_ylim(0, 1.05 * np.nanmax([axes.dataLim.ymax, result.long_run_sigma]))


def _draw_factor(axes: Axes, x: Any, name: str, result: FitResult) -> None:
    for index, kind in ((1, "filtered"), (0, "smoothed")):
        centre: Floats = result.series[f"{name}_{kind}"]
        spread = _BAND_IN_DEVIATIONS * result.series[f"{name}_{kind}_sd"]
        axes.fill_between(x, centre - spread, centre + spread, color=colour(index), alpha=0.2, lw=0)
        axes.plot(x, centre, color=colour(index), label=f"{kind}, with its 95% band")
    axes.set(title=f"factor {name[-1]}", ylabel="ln σ")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderpad=0, borderaxespad=0.3, ncols=2)
