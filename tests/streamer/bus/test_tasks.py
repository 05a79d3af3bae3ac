import asyncio
import contextlib

import pytest

from streamer.bus.tasks import background_tasks


def test_a_failing_job_stops_the_block_with_its_own_error():
    async def failing():
        raise KeyError("job")

    async def run():
        with pytest.raises(KeyError, match="job"):
            async with background_tasks(failing(), asyncio.Event().wait()):
                await asyncio.Event().wait()
        assert asyncio.all_tasks() == {asyncio.current_task()}
        assert not asyncio.current_task().cancelling()

    asyncio.run(run())


@pytest.mark.slow
def test_a_cancellation_from_outside_gets_through_even_if_a_job_swallows_one():
    async def stubborn():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    async def run():
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(0.01), background_tasks(stubborn()):
                await asyncio.Event().wait()
        assert asyncio.all_tasks() == {asyncio.current_task()}

    asyncio.run(run())
