"""Telling a starting feed what the monitor already has."""

from collections.abc import Sequence
from urllib.parse import unquote

import msgspec

from streamer.core.engine import Engine
from streamer.core.records import Entry, Message
from streamer.feeds.positions import QUESTION, answer_for
from streamer.service.host import EngineHost


class AnsweringHost(EngineHost):
    async def apply(self, engine: Engine, entries: Sequence[Entry]) -> None:
        await super().apply(engine, entries)
        for entry in entries:
            if isinstance(entry, Message) and entry.payload == QUESTION:
                self._answer(engine, entry.topic)

    def _answer(self, engine: Engine, topic: str) -> None:
        settings = self.service.settings
        name = topic.removeprefix(f"{settings.messages.ticks_topic}/")
        if name != topic:
            symbol = name if name in engine.views else unquote(name)
            answer = msgspec.json.encode(answer_for(symbol, settings, engine))
            self.outbox.put(f"{settings.messages.positions_topic}/{name}", answer)
