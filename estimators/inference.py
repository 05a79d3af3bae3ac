"""Standard errors and half-lives, for any model fitted by maximum likelihood."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from estimators.observation import Floats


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
