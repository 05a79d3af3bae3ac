"""Telling a message that the broker delivers again from one that was published again."""

from zlib import crc32

import numpy as np

from estimators.stateful import Snapshot
from streamer.core.records import Message

_PACKET_IDS = 65_536
# Half the ids, so that an id that has come round again is never taken for its last use.
_MEMORY = _PACKET_IDS // 2
# Well inside the memory: the broker may deliver this many again.
MOST_IN_FLIGHT = 20_000


class Deliveries:
    """What each MQTT packet id last carried.

    A broker that missed an acknowledgement sends the message again under the same packet id, with
    the DUP flag. The flag alone proves nothing, for the first attempt may never have arrived; nor
    does the payload, for two equal trades are two trades.
    """

    def __init__(self) -> None:
        self._count = 0
        self._latest: dict[int, tuple[int, int]] = {}  # by packet id: fingerprint and count

    def note(self, message: Message, packet_id: int) -> None:
        self._count += 1
        self._latest[packet_id] = (_fingerprint(message), self._count)

    def has(self, message: Message, packet_id: int) -> bool:
        fingerprint, count = self._latest.get(packet_id, (None, 0))
        return fingerprint == _fingerprint(message) and self._count - count < _MEMORY

    def snapshot(self) -> Snapshot:
        return {
            "count": self._count,
            "packet_ids": np.array(list(self._latest), np.uint16),
            "latest": np.array(list(self._latest.values()), np.int64),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._count = snapshot["count"]
        latest = map(tuple, snapshot["latest"].tolist())
        self._latest = dict(zip(snapshot["packet_ids"].tolist(), latest, strict=True))


def _fingerprint(message: Message) -> int:
    return crc32(message.payload, crc32(message.topic.encode()))
