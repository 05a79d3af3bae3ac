"""Estimate the pooled coefficients of ``har`` on the training half of the panel.

Writes estimators/har/pooled.py. Run it after any change to the predictors.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.quality.panel import closes_only, daily_rows, training_files
from estimators.kernels.types import Floats, Rows
from estimators.models.har import calendar, online, pooled, predictors

# In bars' worth of evidence for a zero. Later steps have overlapping targets, which say less.
FIRST_RIDGE, LATER_RIDGE = 200.0, 800.0
LARGEST_SURPRISE = 40.0
DATED = calendar.COUNT

HEADER = '''"""The pooled coefficients of ``har``, written by ``benchmarks/quality/pool_har.py``.

A column for each of {steps} bars ahead. RANGES is for bars with a high and a low,
CLOSES for bars without; SPREAD is each predictor's standard deviation.
"""
'''


class Sample(NamedTuple):
    """One series: what was known after each bar, and the next bar's squared return."""

    predictors: Floats
    log_scales: Floats
    squares: Floats


def sample(rows: Rows) -> Sample:
    state, days = predictors.blank(), calendar.blank()
    table, scales = np.zeros((len(rows), predictors.COUNT)), np.zeros(len(rows))
    for t, row in enumerate(rows):
        predictors.take(state, days, row, table[t])
        scales[t] = state[predictors.SCALE]
    known = slice(online.WARM_UP - 1, -1)
    return Sample(table[known], 2 * np.log(scales[known]), rows["ret"][online.WARM_UP :] ** 2)


def regress(table: Floats, targets: Floats, strength: float) -> Floats:
    """Minimise QLIKE for exp(table · slopes), with a ridge and with surprises capped."""
    ridge = strength * table.var(axis=0)
    inverse = np.linalg.inv(table.T @ table + np.diag(ridge + 1e-3))
    slopes = np.zeros(table.shape[1])
    for _ in range(30):
        surprises = np.minimum(targets * np.exp(-table @ slopes), LARGEST_SURPRISE)
        slopes += 0.7 * inverse @ (table.T @ (surprises - 1) - ridge * slopes)
    return slopes


def pool(samples: list[Sample]) -> Floats:
    """A line for each predictor. Those of the calendar are estimated for the next bar alone."""
    first = regress(
        np.vstack([one.predictors for one in samples]),
        np.concatenate([one.squares * np.exp(-one.log_scales) for one in samples]),
        FIRST_RIDGE,
    )
    columns = [first]
    for step in online.STEPS[1:]:
        # The bars around the step share its forecast, and their mean is a quieter target.
        width = step // 2 + 1
        skipped = step - 1 - width // 2
        tables, targets = [], []
        for one in samples:
            undated = one.squares * np.exp(-one.predictors[:, :DATED] @ first[:DATED])
            ahead = np.convolve(undated[skipped:], np.full(width, 1 / width), "valid")
            tables.append(one.predictors[: len(ahead), DATED:])
            targets.append(ahead * np.exp(-one.log_scales[: len(ahead)]))
        slopes = regress(np.vstack(tables), np.concatenate(targets), LATER_RIDGE)
        columns.append(np.concatenate([first[:DATED], slopes]))
    return np.column_stack(columns)


def as_source(name: str, values: Iterable[object]) -> str:
    lines = (
        f'    "{key}": {value},\n' for key, value in zip(predictors.NAMES, values, strict=True)
    )
    return f"\n{name} = {{\n{''.join(lines)}}}\n"


def main() -> None:
    series = [daily_rows(path) for path in training_files()]
    ranges = [sample(rows) for rows in series]
    closes = [sample(closes_only(rows)) for rows in series]
    spread = np.vstack([one.predictors for one in ranges]).std(axis=0)
    spread[spread == 0] = 1.0
    Path(pooled.__file__).write_text(
        HEADER.format(steps=", ".join(map(str, online.STEPS)))
        + as_source("RANGES", map(tuple, pool(ranges).round(3).tolist()))
        + as_source("CLOSES", map(tuple, pool(closes).round(3).tolist()))
        + as_source("SPREAD", spread.round(3).tolist())
    )
    # The compiled kernels hold a copy, and their cache watches only their own file.
    for cached in Path(online.__file__).parent.glob("__pycache__/online.*.nb[ic]"):
        cached.unlink()


if __name__ == "__main__":
    main()
