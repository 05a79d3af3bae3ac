"""The service's counters through restores, takeovers and handovers."""

import time

from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.core.engine import Engine
from streamer.core.records import Message
from tests.support.exporting import scrape, service_with
from tests.support.programs.monitor import Metrics as Parsed


def reject_one(engine):
    engine.consume([Message("market/bars/A", b"{", time.time_ns())])


def rejected(service):
    """The state's total and the process's own; None where there is no series."""
    found = {
        sample.name: sample.value
        for sample in Parsed(scrape(service)).samples
        if sample.labels.get("reason") == "invalid_json"
    }
    return found.get("volmon_rejected_total"), found.get("volmon_worker_rejected_total")


def test_totals_are_absent_and_not_zero_until_all_is_restored():
    service = service_with({})
    service.engines.clear()
    service.ready = service.bus_up = False
    assert rejected(service) == (None, 0)
    engines = [Engine(service.settings) for _ in range(2)]
    for number, engine in enumerate(engines):
        reject_one(engine)
        service.show(number, engine)
        assert rejected(service) == (None, 0)
    service.bus_up = True
    assert rejected(service) == (2, 0)
    service.hide(1)
    assert rejected(service) == (None, 0)
    service.give_up(1)
    assert rejected(service) == (1, 0)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from(["show", "hide", "give_up", "input"]), st.integers(0, 2)))
)
def test_a_workers_own_count_is_the_input_that_it_took_however_partitions_move(moves):
    service, taken = service_with({}), 0
    engines = [service.engines[0], Engine(service.settings), Engine(service.settings)]
    for move, number in moves:
        if move == "input":
            reject_one(engines[number])
            taken += number in service.engines
        elif move == "show":
            service.show(number, engines[number])
        else:
            getattr(service, move)(number)
        assert service.own_counts()["rejected", "invalid_json"] == taken
