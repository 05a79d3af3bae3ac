"""Other software's fits of APARCH, component GARCH and the skewed t."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import estimators
from benchmarks.harness import print_table
from benchmarks.papers.prose import beside, say


class Reference(NamedTuple):
    spec: str
    source: str
    file: str
    rows: int | None
    loglik: float | None
    values: dict[str, float]

    def fit(self, data: Path) -> estimators.FitResult:
        returns = pd.read_csv(data / f"reference/{self.file}.csv").return_pct.to_numpy()
        returns, start = returns[: self.rows], "mean-square"
        if self.source == "arch":
            start = np.average((returns[:75] - returns.mean()) ** 2, weights=0.94 ** np.arange(75))
        return estimators.fit(self.spec, returns, mean="constant", presample=start)


# fmt: off
LAURENT = Reference("aparch", "Laurent", "nikkei", None, None, {
    "mu": 0.04016, "omega": 0.04028, "alpha1": 0.15189, "gamma1": 0.46892, "beta1": 0.84713,
    "delta": 1.33403})
LAURENTS_ERRORS = (0.01408, 0.00558, 0.01188, 0.04969, 0.01096, 0.13814)
REFERENCES = (
    LAURENT,
    Reference("aparch", "tsgarch", "dmbp", 1800, -1074.1935, {}),
    Reference("cgarch", "tsgarch", "dmbp", 1800, -1060.7082, {
        "alpha1": 0.1528533, "beta1": 0.5079146, "rho": 0.9938057, "phi": 0.0440527}),
    Reference("garch(dist=skewt)", "arch", "wti", None, -17916.669052, {
        "mu": 0.040928, "omega": 0.047683, "alpha1": 0.064889, "beta1": 0.928215, "nu": 6.186541,
        "skew": -0.036986}),
)
# fmt: on
_SAMPLES = {"nikkei": "Nikkei", "dmbp": "DEM/GBP", "wti": "WTI"}


def report(data: Path) -> None:
    rows = []
    for each in REFERENCES:
        result = each.fit(data)
        gaps = [abs(result.values[name] / value - 1) for name, value in each.values.items()]
        rows.append(
            (
                f"`{each.spec}`",
                each.source,
                f"{result.n:,} {_SAMPLES[each.file]}",
                beside(result.loglik, each.loglik, ".4f")
                if each.loglik
                else f"{result.loglik:.4f}",
                f"{max(gaps):.0e}" if gaps else "-",
            )
        )
    errors = np.array([each.se for each in LAURENT.fit(data).params.values()])
    say("## APARCH, component GARCH and the skewed t")
    say(
        f"""Each has a constant mean and its source's presample variance. Our Hessian errors are
        within {np.abs(errors / LAURENTS_ERRORS - 1).max():.1%} of those of Laurent (2004), as
        tsgarch quotes them. No published QGARCH fit was found, so simulation checks it."""
    )
    header = ("model", "source", "returns", "log-likelihood", "largest relative gap in estimates")
    print_table(header, rows)
