import numpy as np
import pytest

from estimators.base.observation import VARIANCE_FLOOR, from_returns
from estimators.signals.running_qlike import Scorecard
from tests.support.simulated.forecasting import qlike

ROWS = from_returns(np.random.default_rng(0).normal(size=4000))


def scores(forecasts, parts=1):
    card = Scorecard(len(forecasts))
    for bars in np.array_split(np.arange(forecasts.shape[1]), parts):
        card.bind(ROWS[bars], np.ascontiguousarray(forecasts[:, bars]))()
    return card.qlike()


def test_scores_every_ready_model_on_the_same_later_bars():
    forecasts = np.random.default_rng(1).uniform(0.5, 2, (3, 400))
    forecasts[1, :100] = forecasts[2] = np.nan
    expected = [qlike(ROWS[:400], line, start=101) for line in forecasts]
    assert scores(forecasts) == pytest.approx(expected, nan_ok=True)
    assert scores(forecasts, parts=400)[:2] == scores(forecasts)[:2]


def test_forgets_old_mistakes():
    forecasts = np.ones((2, 4000))
    forecasts[0, :500] = 0.2
    mended, right = scores(forecasts)
    assert 0 < mended - right < 0.01


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0, VARIANCE_FLOOR, 1e-20])
def test_one_bad_forecast_does_not_ruin_a_score(bad):
    forecasts = np.ones((2, 4000))
    forecasts[0, 10] = bad
    spoiled, right = scores(forecasts)
    assert spoiled == pytest.approx(right, abs=0.05)
