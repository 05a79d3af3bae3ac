"""State written by every released version stays readable."""

import asyncio
import json
import shutil

import pytest

from streamer.state.codec import FORMAT_VERSION
from streamer.state.folder import locked_folder
from tests.support.journals import entries_of, journal_in
from tests.support.state_sample import RECEIVED_NS, SAMPLES, outcome


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_sample_carries_on_as_it_did_when_written(tmp_path, version):
    shutil.unpack_archive(SAMPLES / f"version-{version}.zip", tmp_path)
    sequel = json.loads((tmp_path / "sequel.json").read_text())

    async def carry_on():
        async with journal_in(tmp_path) as (journal, feed):
            await feed(entries_of(sequel["messages"], RECEIVED_NS))
            return outcome(journal.engine)

    with locked_folder(tmp_path, "mqtt"):
        # A refit on another processor stops at a slightly different point.
        assert asyncio.run(carry_on()) == pytest.approx(sequel["outcome"], rel=1e-5)
