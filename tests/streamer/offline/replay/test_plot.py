"""The picture of a replay."""

from xml.etree import ElementTree

import numpy as np
import pytest

from streamer.core.estimates import EstimateSeries, Shock
from streamer.core.timeunits import DAY
from streamer.errors import InputError
from streamer.offline.replay import plot
from streamer.offline.replay.alerts.alert import Alert
from streamer.offline.replay.plot import plot_estimates


def series(level=0.2, alert=0, bars=50):
    levels = np.array([np.broadcast_to(line, bars) for line in (level, 0.2, alert)], float)
    values = levels[[0, 0]]
    return EstimateSeries(DAY * np.arange(bars), np.linspace(1, 2, bars), values, levels)


@pytest.fixture
def drawn(monkeypatch):
    def axes_of(symbols, models=("ewma", "lave"), alerts=()):
        figures = []
        monkeypatch.setattr(plot, "save_figure", lambda figure, _: figures.append(figure))
        plot_estimates(None, symbols, models, alerts)
        return figures[0].axes

    return axes_of


@pytest.mark.filterwarnings("error")
def test_it_takes_any_symbol(tmp_path):
    symbols = dict.fromkeys(["<b>$a_&$", "日経\x00"], series())
    plot_estimates(tmp_path / "plot.svg", symbols, ["ewma", "arima-lave"])
    ids = [each.get("id", "") for each in ElementTree.parse(tmp_path / "plot.svg").iter()]
    assert sum(name.startswith("axes_") for name in ids) == 6


@pytest.mark.parametrize("name", ["plot.docx", "missing/plot.png"])
def test_a_picture_that_cannot_be_written_is_explained(tmp_path, name):
    with pytest.raises(InputError, match="cannot"):
        plot_estimates(tmp_path / name, {"A": series()}, ["ewma", "lave"])


def test_a_wide_span_gets_a_log_axis_that_ignores_a_standstill(drawn):
    level = np.r_[1e-14, np.geomspace(0.1, 2, 49)]
    _, wide, _, _, narrow, _ = drawn({"A": series(level), "B": series()})
    assert (wide.get_yscale(), narrow.get_yscale()) == ("log", "linear")
    assert wide.get_ylim() == pytest.approx((0.09, 2.2))


def test_episodes_are_shaded_and_the_other_models_kept_apart(drawn):
    _, main, others = drawn({"A": series(alert=np.repeat([0, 1, 2, 0, 1], 10))})
    spans = [(patch.get_x(), patch.get_width()) for patch in main.patches]
    assert spans == [(10, 20), (40, 9), (20, 10)]
    assert len(main.lines) == 2
    assert [line.get_label() for line in others.lines] == ["lave"]


def shock_days(symbol, moves):
    told = (
        Shock(day * DAY, day * DAY, 0, move, 1, 0.01, 0.01, True, False)
        for day, move in moves.items()
    )
    return [Alert(symbol, DAY, shock.time_ns, shocks=[shock]) for shock in told]


def test_each_shock_is_marked_and_the_largest_of_a_cluster_is_labelled(drawn):
    alerts = shock_days("A", {100: -0.05, 101: -0.09, 102: 0.07, 400: -0.04})
    axes = drawn({"A": series(bars=500), "B": series()}, alerts=alerts)
    marks = {line.get_marker(): line.get_xydata().tolist() for line in axes[1].lines[1:]}
    assert marks == {"v": [[100, -0.05], [101, -0.09], [400, -0.04]], "^": [[102, 0.07]]}
    assert [text.get_text() for text in axes[1].texts] == [
        "\N{MINUS SIGN}9.0%",
        "\N{MINUS SIGN}4.0%",
        "+7.0%",
    ]
    assert axes[5].get_ylabel() == "no shocks"


def test_a_spike_among_many_bars_still_shows(drawn):
    level = np.where(np.arange(50_000) == 30_001, 0.9, 0.2)
    _, main, _ = drawn({"A": series(level, bars=len(level))})
    assert main.collections[0].get_paths()[0].vertices[:, 1].max() == 0.9
