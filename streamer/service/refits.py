"""The threads on which models are refitted."""

import asyncio
import os
import threading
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
# A burst of input goes first: a refit waits for a lull, but not for long, nor once a bar needs it.
_LULL_SECONDS, _PATIENCE_SECONDS = 0.1, 3.0
# Resuming looks at every waiting symbol, so the more there are, the more refits share one call.
_RESUME_SECONDS_A_SYMBOL = 1e-5


class RefitPool:
    """Runs an engine's refits, and resumes it on the event loop as they finish."""

    def __init__(self, service: ServiceState) -> None:
        self._service = service
        self._loop = asyncio.get_running_loop()
        self._threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "refit")
        self._lull_at = 0.0
        self._held_up: set[int] = set()  # the engines whose bars wait, by id
        self._needed = threading.Event()
        self._seconds: SimpleQueue[float] = SimpleQueue()
        self._to_resume: set[int] = set()  # by id
        self._resumed = asyncio.Event()
        self._closed = False

    def submit(self, engine: Engine, job: Callable[[], Result]) -> Future[Result]:
        future = self._threads.submit(self._timed, job, time.monotonic() + _PATIENCE_SECONDS)
        future.add_done_callback(lambda _: self._loop.call_soon_threadsafe(self._finished, engine))
        return future

    def note_input(self) -> None:
        self._lull_at = time.monotonic() + _LULL_SECONDS

    async def settle(self, engine: Engine, most_waiting: int = 0) -> None:
        """Wait until no more than so many of the engine's bars wait for refits."""
        while self._waiting(engine) > most_waiting:
            self._resumed.clear()
            await self._resumed.wait()

    def close(self) -> None:
        """Refits that have not begun are dropped: a restored engine asks for them again."""
        self._closed = True
        self._threads.shutdown(cancel_futures=True)

    def _waiting(self, engine: Engine) -> int:
        waiting = engine.waiting
        (self._held_up.add if waiting else self._held_up.discard)(id(engine))
        (self._needed.set if self._held_up else self._needed.clear)()
        return waiting

    def _timed(self, job: Callable[[], Result], latest: float) -> Result:
        while (left := min(self._lull_at, latest) - time.monotonic()) > 0:
            if self._needed.wait(left):
                break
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
        if id(engine) not in self._to_resume:
            self._to_resume.add(id(engine))
            pause = engine.stalled * _RESUME_SECONDS_A_SYMBOL
            self._loop.call_later(pause, self._resume, engine)

    def _resume(self, engine: Engine) -> None:
        self._to_resume.remove(id(engine))
        if not self._closed:
            engine.resume()
        self._waiting(engine)
        self._resumed.set()
