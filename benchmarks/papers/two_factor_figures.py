"""What Kuchynka prints for the three US stocks, and the sample that it is from."""

from pathlib import Path

import pandas as pd

from estimators.base.observation import from_prices
from estimators.kernels.types import Rows

STOCKS = ("GE", "MSFT", "INTC")
# Table 3: the log range's mean, standard deviation, skewness and kurtosis.
MOMENTS = {
    "GE": (-4.4138, 0.3962, 0.4316, 3.1181),
    "MSFT": (-4.2230, 0.4194, 0.3390, 3.0718),
    "INTC": (-3.9355, 0.3821, 0.1501, 2.7630),
}
MOMENT_NAMES = ("proxy_mean", "proxy_deviation", "proxy_skewness", "proxy_kurtosis")
# Tables 4 and 5: each estimate with its standard error, in the order of FitResult.values.
ESTIMATES = {
    "kalman(1)": {
        "GE": ((0.8718, 0.0326), (-4.8384, 0.0426), (0.0147, 0.0047)),
        "MSFT": ((0.7974, 0.0221), (-4.6484, 0.037), (0.0292, 0.0023)),
        "INTC": ((0.5036, 0.0301), (-4.3656, 0.0211), (0.0446, 0.0072)),
    },
    "kalman": {
        "GE": (
            (0.9551, 0.0228),
            (0.1602, 0.0666),
            (-4.8295, 0.0579),
            (0.0039, 0.002),
            (0.0299, 0.008),
        ),
        "MSFT": (
            (0.946, 0.0225),
            (0.1086, 0.1292),
            (-4.6366, 0.0604),
            (0.0056, 0.0024),
            (0.0404, 0.0093),
        ),
        "INTC": (
            (0.9799, 0.0171),
            (0.3444, 0.1141),
            (-4.3664, 0.0387),
            (0.0004, 0.0004),
            (0.0457, 0.0083),
        ),
    },
}
# Table 6: each factor's variance, and their sum.
VARIANCES = {
    "GE": (0.0444, 0.0307, 0.0751),
    "MSFT": (0.0533, 0.0409, 0.0942),
    "INTC": (0.0101, 0.0518, 0.0619),
}
VARIANCE_NAMES = ("var_factor1", "var_factor2", "var_total")


def sample(data: Path, stock: str) -> Rows:
    prices = pd.read_csv(data / f"papers/{stock}_yahoo_daily.csv", index_col="Date")
    prices = prices.loc["2005-09-16":"2007-11-13"]
    return from_prices(prices.Close, prices.Open, prices.High, prices.Low)
