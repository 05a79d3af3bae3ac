"""Long blocking work that a stop need not wait for."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")

_NAME = "abandonable"


async def in_abandonable_thread(job: Callable[[], Result]) -> Result:
    """Like ``asyncio.to_thread``, whose threads hold up the exit until they are done."""
    outcome: Future[Result] = Future()
    outcome.set_running_or_notify_cancel()

    def work() -> None:
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name=_NAME, daemon=True).start()
    return await asyncio.wrap_future(outcome)


def any_abandoned() -> bool:
    return any(thread.name == _NAME for thread in threading.enumerate())
