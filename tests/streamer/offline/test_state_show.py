"""volmon state show, on the folders that the first release stored."""

import json
import shutil

import pytest

from streamer.config.settings import Settings
from streamer.errors import InputError
from streamer.offline.state.command import describe_folder
from tests.release.values import SAMPLES
from tests.support.programs.processes import volmon

pytestmark = pytest.mark.slow

STREAMS = "nats/jetstream/$G/streams"


def unpacked(folder, store):
    shutil.unpack_archive(SAMPLES / "0.1.0" / f"{store}.tar.xz", folder, filter="data")
    return folder / "state"


def fingerprint(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in [folder, *folder.rglob("*")]
    }


def spoil(path):
    content = bytearray(path.read_bytes())
    for at in range(len(content) // 2, len(content) // 2 + 9000):
        content[at] ^= 0x55
    path.write_bytes(content)


@pytest.mark.parametrize(("store", "bus"), [("sqlite", "mqtt"), ("embedded", "embedded")])
def test_a_released_folder_is_shown_and_left_as_it_was(tmp_path, store, bus):
    folder = unpacked(tmp_path, store)
    before = fingerprint(folder)
    state = describe_folder(folder, Settings())
    assert fingerprint(folder) == before
    assert (state["format"], state["bus"], state["damage"]) == (1, bus, [])
    assert [(each["symbol"], each["interval"], each["last_bar"]) for each in state["symbols"]] == [
        ("BARS", "1d", "2001-08-06"),
        ("MERGED", "5m", "2023-11-15T11:05:00Z"),
        ("TICKS", "1m", "2023-11-15T00:51:00Z"),
    ]
    assert [each["last_close"] for each in state["symbols"]] == [84.6653, 131.5851, 99.572]
    assert state["bytes"]["total"] == sum(len(content or b"") for _, content in before.values())
    assert 0 < sum(each["bytes"] for each in state["symbols"]) < state["bytes"]["snapshots"]


@pytest.mark.parametrize(
    ("store", "name", "harm", "named", "recoverable"),
    [
        ("sqlite", "snapshot-3.db", spoil, "snapshot-3.db", True),
        ("sqlite", "snapshot-2.db", spoil, "snapshot-2.db", True),
        ("sqlite", "log.db", lambda path: path.unlink(), "log.db: it is missing", False),
        ("sqlite", "log.db", lambda path: path.write_bytes(b"?" * 5000), "log.db", False),
        ("sqlite", "volmon.json", lambda path: path.write_text("{"), "volmon.json", False),
        ("embedded", f"{STREAMS}/OBJ_VOLMON_SNAPSHOTS/msgs/1.blk", spoil, "snapshot 0/", False),
        ("embedded", f"{STREAMS}/OBJ_VOLMON_SNAPSHOTS", shutil.rmtree, "no snapshot", False),
        ("embedded", f"{STREAMS}/KV_VOLMON_POINTERS", shutil.rmtree, "names the snap", False),
        ("embedded", f"{STREAMS}/VOLMON", shutil.rmtree, "the log, is missing", False),
        ("embedded", "nats", shutil.rmtree, "jetstream is missing", False),
        ("embedded", f"{STREAMS}/VOLMON/msgs/1.blk", spoil, "does not join up", False),
    ],
)
def test_damage_is_named(tmp_path, store, name, harm, named, recoverable):
    folder = unpacked(tmp_path, store)
    harm(folder / name)
    before = fingerprint(folder)
    state = describe_folder(folder, Settings())
    assert fingerprint(folder) == before
    assert named in "\n".join(state["damage"])
    assert state["recoverable"] == recoverable
    if recoverable:
        assert [each["symbol"] for each in state["symbols"]] == ["BARS", "MERGED", "TICKS"]


def test_the_command_fails_on_damage(tmp_path):
    folder = unpacked(tmp_path, "sqlite")
    spoil(folder / "snapshot-2.db")
    result = volmon("state", "show", folder)
    assert result.returncode == 1
    assert all(text in result.stdout for text in ("format 1", "2001-08-06", "damage: snapshot-2"))


def test_what_is_no_state_of_ours(tmp_path):
    with pytest.raises(InputError, match="holds no state"):
        describe_folder(tmp_path, Settings())
    with pytest.raises(InputError, match="is not a folder"):
        describe_folder(tmp_path / "absent", Settings())
    (tmp_path / "volmon.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="format version 99"):
        describe_folder(tmp_path, Settings())
