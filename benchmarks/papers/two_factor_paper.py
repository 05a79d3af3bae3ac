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
    say("### Tables 3 and 6: the log range's moments, and the factors' variances")
    _statistics(fits["kalman"])
    say("### Tables 4 and 5: estimates ± Hessian errors")
    _estimates(fits)


def _statistics(fits: dict[str, FitResult]) -> None:
    names = (*paper.MOMENT_NAMES, *paper.VARIANCE_NAMES)
    rows = []
    for stock, result in fits.items():
        pairs = zip(names, (*paper.MOMENTS[stock], *paper.VARIANCES[stock]), strict=True)
        rows.append((stock, *(beside(result.statistics[n], theirs, ".4f") for n, theirs in pairs)))
    moments = ("mean", "deviation", "skewness", "kurtosis")
    print_table(("stock", *moments, "factor 1", "factor 2", "both"), rows)
    say(
        """The paper's variances differ because it works from rounded estimates: Intel's
        `var_eta1` has one significant digit."""
    )


def _estimates(fits: dict[str, dict[str, FitResult]]) -> None:
    rows, ratios = [], []
    for spec, by_stock in fits.items():
        for index, name in enumerate(by_stock[paper.STOCKS[0]].params):
            cells = []
            for stock, result in by_stock.items():
                own, (value, error) = result.params[name], paper.ESTIMATES[spec][stock][index]
                cells.append(f"{own.value:.4f}±{own.se:.4f} ({value:.4f}±{error:.4f})")
                ratios.append(own.se / error)
            rows.append((f"`{spec}`", f"`{name}`", *cells))
    print_table(("model", "parameter", *paper.STOCKS), rows)
    differing = sum(abs(ratio - 1) > _CLOSE_ERRORS for ratio in ratios)
    say(
        f"""**Standard errors differ** by more than {_CLOSE_ERRORS:.0%} in {differing} of these
        {len(ratios)} cases, where ours are up to {max(ratios):.1f} times the paper's. It does not
        say how it computed them."""
    )
