"""All that reaches inside nats-py. pyproject.toml caps it at the minor version that was tested."""

import nats.aio.client
from nats.aio.client import Client
from nats.aio.msg import Msg

# There is no option for this. At its 32 KB, a snapshot takes tens of thousands of reads.
nats.aio.client.DEFAULT_BUFFER_SIZE = 1 << 20


class PatchedClient(Client):
    def keep_reconnecting(self) -> None:
        """Given to ``connect``, these options would have it retry a wrong password for ever."""
        self.options.update(
            allow_reconnect=True, max_reconnect_attempts=-1, reconnect_time_wait=0.25
        )

    def _build_message(
        self, sid: int, subject: bytes, reply: bytes, data: bytes, headers: dict[str, str] | None
    ) -> Msg:
        # The library stops reading for good at a subject that is not UTF-8.
        return Msg(self, subject.decode(errors="replace"), reply.decode(), data, headers, _sid=sid)
