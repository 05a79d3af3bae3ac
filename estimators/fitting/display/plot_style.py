"""The look that all pictures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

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


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def time_axis(axes: Axes, times: NDArray[Any]) -> NDArray[Any]:
    """Where each bar goes: on the calendar or, if nights and weekends would fill it, in a row.

    ``times`` are numpy's, or nanoseconds since 1970.
    """
    if times.dtype.kind != "M":
        times = times.astype("datetime64[ns]")
    if not _mostly_closed(times):
        return times
    labels = times.astype("datetime64[m]")
    axes.xaxis.set_major_formatter(
        lambda at, _: str(labels[int(at)]).replace("T", "\n") if 0 <= at < len(labels) else ""
    )
    return np.arange(len(times))


def _mostly_closed(times: NDArray[np.datetime64]) -> bool:
    steps = np.diff(times) / np.timedelta64(1, "D")
    return bool(len(steps) and np.median(steps) < min(1, 0.8 * steps.mean()))
