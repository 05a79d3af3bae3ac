import pytest

from benchmarks.papers.__main__ import page
from benchmarks.papers.lave_paper import INDICES, Index, qfc_ratios


def test_the_page_has_every_table(market_data):
    text = page(market_data)
    assert text.count("| --- |\n") == 8
    assert "nan" not in text.replace("|", " ").split()


@pytest.mark.parametrize(
    ("name", "published"),
    list(zip(INDICES, (0.998, 0.971, 1.006, 0.974, 1.025, 1.034), strict=True)),
)
def test_the_lave_papers_table_4_needs_the_days_own_return(market_data, name, published):
    causal, in_sample = qfc_ratios(Index(market_data, name, held_out=False), power=2)
    assert abs(in_sample - published) < 0.05
    assert causal > 1
