import json

import pytest

from streamer.errors import InputError, ServiceError
from streamer.state.codec import FORMAT_VERSION
from streamer.state.folder import locked_folder


def opened(path, bus="mqtt"):
    with locked_folder(path, bus) as folder:
        return folder


def test_a_folder_keeps_its_own_client_id(tmp_path):
    first = opened(tmp_path / "new" / "a").client_id
    assert opened(tmp_path / "new" / "a").client_id == first
    assert opened(tmp_path / "b").client_id != first


def test_a_folder_in_use_is_refused(tmp_path):
    with locked_folder(tmp_path, "mqtt"), pytest.raises(ServiceError, match="in use"):
        opened(tmp_path)


@pytest.mark.parametrize(("made_for", "used_for"), [("mqtt", "embedded"), ("embedded", "mqtt")])
def test_a_folder_of_another_bus_is_refused(tmp_path, made_for, used_for):
    opened(tmp_path, made_for)
    with pytest.raises(InputError, match="was made for"):
        opened(tmp_path, used_for)


def test_an_older_folder_is_marked_with_todays_format_as_it_opens(tmp_path):
    identity = {"format": 1, "bus": "mqtt", "client_id": "kept", "subscriptions": ["a/#"]}
    (tmp_path / "volmon.json").write_text(json.dumps(identity))
    opened(tmp_path)
    stored = json.loads((tmp_path / "volmon.json").read_text())
    assert stored == identity | {"format": FORMAT_VERSION}


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "volmon.json").write_text(json.dumps({"format": FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match="upgrade volmon"):
        opened(tmp_path)


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1, "bus": "mqtt"}'])
def test_a_damaged_identity_is_refused(tmp_path, text):
    (tmp_path / "volmon.json").write_text(text)
    with pytest.raises(ServiceError, match="damaged"):
        opened(tmp_path)


def test_state_that_has_lost_its_identity_is_noticed(tmp_path, caplog):
    (tmp_path / "log.db").touch()
    with pytest.raises(InputError, match="was made for an MQTT broker"):
        opened(tmp_path, "embedded")
    opened(tmp_path)
    assert "volmon.json is missing" in caplog.text


@pytest.mark.parametrize("bus", ["mqtt", "embedded"])
def test_a_folder_that_has_lost_its_store_says_so(tmp_path, caplog, bus):
    opened(tmp_path, bus)
    assert not caplog.text
    opened(tmp_path, bus)
    assert "no state is there to restore" in caplog.text


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        opened(tmp_path / "file")
