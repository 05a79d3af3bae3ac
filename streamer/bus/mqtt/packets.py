"""The two MQTT packets that come by the thousand: PUBLISH and PUBACK.

paho builds several objects and makes three system calls for each, which costs more than all the
models do for a bar. The rest of the protocol stays with it.
"""

from collections.abc import Iterable

from msgspec import Struct

PUBLISH = 0x30
PUBACK = 0x40
PINGRESP = b"\xd0\x00"

KIND_BITS = 0xF0
QOS_2 = 0x04
_DUP, _QOS_1, _RETAIN = 0x08, 0x02, 0x01


class Publication(Struct, gc=False):
    topic: str
    payload: bytes
    packet_id: int  # 0 if it needs no acknowledgement
    retained: bool
    again: bool  # the DUP flag


def span(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """The start and end of what the variable-length size at ``at`` announces.

    Raises IndexError if the size is cut short, and ValueError if it is malformed.
    """
    size = 0
    for shift in (0, 7, 14, 21):
        byte = data[at]
        at += 1
        size |= (byte & 0x7F) << shift
        if byte < 0x80:
            return at, at + size
    raise ValueError("a packet's size has more than four bytes")


def read_publish(flags: int, body: bytes, has_properties: bool) -> Publication:
    """At QoS 0 or 1. Raises ValueError or IndexError if the packet is malformed."""
    at = 2 + (body[0] << 8 | body[1])
    topic, packet_id = body[2:at].decode(), 0
    if flags & _QOS_1:
        packet_id = body[at] << 8 | body[at + 1]
        at += 2
    if has_properties:
        _, at = span(body, at)
    if at > len(body):
        raise ValueError("a message's header is longer than its packet")
    return Publication(topic, body[at:], packet_id, bool(flags & _RETAIN), bool(flags & _DUP))


def publish_packet(topic: str, payload: bytes, packet_id: int, has_properties: bool) -> bytes:
    """At QoS 1."""
    name = topic.encode()
    header = len(name).to_bytes(2) + name + packet_id.to_bytes(2) + b"\0" * has_properties
    start, size = bytearray([PUBLISH | _QOS_1]), len(header) + len(payload)
    while size >= 0x80:
        start.append(size & 0x7F | 0x80)
        size >>= 7
    start.append(size)
    return b"".join((start, header, payload))


def puback_packets(packet_ids: Iterable[int]) -> bytes:
    start = bytes([PUBACK, 2])
    return b"".join([start + packet_id.to_bytes(2) for packet_id in packet_ids])
