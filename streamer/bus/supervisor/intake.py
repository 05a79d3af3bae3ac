"""The stream's queue of incoming messages, as far as it can be seen from outside the server."""

import asyncio
import contextlib
import json
import shutil
from collections.abc import Callable
from typing import NoReturn

from streamer.bus.supervisor.orders import Admission

_MOST_UNSTORED_BYTES = 256 << 10
_ANSWER_SECONDS = 10
_WRONG_STREAM = 10060


class Intake:
    """A marker goes through the same queue as the messages, so its answer follows their storing.

    It names another stream as the expected one, and so is refused rather than stored.
    """

    def __init__(self, reserve_bytes: int, is_sound: Callable[[], bool]) -> None:
        self._reserve_bytes = reserve_bytes
        self._is_sound = is_sound
        self._unstored_bytes = 0
        self._wanted = asyncio.Event()
        self._next_marker = asyncio.Event()

    async def stored(self) -> None:
        """Wait until the stream has stored all that the server has read."""
        self._wanted.set()
        await self._next_marker.wait()

    async def make_room(self, size: int) -> None:
        while shutil.disk_usage(".").free < self._reserve_bytes:
            await asyncio.sleep(0.05)
        if self._unstored_bytes > _MOST_UNSTORED_BYTES:
            await self.stored()
        self._unstored_bytes += size

    async def keep_checking(self, admission: Admission) -> NoReturn:
        """Raises once the stream cannot be shown to store."""
        import nats  # only now: the monitor need not wait for it

        user, password = admission.login or (None, None)
        url = f"nats://127.0.0.1:{admission.nats_port}"
        client = await nats.connect(
            url,
            user=user,
            password=password,
            connect_timeout=_ANSWER_SECONDS,
            allow_reconnect=False,
        )
        headers = {"Nats-Expected-Stream": "none.such"}
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            marker, self._next_marker = self._next_marker, asyncio.Event()
            covered, answer = self._unstored_bytes, None
            while answer is None:
                with contextlib.suppress(TimeoutError):
                    answer = await client.request(
                        admission.stream_subject, timeout=_ANSWER_SECONDS, headers=headers
                    )
            error = json.loads(answer.data).get("error", {})
            if error.get("err_code") != _WRONG_STREAM or not self._is_sound():
                raise OSError(f"the stream does not store: {error.get('description')}")
            self._unstored_bytes -= covered
            marker.set()
