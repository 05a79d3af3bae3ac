import numpy as np
import pytest

import estimators


def snapshot_of(spec):
    model = estimators.online(spec)
    for close in 100 + np.arange(30) % 3:
        model.update(close)
    return model.snapshot()


@pytest.mark.parametrize(
    ("stored", "complaint"),
    [
        (np.zeros((22, 2)), r"'bars' has the shape \(22, 2\), not \(22, 3\)"),
        (np.zeros((22, 3), np.float32), "'bars' holds other fields or types"),
        ([[0.0] * 3] * 22, "'bars' is a list, not an array"),
    ],
)
def test_an_array_of_another_layout_is_refused(stored, complaint):
    snapshot = snapshot_of("realised")
    snapshot["ensemble"]["models"]["realised"]["bars"] = stored
    with pytest.raises(estimators.ModelError, match=complaint):
        estimators.online("realised").restore(snapshot)


def test_a_missing_part_is_refused_and_the_model_stays_as_it_was():
    snapshot, model = snapshot_of("ewma"), estimators.online("ewma")
    model.restore(snapshot)
    forecast = model.forecast()
    del snapshot["ensemble"]["models"]["ewma"]["state"]
    with pytest.raises(estimators.ModelError, match="'state' is missing"):
        model.restore(snapshot)
    assert model.forecast() == forecast > 0


def test_a_window_with_other_fields_is_refused():
    snapshot = snapshot_of("ewma")
    window = snapshot["ensemble"]["window"]
    window["ring"] = window["ring"][["ret", "open"]]
    with pytest.raises(estimators.ModelError, match="window holds other fields"):
        estimators.online("ewma").restore(snapshot)
