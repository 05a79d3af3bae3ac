"""Choosing a family and its orders by an information criterion."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from estimators.base.spec import Spec
from estimators.errors import ModelError
from estimators.fitting.result import FitResult
from estimators.fitting.standard_errors import fewest_returns, sample_notes
from estimators.kernels.types import Floats
from estimators.models.garch.fitting import result_of
from estimators.models.garch.multistart import Search
from estimators.models.garch.parameters import Structure, structure_class, structure_of
from estimators.models.garch.sample import Presample, sample_for

CRITERIA = ("aic", "aicc", "bic")
# Searched when no family is named.
DEFAULT_FAMILIES = ("arch", "garch", "igarch", "gjr", "tgarch", "egarch")


def candidates(specs: Iterable[Spec], max_order: int) -> list[Structure]:
    """Each spec's family at every order up to the spec's own, or else up to ``max_order``."""
    found: set[Structure] = set()
    for spec in specs:
        orders = spec.orders or (max_order,) * structure_class(spec.name).order_count(spec.name)
        largest = structure_of(replace(spec, orders=orders))
        found |= {
            largest.relative(shocks=shocks, memories=memories)
            for shocks in range(1, largest.shocks + 1)
            for memories in range(min(largest.memories, 1), largest.memories + 1)
        }
    if len({(each.mean, each.dist) for each in found}) > 1:
        raise ModelError("the models of one search must share their mean and distribution")
    # Small models first: the larger ones start from them.
    return sorted(found, key=lambda each: (len(each.places), each.label))


def rank(
    structures: Sequence[Structure],
    returns: Floats,
    criterion: str,
    presample: Presample = "mean-square",
    lr: str = "refit",
    on_fit: Callable[[], None] = lambda: None,
) -> list[FitResult]:
    """Fit all that the sample is long enough for. Best first; those that failed come last."""
    if criterion not in CRITERIA:
        raise ModelError(f"the criterion must be one of {', '.join(CRITERIA)}, not {criterion!r}")
    sample_notes(structures[0].label, len(returns), structures[0].free_parameters({}))
    searches: dict[float, Search] = {}  # by presample rule

    def fit_one(structure: Structure) -> FitResult | None:
        parameters = structure.free_parameters({})
        if len(returns) < fewest_returns(parameters):
            return None
        sample = sample_for(structure, returns, presample)
        search = searches.setdefault(sample.rule, Search(sample, {}))
        notes = sample_notes(structure.label, len(returns), parameters)
        return result_of(structure, search, lr, notes)

    results = []
    # The searches release the GIL, so threads use every core and share the nested fits.
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for result in pool.map(fit_one, structures):
            results += [result] if result else []
            on_fit()
    return sorted(results, key=lambda result: (not result.converged, getattr(result, criterion)))
