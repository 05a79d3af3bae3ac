"""The threads on which models are refitted."""

import asyncio
import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import TypeVar

from streamer.core.engine import Engine
from streamer.runtime.service_state import ServiceState

Result = TypeVar("Result")

# More would only queue for the GIL between kernels.
_MOST_THREADS = 4


class RefitPool:
    """Runs an engine's refits, and resumes it on the event loop as they finish."""

    def __init__(self, service: ServiceState) -> None:
        self._service = service
        self._loop = asyncio.get_running_loop()
        spare_cores = (os.cpu_count() or 1) - 1
        self._threads = ThreadPoolExecutor(min(max(spare_cores, 1), _MOST_THREADS), "refit")
        self._seconds: SimpleQueue[float] = SimpleQueue()
        self._to_resume: set[int] = set()  # by id
        self._resumed = asyncio.Event()
        self._closed = False

    def submit(self, engine: Engine, job: Callable[[], Result]) -> Future[Result]:
        future = self._threads.submit(self._timed, job)
        future.add_done_callback(lambda _: self._loop.call_soon_threadsafe(self._finished, engine))
        return future

    async def settle(self, engine: Engine, most_waiting: int = 0) -> None:
        """Wait until no more than so many of the engine's bars wait for refits."""
        while engine.waiting > most_waiting:
            self._resumed.clear()
            await self._resumed.wait()

    def close(self) -> None:
        """Refits that have not begun are dropped: a restored engine asks for them again."""
        self._closed = True
        self._threads.shutdown(cancel_futures=True)

    def _timed(self, job: Callable[[], Result]) -> Result:
        started = time.perf_counter()
        try:
            return job()
        finally:
            self._seconds.put(time.perf_counter() - started)

    def _finished(self, engine: Engine) -> None:
        if self._closed:
            return
        self._service.refit_seconds += self._seconds.get_nowait()
        self._service.refit_jobs += 1
        # Resuming looks at every waiting symbol, so refits that end together share one call.
        if id(engine) not in self._to_resume:
            self._to_resume.add(id(engine))
            self._loop.call_soon(self._resume, engine)

    def _resume(self, engine: Engine) -> None:
        self._to_resume.remove(id(engine))
        if not self._closed:
            engine.resume()
        self._resumed.set()
