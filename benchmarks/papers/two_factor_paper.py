"""Tables 3 to 6 of Kuchynka's two-factor paper."""

from pathlib import Path

from benchmarks.harness import print_table
from benchmarks.papers import two_factor_figures as paper
from benchmarks.papers.prose import beside, say
from estimators import FitResult
from estimators.base.spec import parse_spec
from estimators.models.kalman.fitting import fit_kalman

_CLOSE_ERRORS = 0.25


def report(data: Path) -> None:
    samples = {stock: paper.sample(data, stock) for stock in paper.STOCKS}
    fits = {
        spec: {stock: fit_kalman(parse_spec(spec), rows, {}) for stock, rows in samples.items()}
        for spec in paper.ESTIMATES
    }
    say("## Stochastic volatility: Kuchynka")
    say(
        """*An empirical application of a two-factor model of stochastic volatility*: 544 days from
        2005-09-16 to 2007-11-13. Its three Czech stocks are not at hand. The text gives the
        measurement variance as 0.08, but its tables come out with 0.084, which volmon uses.
        The tests check our three kinds of standard error against statsmodels."""
    )
    say("### Table 3: moments of the log range")
    header = ("mean", "deviation", "skewness", "kurtosis")
    _statistics(fits["kalman"], header, paper.MOMENT_NAMES, paper.MOMENTS)
    for spec, title in (("kalman(1)", "Table 4: one factor"), ("kalman", "Table 5: two factors")):
        say(f"### {title}")
        _estimates(fits[spec], paper.ESTIMATES[spec])
    say("### Table 6: variances of the factors")
    _statistics(fits["kalman"], ("first", "second", "total"), paper.VARIANCE_NAMES, paper.VARIANCES)
    say(
        """The paper works these out from Table 5's rounded estimates, which accounts for the
        differences: Intel's first shock variance is printed with one significant digit."""
    )


def _statistics(
    fits: dict[str, FitResult],
    header: tuple[str, ...],
    names: tuple[str, ...],
    published: dict[str, tuple[float, ...]],
) -> None:
    rows = []
    for stock, result in fits.items():
        pairs = zip(names, published[stock], strict=True)
        rows.append((stock, *(beside(result.statistics[n], theirs, ".4f") for n, theirs in pairs)))
    print_table(("stock", *header), rows)


def _estimates(
    fits: dict[str, FitResult], published: dict[str, tuple[tuple[float, float], ...]]
) -> None:
    rows, differing = [], []
    for stock, result in fits.items():
        for (name, own), (value, error) in zip(
            result.params.items(), published[stock], strict=True
        ):
            cells = beside(own.value, value, ".4f"), beside(own.se, error, ".4f")
            rows.append((stock, f"`{name}`", *cells, f"{own.se_opg:.4f}", f"{own.se_robust:.4f}"))
            if abs(own.se / error - 1) > _CLOSE_ERRORS:
                differing.append(f"{stock} `{name}` ({own.se / error:.1f} times)")
    print_table(
        ("stock", "parameter", "estimate", "Hessian error", "outer-product", "robust"), rows
    )
    say(
        f"""**Standard errors differ** from the paper's by more than {_CLOSE_ERRORS:.0%} for
        {", ".join(differing) or "no parameter"}. The paper does not say how it computed them."""
    )
