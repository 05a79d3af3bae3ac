"""A quick part of the broker suite. `python -m benchmarks.brokers` runs all of it."""

from functools import partial

import pytest

from tests.support.brokers import scenarios
from tests.support.brokers.promises import is_kept
from tests.support.brokers.rig import KINDS, market

pytestmark = pytest.mark.slow

QUICK = [
    *(("mosquitto-strict", name) for name in ("cut", "kill", "restart", "retained", "refusals")),
    ("mosquitto-default", "retained"),
    ("embedded", "retained"),
    ("nats-mqtt", "refusals"),
    ("aedes", "refusals"),
]


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    return market(tmp_path_factory.mktemp("suite") / "market", 1200)


@pytest.mark.parametrize(("broker", "name"), QUICK)
def test_the_manual_holds(tmp_path, sent, broker, name):
    scenario = partial(scenarios.kill, kills=3) if name == "kill" else getattr(scenarios, name)
    outcome = scenario(KINDS[broker], tmp_path, sent)
    assert is_kept(broker, name, outcome), outcome
