"""From daily prices to a fit, a comparison, a backtest of the alerts and a streaming model.

    python examples/prices_to_alerts.py [PRICES.csv]

The file has dates in its first column, then Open, High, Low and Close. Without one, this takes the
S&P 500 prices that the ``arch`` package ships. Each "# %%" starts a cell in a notebook editor.
"""

# %% Prices
import sys

import numpy as np
import pandas as pd

import estimators
import streamer

if sys.argv[1:] and sys.argv[1].endswith(".csv"):
    prices = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).sort_index()
else:
    from arch.data import sp500

    prices = sp500.load()
prices = prices.rename(columns=str.lower)[["open", "high", "low", "close"]]
returns = np.log(prices["close"]).diff()

# %% A fit
result = estimators.fit("gjr", returns, dist="t")
print(result.summary())
result.plot().savefig("fit.png")
print("\nThe most volatile days, as forecast the evening before:")
print(prices.join(result.volatility).nlargest(3, "volatility")[["close", "volatility"]])
next_month = result.simulate(horizon=22, paths=10_000, seed=1).returns.sum(axis=1)
print(f"\nOne month in 100 loses over {-np.expm1(np.quantile(next_month, 0.01)):.1%}.")

# %% A comparison out of sample. `volmon compare` adds significance tests and pictures.
models = ["blend", "gjr", "garch", "ewma", "lave"]
days = prices.join(streamer.replay(prices, models=models, details=True, aligned=True))
# A row's estimate is annualised, and is for the next day.
variances = (days[models] ** 2).div(days["periods_per_year"], axis=0).shift().dropna()
qlike = (np.log(variances) + variances.rdiv(returns**2, axis=0)).mean()
print("\nQLIKE gain over GARCH (higher is better):")
print((qlike["garch"] - qlike).sort_values(ascending=False).round(3).to_string())

# %% A backtest of the alerts: the monitor would have raised these very levels.
days["next_move"] = returns.abs().shift(-1)
by_level = days.groupby("alert_level")["next_move"].agg(days="size", mean_next_move="mean")
print("\nBy alert level (0 normal, 1 high, 2 very high):")
print(by_level.round(4))
alerted = days["alert_level"] > 0
episodes = days[alerted].groupby((~alerted).cumsum()[alerted])
for _, episode in episodes:
    first, last = episode.index[[0, -1]].date
    print(f"{first} to {last}: level {episode['alert_level'].max():.0f}")

# %% A streaming model, stopped and restored before the last day
model = estimators.online("blend")
bars = [estimators.Bar(**row, time=day) for day, row in prices.to_dict("index").items()]
for bar in bars[:-1]:
    model.update(bar)
restarted = estimators.online("blend")
restarted.restore(model.snapshot())
print(f"\nVolatility of the next day: {restarted.update(bars[-1]):.2%}")
print(f"Of an average day in the next month: {restarted.forecast(22):.2%}")
