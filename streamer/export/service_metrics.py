"""The metrics of the service as a whole."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    InfoMetricFamily,
    Metric,
    SummaryMetricFamily,
)
from prometheus_client.registry import Collector

from estimators.base.model import FittedModel
from estimators.base.spec import parse_spec
from estimators.registry import model_class
from streamer.config.settings import Settings
from streamer.core.problems import FLAGS, REJECTIONS
from streamer.core.timeunits import SECOND
from streamer.runtime.service_state import ServiceState


class ServiceCollector(Collector):
    def __init__(self, service: ServiceState) -> None:
        self._service = service
        self._version = version("volmon")
        self._fitted = _fitted_models(service.settings)

    def collect(self) -> Iterator[Metric]:
        yield InfoMetricFamily("volmon_build", "The running version.", {"version": self._version})
        yield from self._input()
        yield from self._refits()
        yield from self._state()

    def _input(self) -> Iterator[Metric]:
        totals = [engine.counters for engine in self._service.engines.values()]
        yield CounterMetricFamily("volmon_ticks", "Ticks accepted.", sum(t.ticks for t in totals))
        yield CounterMetricFamily("volmon_bars", "Bars applied.", sum(t.bars for t in totals))
        yield _summed(
            CounterMetricFamily("volmon_rejected", "Input that was dropped.", labels=["reason"]),
            (t.rejected for t in totals),
            from_zero=REJECTIONS,
        )
        yield _summed(
            CounterMetricFamily("volmon_flagged", "Input used, but suspect.", labels=["reason"]),
            (t.flagged for t in totals),
            from_zero=FLAGS,
        )
        yield CounterMetricFamily(
            "volmon_evicted", "Long-dead symbols forgotten.", sum(t.evicted for t in totals)
        )

    def _refits(self) -> Iterator[Metric]:
        totals = [engine.counters for engine in self._service.engines.values()]
        yield _summed(
            CounterMetricFamily("volmon_refits", "Refits of a model.", labels=["model"]),
            (t.refits for t in totals),
            from_zero=self._fitted,
        )
        yield _summed(
            CounterMetricFamily(
                "volmon_refit_failures", "Refits that failed and were dropped.", labels=["model"]
            ),
            (t.refit_failures for t in totals),
            from_zero=self._fitted,
        )
        yield SummaryMetricFamily(
            "volmon_refit_duration_seconds",
            "Time taken to refit one symbol's models.",
            count_value=self._service.refit_jobs,
            sum_value=self._service.refit_seconds,
        )

    def _state(self) -> Iterator[Metric]:
        service = self._service
        gauges = {
            "volmon_ready": ("1 once state is restored and history is read.", service.ready),
            "volmon_bus_up": ("1 once connected and subscribed.", service.bus_up),
            "volmon_storage_up": ("0 while state cannot be saved.", service.storage_error is None),
            "volmon_symbols": (
                "Symbols that this process follows.",
                sum(len(engine.trackers) for engine in service.engines.values()),
            ),
            "volmon_symbols_limit": (
                "The limits.symbols setting.",
                service.settings.limits.symbols,
            ),
            "volmon_queue_messages": (
                "Messages known of and not yet applied.",
                service.queue_depth,
            ),
            "volmon_lag_seconds": ("How long the oldest of them has waited.", service.lag_seconds),
        }
        for name, (meaning, value) in gauges.items():
            yield GaugeMetricFamily(name, meaning, value)
        if service.last_snapshot_ns is not None:
            yield GaugeMetricFamily(
                "volmon_last_snapshot_timestamp_seconds",
                "When state was last saved as a snapshot.",
                service.last_snapshot_ns / SECOND,
            )
        yield CounterMetricFamily(
            "volmon_estimates_dropped",
            "Estimates not published, because the bus was down for too long.",
            service.estimates_dropped,
        )


def _summed(
    family: CounterMetricFamily, counts: Iterable[Mapping[str, int]], from_zero: Iterable[str]
) -> Metric:
    """Prometheus misses the rise of a counter that first appears above 0, hence ``from_zero``."""
    total = Counter(dict.fromkeys(from_zero, 0))
    for count in counts:
        total.update(count)
    for key in sorted(total):
        family.add_metric([key], total[key])
    return family


def _fitted_models(settings: Settings) -> set[str]:
    specs = settings.across_symbols("models")
    return {spec for spec in specs if issubclass(model_class(parse_spec(spec).name), FittedModel)}
