"""Whether a value at risk is breached as often as it claims, and without clusters."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.errors import ModelError


class Coverage(NamedTuple):
    """Three likelihood-ratio tests. A small p-value speaks against the value at risk."""

    breaches: int
    trials: int
    kupiec_p: float  # the rate is the one claimed (Kupiec, 1995)
    independence_p: float  # a breach makes the next no likelier (Christoffersen, 1998)
    conditional_p: float  # both at once

    @property
    def rate(self) -> float:
        return self.breaches / self.trials if self.trials else math.nan


def coverage(breached: ArrayLike, confidence: float) -> Coverage:
    """Test consecutive bars' breaches (true or false). The p-values are NaN under two bars."""
    if not 0 < confidence < 1:
        raise ModelError(f"a confidence must lie between 0 and 1, not {confidence:g}")
    hits = np.asarray(breached, dtype=bool)
    breaches, trials = int(hits.sum()), len(hits)
    if trials < 2:
        return Coverage(breaches, trials, math.nan, math.nan, math.nan)
    claimed = breaches * math.log1p(-confidence) + (trials - breaches) * math.log(confidence)
    rate = max(2 * (_best_loglik(breaches, trials - breaches) - claimed), 0.0)

    calm_calm, calm_hit, hit_calm, hit_hit = np.bincount(2 * hits[:-1] + hits[1:], minlength=4)
    chain = _best_loglik(calm_calm, calm_hit) + _best_loglik(hit_calm, hit_hit)
    clustering = max(2 * (chain - _best_loglik(calm_calm + hit_calm, calm_hit + hit_hit)), 0.0)

    # The tails of χ² with one and with two degrees of freedom.
    return Coverage(
        breaches,
        trials,
        math.erfc(math.sqrt(rate / 2)),
        math.erfc(math.sqrt(clustering / 2)),
        math.exp(-(rate + clustering) / 2),
    )


def _best_loglik(*counts: int) -> float:
    """The log-likelihood of outcomes at their own frequencies."""
    return sum(count * math.log(count / sum(counts)) for count in counts if count)
