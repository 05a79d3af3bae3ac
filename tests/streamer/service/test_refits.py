import asyncio
import contextlib

from streamer.config.settings import Settings
from streamer.runtime.service_state import ServiceState
from streamer.service import refits
from streamer.service.host import EngineHost
from tests.support.core import as_messages, random_bars


def test_a_refit_waits_for_a_lull_until_a_bar_needs_it(monkeypatch):
    monkeypatch.setattr(refits, "_LULL_SECONDS", 3600)
    monkeypatch.setattr(refits, "_PATIENCE_SECONDS", 3600)
    *up_to_the_cut, next_bar = as_messages("X", random_bars(62), 1)

    async def run():
        service = ServiceState(Settings(models="garch", first_fit=60))
        with contextlib.closing(EngineHost(service)) as host:
            engine = host.new_engine()
            await host.apply(engine, up_to_the_cut)
            await asyncio.sleep(0.2)
            was_held = not service.refit_jobs
            await host.reapply(engine, [next_bar])
            return was_held, engine.counters.bars, engine.counters.refits

    assert asyncio.run(run()) == (True, 62, {"garch": 1})
