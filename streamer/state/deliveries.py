"""Telling a message that the broker delivers again from one that was published again."""

from array import array
from zlib import crc32

import numpy as np

from estimators.base.stateful import Snapshot
from streamer.core.records import Message

_PACKET_IDS = 65_536
# Mosquitto 2.0 can put its whole queue in flight, so ids come round again before it has read their
# acknowledgements. This many rounds cover a queue of a million.
_ROUNDS = 16


class Deliveries:
    """What each MQTT packet id carried on its latest uses.

    A broker that missed an acknowledgement sends the message again under the same packet id, with
    the DUP flag. The flag alone proves nothing, for the first attempt may never have arrived; nor
    does the payload, for two equal trades are two trades.
    """

    def __init__(self) -> None:
        self._next_round = bytearray(_PACKET_IDS)
        self._fingerprints = array("I")  # by round, then by packet id; 0 is none

    def note(self, message: Message, packet_id: int) -> None:
        round_ = self._next_round[packet_id]
        self._next_round[packet_id] = (round_ + 1) % _ROUNDS
        place = round_ * _PACKET_IDS + packet_id
        if place >= len(self._fingerprints):
            self._fingerprints += array("I", [0]) * _PACKET_IDS
        self._fingerprints[place] = _fingerprint(message)

    def has(self, message: Message, packet_id: int) -> bool:
        return _fingerprint(message) in self._fingerprints[packet_id::_PACKET_IDS]

    def snapshot(self) -> Snapshot:
        return {
            "next_round": np.array(self._next_round, np.uint8),
            "fingerprints": np.array(self._fingerprints, np.uint32),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._next_round = bytearray(snapshot["next_round"].tobytes())
        self._fingerprints = array("I", snapshot["fingerprints"].astype(np.uint32).tobytes())


def _fingerprint(message: Message) -> int:
    return crc32(message.payload, crc32(message.topic.encode())) or 1
