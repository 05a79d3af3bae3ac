"""Fitting one member of the family to a whole sample."""

import math
from collections.abc import Mapping

import numpy as np

from estimators.errors import ModelError
from estimators.fitting.result import NOT_CONVERGED, FitResult
from estimators.fitting.standard_errors import sample_notes
from estimators.kernels.types import Floats
from estimators.models.garch.analysis import GarchAnalysis
from estimators.models.garch.likelihood import UNCONDITIONAL
from estimators.models.garch.local_search import LocalMaximum
from estimators.models.garch.multistart import Search
from estimators.models.garch.parameters import Structure
from estimators.models.garch.recursion import ALPHA, LOGARITHM, PER_LAG, variance_of
from estimators.models.garch.restrictions import check
from estimators.models.garch.sample import Presample, sample_for

LR_TESTS = ("refit", "manual")
_ON_LIMIT = 1e-6
_MANY_ZEROS = 0.1


def fit_garch(
    structure: Structure, returns: Floats, fix: Mapping[str, float], presample: Presample, lr: str
) -> FitResult:
    check(structure, fix)
    notes = sample_notes(structure.label, len(returns), free_parameters(structure, fix))
    search = Search(sample_for(structure, returns, presample), fix)
    if presample == "unconditional" and search.sample.rule != UNCONDITIONAL:
        notes.append("Only arch and garch start from the unconditional variance.")
    return result_of(structure, search, lr, notes)


def free_parameters(structure: Structure, fix: Mapping[str, float]) -> int:
    free = [place for name, place in structure.places.items() if name not in fix]
    return len(free) - (structure.family == "igarch" and any(place >= ALPHA for place in free))


def result_of(structure: Structure, search: Search, lr: str, notes: list[str]) -> FitResult:
    if lr not in LR_TESTS:
        raise ModelError(f"lr must be one of {', '.join(LR_TESTS)}, not {lr!r}")
    peak, sample = search.peak(structure), search.sample
    if not math.isfinite(peak.loglik):
        raise ModelError("the variance overflows or vanishes at these parameters")
    return FitResult(
        model=structure.label,
        n=len(sample.returns),
        converged=peak.converged,
        loglik=sample.natural(peak.loglik),
        next_sigma=sample.scale * math.sqrt(variance_of(structure.form, peak.following)),
        values={**structure.published(peak.theta, sample.scale), **search.fix},
        estimated=free_parameters(structure, search.fix),
        fixed=tuple(search.fix),
        notes=(*notes, *_remarks(structure, search, peak)),
        analysis=GarchAnalysis(structure, search, lr),
    )


def _remarks(structure: Structure, search: Search, peak: LocalMaximum) -> list[str]:
    remarks = []
    if not peak.converged:
        remarks.append(NOT_CONVERGED)
    if peak.higher_unconverged:
        remarks.append(
            "The likelihood is higher where EGARCH is unstable, but has no maximum there; "
            "this is the best stable fit."
        )
    if structure.mean == "zero" and abs(search.sample.average) > 0.7:
        remarks.append("The mean is far from zero: are these prices? If not, fit a constant mean.")
    if structure.dist != "normal":
        zeros = np.mean(search.sample.returns == 0)
        if zeros > _MANY_ZEROS:
            remarks.append(
                f"{zeros:.0%} of the returns are zero, which t and GED errors fit by shrinking "
                "the volatility. Prefer normal errors, or longer bars."
            )
    theta = peak.theta.tolist()
    if structure.form == LOGARITHM and sum(theta[ALPHA::PER_LAG]) < 0:
        remarks.append("The alphas sum to a negative number: a large move can lower the forecast.")
    edges = [
        name
        for name, place in structure.places.items()
        if theta[place] in structure.bounds[place] and name not in search.fix
    ]
    if structure.family != "igarch" and structure.weights.dot(peak.theta) > 1 - _ON_LIMIT:
        remarks.append("Persistence is 1 or more: shocks never fade, and no long-run level exists.")
    if edges:
        remarks.append(f"On a limit, where errors and tests are only a guide: {', '.join(edges)}.")
    return remarks
