import pytest

from tests.support.exchanges import KEYS


@pytest.fixture(autouse=True)
def made_up_keys(monkeypatch):
    for variable, key in KEYS.items():
        monkeypatch.setenv(variable, key)
    monkeypatch.setenv("no_proxy", "*")
