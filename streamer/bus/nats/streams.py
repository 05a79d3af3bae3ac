"""Setting up the log and the buckets. Whoever comes first does it, and the rest find it done."""

import logging
import time
from collections.abc import Awaitable, Callable
from enum import Enum, auto
from typing import TypeVar

from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from streamer.bus.backoff import Backoff
from streamer.bus.nats.connection import BUS_ERRORS, REQUEST_SECONDS, explained
from streamer.bus.nats.subjects import SubjectLayout
from streamer.config.settings import Settings
from streamer.errors import InputError, ServiceError

logger = logging.getLogger(__name__)
T = TypeVar("T")

DEFAULT_PARTITIONS = 16
DUPLICATE_WINDOW_SECONDS = 120
_REPLICAS = 3
_SETUP_SECONDS = 60

# JetStream's error codes.
_NO_PEERS, _NAME_IN_USE, _NOT_CLUSTERED = 10005, 10058, 10074
_NOT_ENABLED = (None, 10039, 10076)
_PASSING = (10004, 10008, 10009, 10118)  # no leader yet, or the stream's servers are away


class Role(Enum):
    PUBLISHER = auto()  # takes an existing stream as it is
    WORKER = auto()  # brings it in line with the settings
    EMBEDDED = auto()  # the same, on a broker that serves this process alone


async def ensure_log(client: Client, settings: Settings, role: Role) -> SubjectLayout:
    js = client.jetstream(timeout=REQUEST_SECONDS)
    return await set_up(lambda: _ensure_log(js, settings, role))


async def set_up(step: Callable[[], Awaitable[T]]) -> T:
    """Repeat a step while the cluster is forming, or while another process does the same."""
    started = time.monotonic()
    backoff = Backoff(longest=1)
    while True:
        try:
            return await step()
        except BUS_ERRORS as error:
            waited = time.monotonic() - started
            code = getattr(error, "err_code", None)
            if isinstance(error, ServiceUnavailableError) and code in _NOT_ENABLED:
                if waited > REQUEST_SECONDS:
                    raise ServiceError(
                        "the NATS server has no JetStream for this account; start it with -js"
                    ) from None
            elif code not in (None, _NO_PEERS, _NAME_IN_USE, *_PASSING) or waited > _SETUP_SECONDS:
                raise ServiceError(f"cannot set up JetStream: {explained(error)}") from None
        await backoff.wait()


async def _ensure_log(js: JetStreamContext, settings: Settings, role: Role) -> SubjectLayout:
    name = settings.nats.stream
    try:
        found = (await js.stream_info(name)).config
    except NotFoundError:
        layout = _new_layout(settings, role)
        config = _log_config(api.StreamConfig(name=name), layout, settings, role)
        await _create(js, config, settings.nats.replicas)
        return layout
    layout = _found_layout(found, settings, role)
    changed = set(found.subjects or ()) != set(layout.subjects)
    if role is Role.PUBLISHER:
        if changed:
            raise InputError(
                f"the stream {name} takes other topics than messages.ticks_topic and bars_topic; "
                f"give the publisher the monitor's [messages] settings"
            )
        return layout
    if changed:
        logger.warning("the stream %s now takes %s, not %s", name, layout.subjects, found.subjects)
    if (wanted := _log_config(found, layout, settings, role)) != found:
        await js.update_stream(wanted)
    await replicate(js, name, settings.nats.replicas or max(_REPLICAS, found.num_replicas or 1))
    return layout


def _new_layout(settings: Settings, role: Role) -> SubjectLayout:
    chosen = settings.nats
    count = 1 if role is Role.EMBEDDED else chosen.partitions or DEFAULT_PARTITIONS
    layout = SubjectLayout(chosen.stream, settings.messages, count)
    if count > 1 and not layout.divisible:
        logger.warning(
            "messages.ticks_topic and bars_topic differ in their number of levels, "
            "so the stream has one partition, and further workers only stand by"
        )
        return SubjectLayout(chosen.stream, settings.messages, 1)
    return layout


def _found_layout(found: api.StreamConfig, settings: Settings, role: Role) -> SubjectLayout:
    name, notes = settings.nats.stream, found.metadata or {}
    if "volmon.partitions" not in notes:
        raise InputError(f"the stream {name} is not volmon's; choose another name in nats.stream")
    layout = SubjectLayout(name, settings.messages, int(notes["volmon.partitions"]))
    if role is not Role.WORKER:
        return layout
    if notes.get("volmon.embedded") == "yes":
        raise InputError(
            "--bus names the embedded broker of another monitor, which takes no further workers; "
            "run a NATS server of its own for them"
        )
    if layout.divisible and settings.nats.partitions not in (None, layout.partitions):
        raise InputError(
            f"nats.partitions: the stream {name} has {layout.partitions}, and that cannot change"
        )
    if layout.partitions > 1 and not layout.divisible:
        raise InputError(
            f"the stream {name} is partitioned, so messages.ticks_topic and bars_topic "
            f"must have the same number of levels"
        )
    return layout


def _log_config(
    base: api.StreamConfig, layout: SubjectLayout, settings: Settings, role: Role
) -> api.StreamConfig:
    """``base`` with what volmon decides. The rest, such as placement, is left to the operator."""
    embedded = role is Role.EMBEDDED
    # Publishers to the MQTT port would not learn of a refusal, so an embedded log has no limit.
    limit = None if embedded else settings.nats.max_log_bytes
    notes = {
        "volmon.partitions": str(layout.partitions),
        "volmon.embedded": "yes" if embedded else "no",
    }
    return base.evolve(
        subjects=layout.subjects,
        subject_transform=api.SubjectTransform(*layout.transform) if layout.transform else None,
        storage=api.StorageType.FILE,
        discard=api.DiscardPolicy.NEW,
        max_bytes=limit or base.max_bytes,
        duplicate_window=max(base.duplicate_window, DUPLICATE_WINDOW_SECONDS),
        metadata={**(base.metadata or {}), **notes},
    )


async def _create(js: JetStreamContext, config: api.StreamConfig, replicas: int | None) -> None:
    """With as many replicas as the servers can hold, unless the number is given."""
    for count in [replicas] if replicas else range(_REPLICAS, 0, -1):
        try:
            await js.add_stream(config.evolve(num_replicas=count))
        except APIError as error:
            if replicas or count == 1 or error.err_code not in (_NO_PEERS, _NOT_CLUSTERED):
                raise
        else:
            logger.debug("created the stream %s with %d replicas", config.name, count)
            return


async def replicate(js: JetStreamContext, stream: str, count: int) -> None:
    """Give a stream that many replicas, if the cluster has grown enough to hold them."""
    info = await js.stream_info(stream)
    if info.config.num_replicas == count or not (info.cluster and info.cluster.name):
        return
    try:
        await js.update_stream(info.config.evolve(num_replicas=count))
    except APIError as error:
        logger.warning(
            "the stream %s has %s replicas and cannot have %d: %s",
            *(stream, info.config.num_replicas, count, explained(error)),
        )
