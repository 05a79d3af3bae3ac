"""How well the blend forecasts daily variance against ``arch``, and how its value at risk holds."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model

import streamer
from benchmarks.harness import market_data, print_table
from benchmarks.quality.panel import panel_files, training_files
from estimators.evaluation.var_backtest import coverage
from estimators.kernels.types import Floats

WINDOW, REFIT_EVERY = 1000, 250
HORIZONS = (1, 5, 22)
CONFIDENCES = (0.95, 0.99)
MODELS = ("blend", "har", "range", "kalman", "gjr", "ewma", "lave")
ASYMMETRIC_PEERS = ("GARCH", "EGARCH")  # with o=1, the first is GJR


def peer_forecasts(returns: Floats, horizon: int, **model: Any) -> Floats:
    """``[t, h - 1]`` is arch's mean variance for the h bars after return t."""
    # In per cent, the scale that its optimiser is built for.
    percent = 100 * returns
    variances = np.full((len(returns), horizon), np.nan)
    for end in range(WINDOW, len(returns), REFIT_EVERY):
        with warnings.catch_warnings(action="ignore"):
            window = percent[end - WINDOW : end]
            fit = arch_model(window, mean="Zero", **model).fit(disp="off", show_warning=False)
            onward = arch_model(percent[end - WINDOW : end + REFIT_EVERY], mean="Zero", **model)
            block = onward.fix(fit.params).forecast(horizon=horizon, start=WINDOW - 1).variance
        variances[end - 1 : end - 1 + len(block)] = block / 100**2
    return np.cumsum(variances, axis=1) / np.arange(1, horizon + 1)


def qlike(returns: Floats, forecasts: Floats, horizon: int = 1) -> float:
    """Over the bars after the first window; ``forecasts[t]`` was made after return t."""
    realised = np.convolve(returns[WINDOW:] ** 2, np.full(horizon, 1 / horizon), "valid")
    variances = forecasts[WINDOW - 1 :][: len(realised)]
    with np.errstate(all="ignore"):
        loss = float(np.mean(np.log(variances) + realised / variances))
    return np.inf if np.isnan(loss) else loss


def replay(source: Path | pd.DataFrame, **settings: Any) -> pd.DataFrame:
    """A row for each return. With one period a year, a volatility is a bar's deviation."""
    settings = {"window": WINDOW, "refit_every": REFIT_EVERY, "models": "blend"} | settings
    frame = streamer.replay(source, periods_per_year=1, **settings)
    return frame.assign(ret=np.log(frame["close"]).diff()).iloc[1:]


def judge(path: Path) -> dict[str, Any]:
    """One series' gains in QLIKE over arch's GARCH(1,1), and its breaches."""
    ours = replay(path, models=MODELS, details=True, horizons=HORIZONS, confidence=CONFIDENCES)
    returns = ours["ret"].to_numpy()
    garch = peer_forecasts(returns, max(HORIZONS))
    base = qlike(returns, garch[:, 0])

    def gain(deviations: pd.Series, horizon: int = 1) -> float:
        theirs = qlike(returns, garch[:, horizon - 1], horizon)
        return theirs - qlike(returns, deviations.to_numpy() ** 2, horizon)

    figures: dict[str, Any] = {"series": path.stem} | {name: gain(ours[name]) for name in MODELS}
    peers = [garch, *(peer_forecasts(returns, 1, vol=vol, o=1) for vol in ASYMMETRIC_PEERS)]
    figures["lead"] = figures["blend"] - max(base - qlike(returns, peer[:, 0]) for peer in peers)
    for horizon in HORIZONS[1:]:
        figures[f"{horizon} days"] = gain(ours[f"forecast_{horizon}"], horizon)
    figures["refit every 25"] = gain(replay(path, refit_every=25)["blend"])
    closes = streamer.replay(path, models="ewma")[["time", "close"]]
    figures["closes only"] = gain(replay(closes)["blend"])

    losses = -returns[WINDOW:]
    for confidence in CONFIDENCES:
        value_at_risk, shortfall = (
            ours[f"{name}_{100 * confidence:g}"].to_numpy()[WINDOW - 1 : -1]
            for name in ("value_at_risk", "expected_shortfall")
        )
        breached = losses > value_at_risk
        figures[f"coverage {confidence}"] = coverage(breached, confidence)
        figures[f"shortfall {confidence}"] = (losses / shortfall)[breached]
    return figures


def summary(groups: dict[str, pd.DataFrame], columns: Iterable[str]) -> list[list[str]]:
    return [
        [column]
        + [
            f"{group[column].median():.3f} ({(group[column] > 0).sum()}/{len(group)})"
            for group in groups.values()
        ]
        for column in columns
    ]


def risk_row(panel: pd.DataFrame, confidence: float) -> list[str]:
    tests = panel[f"coverage {confidence}"]
    rate = sum(test.breaches for test in tests) / sum(test.trials for test in tests)
    return [
        f"{confidence:.0%}",
        f"{rate:.2%}",
        "0.8% to 1.3%" if confidence == 0.99 else "",
        f"{sum(test.kupiec_p < 0.05 for test in tests)}/{len(tests)}",
        f"{sum(test.independence_p < 0.05 for test in tests)}/{len(tests)}",
        f"{np.concatenate(panel[f'shortfall {confidence}'].tolist()).mean():.3f}",
    ]


def main() -> None:
    panel = pd.DataFrame(map(judge, panel_files()))
    older = pd.DataFrame(map(judge, sorted((market_data() / "papers").glob("*_1996_2005.csv"))))
    trained = panel["series"].isin([path.stem for path in training_files()])
    groups = {
        "panel": panel,
        "training half": panel[trained],
        "held-out half": panel[~trained],
        "indices 1996-2005": older,
    }
    columns = ["blend", "lead", "5 days", "22 days", "refit every 25", "closes only", *MODELS[1:]]
    targets = {"blend": "at least 0.05, aim 0.08", "lead": "above 0 on 95% of series"}
    print("Median QLIKE gain over arch's GARCH(1,1), and series won.")
    print("lead: blend over the best of arch's GARCH, GJR and EGARCH on each series.\n")
    print_table(
        ["", *groups, "target"],
        ([*row, targets.get(row[0], "")] for row in summary(groups, columns)),
    )
    print_table(
        ["confidence", "breached", "target", "Kupiec fails", "independence fails", "loss / ES"],
        (risk_row(panel, confidence) for confidence in CONFIDENCES),
    )
    print_table(
        ["series", *columns[:6]],
        (
            [row["series"], *(f"{row[column]:.3f}" for column in columns[:6])]
            for _, row in pd.concat([panel, older]).iterrows()
        ),
    )


if __name__ == "__main__":
    main()
