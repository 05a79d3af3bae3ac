"""One row for each bar, and a summary that says what was in doubt."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from rich.console import Console

from streamer.config.settings import Settings
from streamer.core.records import Chunk
from streamer.offline.replay import revisable
from streamer.offline.replay.alerts.log import AlertLog
from streamer.offline.replay.runner import Replay, replay_by_symbol
from streamer.offline.replay.summary import Summary
from tests.support.core import PRICES, rescaled, weekday_bars
from tests.support.programs.processes import volmon

BARS = weekday_bars(120)
SETTINGS = Settings(models="ewma")


def summary_of(bars):
    log = AlertLog(SETTINGS)
    replay, summary, text = Replay(SETTINGS, alerts=log), Summary(["ewma"]), io.StringIO()
    for block in replay.run([Chunk("X", bars)]):
        summary.add(block)
    summary.show(replay.engine, replay.findings, log.finish(), Console(file=text))
    return text.getvalue()


@pytest.mark.parametrize("most_waiting", [5, 250_000])
@pytest.mark.parametrize("details", [False, True])
def test_a_revised_bar_has_one_row_wherever_its_versions_are_cut(
    monkeypatch, most_waiting, details
):
    monkeypatch.setattr(revisable, "_MOST_WAITING", most_waiting)
    versions = np.column_stack([rescaled(BARS, 1.01), rescaled(BARS, 100), BARS]).ravel()
    chunks = [Chunk(symbol, part) for part in np.array_split(versions, 33) for symbol in "XY"]
    expected = replay_by_symbol([Chunk("X", BARS)], SETTINGS, details)["X"]
    for block in replay_by_symbol(chunks, SETTINGS, details).values():
        assert_array_equal(block.times, expected.times)
        assert repr((block.models, block.details)) == repr((expected.models, expected.details))


def test_each_files_rows_stay_together():
    blocks = Replay(SETTINGS).run(Chunk(symbol, BARS) for symbol in "ABC")
    assert [(block.symbol, len(block.times)) for block in blocks] == [(each, 120) for each in "ABC"]


@pytest.mark.parametrize(
    ("bars", "expected"),
    [
        (rescaled(BARS, 0.1, slice(100, None)), "new_level, 2020-05-25: the jump was given no"),
        (rescaled(BARS, 0.5, slice(100, None)), 'set splits = { "2020-05-25" = RATIO }'),
        (rescaled(BARS, 100, 119), "held_jump, 2020-06-19"),
        (rescaled(BARS, -1, slice(100, 103)), "3 times from 2020-05-25: prices of zero or less"),
    ],
)
def test_the_summary_lists_what_was_suspect_and_the_setting_that_settles_it(bars, expected):
    assert expected in summary_of(bars).partition("Suspect:")[2]


def test_a_clean_series_and_a_settled_wrong_print_leave_no_doubt():
    assert "Suspect" not in summary_of(BARS) + summary_of(rescaled(BARS, 100, 50))


def test_the_summary_lists_the_alert_episodes():
    bars = weekday_bars(400)
    for name in PRICES:
        bars[name][300:305] *= [0.8, 0.95, 0.75, 0.9, 1.1]
    lines = summary_of(bars).partition("Alert episodes and shocks:\n")[2].splitlines()
    (episode,) = (line for line in lines if " to " in line)
    assert lines[0].startswith("  X  2021-03-01  shock: fell ")
    assert re.match(r"  X  2021-03-01 to 2021-\d\d-\d\d  very high  ", episode)


@pytest.mark.slow
def test_fit_cleans_as_a_replay_does(tmp_path):
    """A mistyped year used to make every later row a duplicate, in fit alone."""
    frame = pd.DataFrame({name: BARS[name] for name in PRICES}, pd.to_datetime(BARS["time"]))
    frame.drop(frame.index[40]).to_csv(tmp_path / "clean.csv", index_label="date")
    text = frame.to_csv(index_label="date")
    (tmp_path / "typo.csv").write_text(text.replace("2020-03-02", "2105-03-02"))
    clean, typo = (
        volmon("fit", tmp_path / name, "--model", "ewma", "--json", "--symbol", "X")
        for name in ("clean.csv", "typo.csv")
    )
    assert '"n": 108' in clean.stdout
    assert typo.stdout == clean.stdout
    assert "future" in typo.stderr
