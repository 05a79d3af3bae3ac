"""Rewrite docs/internals/papers.md."""

from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

from benchmarks.harness import market_data
from benchmarks.papers import arch_manual, lave_paper, other_software, two_factor_paper
from benchmarks.papers.prose import say

PAGE = Path(__file__).parents[2] / "docs/internals/papers.md"


def page(data: Path) -> str:
    with redirect_stdout(StringIO()) as text:
        say("# Comparison with the papers")
        say(
            """`python -m benchmarks.papers` writes this page from the market data in
            `VOLMON_TEST_DATA`. Figures in brackets are the published ones; all others are
            volmon's. The models are defined in [models](../reference/models.md)."""
        )
        for paper in (arch_manual, other_software, two_factor_paper, lave_paper):
            paper.report(data)
    return text.getvalue().rstrip() + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(market_data()), encoding="utf-8")
    print(f"wrote {PAGE}")
