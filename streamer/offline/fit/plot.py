"""``volmon fit --plot``"""

from pathlib import Path

from estimators.fitting.display.plot import draw_fit
from streamer.offline.fit.command import Outcome
from streamer.offline.fit.sample import FitSample
from streamer.offline.fit.terminal import title_of
from streamer.offline.output.plot_style import save_figure, styled_figure
from streamer.runtime.problem_log import printable


def plot_fit(path: Path, sample: FitSample, outcome: Outcome) -> None:
    heading, horizon = printable(title_of(sample, outcome.result)), len(outcome.forecast)
    with styled_figure(1, 1) as figure:  # the drawing sets its size
        draw_fit(figure, outcome.result, outcome.data, horizon, heading, sample.in_ratios)
        save_figure(figure, path)
