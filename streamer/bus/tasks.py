"""Background work whose failure is never lost, and that always ends."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine
from typing import Any


async def end(*tasks: asyncio.Task[Any]) -> None:
    """Cancel and wait. The NATS and MQTT clients can swallow a cancellation, so it is repeated."""
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=2)


@contextlib.asynccontextmanager
async def background_tasks(*jobs: Coroutine[Any, Any, object]) -> AsyncIterator[None]:
    """Run jobs for as long as the block. If one fails, the block stops and raises its error.

    Unlike a task group, this leaves errors unwrapped, so that callers can catch them by type.
    """
    owner = asyncio.current_task()
    assert owner
    failures: list[BaseException] = []
    inside = True

    def interrupt(task: asyncio.Task[object]) -> None:
        if not task.cancelled() and (error := task.exception()) and inside and not failures:
            failures.append(error)
            owner.cancel()

    tasks = [asyncio.create_task(job) for job in jobs]
    for task in tasks:
        task.add_done_callback(interrupt)
    try:
        yield
    except asyncio.CancelledError:
        if not failures or owner.uncancel():
            raise
    finally:
        inside = False
        await end(*tasks)
    if failures:
        raise failures[0]
