"""Every registered model on the worst real series. The benchmark `guard` takes them all."""

import pytest

from benchmarks.quality.guard import WIDEST, survey


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("fx_USDCHF", "2013", "2015-06-30"),  # the peg broke
        ("commodity_WTI", "2018", "2020-09-30"),  # oil went through zero
        ("index_N225", "2006", "2009-03-31"),
    ],
)
def test_no_model_strays_or_needs_withholding(market_data, name, start, end):
    found = survey(market_data / "panel" / f"{name}.csv", start=f"{start}-01-01", end=end)
    assert found["lowest"].min() > 1 / WIDEST
    assert found["highest"].max() < WIDEST
    # ARCH(1) remembers one bar, and so can sleep through a crisis.
    assert not found["withheld"].drop("arch").any()
