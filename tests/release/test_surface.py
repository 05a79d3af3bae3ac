"""Programs written against a release keep working."""

import json

import pytest

from tests.release.surface import PARTS
from tests.release.values import SAMPLES


@pytest.mark.slow
@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_all_that_a_release_had_is_still_there(part, tmp_path):
    today = json.loads(json.dumps(part(tmp_path)))
    releases = sorted(SAMPLES.glob("*/surface.json"))
    assert releases
    for release in releases:
        promised = json.loads(release.read_text())[part.__name__]
        assert promised
        assert [name for name in promised if name not in today] == []
        # A field that was null promises only to be there.
        typed = {name: kind for name, kind in promised.items() if kind is not None}
        assert {name: today[name] for name in typed} == typed


def test_the_released_dockerfile_can_still_compile_the_kernels():
    from streamer.config.settings import Settings
    from streamer.core.warmup import compile_kernels

    assert compile_kernels(Settings(models="ewma")) is None
