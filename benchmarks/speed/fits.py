"""Cold fits through ``estimators.fit`` against arch, scivol and statsmodels, on the S&P 500.

Each peer's estimate is also scored by our likelihood, as the libraries start their recursions
differently. Our lead is our log-likelihood less that score: zero or more means no worse a fit.

scivol 0.3's GJR fit stops at α + γ + β = 1, short of stationarity's α + γ/2 + β = 1. This sample's
maximum lies between the two, so there scivol solves a narrower problem and our lead is large.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import arch.data.sp500
import numpy as np
import scivol
from arch import arch_model

from benchmarks.harness import best_seconds, print_table
from estimators import FitResult, fit
from tests.support.simulated.stochastic_volatility import TwoFactorOracle

PRICES = arch.data.sp500.load()
# In percent, which the peers' optimisers need.
RETURNS = 100 * np.diff(np.log(PRICES["Adj Close"].to_numpy()))

# Our spec: the same model in arch and in scivol, if we time it there, and the target against arch.
MODELS = {
    "garch": ({}, scivol.GARCH, "40× (aim 100×)"),
    "gjr": ({"o": 1}, scivol.GJRGARCH, "30×"),
    "egarch": ({"o": 1, "vol": "EGARCH"}, scivol.EGARCH, "15×"),
    "aparch": ({"o": 1, "vol": "APARCH"}, None, "10×"),
    "garch(dist=skewt)": ({"dist": "skewt"}, None, "10×"),
    "gjr(dist=skewt)": ({"o": 1, "dist": "skewt"}, None, "10×"),
}
HEADER = ("model", "peer", "ours, ms", "peer, ms", "ratio", "target", "our lead")


def row(
    peer: str,
    target: str,
    ours: Callable[..., FitResult],
    theirs: Callable[[], Any],
) -> tuple[str, ...]:
    result = ours()
    at_theirs = ours(fix=dict(zip(result.values, theirs().params, strict=True)))
    # Each job runs twice in a row, so that neither is timed only on caches that the other emptied.
    seconds = best_seconds(ours, ours, theirs, theirs, rounds=10)
    mine, other = min(seconds[:2]), min(seconds[2:])
    times = (f"{1e3 * mine:.2f}", f"{1e3 * other:.1f}", f"{other / mine:.0f}×")
    label = result.model + " skewt" * ("skew" in result.values)
    return (label, peer, *times, target, f"{result.loglik - at_theirs.loglik:+.1e}")


def garch_rows(spec: str) -> Iterator[tuple[str, ...]]:
    options, component, target = MODELS[spec]

    def ours(**fix: Any) -> FitResult:
        return fit(spec, RETURNS, **fix)

    yield row(
        "arch", target, ours, lambda: arch_model(RETURNS, mean="Zero", **options).fit(disp="off")
    )
    if component:
        yield row(
            "scivol", "over 1×", ours, lambda: (component(1, 1) + scivol.Normal()).fit(RETURNS)
        )


def kalman_row() -> tuple[str, ...]:
    close, high, low = (PRICES[name].to_numpy() for name in ("Close", "High", "Low"))
    return row(
        "statsmodels",
        "50×",
        lambda **fix: fit("kalman", close=close, high=high, low=low, **fix),
        lambda: TwoFactorOracle(np.log(np.log(high / low))).fit(disp=False, cov_type="none"),
    )


def scivol_gjr_note() -> str:
    theirs, ours = (scivol.GJRGARCH(1, 1) + scivol.Normal()).fit(RETURNS), fit("gjr", RETURNS)
    their_sum, our_sum = sum(theirs.params[1:]), sum(list(ours.values.values())[1:])
    return (
        f"scivol's GJR ends at α + γ + β = {their_sum:.4f}, with a log-likelihood of "
        f"{theirs.loglikelihood:.1f} by its own count. Ours is {ours.loglik:.1f}, at {our_sum:.4f}."
    )


def main() -> None:
    warnings.simplefilter("ignore")
    print(f"Cold fits to {len(RETURNS):,} daily returns, without standard errors on our side.\n")
    print_table(HEADER, [*(each for spec in MODELS for each in garch_rows(spec)), kalman_row()])
    print(scivol_gjr_note())


if __name__ == "__main__":
    main()
