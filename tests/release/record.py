"""Stores what a release promises, for all later ones to keep.

    python -m tests.release.record NAME

Run it on the released commit. It never replaces a release that has been recorded.
"""

import json
import lzma
import pickle
import shutil
import sys
import tempfile
import time
from pathlib import Path

from estimators.registry import MODELS
from tests.release import stored_state, surface, values
from tests.release.cases import make_cases
from tests.release.values import SAMPLES
from tests.support.programs import nats

# Long enough for a quiet symbol's open bars to show.
_SETTLE_SECONDS = 10


def _write_json(path, value):
    path.write_text(json.dumps(value, indent=0, allow_nan=False) + "\n")


def _record_online(target, folder):
    before, after = stored_state.online_bars(folder)
    models = {}
    for spec in MODELS:
        model = stored_state.online_model(spec)
        stored_state.carried_on(model, before)
        stored = {"snapshot": model.snapshot(), "pickled": pickle.dumps(model)}
        models[spec] = stored | {"forecasts": stored_state.carried_on(model, after)}
    (target / "online.pickle.xz").write_bytes(lzma.compress(pickle.dumps((after, models))))


def _record_monitor(target, store, scratch):
    state = scratch() / "state"
    before, after = stored_state.monitor_messages(scratch())
    with stored_state.monitor_on(store, scratch(), state, MODELS) as (monitor, url):
        nats.publish(url, before)
        time.sleep(_SETTLE_SECONDS)
    packed = shutil.copytree(state, scratch() / "packed" / "state").parent
    with stored_state.monitor_on(store, scratch(), state, MODELS) as (monitor, url):
        nats.publish(url, after)
        time.sleep(_SETTLE_SECONDS)
        scrape = monitor.scrape()
    outcome = [[*key, value] for key, value in scrape.volatility().items()]
    totals = {name: scrape.total(name) for name in ("volmon_ticks_total", "volmon_bars_total")}
    _write_json(packed / "sequel.json", {"messages": after, "outcome": outcome, "totals": totals})
    shutil.make_archive(target / store, "xztar", packed)


def main(name):
    target = SAMPLES / name
    target.mkdir()
    with tempfile.TemporaryDirectory() as root:

        def scratch():
            return Path(tempfile.mkdtemp(dir=root))

        parts = {part.__name__: part(scratch()) for part in surface.PARTS}
        _write_json(target / "surface.json", parts)
        cases = make_cases()
        values.store(target / "cases.json.xz", cases)
        values.store(target / "values.json.xz", values.all_values(cases, scratch()))
        values.store_states(target / "states.pickle.xz", cases)
        _record_online(target, scratch())
        for store in stored_state.STORES:
            _record_monitor(target, store, scratch)


if __name__ == "__main__":
    main(sys.argv[1])
