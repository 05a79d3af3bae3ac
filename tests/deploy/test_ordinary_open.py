"""The shipped rules, run on what the real core exports through a close, a night and an open."""

import asyncio
import json
import re
import subprocess
from collections import defaultdict

import numpy as np
import pytest

from streamer.core.records import Chunk
from streamer.core.timeunits import DAY, HOUR, MINUTE
from streamer.export.metrics import Metrics
from tests.support.exporting import DEPLOY, service_with, simulated_bars
from tests.support.programs.processes import program

pytestmark = pytest.mark.slow

RULES = DEPLOY / "prometheus/alerts.yml"
NEEDED = ("volmon_volatility_ratio", *set(re.findall(r"volmon_\w+", RULES.read_text())))
SESSION = 390
FIRST_OPEN = 20_094 * DAY + 14 * HOUR + 30 * MINUTE  # a Monday
DAYS = [day for day in range(31) if day % 7 < 5]
LAST_OPEN = FIRST_OPEN + DAYS[-1] * DAY
WATCHED = range(LAST_OPEN - DAY + (SESSION - 10) * MINUTE, LAST_OPEN + 45 * MINUTE, MINUTE)


def sessions(seed, last_day=1):
    """Each day opens with a gap of 12 midday minutes' size, and at 4 times midday's volatility."""
    minute = np.arange(SESSION)
    shape = 1 + 3 * np.exp(-minute / 25) + np.exp((minute - SESSION) / 20)
    sigmas = 4e-4 * np.tile(shape, len(DAYS))
    sigmas[-SESSION:] *= last_day
    times = (FIRST_OPEN + np.array(DAYS)[:, None] * DAY + minute * MINUTE).ravel()
    return simulated_bars(times, sigmas, seed, gaps=np.tile(minute == 0, len(DAYS)) * 12 * 4e-4)


async def scrapes(markets):
    """Each series' values, a minute apart. A bar arrives when it ends."""
    service = service_with({})
    engine, metrics, series = service.engines[0], Metrics(service), defaultdict(dict)
    sent = dict.fromkeys(markets, 0)
    for step, now_ns in enumerate(WATCHED):
        for symbol, bars in markets.items():
            ended = int(bars["time"].searchsorted(now_ns))
            engine.take(Chunk(symbol, bars[sent[symbol] : ended]), now_ns)
            sent[symbol] = ended
        for line in (await metrics.scrape(now_ns)).decode().splitlines():
            if line.startswith(NEEDED):
                name, _, value = line.rpartition(" ")
                series[name][step] = value
    series['up{job="volmon"}'] = dict.fromkeys(range(len(WATCHED)), "1")
    return series


def test_an_ordinary_open_raises_no_alert_and_a_wild_one_does(tmp_path):
    markets = {f"ordinary{seed}": sessions(seed) for seed in range(3)}
    series = asyncio.run(scrapes(markets | {"wild": sessions(seed=3, last_day=5)}))
    for symbol in markets:
        # The test has teeth: the raw forecast does leap at the open, and the night is stale.
        forecast = series[f'volmon_volatility_ratio{{symbol="{symbol}",model="blend"}}']
        normal = series[f'volmon_normal_level_ratio{{symbol="{symbol}"}}']
        assert max(float(forecast[step]) / float(normal[step]) for step in forecast) > 2.5
        assert "1" in series[f'volmon_stale{{symbol="{symbol}"}}'].values()

    def fired(labels, alerts):
        expression = (
            f'group by (alertname) (max_over_time(ALERTS{{alertstate="firing",{labels}}}[1d]))'
        )
        samples = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts]
        return {"expr": expression, "eval_time": f"{len(WATCHED) - 1}m", "exp_samples": samples}

    wanted = ["RegimeChanged", "VolatilityHigh"]
    case = {
        "interval": "1m",
        "input_series": [
            {"series": name, "values": " ".join(got.get(t, "stale") for t in range(len(WATCHED)))}
            for name, got in series.items()
        ],
        "promql_expr_test": [
            fired('symbol!="wild"', ["VolmonWatchdog"]),
            fired(f'symbol="wild",alertname=~"{"|".join(wanted)}"', wanted),
        ],
    }
    path = tmp_path / "open.test.yml"
    path.write_text(json.dumps({"rule_files": [str(RULES)], "tests": [case]}))
    command = [program("promtool"), "test", "rules", path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
