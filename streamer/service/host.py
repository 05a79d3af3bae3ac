"""Engines as the transports get them: wired to the refit pool, the outbox and the log."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from streamer.bus.outbox import Outbox
from streamer.core.engine import Engine
from streamer.core.messages.topics import topic_for
from streamer.core.records import Chunk, Entry, Message
from streamer.core.spellings import Spellings
from streamer.core.symbol.estimates import AlertChange, EstimateSeries, RegimeChange
from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import is_daily
from streamer.export.payloads import alert_payload, estimate_payload, regime_payload
from streamer.runtime.problem_log import ProblemLog
from streamer.runtime.service_state import ServiceState
from streamer.service.history import HistoryFiles
from streamer.service.refits import RefitPool

logger = logging.getLogger(__name__)

# Each is a few hundredths of a second's work at most.
_SLICE_ENTRIES = 125
_SLICE_BYTES = 64 << 10
_SLICE_RECORDS = 2000
_LEAST_SLICE_ENTRIES = 10
# When refits fall this far behind, input is held back rather than piled up behind them.
_MOST_WAITING = 10_000


class EngineHost:
    def __init__(self, service: ServiceState) -> None:
        self.service = service
        self.outbox = Outbox(service)
        self._topics = service.settings.messages
        self._history = HistoryFiles(service.settings)
        self._refits = RefitPool(service)
        self._problems = ProblemLog()
        self._spellings = Spellings()
        self._estimates = 0  # published so far

    def new_engine(self) -> Engine:
        engine = Engine(
            self.service.settings,
            on_estimates=self._publish_estimate,
            on_problem=self._problems,
            stepwise=True,
        )
        engine.callbacks.on_regime = partial(self._publish_regime, engine)
        engine.callbacks.on_alert = partial(self._publish_alert, engine)
        engine.spellings = self._spellings
        engine.callbacks.submit = partial(self._refits.submit, engine)
        return engine

    async def prime(self, engine: Engine, owns: Callable[[str], bool]) -> None:
        """The last bar of a tick history stays open, for live ticks to carry on."""
        restored = set(engine.symbols())
        with _unpublished(engine):
            async for chunk in self._history.chunks(
                lambda name: name not in restored and owns(name)
            ):
                await self._take(engine, chunk)
            await self._refits.settle(engine)
        if primed := len(engine.symbols()) - len(restored):
            logger.info("symbols primed from history: %d", primed)

    async def apply(self, engine: Engine, entries: Sequence[Entry]) -> None:
        for part in self._slices(entries):
            self._refits.note_input()
            engine.consume(part)
            await asyncio.sleep(0)
            await self._refits.settle(engine, _MOST_WAITING)
            await self.outbox.room()

    async def reapply(self, engine: Engine, entries: Sequence[Entry]) -> None:
        engine.on_problem = None
        try:
            with _unpublished(engine):
                await self.apply(engine, entries)
                await self._refits.settle(engine)
        finally:
            engine.on_problem = self._problems

    def close(self) -> None:
        self._refits.close()

    def _slices(self, entries: Sequence[Entry]) -> Iterator[Sequence[Entry]]:
        """Each gives about as many estimates as the broker confirms in a turn of the loop.

        More would only queue. A confirmation takes two turns, and Mosquitto by default allows 20.
        """
        start, size, most = 0, 0, _SLICE_ENTRIES
        for end, entry in enumerate(entries, 1):
            size += len(entry.payload) if isinstance(entry, Message) else 0
            if size >= _SLICE_BYTES or end - start >= most or end == len(entries):
                before = self._estimates
                yield entries[start:end]
                wanted = self.outbox.most_unconfirmed // 2
                fitting = wanted * (end - start) // max(self._estimates - before, 1)
                start, size, most = end, 0, min(max(fitting, _LEAST_SLICE_ENTRIES), _SLICE_ENTRIES)

    async def _take(self, engine: Engine, chunk: Chunk) -> None:
        for start in range(0, len(chunk.records), _SLICE_RECORDS):
            records = chunk.records[start : start + _SLICE_RECORDS]
            engine.take(Chunk(chunk.symbol, records), time.time_ns(), is_history=True)
            await asyncio.sleep(0)
            await self._refits.settle(engine, _MOST_WAITING)

    def _publish_estimate(self, tracker: Tracker, _: EstimateSeries) -> None:
        if estimate := tracker.estimate():
            topic = topic_for(self._topics.estimates_topic, tracker.symbol)
            self.outbox.put(topic, estimate_payload(estimate))
            self._estimates += 1

    def _publish_regime(self, engine: Engine, symbol: str, change: RegimeChange) -> None:
        payload = regime_payload(symbol, change, _is_daily(engine, symbol, change.time_ns))
        self.outbox.put(topic_for(self._topics.events_topic, symbol), payload)

    def _publish_alert(self, engine: Engine, symbol: str, change: AlertChange) -> None:
        if engine.settings.for_symbol(symbol).alert_events:
            payload = alert_payload(symbol, change, _is_daily(engine, symbol, change.time_ns))
            self.outbox.put(topic_for(self._topics.events_topic, symbol), payload)


def _is_daily(engine: Engine, symbol: str, time_ns: int) -> bool:
    tracker = engine.trackers.get(symbol)
    return is_daily(time_ns, tracker.interval_ns if tracker else 0)


@contextlib.contextmanager
def _unpublished(engine: Engine) -> Iterator[None]:
    calls = engine.callbacks
    kept = calls.on_estimates, calls.on_regime, calls.on_alert, calls.stepwise
    calls.on_estimates, calls.on_regime, calls.on_alert, calls.stepwise = None, None, None, False
    try:
        yield
    finally:
        calls.on_estimates, calls.on_regime, calls.on_alert, calls.stepwise = kept
