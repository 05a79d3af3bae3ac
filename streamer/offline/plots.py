"""The look that all pictures share, and the picture of a replay."""

import logging
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter
from numpy.typing import NDArray

from estimators.kernels.types import Floats
from estimators.registry import build
from streamer.core.records import Times
from streamer.core.symbol.estimates import Series
from streamer.core.timeunits import DAY
from streamer.errors import InputError

log = logging.getLogger(__name__)

GREY = "#aab2bd"
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#22303c", "#7b5cc4")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # symbols are users' text, and may hold dollar signs
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "grid.color": "#e9ecf0",
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "date.converter": "concise",
    "savefig.dpi": 130,
}
_MOST_SYMBOLS = 48
_MOST_POINTS = 8_000
_VOLATILITY = "annualised volatility"
_LINEAR_SPAN = 6.0
_DEEPEST_DIP = 10.0


@contextmanager
def styled_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure, in inches, that needs no display. Draw and save it inside the block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, format=path.suffix[1:].lower() or "png")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"cannot draw {path}: {error}") from None


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def time_axis(axes: Axes, times: Times) -> NDArray[Any]:
    """Where each bar goes: on the calendar or, if nights and weekends would fill it, in a row."""
    if not _mostly_closed(times):
        return times.astype("datetime64[ns]")
    labels = times.astype("datetime64[ns]").astype("datetime64[m]")
    axes.xaxis.set_major_formatter(
        lambda at, _: str(labels[int(at)]).replace("T", "\n") if 0 <= at < len(labels) else ""
    )
    return np.arange(len(times))


def draw_line(axes: Axes, times: Times, values: Floats, **style: Any) -> None:
    places = time_axis(axes, times)
    if len(values) > _MOST_POINTS:
        # The extremes of each stretch look the same as all its points.
        starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False, dtype=int)
        extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
        places, values = places[starts].repeat(2), np.column_stack(extremes).ravel()
    axes.plot(places, values, **style)


def _mostly_closed(times: Times) -> bool:
    steps = np.diff(times)
    return bool(len(steps) and np.median(steps) < min(DAY, 0.8 * steps.mean()))


def plot_estimates(
    path: Path, series_by_symbol: Mapping[str, Series], models: Sequence[str]
) -> None:
    """For each symbol: its close, its volatilities and, if there are any, its return forecasts."""
    shown = list(series_by_symbol.items())[:_MOST_SYMBOLS]
    if not shown:
        raise InputError(f"there are no bars to draw in {path}")
    if len(shown) < len(series_by_symbol):
        log.warning("%s shows the first %d of %d symbols", path, len(shown), len(series_by_symbol))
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
