from base64 import b64decode
from html.parser import HTMLParser
from io import BytesIO

import numpy as np
import pandas as pd
from matplotlib.image import imread

from streamer.config.loading import load_settings
from streamer.core.timeunits import DAY, HOUR
from streamer.files import Selection, read
from streamer.offline.compare.comparison import Method, compare
from streamer.offline.compare.html.page import write_report
from streamer.offline.output.plot_style import draw_line, styled_figure
from tests.support.simulated.markets import daily_bars

AWKWARD = r"<b>A&B</b> $\nosuch$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def attributes(self, name):
        return [found[name] for _, found in self.tags if name in found]


def report(folder, models, paths_by_symbol):
    settings = load_settings(models=models)
    chunks = [
        chunk._replace(symbol=symbol)
        for symbol, path in paths_by_symbol.items()
        for chunk in read(path, settings.files, Selection())
    ]
    write_report(folder / "report.html", compare(chunks, settings, Method("lave")))
    return Page(folder / "report.html")


def test_one_file_holds_every_picture(tmp_path):
    path = daily_bars(tmp_path, "A", 600).path
    page = report(tmp_path, "lave,kalman", {"A": path})
    assert page.attributes("alt") == [
        "Returns and each model's volatility",
        "Breaches of the value at risk",
        "LAVE's interval of homogeneity",
        "Stochastic volatility factors",
        "Autocorrelation of absolute returns",
        "Q-Q plots",
        "Histogram of returns",
        "The log range",
    ]
    for source in page.attributes("src"):
        pixels = imread(BytesIO(b64decode(source.removeprefix("data:image/png;base64,"))))
        assert np.mean(np.ptp(pixels[..., :3], axis=2) > 0.2) > 0.001  # something in colour
    returns = np.log(pd.read_csv(path, index_col="time").close).diff().dropna()
    assert f"{returns.std():.3%}" in page.texts
    assert f"{returns['2002':'2003'].std():.3%}" == page.texts[page.texts.index("2002") + 1]


def test_symbols_stay_text_and_links_stay_inside(tmp_path):
    path = daily_bars(tmp_path, "A", 100).path
    page = report(tmp_path, "lave", {AWKWARD: path, "B": path})
    assert page.texts.count(AWKWARD) == 3  # in the menu, the pooled table and its own heading
    assert not {"b", "script", "link"} & {tag for tag, _ in page.tags}
    assert page.attributes("href") == [f"#{name}" for name in page.attributes("id")]


def test_a_long_line_keeps_its_extremes():
    values = np.random.default_rng(0).normal(size=200_000)
    with styled_figure(4, 3) as figure:
        axes = figure.subplots()
        draw_line(axes, np.arange(len(values)), values)
    drawn = axes.lines[0].get_ydata()
    assert len(drawn) < 10_000
    assert (drawn.min(), drawn.max()) == (values.min(), values.max())


def test_nights_take_no_room_on_an_intraday_axis():
    times = (DAY * np.arange(3)[:, None] + HOUR * np.arange(9, 17)).ravel()
    with styled_figure(4, 3) as figure:
        axes = figure.subplots()
        draw_line(axes, times, np.ones(len(times)))
    assert axes.lines[0].get_xdata().tolist() == list(range(24))
    assert axes.xaxis.get_major_formatter()(8, None) == "1970-01-02\n09:00"
