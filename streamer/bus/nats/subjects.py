"""MQTT topics as NATS subjects and back, and the partition that each belongs to."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from urllib.parse import quote

from streamer.config.messages import MessageSettings

# Holds the percent-encoded topic of a message whose subject cannot spell it.
TOPIC_HEADER = "Volmon-Topic"

_UNFIT_FOR_TOKENS = re.compile(r"[\x00-\x20\x7f]|^[*>]$")


@lru_cache(maxsize=1 << 17)
def subject_of(topic: str) -> str:
    """The subject that the server's MQTT port gives this topic: "a/b.c" is "a.b//c"."""
    return ".".join(_token(level) for level in topic.split("/"))


def topic_of(subject: str) -> str:
    return "/".join(
        "" if token == "/" else token.replace("//", ".") for token in subject.split(".")
    )


def _token(text: str) -> str:
    fit = _UNFIT_FOR_TOKENS.sub(lambda match: quote(match[0]), text)
    return fit.replace(".", "//") or "/"


@dataclass(frozen=True)
class SubjectLayout:
    """How the input is laid out in the stream.

    The stream files a message under a hash of the one token after its prefix, so the ticks, bars
    and history of a symbol meet in one partition. A transform cannot hash a varying number of
    tokens: such a subject stays as it is, and belongs to partition 0.
    """

    stream: str
    messages: MessageSettings
    partitions: int

    @cached_property
    def _prefixes(self) -> dict[str, str]:
        """The subject of each input topic, the longest first."""
        topics = {self.messages.ticks_topic, self.messages.bars_topic}
        return {topic: subject_of(topic) for topic in sorted(topics, key=lambda t: (-len(t), t))}

    @cached_property
    def _depth(self) -> int:
        return max(topic.count("/") + 1 for topic in self._prefixes)

    @cached_property
    def filed_prefix(self) -> str:
        """Starts every subject that is filed under a partition's number."""
        return f"_{self.stream}."

    @property
    def divisible(self) -> bool:
        """Whether one transform can find the symbol in both input topics."""
        return all(topic.count("/") + 1 == self._depth for topic in self._prefixes)

    @property
    def subjects(self) -> list[str]:
        prefixes = self._prefixes.values()
        outer = [one for one in prefixes if not any(one.startswith(f"{p}.") for p in prefixes)]
        return [*outer, *(f"{prefix}.>" for prefix in outer), self.mark_subject("*")]

    @property
    def transform(self) -> tuple[str, str] | None:
        if self.partitions == 1:
            return None
        count = self._depth + 1
        kept = "".join(f".{{{{wildcard({place + 1})}}}}" for place in range(count))
        hashed = f"{{{{partition({self.partitions},{count})}}}}"
        return ".".join("*" * count), f"{self.filed_prefix}{hashed}{kept}"

    def filters(self, partition: int) -> list[str]:
        if self.partitions == 1:
            return []
        prefixes = self._prefixes.values() if partition == 0 else ()
        return [f"{self.filed_prefix}{partition}.>", *prefixes, *(f"{p}.*.>" for p in prefixes)]

    def mark_subject(self, partition: int | str) -> str:
        """Where a partition's clock marks go. It is too long for the transform to match."""
        return f"{self.filed_prefix}{partition}" + ".mark" * self._depth

    def publishing_subject(self, topic: str) -> str:
        """Like ``subject_of``, but with all of the symbol in one token."""
        for prefix, subject in self._prefixes.items():
            if topic.startswith(f"{prefix}/"):
                return f"{subject}.{_token(topic[len(prefix) + 1 :])}"
        return subject_of(topic)

    def partition_of(self, topic: str) -> int:
        """The server's own arithmetic, for a message of ours: 32-bit FNV-1a of the last token."""
        digest = 0x811C9DC5
        for byte in self.publishing_subject(topic).rpartition(".")[2].encode():
            digest = ((digest ^ byte) * 0x01000193) & 0xFFFFFFFF
        return digest % self.partitions

    def topic(self, stored_subject: str, from_mqtt: bool) -> str:
        """The MQTT form of a subject in the stream.

        "market.ticks.A.B" is the symbol A/B if it came through the MQTT port, and otherwise A.B.
        """
        subject = stored_subject
        if subject.startswith(self.filed_prefix):
            subject = subject.split(".", 2)[2]
        if not from_mqtt:
            for topic, prefix in self._prefixes.items():
                if subject.startswith(f"{prefix}."):
                    return f"{topic}/{subject[len(prefix) + 1 :].replace('//', '.')}"
        return topic_of(subject)
