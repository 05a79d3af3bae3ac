"""The seven examples of the Metrixus manual, and the DEM/GBP accuracy benchmark."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import estimators
from benchmarks.harness import print_table
from benchmarks.papers.prose import beside, say


class Example(NamedTuple):
    spec: str
    values: dict[str, float]
    loglik: float
    volatility: float
    likelihood_ratios: tuple[float, ...] = ()

    def evaluate(self, returns: np.ndarray, **options: str) -> estimators.FitResult:
        stationary = self.spec.startswith(("arch", "garch"))
        presample = "unconditional" if stationary else "mean-square"
        return estimators.fit(self.spec, returns, fix=self.values, presample=presample, **options)


def _named(omega: float, **lags: list[float]) -> dict[str, float]:
    return {"omega": omega} | {
        f"{name}{lag}": value
        for name, values in lags.items()
        for lag, value in enumerate(values, 1)
    }


def _egarch(a0: float, a: list[float], leverage: list[float], b: list[float]) -> dict[str, float]:
    """The manual writes ln h = A0 + ΣA(|z| + Lz) + ΣB ln h."""
    gamma = [size * tilt for size, tilt in zip(a, leverage, strict=True)]
    return _named(a0 + math.sqrt(2 / math.pi) * sum(a), alpha=a, gamma=gamma, beta=b)


# fmt: off
EXAMPLES = (
    Example("arch(1)", _named(5e-5, alpha=[0.40667]), 839.719, 0.00712, (10926.163, 58.272)),
    Example("garch(1,1)", _named(1e-5, alpha=[0.36013], beta=[0.53949]),
            872.289, 0.01370, (192.805, 420.053, 325.033)),
    Example("garch(2,3)", _named(1e-5, alpha=[0.13801, 0.37192], beta=[0.28127, 0.10309, 0.00525]),
            878.842, 0.01836),
    Example("igarch(1,1)", _named(2e-5, alpha=[0.64024], beta=[0.35976]), 859.737, 0.01414),
    Example("gjr(1,1)", _named(1e-5, alpha=[0.53309], gamma=[-0.28872], beta=[0.51174]),
            873.833, 0.01189),
    Example("egarch(1,1)", _egarch(-0.58511, [0.30791], [0.37661], [0.96695]), 884.129, 0.01285),
    Example("egarch(2,2)",
            _egarch(-0.88106, [0.14453, 0.25378], [-0.03459, 0.71554], [0.76294, 0.18285]),
            885.192, 0.01253),
)
# fmt: on


def report(data: Path) -> None:
    returns = np.diff(np.log(pd.read_csv(data / "papers/brl_usd_250.csv").close))
    _examples(returns)
    _likelihood_ratios(returns)
    _accuracy_benchmark(data)


def _examples(returns: np.ndarray) -> None:
    say("## The ARCH family: the Metrixus manual")
    say(
        """250 quotations of the real against the dollar, zero mean, normal errors. The first two
        columns hold the manual's printed parameters fixed, with its starting variance. Volatility
        is e^σ − 1 for the next bar, as the manual prints it. The last is a free fit."""
    )
    rows = []
    for example in EXAMPLES:
        printed, free = example.evaluate(returns), estimators.fit(example.spec, returns)
        rows.append(
            (
                f"`{example.spec}`",
                beside(printed.loglik, example.loglik, ".3f"),
                beside(math.expm1(printed.next_sigma), example.volatility, ".3%"),
                f"{free.loglik:.3f}",
            )
        )
    print_table(("model", "log-likelihood", "volatility", "our maximum"), rows)
    say(
        """**We disagree** on the estimates. Outside EGARCH the manual's optimiser keeps ω at 1e-5
        or more, and so stops short of the maximum."""
    )


def _likelihood_ratios(returns: np.ndarray) -> None:
    rows = []
    for example in EXAMPLES:
        manual, free = example.evaluate(returns, lr="manual"), estimators.fit(example.spec, returns)
        for name, printed in zip(example.values, example.likelihood_ratios, strict=False):
            refitted = free.params[name].lr
            rows.append(
                (
                    f"`{example.spec}`",
                    f"`{name}`",
                    beside(manual.params[name].lr, printed, ".3f"),
                    f"{refitted:.3f}" if refitted < 1e6 else "-",
                )
            )
    print_table(("model", "parameter", "the manual's LR", "refitted LR at our maximum"), rows)
    say(
        """**We disagree** on the likelihood-ratio (LR) test. The manual removes a coefficient
        without refitting the others, which overstates its significance. volmon refits unless
        `--lr manual` is given. Without ω an ARCH model has no variance after a zero return, so that
        test is left out."""
    )


def _accuracy_benchmark(data: Path) -> None:
    returns = pd.read_csv(data / "papers/dem2gbp.csv").iloc[:, 0]
    published = pd.read_csv(data / "papers/dem2gbp_fcp_benchmark.csv").iloc[:, 1:].to_numpy()
    result = estimators.fit("garch", returns, mean="constant")
    fields = ("value", "se", "se_opg", "se_robust")
    ours = np.array([[each[field] for field in fields] for each in result.params.values()])
    errors = np.abs(ours / published - 1)
    say("## GARCH accuracy: DEM/GBP")
    say(
        f"""The benchmark of Fiorentini, Calzolari and Panattoni (1996), as quoted by the R package
        tsgarch: GARCH(1,1) with a constant mean on {result.n:,} returns. The log-likelihood is
        {result.loglik:.4f}. The largest relative difference is {errors[:, 0].max():.0e} for a
        coefficient and {errors[:, 1:].max():.0e} for a standard error of any kind."""
    )
