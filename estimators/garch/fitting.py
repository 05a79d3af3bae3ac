"""Fitting one member of the family to a whole sample."""

import math
from collections.abc import Mapping

from estimators.errors import ModelError
from estimators.garch.analysis import GarchAnalysis
from estimators.garch.likelihood import UNCONDITIONAL
from estimators.garch.recursion import ALPHA, LOGARITHM, variance_of
from estimators.garch.restrictions import check
from estimators.garch.sample import Presample, sample_for
from estimators.garch.search import Search
from estimators.garch.structure import Structure
from estimators.inference import sample_notes
from estimators.observation import Floats
from estimators.optimise.limits import LOWER, UPPER
from estimators.result import NOT_CONVERGED, FitResult

LR_TESTS = ("refit", "manual")
_ON_LIMIT = 1e-6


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
    ahead = sample.filtered(structure, peak.theta)[1]
    return FitResult(
        model=structure.label,
        n=len(sample.returns),
        converged=peak.converged,
        loglik=sample.natural(peak.loglik),
        next_sigma=sample.scale * math.sqrt(variance_of(structure.form, ahead[0])),
        values={**structure.published(peak.theta, sample.scale), **search.fix},
        estimated=free_parameters(structure, search.fix),
        fixed=tuple(search.fix),
        notes=(*notes, *_remarks(structure, search)),
        analysis=GarchAnalysis(structure, search, lr),
    )


def _remarks(structure: Structure, search: Search) -> list[str]:
    peak, remarks = search.peak(structure), []
    if not peak.converged:
        remarks.append(NOT_CONVERGED)
        if structure.form == LOGARITHM:
            remarks.append("A negative alpha can make EGARCH's likelihood jagged; try gjr.")
    if structure.mean == "zero" and abs(search.sample.average) > 0.7:
        remarks.append("The mean is far from zero: are these prices? If not, fit a constant mean.")
    theta, bounds = peak.theta.tolist(), structure.limits[:, [LOWER, UPPER]].tolist()
    edges = [
        name
        for name, place in structure.places.items()
        if theta[place] in bounds[place] and name not in search.fix
    ]
    if structure.family != "igarch" and structure.weights @ peak.theta > 1 - _ON_LIMIT:
        remarks.append("Persistence is 1 or more: shocks never fade, and no long-run level exists.")
    if edges:
        remarks.append(f"On a limit, where errors and tests are only a guide: {', '.join(edges)}.")
    return remarks
