"""Figures for files, in the look that all pictures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimators.fitting.display.plot_style import GREY, colour, style, time_axis
from estimators.kernels.types import Floats
from streamer.core.records import Times
from streamer.errors import InputError

__all__ = ["GREY", "colour", "draw_line", "save_figure", "styled_figure", "time_axis"]

_MOST_POINTS = 8_000


@contextmanager
def styled_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure, in inches, that needs no display. Draw and save it inside the block."""
    with style():
        yield Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, format=path.suffix[1:].lower() or "png")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"cannot draw {path}: {error}") from None


def draw_line(axes: Axes, times: Times, values: Floats, **looks: Any) -> None:
    places = time_axis(axes, times)
    if len(values) > _MOST_POINTS:
        # The extremes of each stretch look the same as all its points.
        starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False, dtype=int)
        extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
        places, values = places[starts].repeat(2), np.column_stack(extremes).ravel()
    axes.plot(places, values, **looks)
