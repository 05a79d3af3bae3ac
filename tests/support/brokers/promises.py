"""Each broker's promise in docs/reference/operations.md. What is not excused must be exact."""

from tests.support.brokers.scenarios import REFUSED_BARS

# They send a message again in a way that cannot be told from a new one. At the embedded broker it
# is the publisher that does.
_NEED_IDS = {("embedded", "cut"), ("rabbitmq", "cut"), ("rabbitmq", "kill")}
# They do not keep the order, so that ids do not help.
_NO_PROMISE = {
    *(("nats-mqtt", name) for name in ("burst", "cut", "kill")),
    *(("aedes", name) for name in ("burst", "cut", "kill")),
}
_REFUSE_SILENTLY = {"nats-mqtt"}


def can_ids_help(broker, scenario):
    return scenario in ("cut", "kill") and (broker, scenario) not in _NO_PROMISE


def is_kept(broker, scenario, outcome, ids=False):
    case = broker, scenario
    if scenario == "refusals":
        seen = outcome.denies and broker not in _REFUSE_SILENTLY
        expected = (True, REFUSED_BARS, 0) if seen else (False, 0, 0)
        return (outcome.publisher_told, outcome.counted, outcome.blocked) == expected
    if case == ("mosquitto-default", "burst"):
        return outcome.exact or outcome.seen_lost > 0
    if case == ("aedes", "restart"):
        return outcome.sessions_lost == 1
    if case in _NEED_IDS and not ids:
        return not outcome.missing
    return outcome.exact or case in _NO_PROMISE
