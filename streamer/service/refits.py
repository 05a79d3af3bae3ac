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
from streamer.core.results import Results
from streamer.runtime.service_state import ServiceState

Result = TypeVar("Result")

# More would only queue for the GIL between kernels.
_MOST_THREADS = 4
# A burst of input goes first: a refit waits for a lull, but not for long, nor once a bar needs it.
_LULL_SECONDS, _PATIENCE_SECONDS = 0.1, 3.0
# The more symbols wait, the more are resumed together: one by one, each costs twice as much.
_RESUME_SECONDS_A_SYMBOL = 2e-5


class RefitPool:
    """Runs an engine's refits, and resumes it on the event loop as they finish."""

    def __init__(self, service: ServiceState, pass_on: Callable[[Engine, Results], None]) -> None:
        self._service = service
        self._pass_on = pass_on
        self._loop = asyncio.get_running_loop()
        self._threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "refit")
        self._lull_at = 0.0
        self._held_up: set[int] = set()  # the engines whose bars wait, by id
        self._needed = threading.Event()
        self._seconds: SimpleQueue[float] = SimpleQueue()
        self._finished: SimpleQueue[tuple[Engine, str]] = SimpleQueue()
        self._is_resume_due = False
        self._resumed = asyncio.Event()
        self._closed = False

    def submit(self, engine: Engine, symbol: str, job: Callable[[], Result]) -> Future[Result]:
        future = self._threads.submit(self._timed, job, time.monotonic() + _PATIENCE_SECONDS)
        future.add_done_callback(lambda _: self._finish(engine, symbol))
        return future

    def note_input(self) -> None:
        self._lull_at = time.monotonic() + _LULL_SECONDS

    async def settle(self, engine: Engine, most_waiting: int = 0) -> None:
        """Wait until no more than so many of the engine's bars wait for refits."""
        self._hurry_if_waiting(engine)
        while engine.waiting > most_waiting:
            self._resumed.clear()
            await self._resumed.wait()

    def close(self) -> None:
        """Refits that have not begun are dropped: a restored engine asks for them again."""
        self._closed = True
        self._threads.shutdown(cancel_futures=True)

    def _hurry_if_waiting(self, engine: Engine) -> None:
        (self._held_up.add if engine.waiting else self._held_up.discard)(id(engine))
        if bool(self._held_up) != self._needed.is_set():
            (self._needed.set if self._held_up else self._needed.clear)()

    def _timed(self, job: Callable[[], Result], latest: float) -> Result:
        while (left := min(self._lull_at, latest) - time.monotonic()) > 0:
            if self._needed.wait(left):
                break
        started = time.perf_counter()
        try:
            return job()
        finally:
            self._seconds.put(time.perf_counter() - started)

    def _finish(self, engine: Engine, symbol: str) -> None:
        """On a refit's thread."""
        self._finished.put((engine, symbol))
        if not (self._is_resume_due or self._closed):
            self._is_resume_due = True
            pause = engine.stalled * _RESUME_SECONDS_A_SYMBOL
            self._loop.call_soon_threadsafe(self._loop.call_later, pause, self._resume)

    def _resume(self) -> None:
        self._is_resume_due = False
        # Those that finish meanwhile get a call of their own, after the loop's other work.
        for _ in range(0 if self._closed else self._finished.qsize()):
            engine, symbol = self._finished.get_nowait()
            self._service.refit_seconds += self._seconds.get_nowait()
            self._service.refit_jobs += 1
            self._pass_on(engine, engine.resume(symbol))
            self._hurry_if_waiting(engine)
        self._resumed.set()
