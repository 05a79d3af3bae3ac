"""Shocks, drawn as stems as long as their moves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter

from streamer.core.estimates import Shock
from streamer.core.records import Times
from streamer.offline.output.plot_style import GREY

_TIP: dict[str, Any] = {"linestyle": "", "markeredgewidth": 0}
_LOOKS: dict[int, dict[str, Any]] = {
    -1: _TIP | {"marker": "v", "color": "#b3121d", "label": "shock: down"},
    1: _TIP | {"marker": "^", "color": "#00795a", "label": "shock: up"},
}
_LABEL_INCHES = 0.45
_ROOM_FOR_LABELS = 0.3  # of the moves' span


def shock_keys() -> list[Line2D]:
    return [Line2D([], [], markersize=7, **looks) for looks in _LOOKS.values()]


def draw_shocks(
    axes: Axes, places: Any, times: Times, shocks: Sequence[Shock], inches: float
) -> None:
    """Each announcement gets a stem, and the largest that have room get their move in figures."""
    axes.set_ylabel("shocks" if shocks else "no shocks")
    axes.axhline(0, color=GREY, linewidth=0.8)
    if not shocks:
        axes.set_yticks([])
        return
    at = places[times.searchsorted([shock.time_ns for shock in shocks]).clip(max=len(times) - 1)]
    moves = np.array([shock.move for shock in shocks])
    along = inches * ((at - places.min()) / np.ptp(places)) if len(places) > 1 else 0 * moves
    for sign, looks in _LOOKS.items():
        own = np.flatnonzero(np.sign(moves) == sign)
        axes.vlines(at[own], 0, moves[own], color=looks["color"], linewidth=0.8)
        axes.plot(at[own], moves[own], markersize=4.5, **looks)
        larger: list[int] = []
        for k in own[np.argsort(-abs(moves[own]), kind="stable")].tolist():
            # A larger neighbour's stem would run through the label.
            if (abs(along[larger] - along[k]) > _LABEL_INCHES).all():
                _label(axes, at[k], moves[k], along[k] / inches)
            larger.append(k)
    low, high = min(moves.min(), 0), max(moves.max(), 0)
    room = _ROOM_FOR_LABELS * (high - low)
    axes.set_ylim(low - room, high + room)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0 if room > 0.01 else 1))


def _label(axes: Axes, place: Any, move: float, share_of_axis: float) -> None:
    sign = 1 if move > 0 else -1
    axes.annotate(
        f"{move:+.1%}".replace("-", "\N{MINUS SIGN}"),
        (place, move),
        (0, 7.5 * sign),
        textcoords="offset points",
        ha="left" if share_of_axis < 0.03 else "right" if share_of_axis > 0.97 else "center",
        va="center",
        fontsize=8,
        color=_LOOKS[sign]["color"],
        path_effects=[withStroke(linewidth=2, foreground="white")],
        in_layout=False,
    )
