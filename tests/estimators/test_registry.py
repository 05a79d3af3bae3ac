import pytest

from estimators import ModelError
from estimators.registry import build


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("gjrGARCH", "gjr"),
        ("GJR-GARCH(1,1)", "gjr"),
        ("gjrgrach", "gjr"),
        ("sGARCH", "garch"),
        ("garch11", "garch"),
        ("garhc", "garch"),
        ("garch-t", "garch(dist=t)"),
        ("e-garch", "egarch"),
        ("TARCH", "tgarch"),
        ("PGARCH", "aparch"),
        ("csGARCH", "cgarch"),
        ("RiskMetrics", "ewma"),
        ("har-rv", "har"),
        ("realized-variance", "realised"),
        ("YangZhang", "yang-zhang"),
        ("garman", "garman-klass"),
    ],
)
def test_another_spelling_suggests_the_model_meant(written, meant):
    with pytest.raises(ModelError) as refusal:
        build(written)
    assert str(refusal.value).endswith(f"did you mean {meant}?")


@pytest.mark.parametrize("written", ["FIGARCH", "harch", "xyz"])
def test_a_model_that_we_lack_gets_the_list(written):
    with pytest.raises(ModelError, match="choose from lave, ewma"):
        build(written)
