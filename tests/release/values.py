"""All the values that a case gives, as series by name, and how they stand against a release's."""

import asyncio
import contextlib
import json
import lzma
import math
import pickle
from collections import defaultdict
from fnmatch import fnmatchcase
from itertools import pairwise, zip_longest
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from streamer.cli.main import build_app
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import ClockMark, Message
from streamer.export.metrics import Metrics
from streamer.runtime.service_state import ServiceState
from streamer.service.host import EngineHost
from streamer.state.codec import decode, encode
from tests.support.exporting import applied
from tests.support.programs import monitor

SAMPLES = Path(__file__).with_name("samples")
_DIGITS = 14
# Other instruction sets and maths libraries moved no value by more than 1e-12.
_TOLERANCE = 1e-10
# These searches end on a flat likelihood, where the last bit of a price moves them by up to 1e-5.
_LOOSE_TOLERANCE = 1e-4
_LOOSE = (
    "trades/*/kalman*",
    *(f"every_model/*/{model}*" for model in ("aparch", "arima-garch-m", "cgarch", "tgarch")),
)
_TOTALS = ("ticks", "bars", "rejected", "flagged", "refits", "refit_failures")


def load(path):
    return json.loads(lzma.decompress(path.read_bytes()))


def store(path, series):
    """A line for each name, so that ``xzdiff`` shows which have changed."""
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in series.items())
    path.write_bytes(lzma.compress(("{\n" + ",\n".join(lines) + "\n}\n").encode()))


def corrected(release):
    """The series that the release had wrong, as they should be."""
    path = release / "corrected.json.xz"
    return load(path) if path.exists() else {}


def promised(release):
    return load(release / "values.json.xz") | corrected(release)


def all_values(cases, folder):
    return {
        f"{name}/{key}": series
        for name, case in cases.items()
        for key, series in (replayed(case, folder) | monitored(case)).items()
    }


def replayed(case, folder):
    """Every column of ``volmon replay``, with and without --details."""
    rows = defaultdict(list)
    for _, topic, fields in case["entries"]:
        if topic and fields.get("final", True):
            rows[topic, len(str(fields["time"]))].append(fields | {"symbol": "X"})
    paths = [folder / f"input-{number}.csv" for number in range(len(rows))]
    for path, part in zip(paths, rows.values(), strict=True):
        pd.DataFrame(part).to_csv(path, index=False)
    config, output = folder / "settings.toml", folder / "output.parquet"
    lines = (f"{key} = {json.dumps(value)}" for key, value in case["settings"].items())
    config.write_text("\n".join(lines).replace('": ', '" = '))
    found = {}
    for way, options in ("replay", []), ("details", ["--details"]):
        words = map(str, ("replay", *paths, "--config", config, "--output", output, *options))
        result = CliRunner().invoke(build_app(), list(words), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        table = pd.read_parquet(output).astype({"time": str})
        found |= {f"{way}/{name}": [*map(_plain, column)] for name, column in table.items()}
    return found


def monitored(case, cuts=(), restarts=(), resumed=None):
    """Every field of the estimates and events on the bus, and the metrics at the end.

    The entries are applied in groups that begin at ``cuts``. A restart comes before each group
    that begins at one of ``restarts``. ``resumed`` is a position and the state at it, to begin at.
    """
    first, state = resumed or (0, None)
    entries = _entries(case)
    service, sent = ServiceState(Settings(**case["settings"]), ready=True), []

    async def run():
        with contextlib.closing(EngineHost(service)) as host:
            engine = _restored(host, state)
            for start, end in pairwise(sorted({first, *cuts, *restarts, len(entries)})):
                if start in restarts:
                    engine = _restored(host, _state_of(engine))
                sent.extend(await applied(host, engine, entries[start:end]))
            service.show(0, engine)
            return await Metrics(service).scrape(case["entries"][-1][0])

    samples = monitor.Metrics(asyncio.run(run()).decode()).samples
    return _fields_of(sent) | {
        "/".join(("metrics", each.name, *each.labels.values())): [_plain(each.value)]
        for each in samples
        if "symbol" in each.labels or each.name in {f"volmon_{name}_total" for name in _TOTALS}
    }


def store_states(path, cases):
    """Each case's state late in its input, and how many of each series' values follow it.

    Where there is one, the place is just before another version of a bar.
    """
    states = {}
    for name, case in cases.items():
        entries, late = _entries(case), len(case["entries"]) * 3 // 4
        bars = [fields if "bars" in (topic or "") else None for _, topic, fields in case["entries"]]
        revisions = (
            at
            for at, (before, bar) in enumerate(pairwise(bars[late:]), late + 1)
            if bar and before["time"] == bar["time"] and before != bar and "final" not in before
        )
        position, engine = next(revisions, late), Engine(Settings(**case["settings"]))
        engine.consume(entries[:position])
        resumed = position, _state_of(engine)
        sequel = monitored(case, resumed=resumed)
        states[name] = resumed, {f"{name}/{key}": len(series) for key, series in sequel.items()}
    path.write_bytes(lzma.compress(pickle.dumps(states)))


def load_states(path):
    return pickle.loads(lzma.decompress(path.read_bytes()))


def _entries(case):
    return [
        Message(topic, json.dumps(fields).encode(), now_ns) if topic else ClockMark(now_ns)
        for now_ns, topic, fields in case["entries"]
    ]


def _state_of(engine):
    symbols = {symbol: encode(engine.snapshot(symbol)) for symbol in engine.symbols()}
    return encode(engine.snapshot_totals()), symbols


def _restored(host, state):
    engine = host.new_engine()
    if state:
        totals, symbols = state
        engine.restore_totals(decode(totals))
        for symbol, stored in symbols.items():
            engine.restore(symbol, decode(stored))
    return engine


def _fields_of(sent):
    """Each kind of event has series of its own, so that a new kind leaves the others alone."""
    rows = defaultdict(list)
    for topic, payload in sent:
        fields = json.loads(payload)
        kind = "/".join(filter(None, (topic.split("/")[1], fields.get("event"))))
        rows[kind].append(dict(_flattened(fields, kind)))
    return {
        name: [row.get(name) for row in of_kind]
        for of_kind in rows.values()
        for name in dict.fromkeys(name for row in of_kind for name in row)
    }


def _flattened(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{path}/{key}")
    else:
        yield path, _plain(value)


def _plain(value):
    if not isinstance(value, float):
        return value
    return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None


def differences(found, expected):
    """A line for each expected series that is not found as it was. New series are no difference."""
    lines = {}
    for name, series in expected.items():
        size, at = deviation(found.get(name, []), series)
        is_loose = any(fnmatchcase(name, pattern) for pattern in _LOOSE)
        if size > (_LOOSE_TOLERANCE if is_loose else _TOLERANCE):
            lines[name] = f"[{at}] is {found.get(name, [])[at : at + 1]}, not {series[at : at + 1]}"
    return lines


def deviation(found, expected):
    """The largest relative difference, and where it is. Any other difference is infinite.

    A value near zero is measured against the series' typical size.
    """
    sizes = sorted(abs(each) for each in expected if isinstance(each, float))
    typical = sizes[len(sizes) // 2] if sizes else 0.0
    worst = 0.0, 0
    for at, (one, other) in enumerate(zip_longest(found, expected, fillvalue="nothing")):
        if one != other:
            if not (isinstance(one, float) and isinstance(other, float)):
                return math.inf, at
            worst = max(worst, (abs(one - other) / max(abs(one), abs(other), typical), at))
    return worst
