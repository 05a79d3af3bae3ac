"""What a sample can tell of any model fitted by maximum likelihood."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from estimators.errors import ModelError
from estimators.fitting.optimise.constraints import COEFFICIENTS, LOWER, UPPER, touched
from estimators.kernels.types import Floats


def fewest_returns(parameters: int) -> int:
    return max(20, 5 * parameters) if parameters else 1


def sample_notes(model: str, length: int, parameters: int) -> list[str]:
    """Refuse a sample that is too short to fit, and warn of one that is merely short."""
    needed = fewest_returns(parameters)
    if length < needed:
        raise ModelError(f"the sample is too short: {model} needs {needed} returns, not {length}")
    if parameters and length < max(100, 20 * parameters):
        return [f"The sample is short: {length} returns pin the parameters down only loosely."]
    return []


def hessian_of(gradient: Callable[[Floats], Floats], point: Floats, steps: Floats) -> Floats:
    """Central differences of ``gradient``, made symmetric."""
    shifts = np.diag(steps)
    rows = np.array([gradient(point + shift) - gradient(point - shift) for shift in shifts])
    slopes = rows / (2 * steps[:, None])
    return np.asarray((slopes + slopes.T) / 2)


def standard_errors(
    names: Sequence[str], hessian: Floats, scores: Floats, jacobian: Floats | None = None
) -> dict[str, dict[str, float]]:
    """Hessian, outer-product and sandwich errors; NaN where the data do not pin a parameter down.

    ``hessian`` is the log-likelihood's, and ``scores`` has a row for each observation.
    ``jacobian[i]`` is the gradient of ``names[i]`` in their coordinates, if those differ.
    """
    outer = scores.T @ scores
    bread = _inverse(-hessian)
    covariances = {"se": bread, "se_opg": _inverse(outer), "se_robust": bread @ outer @ bread}
    rows = np.eye(len(names)) if jacobian is None else jacobian
    return {
        name: {kind: _deviation(row, covariance) for kind, covariance in covariances.items()}
        for name, row in zip(names, rows, strict=True)
    }


def limited_errors(
    scores_at: Callable[[Floats], Floats],
    point: Floats,
    limits: Floats,
    steps: Floats,
    jacobian: Mapping[str, Floats],
) -> dict[str, dict[str, float]]:
    """``standard_errors`` at a maximum within ``limits``; ``steps`` are in standard errors.

    A limit that the maximum touches is ignored, unless the likelihood is then no longer concave.
    """
    scores = scores_at(point)
    spreads = np.sqrt((scores**2).sum(axis=0))
    rows = limits[:, COEFFICIENTS:]

    def holding(held: Floats) -> dict[str, dict[str, float]]:
        basis = _directions(np.diag(steps / np.maximum(spreads, 1e-6)), held)
        count = basis.shape[1]
        if not (count and jacobian):
            return {}
        hessian = hessian_of(
            lambda shift: scores_at(point + basis @ shift).sum(axis=0) @ basis,
            np.zeros(count),
            np.ones(count),
        )
        slopes = np.array(list(jacobian.values())) @ basis
        return standard_errors(list(jacobian), hessian, scores @ basis, slopes)

    errors = holding(rows[limits[:, LOWER] == limits[:, UPPER]])
    concave = any(math.isfinite(error["se"]) for error in errors.values())
    return errors if concave else holding(rows[touched(limits, point)])


def _directions(basis: Floats, held: Floats) -> Floats:
    """Columns that span those combinations of ``basis`` which move no row of ``held``."""
    for row in held:
        rates = row @ basis
        if rates.any():
            pivot = np.abs(rates).argmax()
            basis = np.delete(basis - np.outer(basis[:, pivot], rates / rates[pivot]), pivot, 1)
    return basis


def half_life(persistence: float) -> float:
    """The bars in which a shock loses half its effect; NaN if it never does."""
    return math.log(0.5) / math.log(persistence) if 0 < persistence < 1 - 1e-9 else math.nan


def _inverse(matrix: Floats) -> Floats:
    """All NaN unless ``matrix`` is positive definite."""
    diagonal = np.diag(matrix)
    if np.isfinite(matrix).all() and (diagonal > 0).all():
        scales = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
        if np.linalg.eigvalsh(matrix / scales)[0] > 1e-10:
            return np.asarray(np.linalg.inv(matrix / scales) / scales)
    return np.full_like(matrix, np.nan)


def _deviation(row: Floats, covariance: Floats) -> float:
    # Normalised first, as the square of a variance's unit can leave the range of a float.
    size = float(np.abs(row).max())
    variance = (row / size) @ covariance @ (row / size) if size else 0.0
    return size * math.sqrt(variance) if variance > 0 else math.nan
