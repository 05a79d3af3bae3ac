import numpy as np
import pytest

from estimators.base.observation import from_returns
from estimators.registry import build
from tests.support.simulated.forecasting import brownian_rows, dated, forecasts_of, qlike

EVERY_DAY = np.arange(4000)
WEEKDAYS = EVERY_DAY[EVERY_DAY % 7 < 5]


def trained_on(rows):
    model = build("har")
    model.run(rows, np.empty(len(rows)))
    return model


def test_speaks_from_the_tenth_bar():
    forecasts = forecasts_of("har", brownian_rows(np.full(12, 0.01)))
    assert np.isnan(forecasts[:9]).all()
    assert np.sqrt(forecasts[9:]) == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize(
    ("week", "odd_day", "size"),
    [(range(7), 5, 0.5), (range(5), 0, 1.6), ((6, 0, 1, 2, 3), 6, 1.6), ((6, *range(5)), 6, 0.2)],
    ids=["quiet Saturday", "busy Monday", "Sunday to Thursday", "Sunday stub"],
)
def test_learns_the_week(week, odd_day, size):
    days = EVERY_DAY[np.isin(EVERY_DAY % 7, week)]
    odd = days % 7 == odd_day
    rows = dated(brownian_rows(np.where(odd, 0.01 * size, 0.01)), days)
    deviations, odd = np.sqrt(forecasts_of("har", rows)[999:-1]), odd[1000:]
    assert deviations[odd].mean() / deviations[~odd].mean() == pytest.approx(size, rel=0.2)


def quarterly_reports():
    report = WEEKDAYS % 91 == 30
    gaps = report * np.random.default_rng(1).choice([-0.05, 0.05], len(report))
    return dated(brownian_rows(np.full(len(report), 0.01), gaps=gaps), WEEKDAYS), report


@pytest.mark.parametrize("lost", [[], [1500, 1700]], ids=["all bars", "two bars never seen"])
def test_expects_a_quarterly_report(lost):
    rows, report = (np.delete(each, lost) for each in quarterly_reports())
    forecasts, report = forecasts_of("har", rows)[1499:-1], report[1500:]
    assert forecasts[report].min() > 4 * np.median(forecasts)


def test_a_horizon_counts_the_report_within_it():
    rows, report = quarterly_reports()
    model = trained_on(rows[: np.flatnonzero(report)[-1] - 2])
    second, third = np.diff([horizon * model.forecast(horizon) for horizon in (1, 2, 3)])
    assert third > 3 * second


def test_learns_which_way_leverage_runs():
    z = np.random.default_rng(2).normal(size=3000)
    for sign in (-1, 1):
        log_sigma = np.convolve(np.r_[0, z], sign * 0.12 * 0.9 ** np.arange(50))[: len(z)]
        returns = 0.01 * np.exp(log_sigma) * z
        with_, against = (
            trained_on(from_returns(np.r_[returns, 0.02 * move])).forecast(1)
            for move in (sign, -sign)
        )
        assert with_ > 1.3 * against


def test_long_horizons_return_towards_the_usual_level():
    model = trained_on(brownian_rows(np.r_[np.full(1500, 0.01), np.full(10, 0.03)]))
    forecasts = [model.forecast(horizon) for horizon in (1, 22, 250)]
    assert forecasts[0] > forecasts[1] > forecasts[2] > 0.01**2


def test_keeps_its_level_when_ranges_begin():
    rows = brownian_rows(np.full(2300, 0.01))
    for name in ("open", "high", "low"):
        rows[name][:2000] = np.nan
    truth = np.full(len(rows), 0.01**2)
    assert qlike(rows, forecasts_of("har", rows), 2000) < qlike(rows, truth, 2000) + 0.03
