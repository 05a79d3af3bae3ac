"""The look that all pictures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from estimators.kernels.types import Floats
from streamer.core.records import Times
from streamer.core.timeunits import DAY
from streamer.errors import InputError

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
_MOST_POINTS = 8_000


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
