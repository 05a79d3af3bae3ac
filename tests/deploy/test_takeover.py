"""A real Prometheus watches workers hand over, die and restart in the middle of a storm."""

import contextlib
import json
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from streamer.config.messages import MessageSettings
from streamer.core.messages.encode import encode_chunk
from streamer.core.records import Chunk
from streamer.core.timeunits import MINUTE
from tests.support.exporting import DEPLOY, simulated_bars
from tests.support.programs.alerting import hurried_prometheus, job
from tests.support.programs.monitor import ForkedMonitor
from tests.support.programs.nats import NatsServer, publish
from tests.support.programs.processes import wait_for

pytestmark = pytest.mark.slow

RELEASES = ("0.1.0", "0.2.0")
SYMBOLS = [f"S{number}" for number in range(8)]
CALM_BARS, STORMY_BARS = 600, 30
STORM = ("VolatilityHigh", "VolatilityVeryHigh", "RegimeChanged")
SHOCK = ("DailyShock", "FurtherShock", "SymbolInMarketShock", "MarketShock")


def panel_queries(dashboard, title):
    panels = json.loads((DEPLOY / f"grafana/dashboards/{dashboard}.json").read_text())["panels"]
    [panel] = [panel for panel in panels if panel["title"] == title]
    return [target["expr"].replace("$instance", ".+") for target in panel["targets"]]


def shipped_kubernetes_job(port):
    """Debian's Prometheus cannot ask Kubernetes, so the labels that it would find are given."""
    [shipped] = yaml.safe_load((DEPLOY / "kubernetes/scrape.yml").read_text())["scrape_configs"]
    found = {"namespace": "risk", "pod_name": "volmon-1", "pod_phase": "Running"}
    found |= {"pod_container_port_name": "http"}
    labels = {f"__meta_kubernetes_{name}": value for name, value in found.items()}
    return job(shipped["job_name"], (port, labels)) | {
        "relabel_configs": shipped["relabel_configs"]
    }


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    folder, count = tmp_path_factory.mktemp("takeover"), CALM_BARS + STORMY_BARS
    times = (time.time_ns() // MINUTE - count + np.arange(count)) * MINUTE
    bars = simulated_bars(times, np.where(np.arange(count) < CALM_BARS, 5e-4, 5e-3), seed=1)
    bars["low"][-1] = bars["close"][-1] = bars["close"][-2] * 0.8
    with contextlib.ExitStack() as stack:
        start = stack.enter_context
        server = start(NatsServer(folder))
        options = "--bus", server.url, "--models", "ewma,garch,blend"
        config = "[nats]\nlease = 2\npartitions = 4"
        first, second = (ForkedMonitor(folder, *options, config=config) for _ in range(2))
        # As the pods' annotations have them scraped.
        pods = job("kubernetes-pods", (first.port, {"pod": "a"}), (second.port, {"pod": "b"}))
        today = start(hurried_prometheus(folder / "today", [pods]))
        jobs = [shipped_kubernetes_job(first.port), job("second", (second.port, {}))]
        released = {
            version: start(hurried_prometheus(folder / version, jobs, rules))
            for version in RELEASES
            for rules in [Path(__file__).with_name(f"alerts-{version}.yml")]
        }

        def send(part):
            chunks = [Chunk(symbol, bars[part]) for symbol in SYMBOLS]
            messages = [each for chunk in chunks for each in encode_chunk(chunk, MessageSettings())]
            publish(server.url, messages)

        def wait_until_scraped(worker, condition):
            since = time.time()
            series = f'volmon_bars_total{{instance="127.0.0.1:{worker.port}"}}'
            query = f"{series} {condition} and timestamp({series}) > {since}"
            anything = f"timestamp(volmon_bars_total) > {since}"
            worker.wait_until(lambda: today.values(query), query, 60)
            wait_for(lambda: all(each.values(anything) for each in released.values()), anything)

        start(first)
        send(slice(CALM_BARS))
        wait_until_scraped(first, f"== {len(SYMBOLS) * CALM_BARS}")
        send(slice(CALM_BARS, None))
        for each in (today, *released.values()):
            wait_for(lambda each=each: len(each.firing(*STORM)) == 3 * len(SYMBOLS), "the alerts")
        before = SimpleNamespace(
            time=time.time(),
            alerts=today.firing(*STORM),
            shocks=today.firing(*SHOCK),
            released_alerts={version: each.firing(*STORM) for version, each in released.items()},
            down=today.firing("VolmonDown"),
            regime_changes=first.scrape().total("volmon_regime_changes_total"),
        )
        everything = f"== {len(SYMBOLS) * count}"
        start(second)
        wait_until_scraped(second, "> 0")
        first.kill()
        wait_until_scraped(second, everything)
        second.kill()
        second.start()
        wait_until_scraped(second, everything)
        time.sleep(1.5)  # for every rule to be evaluated
        yield SimpleNamespace(today=today, released=released, before=before)


def test_no_alert_ends_or_starts_again(story):
    assert story.today.firing(*STORM) == story.before.alerts
    assert story.today.failing_rules() == []
    # The test has teeth: the same gaps did restart the first release's alerts.
    before = story.before.released_alerts["0.1.0"]
    assert not story.released["0.1.0"].firing(*STORM).items() & before.items()


def test_no_shock_ends_or_is_told_again(story):
    assert {symbol for name, symbol in story.before.shocks if name == "DailyShock"} == {*SYMBOLS}
    assert story.today.firing(*SHOCK) == story.before.shocks
    assert story.today.values("last_over_time(symbol:volmon_forgotten:bool[10m])") == []


@pytest.mark.parametrize("version", RELEASES)
def test_the_released_rules_still_work_with_the_shipped_scrape_job(story, version):
    released = story.released[version]
    assert len(story.before.released_alerts[version]) == 3 * len(SYMBOLS)
    assert released.failing_rules() == []
    assert released.values('up{job="volmon", namespace="risk", instance="volmon-1"}')


def test_a_restart_is_no_reset_of_the_totals(story):
    for total in ("bars", "refits"):
        assert story.today.values(f'sum(resets(volmon_{total}_total{{pod="b"}}[10m]))') == [0]
    # It was scraped while it restored them.
    assert story.today.values('min_over_time(volmon_ready{pod="b"}[10m])') == [0]


def test_the_dashboards_count_nothing_twice(story):
    def rate(query, seconds):
        return story.today.values(f"sum({query})".replace("$__rate_interval", f"{seconds:.0f}s"))[0]

    for query in (panel_queries("service", "Input")[1], *panel_queries("service", "Refits")):
        assert rate(query, time.time() - story.before.time) == 0 < rate(query, 600)
    [query] = panel_queries("symbols", "Changes of regime")
    calm = story.today.values("sum(min_over_time(volmon_regime_changes_total{pod='a'}[10m]))")[0]
    assert story.today.values(query) == [story.before.regime_changes - calm]


def test_under_any_job_name_volmon_is_down_only_when_a_worker_is(story):
    assert story.before.down == {}
    down = story.today.ask("query", query='ALERTS{alertname="VolmonDown"}')["result"]
    assert [alert["metric"]["pod"] for alert in down] == ["a"]
