"""Each public name and each model has an example, and it runs."""

import doctest
import sys

import pytest

import estimators
import streamer
from estimators.registry import MODELS, model_class

PUBLIC = [getattr(each, name) for each in (estimators, streamer) for name in each.__all__]
DOCUMENTED = [*PUBLIC, *dict.fromkeys(map(model_class, MODELS))]


@pytest.mark.parametrize("subject", DOCUMENTED, ids=lambda subject: subject.__name__)
def test_its_example_runs(subject):
    names = dict(vars(sys.modules[subject.__module__]))
    example = doctest.DocTestParser().get_doctest(subject.__doc__, names, subject.__name__, "", 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
