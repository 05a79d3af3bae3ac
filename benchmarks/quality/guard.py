"""Every registered model over the whole panel: how far it strays, and what the guard withholds."""

import sys

import numpy as np
import pandas as pd

import streamer
from benchmarks.harness import market_data, print_table
from estimators.registry import MODELS, model_class

# No published volatility may be further than this from the median of all the models.
WIDEST = 12.0


def survey(path, **settings) -> pd.DataFrame:
    """By model: the bars withheld, and the extremes of its ratio to the median volatility."""
    values = streamer.replay(path, models=list(MODELS), **settings)[list(MODELS)]
    volatilities = [name for name in MODELS if not model_class(name).forecasts_return]
    ratios = values[volatilities].div(values[volatilities].median(axis=1), axis=0)
    withheld = (values.isna() & values.notna().cummax()).sum()
    return pd.DataFrame({"withheld": withheld, "lowest": ratios.min(), "highest": ratios.max()})


def main() -> None:
    surveys = pd.concat(map(survey, sorted((market_data() / "panel").glob("*.csv"))))
    rules = {"withheld": "sum", "lowest": "min", "highest": "max"}
    whole = surveys.groupby(level=0).agg(rules)
    print_table(
        ["model", "bars withheld", "lowest over the median", "highest"],
        (
            [name, withheld, *("-" if np.isnan(each) else f"{each:.2f}" for each in extremes)]
            for name, withheld, *extremes in whole.itertuples()
        ),
    )
    if whole["lowest"].min() < 1 / WIDEST or whole["highest"].max() > WIDEST:
        sys.exit(f"A model strays more than {WIDEST:g} times from the others.")


if __name__ == "__main__":
    main()
